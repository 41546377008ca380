"""What the report says of the mass shifts of an open search."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.report.charts import Chart, steps
from pepchord.results import Results
from pepchord.results.matches import FdrClass

_MOST_PEAKS = 25
_CLASSES = {
    FdrClass.PRIMARY: "unshifted",
    FdrClass.COMMON_SHIFT: "with a common shift",
    FdrClass.RARE_SHIFT: "with a rare shift",
}


class ShiftOverview(NamedTuple):
    counts: dict[str, int]  # of the confident matches, by the wording of their class
    chart: Chart | None
    peaks: list[dict[str, Any]]  # the first rows of shifts.tsv


def shift_overview(results: Results, is_confident: pl.Expr) -> ShiftOverview | None:
    if results.shifts is None:
        return None
    confident = results.lazy("psms").filter(is_confident).select("fdr_class", "mass_shift_da").collect()
    counts = {wording: confident.filter(fdr_class=name.value).height for name, wording in _CLASSES.items()}
    shift_da, chart = confident["mass_shift_da"].drop_nulls().to_numpy(), None
    if len(shift_da):
        # Shifts crowd around whole daltons, so those are the middles of the bins.
        edges = np.arange(np.rint(min(shift_da.min(), 0)) - 5.5, np.rint(max(shift_da.max(), 0)) + 6)
        heights = np.append(np.histogram(shift_da, edges)[0], 0.0)
        chart = steps({("", "area target"): (edges, heights)}, "Mass shift (Da)", "Matches")
    return ShiftOverview(counts, chart, results.shifts.head(_MOST_PEAKS).to_dicts())
