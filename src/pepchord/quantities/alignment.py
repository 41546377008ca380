"""Retention times of several runs on one axis, from the ions that they have both identified."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pepchord.kernels.arrays import F64, I64, Bool

FEWEST_SHARED_IONS = 10
_MOST_KNOTS, _FEWEST_IONS_A_KNOT = 60, 12
_SD_PER_MAD = 1.4826


@dataclass(frozen=True)
class Warp:
    """A rising, piecewise linear map from a run's times to the common ones. Outside its knots it only shifts."""

    own_s: F64
    common_s: F64

    def __call__(self, time_s: F64) -> F64:
        return np.asarray(time_s + np.interp(time_s, self.own_s, self.common_s - self.own_s))


def align(ion: I64, run: I64, apex_s: F64) -> list[dict[int, Warp]]:
    """The sets of runs that share enough ions to be aligned, directly or through others, with the warp of each run.

    The arrays have a row for each ion that a run has identified. Each run that has one is in one set.
    """
    if not len(ion):
        return []
    rows = sparse.csr_array((np.arange(1, len(ion) + 1), (run, ion)))
    waiting, alignments = np.diff(rows.indptr) > 0, []
    while waiting.any():
        alignments.append(_grown(rows, apex_s, waiting))
        waiting[list(alignments[-1])] = False
    return alignments


def spread(values: F64) -> float:
    """A standard deviation about zero that outliers do not inflate. NaNs are left out."""
    return float(_SD_PER_MAD * np.nanmedian(np.abs(values)))


def _grown(rows: sparse.csr_array, apex_s: F64, waiting: Bool) -> dict[int, Warp]:
    """Start from the run with the most ions, and keep adding the run that shares most with those before it.

    `rows` is (runs, ions), and counts the rows of `apex_s` from 1.
    """
    runs_by_ion, waiting = rows.T.tocsr(), waiting.copy()
    total_s, count = np.zeros((2, rows.shape[1]))
    run, shared, warps = int(np.argmax(np.diff(rows.indptr) * waiting)), np.zeros(len(waiting), np.int64), {}
    while True:
        own = slice(rows.indptr[run], rows.indptr[run + 1])
        ions, own_s = rows.indices[own], apex_s[rows.data[own] - 1]
        is_known = count[ions] > 0
        common_s = total_s[ions[is_known]] / count[ions[is_known]]
        warps[run] = _fitted(own_s[is_known], common_s) if is_known.any() else Warp(np.zeros(1), np.zeros(1))
        waiting[run] = False
        shared += np.bincount(runs_by_ion[ions[~is_known]].indices, minlength=len(waiting))
        total_s[ions] += warps[run](own_s)
        count[ions] += 1
        run = int(np.argmax(shared * waiting))
        if not waiting[run] or shared[run] < FEWEST_SHARED_IONS:
            return warps


def _fitted(own_s: F64, common_s: F64) -> Warp:
    """The median shift of each stretch of time, which a few wrong identifications do not move."""
    knots = int(np.clip(len(own_s) // _FEWEST_IONS_A_KNOT, 1, _MOST_KNOTS))
    stretches = np.array_split(np.argsort(own_s, kind="stable"), knots)
    at_s = np.array([np.median(own_s[ions]) for ions in stretches])
    warp = Warp(at_s, at_s)
    # Where the shift changes fast, its median in a stretch is noisy. A second pass fits what the first left.
    for _ in range(2):
        left_s = common_s - warp(own_s)
        moved_s = warp.common_s + [np.median(left_s[ions]) for ions in stretches]
        warp = Warp(at_s, np.maximum.accumulate(moved_s))
    return warp
