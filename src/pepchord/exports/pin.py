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
from pepchord.results.lazy import batches, beside, categories_of, values_of


def write_pin(results: Results, path: Path) -> None:
    """A row for each precursor. As the format asks, further proteins run on past the last column."""
    psms, features = results.lazy("psms"), results.lazy("features")
    head = beside(psms, _scan_numbers(psms).to_frame("ScanNr")).select(
        SpecId=_one_word(pl.format("{}_{}_{}_{}", "run", "scan", "charge", "group")),
        Label=pl.when("is_decoy").then(-1).otherwise(1),
        ScanNr=pl.col("ScanNr"),
        ExpMass=(pl.col("precursor_mz") - PROTON_DA) * pl.col("charge"),
        CalcMass=pl.col("peptide_mass_da"),
    )
    proteins = pl.col("proteins").list.eval(_one_word(pl.element())).list.join("\t")
    names = features.collect_schema().names()
    columns = [
        head,
        features.select(_finite(features, name) for name in names),
        results.lazy("matches").select("sequence", "modifications"),
        psms.select("flanks", Proteins=proteins),
    ]
    with path.open("wb") as file:
        for number, part in enumerate(batches(pl.concat(columns, how="horizontal"))):
            peptides = flanked_peptides(part, part["flanks"], _notation).alias("Peptide")
            part.select(*head.collect_schema(), *names, peptides, "Proteins").write_csv(
                file, separator="\t", quote_style="never", include_header=not number
            )


def _scan_numbers(psms: pl.LazyFrame) -> pl.Series:
    """Percolator and mokapot take rows with one ScanNr for one spectrum, so numbers that repeat are replaced."""
    scan = values_of(psms, "scan")
    precursor = pl.DataFrame(
        [categories_of(psms, pl.col("run")).rank("dense"), values_of(psms, "group")]
    ).to_struct()
    return scan if scan.n_unique() == precursor.n_unique() else precursor.rank("dense")


def _notation(peptide: Peptide) -> str:
    """A peptide as `n[42.0106]PEM[15.9949]K`, since Percolator understands masses but not names."""
    sites = ["", *peptide.sequence, ""]
    for index, modification in one_per_site(peptide).items():
        sites[index + 1] = f"{sites[index + 1] or ('n' if index < 0 else 'c')}[{modification.mass_da:.4f}]"
    return "".join(sites)


def _one_word(text: pl.Expr) -> pl.Expr:
    """Replace spaces and quotes, since the format has no quoting, and a first character that starts a formula."""
    return text.str.replace_all(r'[\s"]|^[=+@-]', "_")


def _finite(features: pl.LazyFrame, name: str) -> pl.Expr:
    """A feature with 0 for missing values and its extremes for infinite ones, at which Percolator would stop."""
    feature = pl.col(name).cast(pl.Float64).fill_nan(None)
    values = values_of(features, feature)
    finite = values.filter(values.is_finite())
    low, high = (pl.lit(end, pl.Float64).fill_null(0.0) for end in (finite.min(), finite.max()))
    return feature.clip(low, high).fill_null(0.0)
