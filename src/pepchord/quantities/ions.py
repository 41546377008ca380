"""The area of every identified ion in every run, whether the run identified it or it was transferred."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64
from pepchord.quantities.alignment import FEWEST_SHARED_IONS, Alignment, align
from pepchord.quantities.identified import ION_KEY, identified_features
from pepchord.quantities.maxlfq import loading_factors
from pepchord.quantities.transfers import Errors, transfer


class IonAreas(NamedTuple):
    """`ions` has ION_KEY and each `ion`'s number. `found` has a row for each `ion` and `run` with a feature.

    `runs` describes each run for the summary.
    """

    ions: pl.DataFrame
    found: pl.DataFrame
    runs: list[dict[str, Any]]

    def matrix(self, column: str) -> F64:
        """(ions, runs), with NaN where there is no feature."""
        values = np.full((self.ions.height, len(self.runs)), np.nan)
        values[self.found["ion"].to_numpy(), self.found["run"].to_numpy()] = self.found[column].to_numpy()
        return values


def ion_areas(
    matches: Sequence[pl.DataFrame], features: Sequence[pl.DataFrame], transfer_fdr: float
) -> IonAreas:
    """From the accepted matches and the features of each run. A `transfer_fdr` of 0 transfers nothing."""
    found = pl.concat(
        identified_features(*pair).with_columns(run=pl.lit(run, pl.Int64))
        for run, pair in enumerate(zip(matches, features, strict=True))
    )
    ions = found.select(*ION_KEY, "peptide_mass_da").unique(ION_KEY, keep="first").sort(ION_KEY)
    ions = ions.with_columns(ion=pl.int_range(pl.len()))
    found = found.join(ions, on=ION_KEY, nulls_equal=True, maintain_order="left")
    columns = ("ion", "run", "feature", "mz", "apex_s", "area", "transfer_q_value")
    found = found.with_columns(transfer_q_value=pl.lit(None, pl.Float64)).select(columns)
    runs: list[dict[str, Any]] = [{"identified": 0, "transferred": 0} for _ in features]
    areas, parts = IonAreas(ions, found, runs), [found]
    for run, transferred, errors in _transfers(areas, features) if transfer_fdr else ():
        accepted = transferred.filter(pl.col("transfer_q_value") <= transfer_fdr)
        accepted = accepted.join(features[run], on="feature").with_columns(run=pl.lit(run, pl.Int64))
        parts.append(accepted.select(columns))
        runs[run]["time_error_s"] = errors.time_s
    # As within a run, an ion with two features gets the larger.
    found = pl.concat(parts).sort("ion", "run", -pl.col("area"), "feature")
    found = found.unique(["ion", "run"], keep="first", maintain_order=True)
    counts = found.group_by("run").agg(pl.len(), pl.col("transfer_q_value").count())
    for run, count, transfers in counts.iter_rows():
        runs[run] |= {"identified": count - transfers, "transferred": transfers}
    return areas._replace(found=found)


def _transfers(
    areas: IonAreas, features: Sequence[pl.DataFrame]
) -> Iterator[tuple[int, pl.DataFrame, Errors]]:
    apex_s, area, feature = (areas.matrix(column) for column in ("apex_s", "area", "feature"))
    log_area = np.log(area / loading_factors(area))
    for alignment in align(apex_s):
        runs = alignment.runs
        expected_s = medians_of_the_others(_common_times(alignment, apex_s))
        expected_log_area = medians_of_the_others(log_area[:, runs])
        for place, (run, warp) in enumerate(zip(runs.tolist(), alignment.warps, strict=True)):
            own = pl.Series(feature[:, run], nan_to_null=True).cast(pl.Int64)
            ions = areas.ions.with_columns(
                expected_s=expected_s[:, place], expected_log_area=expected_log_area[:, place], feature=own
            ).drop_nans("expected_s")
            if ions["feature"].count() >= FEWEST_SHARED_IONS:
                candidates = features[run].with_columns(
                    common_s=warp(features[run]["apex_s"].to_numpy()),
                    is_identified=pl.col("feature").is_in(own.drop_nulls().implode()),
                )
                yield run, *transfer(ions, candidates.drop("heights"))


def _common_times(alignment: Alignment, apex_s: F64) -> F64:
    pairs = zip(alignment.runs, alignment.warps, strict=True)
    return np.column_stack([warp(apex_s[:, run]) for run, warp in pairs])


def medians_of_the_others(values: F64) -> F64:
    """For each cell, the median of the rest of its row, without NaNs. A run must not predict itself."""
    order = np.argsort(values, axis=1)
    rank, ascending = np.argsort(order, axis=1), np.take_along_axis(values, order, axis=1)
    others = np.isfinite(values).sum(axis=1, keepdims=True) - np.isfinite(values)
    middles = (middle + (middle >= rank) for middle in ((others - 1) // 2, others // 2))
    low, high = (np.take_along_axis(ascending, at.clip(0, values.shape[1] - 1), axis=1) for at in middles)
    return np.where(others > 0, (low + high) / 2, np.nan)
