"""The q-values of a stored result of any engine, by the rule of a search as far as the file allows."""

from pathlib import Path

import numpy as np
import polars as pl

from pepchord.confidence.qvalues import expected_by_chance, q_values
from pepchord.errors import InputError
from pepchord.formats.identifications import is_own_result, read_identifications
from pepchord.kernels.arrays import F64
from pepchord.results.matches import FdrClass

# A competition lets about as many decoys as wrong targets through, so a file with fewer was filtered.
_FEWEST_DECOYS = 0.05
_SMALLEST_E_VALUE = 1e-300


def rated_targets(path: Path) -> tuple[pl.DataFrame, str]:
    """The best match of each spectrum, where that is a target, with its q-value; and what that rests on.

    A result of pepchord keeps its q-values, so that it is counted as its search counted it.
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
    if is_own_result(path) and not best["q_value"].has_nulls():
        return best.filter(~pl.col("is_decoy")), "decoys" if best["is_decoy"].any() else "its q-values"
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
        rank = best.select(pl.struct(keys).rank("dense")).to_series().to_numpy().astype(np.float64)
        by_chance = _wrong_by_chance(best, rank) if has["e_value"] else None
        return q_values(rank, is_decoy, by_chance), "decoys"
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


def _wrong_by_chance(best: pl.DataFrame, rank: F64) -> F64:
    """How many wrong targets are expected among the matches of each rank or higher, judged by their E-values.

    An engine may rank by another score than the E-value, so the worst E-value among those matches is taken.
    """
    e_value = pl.col("e_value").fill_nan(None).fill_null(1.0).clip(_SMALLEST_E_VALUE, 1 / _SMALLEST_E_VALUE)
    matches = best.select("is_decoy", score=-e_value.log(), fdr_class=pl.lit(FdrClass.PRIMARY.value))
    score = matches["score"].to_numpy()
    order, worst = np.lexsort((score, -rank)), np.empty(len(score))
    worst[order] = np.minimum.accumulate(score[order])
    return expected_by_chance(worst, matches)
