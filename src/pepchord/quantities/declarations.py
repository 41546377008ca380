"""The tables of amounts and of comparisons."""

from dataclasses import replace

from pepchord.results.annotations import annotated
from pepchord.results.declarations import NUMBER, TEXT, TEXTS, TRUTH, WHOLE, WHOLES, Column, Table
from pepchord.results.identifications import PROTEINS, PSMS, SITES, identification_tables

# Every table of amounts ends with these columns, also those that a kind of search adds.
MEASURED_PEPTIDES = {"measured_peptides": Column(WHOLE, "How many distinct sequences gave it a value.")}
SAMPLE_AMOUNTS = {
    "*": Column(NUMBER, "The amount in the sample of this name. It is empty where nothing was measured.")
}
_ANNOTATED = annotated(identification_tables({}))
_PROTEIN_GROUP = _ANNOTATED["proteins"].pick("proteins", "genes", "description", "is_contaminant")
_SITE = _ANNOTATED["sites"].pick("protein", "position", "residue", "modification", "genes", "is_contaminant")

DESIGN = Table(
    "design",
    "Design",
    "The sample in each run and channel. Edit it and give it to pepchord quantify, to compare in another way.",
    {
        **PSMS.pick("run"),
        "channel": Column(TEXT, "The label, such as 127N or heavy. It is empty in a label-free study."),
        "sample": Column(
            TEXT, "The sample. Rows with the same name are its fractions, its repeats or a bridge."
        ),
        "condition": Column(
            TEXT, "What the sample is an example of. A sample without one is compared with nothing."
        ),
        "fraction": Column(WHOLE, "The number of the fraction."),
        "block": Column(
            TEXT, "The pair, donor or batch within which samples are compared, if there are any."
        ),
    },
)

ION_AMOUNTS = Table(
    "ion_amounts",
    "Ion amounts",
    "Each value that was measured: one for each ion, run and channel.",
    {
        **PSMS.pick("peptide", "charge"),
        "faims_cv": Column(NUMBER, "The FAIMS voltage, if there was one."),
        "protein_group": Column(
            TEXTS, "The peptide's protein group. It is empty if several groups share it."
        ),
        **DESIGN.pick("run", "channel", "sample"),
        "area": Column(
            NUMBER, "The area of its MS1 feature, or the sum of its reporter heights. It is not normalised."
        ),
        "amount": Column(
            NUMBER, "The area over the loading of its run and channel. It is empty if it was not used."
        ),
    },
    {
        # Release 601700a wrote none of the next five.
        "is_comparable": Column(TRUTH, "False if the run cuts its peak short, so that it gives no amount."),
        **PSMS.pick("sequence", "proteins"),
        "analyte": Column(
            WHOLE, "A number for the peptide with all that it carries, apart from an isotope label."
        ),
        "ion": Column(WHOLE, "A number for the analyte at this charge, adduct and FAIMS voltage."),
        "adduct": Column(TEXT, "What the ion carries in place of a proton, if anything."),
        "mz": Column(NUMBER, "The monoisotopic m/z of the feature."),
        "inverse_mobility": Column(NUMBER, "The 1/K0 of the feature, in V·s/cm²."),
        "apex_s": Column(NUMBER, "The time of its highest point, in seconds."),
        "transfer_q_value": Column(
            NUMBER,
            "The error rate of its transfer from other runs. It is empty if this run identified the ion.",
        ),
        "is_cut": Column(TRUTH, "Whether the start or the end of the run cuts its peak short."),
        "is_partner": Column(TRUTH, "Whether it was found by its distance from the form with another label."),
        "purity": Column(
            NUMBER, "The precursor's share of the isolated signal, in the matches that were summed."
        ),
        "matches": Column(WHOLE, "How many matches were summed."),
    },
)

PEPTIDE_AMOUNTS = Table(
    "peptide_amounts",
    "Peptide amounts",
    "The amount of each modified peptide that is accepted at 1% FDR.",
    {
        **PSMS.pick("peptide", "sequence", "proteins"),
        "charges": Column(WHOLES, "The charges at which it was measured."),
    },
    SAMPLE_AMOUNTS,
)

PROTEIN_AMOUNTS = Table(
    "protein_amounts",
    "Protein amounts",
    "The amount of each protein group, from the accepted peptides that no other group has.",
    {**_PROTEIN_GROUP, **PROTEINS.pick("q_value"), **MEASURED_PEPTIDES},
    SAMPLE_AMOUNTS,
)

PROTEIN_PEPTIDES = replace(
    PROTEIN_AMOUNTS,
    name="protein_peptides",
    title="Peptides behind the amounts",
    meaning="How many distinct sequences stand behind each protein amount.",
    optional={"*": Column(WHOLE, "How many sequences gave a value in the sample of this name.")},
)

PROTEIN_IBAQ = Table(
    "protein_ibaq",
    "iBAQ",
    "Each protein amount over the number of peptides that the protein could give. It compares different proteins.",
    {
        **PROTEIN_AMOUNTS.columns,
        "observable_peptides": Column(
            WHOLE, "How many peptides of 6 to 30 residues its first protein is cut into."
        ),
    },
    {
        "*": Column(
            NUMBER, "The iBAQ value in the sample of this name. It is empty where nothing was measured."
        )
    },
)

SITE_AMOUNTS = Table(
    "site_amounts",
    "Site amounts",
    "The amount of each modified site, from the peptides that carry it. It is not divided by that of its protein.",
    {**_SITE, **SITES.pick("probability", "false_localisation_rate", "q_value"), **MEASURED_PEPTIDES},
    SAMPLE_AMOUNTS,
)

_COMPARISON = {
    "condition": Column(TEXT, "The condition that is compared."),
    "reference": Column(TEXT, "The condition that it is compared with."),
    "log2_ratio": Column(NUMBER, "The logarithm to base 2 of the condition's amount over the reference's."),
    "log2_ratio_low": Column(NUMBER, "The lower end of the 95% interval of that ratio."),
    "log2_ratio_high": Column(NUMBER, "The upper end of the 95% interval of that ratio."),
    "p_value": Column(NUMBER, "The chance of so large a difference if there is none, by a moderated t-test."),
    "q_value": Column(
        NUMBER, "The lowest false discovery rate at which it is called changed, in this comparison."
    ),
    "condition_samples": Column(WHOLE, "How many samples of the condition have an amount."),
    "reference_samples": Column(WHOLE, "How many samples of the reference have an amount."),
    **MEASURED_PEPTIDES,
    "untested": Column(
        TEXT,
        "Why there is no p-value: only in condition, only in reference, too few samples, or not comparable, "
        "if no shared ion or block connects the two.",
    ),
}

COMPARISONS = Table(
    "comparisons",
    "Comparisons",
    "How each accepted protein group differs between two conditions. The lowest p-value comes first.",
    {**_PROTEIN_GROUP, **_COMPARISON},
)

SITE_COMPARISONS = Table(
    "site_comparisons",
    "Site comparisons",
    "How each accepted site differs between two conditions. A change of its protein shows here too.",
    {**_SITE, **SITES.pick("probability", "false_localisation_rate"), **_COMPARISON},
)

# Every table that `--quantify` may write, apart from those of a kind. These are read back from a stored result.
TABLES = (
    DESIGN,
    COMPARISONS,
    SITE_COMPARISONS,
    PROTEIN_AMOUNTS,
    PROTEIN_PEPTIDES,
    PROTEIN_IBAQ,
    SITE_AMOUNTS,
    PEPTIDE_AMOUNTS,
    ION_AMOUNTS,
)
