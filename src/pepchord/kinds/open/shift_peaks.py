"""Peaks in the histogram of mass shifts, and which of them are common."""

from enum import StrEnum

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64, I64
from pepchord.spectra.folds import fold_of

# A peak reaches this many usual precursor errors from its centre.
_WIDTH_IN_ERRORS = 2.5
_NARROWEST_DA = 0.005
# A peak takes shifts this many widths away, since the long tails of mass errors would otherwise make small peaks.
PEAK_TAIL = 1.5
# With many folds, each one is left with nearly all the matches to learn from.
_FOLDS = 12
# A shift is common if other folds hold it on this many sequences, and on this share of all shifted sequences.
_FEWEST_SEQUENCES, _LEAST_SHARE = 2, 0.003
_MOST_COMMON = 60


class ShiftClass(StrEnum):
    """The FDR classes of shifted matches."""

    COMMON = "common shift"
    RARE = "rare shift"


def peak_width_da(shifted: pl.DataFrame) -> float:
    """How far a peak reaches to either side, for matches that have `usual_error_da`."""
    usual_da = float(np.median(shifted["usual_error_da"].to_numpy())) if shifted.height else 0.0
    return max(_WIDTH_IN_ERRORS * usual_da, _NARROWEST_DA)


def peak_numbers(shift_da: F64, width_da: float) -> I64:
    """The peak of each shift. The shift with the most neighbours takes them first, and a lone one is a peak too."""
    order = np.argsort(shift_da, kind="stable")
    sorted_da, peak = shift_da[order], np.full(len(order), -1)

    def within(centre_da: F64, reach_da: float) -> tuple[I64, I64]:
        return sorted_da.searchsorted(centre_da - reach_da), sorted_da.searchsorted(
            centre_da + reach_da, "right"
        )

    start, stop = within(sorted_da, width_da)
    first, last = within(sorted_da[(start + stop - 1) // 2], PEAK_TAIL * width_da)
    for seed in np.argsort(start - stop, kind="stable"):
        if peak[seed] < 0:
            members = peak[first[seed] : last[seed]]
            members[members < 0] = peak[seed] = seed
    return peak[np.argsort(order)]


def with_common_shifts(rows: pl.DataFrame, confident: pl.DataFrame) -> pl.DataFrame:
    """Give precursors or matches the column `common_da`: the shifts that are common in the other folds.

    `confident` are shifted matches, chosen without a look at which are decoys.
    """
    peak = peak_numbers(confident["mass_shift_da"].to_numpy(), peak_width_da(confident))
    confident = confident.select("sequence", "mass_shift_da", fold=fold_of(_FOLDS), peak=peak)
    common = []
    for fold in range(_FOLDS):
        others = confident.filter(pl.col("fold") != fold)
        fewest = max(_FEWEST_SEQUENCES, _LEAST_SHARE * others["sequence"].n_unique())
        peaks = others.group_by("peak").agg(pl.col("mass_shift_da").median(), pl.col("sequence").n_unique())
        peaks = peaks.filter(pl.col("sequence") >= fewest).sort("sequence", "peak", descending=True)
        common.append(peaks["mass_shift_da"].head(_MOST_COMMON).to_list())
    by_fold = pl.Series(common, dtype=pl.List(pl.Float64))
    return rows.with_columns(common_da=by_fold.gather(rows.select(fold_of(_FOLDS)).to_series()))


def is_common(matches: pl.DataFrame, width_da: float) -> pl.Series:
    """Whether each match's shift lies in the peak of one of its `common_da`."""
    distance_da = (pl.col("common_da") - pl.col("mass_shift_da")).list.eval(pl.element().abs()).list.min()
    return matches.select((distance_da <= PEAK_TAIL * width_da).fill_null(False)).to_series()
