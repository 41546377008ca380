"""Percolator's input table, which mokapot reads too.

Peptides read `K.n[42.0106]PEM[15.9949]K.A`. A missing feature is 0, and an infinite one takes the column's most
extreme finite value. If scan numbers repeat, `ScanNr` counts the precursors.
"""

from pathlib import Path

import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.output.matches import flanked_peptides, one_per_site
from pepchord.results import Results


def write_pin(results: Results, path: Path) -> None:
    """A row for each precursor. As the format asks, further proteins run on past the last column."""
    psms = results.psms
    # Percolator and mokapot take rows with one ScanNr for one spectrum, so numbers that repeat are replaced.
    is_unique = pl.col("scan").n_unique() == pl.struct("run", "group").n_unique()
    head = psms.select(
        SpecId=_one_word(pl.format("{}_{}_{}_{}", "run", "scan", "charge", "group")),
        Label=pl.when("is_decoy").then(-1).otherwise(1),
        ScanNr=pl.when(is_unique).then("scan").otherwise(pl.struct("run", "group").rank("dense")),
        ExpMass=(pl.col("precursor_mz") - PROTON_DA) * pl.col("charge"),
        CalcMass="peptide_mass_da",
    )
    tail = psms.select(
        Peptide=flanked_peptides(results, _notation),
        Proteins=pl.col("proteins").list.eval(_one_word(pl.element())).list.join("\t"),
    )
    features = results.features.select(_finite(name) for name in results.features.columns)
    with path.open("wb") as file:
        head.hstack(features).hstack(tail).write_csv(file, separator="\t", quote_style="never")


def _notation(peptide: Peptide) -> str:
    """A peptide as `n[42.0106]PEM[15.9949]K`, since Percolator understands masses but not names."""
    sites = ["", *peptide.sequence, ""]
    for index, modification in one_per_site(peptide).items():
        sites[index + 1] = f"{sites[index + 1] or ('n' if index < 0 else 'c')}[{modification.mass_da:.4f}]"
    return "".join(sites)


def _one_word(text: pl.Expr) -> pl.Expr:
    """Replace spaces and quotes, since the format has no quoting, and a first character that starts a formula."""
    return text.str.replace_all(r'[\s"]|^[=+@-]', "_")


def _finite(name: str) -> pl.Expr:
    """A feature with 0 for missing values and its extremes for infinite ones, at which Percolator would stop."""
    values = pl.col(name).cast(pl.Float64).fill_nan(None)
    finite = values.filter(values.is_finite())
    return values.clip(finite.min().fill_null(0.0), finite.max().fill_null(0.0)).fill_null(0.0)
