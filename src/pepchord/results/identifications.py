"""The tables that every search writes: its matches, scans, peptides, proteins and sites."""

from collections.abc import Mapping
from dataclasses import replace

import polars as pl

from pepchord.results.declarations import NUMBER, TEXT, TEXTS, TRUTH, WHOLE, WHOLES, Column, Table, error_rate

_FLOOR = "In a list of under 200, none is below 0.005, since so few cannot show a lower rate."

ENTRAPMENT = {"is_entrapment": Column(TRUTH, "Whether only the entrapment proteins explain it.")}
BEST_MATCH = {
    "run": Column(TEXT, "The run of its best match."),
    "scan": Column(WHOLE, "The scan of its best match."),
}

PSMS = Table(
    "psms",
    "Matches",
    "The best match of each precursor, best first. All the scans of one precursor are scored together, as a group.",
    {
        "run": Column(TEXT, "The name of the run."),
        "scan": Column(WHOLE, "The number of the group's first scan."),
        "scans": Column(WHOLES, "The numbers of all the scans of the group."),
        "activations": Column(TEXTS, "How each of those scans was fragmented."),
        "charge": Column(WHOLE, "The charge of the precursor."),
        "peptide": Column(TEXT, "The peptide with all its modifications, in ProForma notation."),
        "proteins": Column(TEXTS, "The accession of each protein that holds the peptide."),
        "is_decoy": Column(TRUTH, "Whether it is a decoy, which is searched only to measure the error rate."),
        "p_value": Column(NUMBER, "The chance that one random peptide scores as well."),
        "e_value": Column(NUMBER, "How many of the candidates are expected to score as well by chance."),
        "score": Column(NUMBER, "The final ranking of the matches. Higher is better."),
        "q_value": error_rate(f"The lowest false discovery rate at which the match is accepted. {_FLOOR}"),
        "pep": Column(NUMBER, "The chance that this match is wrong."),
        "site_probability": Column(
            NUMBER, "The chance that its least certain site is right. It is empty where there is no site."
        ),
        "localised_peptide": Column(TEXT, "The peptide with the probability of each possible site."),
        "sequence": Column(TEXT, "The residues alone. I and L cannot be told apart."),
        "starts": Column(WHOLES, "Where the peptide first starts in each of its proteins, from 1."),
        "flanks": Column(
            TEXTS, "The residues before and after it in each protein, with - at a protein's end."
        ),
        "later_proteins": Column(
            TEXTS, "A protein that holds the peptide again, once for each further place."
        ),
        "later_starts": Column(WHOLES, "Where the peptide starts in each of those further places."),
        "group": Column(WHOLE, "The number of the group of scans within its run."),
        "ladder_score": Column(NUMBER, "The raw score of the fragments, in bits."),
        "candidates": Column(WHOLE, "How many peptides were scored at this charge."),
        "precursor_mz": Column(NUMBER, "The m/z of the precursor, as it was searched."),
        "peptide_mass_da": Column(NUMBER, "The calculated neutral mass of the peptide, in Da."),
        "isotope_error": Column(WHOLE, "Which isotope peak was taken for the precursor; 0 is the first."),
        "precursor_error_ppm": Column(
            NUMBER, "The observed less the calculated mass, after the isotope error and before calibration."
        ),
        "missed_cleavages": Column(WHOLE, "How many cleavage sites lie within the peptide."),
        "retention_time_s": Column(NUMBER, "The time of the first scan, in seconds."),
        "precursor_source": Column(
            TEXT,
            "Whether the mass is the file's, is from the MS1 scans, or lies anywhere in the isolation window.",
        ),
        "precursor_purity": Column(
            NUMBER, "The precursor's share of the MS1 signal in the isolation window."
        ),
        "spectrum_id": Column(TEXT, "The file's own id or title for the first scan."),
        "better_sequence": Column(
            TEXT,
            "A sequence of the same mass, read de novo, that fits clearly better. "
            "The true peptide is then probably not among those that were searched.",
        ),
    },
    {
        "inverse_mobility": Column(
            NUMBER, "The 1/K0 of the precursor's MS1 feature, or else of its scan, in V·s/cm²."
        ),
        "reporter_*": Column(NUMBER, "The height of the reporter ion of this channel."),
        **ENTRAPMENT,
    },
)

CHIMERAS = replace(
    PSMS,
    name="chimeras",
    title="Co-isolated matches",
    meaning="Further peptides that were isolated and fragmented together with a group's first peptide.",
)

SCANS = Table(
    "scans",
    "Scans",
    "Every scan of level 2 or deeper, in the order of its file.",
    {
        **PSMS.pick("run"),
        "scan": Column(WHOLE, "The number of the scan."),
        "level": Column(WHOLE, "The MS level: 2 for an MS2 scan."),
        "activation": Column(TEXT, "How the precursor was fragmented."),
        "precursor_mz": Column(NUMBER, "The m/z of the precursor, as the file states it."),
        "parent_scan": Column(WHOLE, "The MSn scan from which this one isolated an ion."),
        **PSMS.pick("group"),
        "peptide": Column(TEXT, "The best match of its group."),
        "score": Column(
            NUMBER, "Its own evidence for that match, in bits. Near or below 0 it gives no support."
        ),
        "isolated": Column(
            TEXT, "The ion that an MS3 isolated, such as y9^1, or unrelated if it was left out of the score."
        ),
        "skipped": Column(TEXT, "Why the scan was not scored."),
        "row": Column(WHOLE, "The place of the scan among these scans of its run, from 0."),
        "spectrum_id": Column(TEXT, "The file's own id or title for the scan."),
    },
)

PEPTIDES = Table(
    "peptides",
    "Peptides",
    "Each modified peptide. Forms that differ only in where a modification sits share the row of the best one.",
    {
        **PSMS.pick("peptide", "sequence", "proteins", "is_decoy"),
        "matches": Column(WHOLE, "How many matches it has, of any quality."),
        **BEST_MATCH,
        "e_value": Column(NUMBER, "The E-value of its best match."),
        "score": Column(NUMBER, "The score of its best match. Higher is better."),
        "q_value": error_rate(
            f"The lowest false discovery rate among peptides at which it is accepted. {_FLOOR}"
        ),
        "pep": Column(NUMBER, "The chance that this peptide is wrong."),
    },
    ENTRAPMENT,
)

PROTEINS = Table(
    "proteins",
    "Proteins",
    "Each group of proteins that the peptides cannot tell apart.",
    {
        "proteins": Column(TEXTS, "The accessions of the proteins of the group."),
        "description": Column(TEXT, "The FASTA header of the first of them."),
        **PSMS.pick("is_decoy"),
        "peptides": Column(WHOLE, "How many distinct sequences the group has."),
        "unique_peptides": Column(WHOLE, "How many of those are in no other group."),
        "matches": Column(WHOLE, "How many matches its peptides have."),
        "single_peptide": Column(
            TEXT,
            "For a group with one unique peptide: confirmed if a second spectrum supports it, else unconfirmed.",
        ),
        "score": Column(NUMBER, "The score of its best unique peptide. Higher is better."),
        "q_value": error_rate(
            f"The lowest false discovery rate among groups at which it is accepted. {_FLOOR}"
        ),
    },
    ENTRAPMENT,
)

SITES = Table(
    "sites",
    "Sites",
    "Each site of a variable modification, with a row for each protein that holds it.",
    {
        "protein": Column(TEXT, "The accession of the protein."),
        "position": Column(WHOLE, "The position of the site in the protein, from 1."),
        "residue": Column(TEXT, "The residue or terminus that is modified."),
        "modification": Column(TEXT, "The name of the modification."),
        **PSMS.pick("is_decoy"),
        "probability": Column(NUMBER, "The chance that the modification sits here, if the peptide is right."),
        "false_localisation_rate": error_rate(
            "The share of misplaced sites among those that are at least as probable."
        ),
        "q_value": error_rate(
            "The lowest false discovery rate among sites at which its peptide is accepted."
        ),
        "matches": Column(WHOLE, "How many matches put the modification here."),
        **BEST_MATCH,
        "peptide": Column(TEXT, "The peptide of its best match."),
        "determining_ions": Column(TEXTS, "The peaks that only this placement explains, each as scan:ion."),
    },
)

# The tables of the first and of the further peptides of each group, each with its match table.
PSM_TABLES = {"psms": "matches", "chimeras": "chimera_matches"}


def identification_tables(psm_columns: Mapping[str, Column]) -> dict[str, Table]:
    """The tables above by name, for a search that adds `psm_columns` to its two tables of matches."""
    psms, chimeras = (table.with_columns(psm_columns) for table in (PSMS, CHIMERAS))
    return {table.name: table for table in (psms, chimeras, SCANS, PEPTIDES, PROTEINS, SITES)}


def every_start() -> list[pl.Expr]:
    """`proteins` and `starts` of a table of matches, with a protein's later places after the first of each."""
    return [pl.concat_list(name, pl.col(f"later_{name}").fill_null([])) for name in ("proteins", "starts")]
