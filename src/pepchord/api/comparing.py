"""Several search results side by side: identifications against FDR, and what they have in common."""

from collections import Counter
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.api.arguments import Paths, paths_of
from pepchord.confidence.overlap import overlap, peptide_classes
from pepchord.confidence.qvalues import q_values
from pepchord.errors import InputError
from pepchord.formats.identifications import read_identifications
from pepchord.formats.output.folder import added_to
from pepchord.formats.output.tables import write_tsv
from pepchord.kernels.arrays import F64

_LEVELS = (0.001, 0.01, 0.05, 0.1)
_TABLES = ("counts", "curves", "overlap")
_PLOT = "comparison.svg"
# A competition lets about as many decoys as wrong targets through, so a file with fewer was filtered.
_FEWEST_DECOYS = 0.05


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
    rated = {name: _rated_targets(path) for name, path in zip(_names(paths), paths, strict=True)}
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


def _rated_targets(path: Path, keeps_own: bool = False) -> tuple[pl.DataFrame, str]:
    """The best match of each spectrum, where that is a target, with its q-value; and what that rests on.

    With `keeps_own`, a result of pepchord keeps its q-values, which know its FDR classes.
    """
    # Runs that were put into one file repeat scan numbers. A title may end in the charge that was tried.
    name = pl.coalesce("title", "native_id").str.replace(r"(\.\d+\.\d+)\.\d{1,2}\b", "$1")
    spectrum = pl.struct(
        "run", "scan", name.alias("name"), pl.when(pl.col("scan").is_null()).then("native_id")
    )
    best = (
        read_identifications(path)
        .sort(-pl.col("score"), ~pl.col("is_decoy"), "rank", maintain_order=True)
        .filter(spectrum.is_first_distinct())
    )
    if keeps_own and (path.is_dir() or path.name == "psms.tsv") and not best["q_value"].has_nulls():
        return best.filter(~pl.col("is_decoy")), "decoys"
    q_value, basis = _error_rates(best, path)
    return best.with_columns(q_value=q_value).filter(~pl.col("is_decoy")), basis


def _error_rates(best: pl.DataFrame, path: Path) -> tuple[F64, str]:
    """The q-values, from decoys if the file has them, so that one formula judges all engines, and else as stated."""
    has = {name: best[name].count() > 0 for name in ("q_value", "probability", "e_value")}
    is_decoy = best["is_decoy"].to_numpy()
    is_filtered = is_decoy.sum() < _FEWEST_DECOYS * best.height and has["q_value"]
    if best.is_empty() or (is_decoy.any() and not is_filtered):
        # A probability without a q-value is PeptideProphet's, which is meant to replace the engine's score.
        keys = ("probability", "score") if has["probability"] and not has["q_value"] else ("score",)
        order = best.select(pl.struct(keys).rank("dense")).to_series().to_numpy()
        return q_values(order.astype(np.float64), is_decoy), "decoys"
    if has["q_value"]:
        return best["q_value"].fill_null(1.0).to_numpy(), "its q-values"
    if has["probability"]:
        error = 1 - best["probability"].fill_null(0.0).to_numpy()
        ordered = np.sort(error)
        accepted = np.searchsorted(ordered, error, "right")
        return np.cumsum(ordered)[accepted - 1] / accepted, "its probabilities"
    if has["e_value"]:
        from scipy.stats import false_discovery_control

        p_value = -np.expm1(-best["e_value"].fill_null(np.inf).clip(0).to_numpy())
        return false_discovery_control(p_value), "its E-values"
    raise InputError(
        "The result has no decoys, q-values, probabilities or E-values", "Search with decoys.", path
    )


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
        write_tsv(getattr(comparison, table), folder / f"{table}.tsv")
    save_comparison_plot(comparison.curves, comparison.overlap, comparison.fdr, folder / _PLOT)
