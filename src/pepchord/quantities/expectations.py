"""When an ion should elute in a run, and how large it should be, by the other runs that have identified it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64, I64, offsets_of
from pepchord.quantities.alignment import Warp, align


class Expectation(NamedTuple):
    """`ions` has a `form`, its `expected_s`, `expected_log_area` and `expected_mobility`, which may be NaN.

    `warp` puts the run's times on that axis.
    """

    run: int
    warp: Warp
    ions: pl.DataFrame


def expectations(found: pl.DataFrame, fractions: Mapping[int, int]) -> Iterator[Expectation]:
    """For each run that can be aligned with others of its own fraction, or of the fractions on either side.

    `found` has a `form`, a `run`, an `apex_s`, an `area` and an `inverse_mobility` in each row. `fractions` is by run.
    """
    for fraction in sorted(set(fractions.values())):
        near = [run for run, other in fractions.items() if abs(other - fraction) <= 1]
        rows = found.select("form", "run", "apex_s", "area", "inverse_mobility").filter(
            pl.col("run").is_in(near)
        )
        for warps in align(rows["form"].to_numpy(), rows["run"].to_numpy(), rows["apex_s"].to_numpy()):
            if len(warps) > 1:
                wanted = [run for run in sorted(warps) if fractions[run] == fraction]
                yield from _within(rows.filter(pl.col("run").is_in(list(warps))), warps, wanted)


def _within(rows: pl.DataFrame, warps: Mapping[int, Warp], wanted: list[int]) -> Iterator[Expectation]:
    by_run = rows.partition_by("run", as_dict=True)
    rows = pl.concat(
        part.with_columns(apex_s=warps[run](part["apex_s"].to_numpy())) for (run,), part in by_run.items()
    )
    rows = _less_offsets(rows.with_columns(log_area=pl.col("area").log()), "log_area")
    rows = _less_offsets(rows, "inverse_mobility")
    forms, form = np.unique(rows["form"].to_numpy(), return_inverse=True)
    columns = {
        "expected_s": "apex_s",
        "expected_log_area": "log_area",
        "expected_mobility": "inverse_mobility",
    }
    medians = {name: MediansOfOthers(form, rows[column].to_numpy()) for name, column in columns.items()}
    for run in wanted:
        own = (rows["run"] == run).arg_true().to_numpy().astype(np.int64)
        ions = {"form": forms} | {name: each.without(own) for name, each in medians.items()}
        yield Expectation(run, warps[run], pl.DataFrame(ions).drop_nans("expected_s"))


def _less_offsets(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Take from a column how far each run's ions lie above the median of all runs, by its loading or calibration."""
    value = pl.col(name)
    rows = rows.with_columns(
        excess=pl.when(pl.len().over("form") > 1).then(value - value.median().over("form"))
    )
    return rows.with_columns(value - pl.col("excess").median().over("run").fill_null(0))


class MediansOfOthers:
    """The median of each group of values, without those of one run, since a run must not predict itself."""

    def __init__(self, group: I64, values: F64) -> None:
        order = np.lexsort((values, group))
        self._group, self._ascending, self._sizes = group, values[order], np.bincount(group)
        self._starts = offsets_of(self._sizes)[:-1]
        self._rank = np.argsort(order) - self._starts[group]

    def without(self, rows: I64) -> F64:
        """`rows` hold at most one value of each group. A group with no other value gets NaN."""
        left_out, others = self._sizes.copy(), self._sizes.copy()
        left_out[self._group[rows]] = self._rank[rows]
        others[self._group[rows]] -= 1
        middles = (middle + (middle >= left_out) for middle in ((others - 1) // 2, others // 2))
        low, high = (self._ascending[self._starts + at.clip(0, self._sizes - 1)] for at in middles)
        return np.where(others > 0, (low + high) / 2, np.nan)
