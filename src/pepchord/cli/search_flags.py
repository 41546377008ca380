"""The flags of `pepchord search`, under their headings in the help.

To add one, give `Settings` a field, and add a line here. A setting that only some searches use is also listed
in `api/idle_settings.py`, so that the other searches say that it has no effect.
"""

from pathlib import Path

from pepchord.cli.flags import Flag, grouped

_FILES = (
    Flag(
        "--config",
        list[Path],
        "Settings as TOML, a summary.json, or MS-GF+ parameters or Mods.txt. Repeats.",
        "FILE",
    ),
    Flag(
        "--format",
        list[str],
        "Also write this: xlsx, library, mzid, mzid-1.2, pepxml, pin, parquet or msgf-tsv. Repeats.",
        "NAME",
        plural="formats",
    ),
    Flag(
        "--decoy-mark",
        str,
        "What only the accessions of the FASTA's decoys hold. Default: found out.",
        "TEXT|none",
    ),
    Flag("--contaminants", list[Path], "More proteins, to be marked as contaminants. Repeats.", "FILE"),
    Flag("--entrapment", list[Path], "Proteins absent from the sample, to measure the FDR.", "FILE"),
    Flag("--overwrite", bool, "Replace an earlier result."),
)
_EXPERIMENT = (
    Flag("--auto", bool, "Find the enzyme, labels and modifications that are not given from the run."),
    Flag(
        "--preset",
        list[str],
        "phospho, n-glyco, o-glyco, n-hexnac, immunopeptide, immunopeptide-class-2, tmt, tmtpro, itraq4, itraq8, "
        "silac, silac3, dimethyl or dimethyl3. Several combine.",
        "NAME",
    ),
    Flag("--open", bool, "Allow each peptide one unknown mass shift."),
    Flag("--min-shift", float, "The lowest shift of --open. Default: -150.", "DA"),
    Flag("--max-shift", float, "The highest shift of --open. Default: 500.", "DA"),
    Flag(
        "--mass-offset", list[float], "Allow this shift on any residue. Repeats.", "DA", plural="mass_offsets"
    ),
    Flag(
        "--glycans",
        list[str],
        "N-glycans: mammalian, human, a composition or a file of them. Repeats.",
        "LIST",
    ),
    Flag(
        "--crosslinker",
        list[str],
        "Find cross-links: DSS, BS3, DSSO, DSBU, SDA, EDC, DMTMM, PhoX or your own. Repeats.",
        "NAME",
    ),
)
_AMOUNTS = (
    Flag("--quantify/--no-quantify", bool, "Write amounts of peptides and proteins, with or without labels."),
    Flag(
        "--design",
        str,
        "The samples and conditions: a table, an SDRF, or a file of FragPipe or MaxQuant. Implies --quantify.",
        "FILE",
    ),
    Flag(
        "--compare",
        list[str],
        "Two conditions, or all. Default: each against the first.",
        "CONDITION:REFERENCE",
    ),
    Flag("--normalise", str, "Default: stable, by the proteins that do not change.", "stable|median|none"),
    Flag("--normalise-to", list[str], "Hold these accessions or genes level, as for a pull-down.", "PROTEIN"),
    Flag("--transfer-fdr", float, "Of transfers between runs; 0 for none. Default: 0.01.", "RATE"),
    Flag("--reporters", str, "A TMT or iTRAQ kit, such as tmt11. Default: from the modifications.", "KIT"),
    Flag("--impurities", str, "The isotopic impurities of the kit's lot, to correct the reporters.", "FILE"),
    Flag("--min-purity", float, "Of a precursor whose reporters are used. Default: 0.7.", "SHARE"),
    Flag(
        "--min-reporter-signal",
        float,
        "The least sum of a scan's reporters. Default: a run's faintest 5% are left out.",
        "HEIGHT",
    ),
)
_DIGESTION = (
    Flag(
        "--enzyme",
        list[str],
        "trypsin (default), trypsin/p, lys-c, lys-n, arg-c, asp-n, glu-c, chymotrypsin, none, "
        "or a rule like '[KR]|{P}'. Several all cut.",
        "NAME",
    ),
    Flag("--specificity", str, "Default: full.", "full|semi|none"),
    Flag("--missed-cleavages", int, "Default: 2."),
    Flag("--min-length", int, "Default: 6 residues."),
    Flag("--max-length", int, "Default: 40 residues."),
)
_MODIFICATIONS = (
    Flag(
        "--fixed",
        list[str],
        "Repeats. Replaces a preset's list or the default, Carbamidomethyl@C; 'none' for none.",
        "MOD@SITE",
    ),
    Flag(
        "--variable",
        list[str],
        "Such as Phospho@STY, Acetyl@protein-N-term or +14.0157@K. Repeats. "
        "Replaces a preset's list or the default, Oxidation@M; 'none' for none.",
        "MOD@SITE",
    ),
    Flag("--max-variable", int, "Variable modifications on one peptide. Default: 3."),
    Flag(
        "--heavy",
        list[str],
        "An isotope label on all its sites or none, such as 'Label:13C(6)@K'. Repeats.",
        "MOD@SITE",
    ),
    Flag("--medium", list[str], "Likewise, for a third channel.", "MOD@SITE"),
)
_SPECTRA = (
    Flag("--precursor-tolerance", str, "Such as 20ppm or 1.5Da. Default: measured on the run.", "WIDTH"),
    Flag("--isotope-error", list[int], "Such as 0,1,2. Default: 0,1.", plural="isotope_errors"),
    Flag("--charge", list[int], "To try where none is stated. Default: 1-4.", plural="charges"),
    Flag("--fragment-resolution", str, "Default: from the run, as is the fragments' mass error.", "low|high"),
    Flag("--activation", str, "Default: from the run.", "cid|hcd|etd|ethcd|etcid|ecd"),
    Flag("--ms1/--no-ms1", bool, "Use MS1 scans and isolation windows. Default: yes."),
    Flag("--ms3/--no-ms3", bool, "Use MS3 scans. Default: yes."),
    Flag("--infer-ms3", bool, "Find neutral-loss MS3 scans in peak lists that state no level."),
    Flag("--join-runs", bool, "The files are parts of one run, such as its MS2 and its MS3."),
    Flag("--merge-repeats", bool, "Group repeated picks of a precursor, and its other charges."),
)
_SCORING = (
    Flag("--fdr", float, "The level of the summary and the report. Default: 0.01.", "RATE"),
    Flag(
        "--method",
        str,
        "joint (default), single, intersection, union, olsen-mann, hierarchical, two-stage or linked.",
        "NAME",
    ),
    Flag("--as-published", bool, "Undo our departures from the method's paper."),
    Flag("--iterate-link", bool, "Iterate the adjustment of --method linked."),
    Flag("--model", str, "Ion models from `pepchord train` or an earlier search.", "FILE"),
    Flag(
        "--self-training/--no-self-training",
        bool,
        "Calibrate and adapt the models to each run. Default: yes.",
    ),
    Flag("--rescoring/--no-rescoring", bool, "Rescore the top candidates. Default: yes."),
    Flag(
        "--suggestions/--no-suggestions",
        bool,
        "If little is identified, look for better settings and print them. Default: yes.",
    ),
)
_COMPUTING = (
    Flag("--threads", int, "Default: every core."),
    Flag("--memory", str, "Such as 2GB. Default: three quarters of the machine's.", "SIZE"),
    Flag("--index-cache", Path, "Keep the peptide index here, and use it again.", "DIR"),
    Flag("--run-cache", Path, "Keep each searched run here, and do not search it again.", "DIR"),
    Flag("--scheduler", str, "Search on this Dask cluster.", "ADDRESS"),
    Flag("--resume", bool, "Go on from a search that was stopped."),
)
SEARCH_FLAGS = grouped(
    {
        "Files": _FILES,
        "Kind of experiment": _EXPERIMENT,
        "Amounts": _AMOUNTS,
        "Digestion": _DIGESTION,
        "Modifications": _MODIFICATIONS,
        "Spectra": _SPECTRA,
        "Scoring": _SCORING,
        "Computing": _COMPUTING,
    }
)


def shared_flags(*keywords: str) -> tuple[Flag, ...]:
    """Flags of a search that mean the same in another command."""
    by_keyword = {flag.keyword: flag for flag in SEARCH_FLAGS}
    return tuple(by_keyword[keyword] for keyword in keywords)
