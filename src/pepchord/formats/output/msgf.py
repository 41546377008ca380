"""The table that MS-GF+ users get from MzIDToTsv."""

from collections import Counter
from pathlib import Path

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.formats.output.matches import flanked_peptides, psms_with_native_ids
from pepchord.formats.output.tables import write_tsv
from pepchord.results import Results


def write_msgf_tsv(results: Results, path: Path) -> None:
    """SpecEValue is the p-value, and MSGFScore the ladder score. DeNovoScore is left empty."""
    key = ["peptide", "is_decoy"]
    peptide_q = results.peptides.select(*key, peptide_q_value="q_value").unique(key)
    psms = psms_with_native_ids(results).join(peptide_q, on=key, how="left", maintain_order="left")
    proteins = [
        [f"{accession}(pre={ends[0]},post={ends[1]})" for accession, ends in zip(*row, strict=True)]
        for row in psms.select("proteins", "flanks").iter_rows()
    ]
    columns: dict[str, str | pl.Expr | pl.Series] = {
        "#SpecFile": pl.col("run").replace(_file_names(results)),
        "SpecID": "native_id",
        "ScanNum": "scan",
        "FragMethod": pl.col("activations").list.join("/").str.to_uppercase(),
        "Precursor": "precursor_mz",
        "IsotopeError": "isotope_error",
        "PrecursorError(ppm)": "precursor_error_ppm",
        "Charge": "charge",
        "Peptide": flanked_peptides(results, _notation),
        "Protein": pl.Series(proteins, dtype=pl.List(pl.String)),
        "DeNovoScore": pl.lit(None, pl.Int64),
        "MSGFScore": pl.col("ladder_score").round().cast(pl.Int64, strict=False),
        "SpecEValue": "p_value",
        "EValue": "e_value",
        "QValue": "q_value",
        "PepQValue": "peptide_q_value",
    }
    write_tsv(psms.select(**columns), path, verbatim={"Peptide"})


def _file_names(results: Results) -> dict[str, str]:
    """Each run's file name. A run whose file name is not unique is left out, and so keeps its run name."""
    uses = Counter(run.path.name for run in results.runs)
    return {run.name: run.path.name for run in results.runs if uses[run.path.name] == 1}


def _notation(peptide: Peptide) -> str:
    """A peptide as MS-GF+ writes it: `+42.011PEM+15.995K`."""
    sites = ["", *peptide.sequence, ""]
    for index, modification in peptide.modifications:
        sites[index + 1] += f"{modification.mass_da:+.3f}"
    return "".join(sites)
