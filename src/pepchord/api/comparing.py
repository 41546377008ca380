"""Several search results side by side: identifications against FDR, and what they have in common."""

from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import polars as pl

from pepchord.api.arguments import Paths, paths_of
from pepchord.confidence.overlap import overlap, peptide_classes
from pepchord.confidence.rated_results import rated_targets
from pepchord.errors import InputError
from pepchord.formats.output.digits import rounded
from pepchord.formats.output.folder import added_to
from pepchord.formats.output.tables import write_tsv

_LEVELS = (0.001, 0.01, 0.05, 0.1)
_TABLES = ("counts", "curves", "overlap")
_PLOT = "comparison.svg"


@dataclass(frozen=True)
class Comparison:
    """`counts` has each result's matches, peptides and precursors at a few FDRs, and what its FDR rests on (`basis`).
    `curves` has its matches at every q-value. `overlap` has the regions of a Venn diagram at `fdr`."""

    counts: pl.DataFrame
    curves: pl.DataFrame
    overlap: pl.DataFrame
    fdr: float


def compare(
    results: Paths,
    *,
    fdr: float = 0.01,
    out: str | PathLike[str] | None = None,
    overwrite: bool = False,
) -> Comparison:
    """Compare result folders or other engines' files. `out` gets the three tables and comparison.svg."""
    paths = paths_of(results)
    if not paths:
        raise InputError("There is nothing to compare", "Give one result or more.")
    if not 0 < fdr < 1:
        raise InputError(f"The FDR is {fdr:g}", "Give a fraction, such as 0.01 for 1%.")
    for file in (_PLOT, *(f"{table}.tsv" for table in _TABLES)):
        if out is not None and (Path(out) / file).exists() and not overwrite:
            raise InputError(
                "This file exists", "Choose another folder, or pass --overwrite.", Path(out) / file
            )
    rated = {name: rated_targets(path) for name, path in zip(_names(paths), paths, strict=True)}
    levels = sorted({*_LEVELS, fdr})
    comparison = Comparison(
        counts=pl.DataFrame([_counts(name, *rated[name], level) for name in rated for level in levels]),
        curves=pl.concat(_curve(name, targets) for name, (targets, _) in rated.items()),
        overlap=overlap(
            {name: targets.filter(pl.col("q_value") <= fdr) for name, (targets, _) in rated.items()}
        ),
        fdr=fdr,
    )
    if out is not None:
        with added_to(Path(out)) as draft:
            _save(comparison, draft)
    return comparison


def _names(paths: list[Path]) -> list[str]:
    """Each result's last path element; where that is shared, the path as it was given."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("A result is given twice", "Give each once.")
    shared = Counter(path.resolve().name for path in paths)
    return [path.resolve().name if shared[path.resolve().name] == 1 else str(path) for path in paths]


def _counts(name: str, targets: pl.DataFrame, basis: str, fdr: float) -> dict[str, object]:
    accepted = targets.filter(pl.col("q_value") <= fdr)
    ions = accepted.select("run", "charge", "peptide").drop_nulls("peptide").unique()
    peptides = peptide_classes(ions["peptide"].to_list(), "peptides")
    return {
        "result": name,
        "basis": basis,
        "fdr": fdr,
        "matches": accepted.height,
        "peptides": len(set(peptides)),
        "precursors": len(set(zip(ions["run"], ions["charge"], peptides, strict=True))),
    }


def _curve(name: str, targets: pl.DataFrame) -> pl.DataFrame:
    steps = targets.group_by("q_value").len().sort("q_value")
    return steps.select(
        pl.lit(name).alias("result"), "q_value", matches=pl.col("len").cum_sum().cast(pl.Int64)
    )


def _save(comparison: Comparison, folder: Path) -> None:
    from pepchord.report.comparison import save_comparison_plot

    for table in _TABLES:
        write_tsv(rounded(getattr(comparison, table)), folder / f"{table}.tsv")
    save_comparison_plot(comparison.curves, comparison.overlap, comparison.fdr, folder / _PLOT)
