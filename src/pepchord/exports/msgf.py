"""The table that MS-GF+ users get from MzIDToTsv."""

from collections import Counter
from pathlib import Path

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.formats.decoy_entries import target_accession
from pepchord.formats.output.matches import flanked_peptides
from pepchord.formats.output.spectrum_ids import psms_with_spectrum_ids, spectrum_files
from pepchord.formats.output.tables import write_tsv
from pepchord.results import Results


def write_msgf_tsv(results: Results, path: Path) -> None:
    """SpecEValue is the p-value, and MSGFScore the ladder score. DeNovoScore is left empty."""
    key = ["peptide", "is_decoy"]
    peptide_q = results.peptides.select(*key, peptide_q_value="q_value").unique(key)
    psms = psms_with_spectrum_ids(results).join(peptide_q, on=key, how="left", maintain_order="left")
    proteins = [
        [
            f"{_accession(name, is_decoy)}(pre={ends[0]},post={ends[1]})"
            for name, ends in zip(*places, strict=True)
        ]
        for is_decoy, *places in psms.select("is_decoy", "proteins", "flanks").iter_rows()
    ]
    columns: dict[str, str | pl.Expr | pl.Series] = {
        "#SpecFile": pl.Series(_file_names(results)).gather(psms["file_id"]),
        "SpecID": "id_in_file",
        "ScanNum": "scan",
        "FragMethod": pl.col("activations").list.join("/").str.to_uppercase(),
        "Precursor": "precursor_mz",
        "IsotopeError": "isotope_error",
        "PrecursorError(ppm)": "precursor_error_ppm",
        "Charge": "charge",
        "Peptide": flanked_peptides(results.matches, psms["flanks"], _notation),
        "Protein": pl.Series(proteins, dtype=pl.List(pl.String)),
        "DeNovoScore": pl.lit(None, pl.Int64),
        "MSGFScore": pl.col("ladder_score").round().cast(pl.Int64, strict=False),
        "SpecEValue": "p_value",
        "EValue": "e_value",
        "QValue": "q_value",
        "PepQValue": "peptide_q_value",
    }
    write_tsv(psms.select(**columns), path, verbatim={"Peptide"})


def _file_names(results: Results) -> list[str]:
    """Each file's name; where that is not unique, with its folder."""
    paths = [path for _, path in spectrum_files(results)]
    uses = Counter(path.name for path in paths)
    return [path.name if uses[path.name] == 1 else str(path.absolute()) for path in paths]


def _accession(accession: str, is_decoy: bool) -> str:
    """Scripts for MS-GF+ know a decoy by its `XXX_`, whatever mark it had in the search."""
    return f"XXX_{target_accession(accession)}" if is_decoy else accession


def _notation(peptide: Peptide) -> str:
    """A peptide as MS-GF+ writes it: `+42.011PEM+15.995K`."""
    sites = ["", *peptide.sequence, ""]
    for index, modification in peptide.modifications:
        sites[index + 1] += f"{modification.mass_da:+.3f}"
    return "".join(sites)
