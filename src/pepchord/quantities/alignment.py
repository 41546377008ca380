"""Retention times of several runs on one axis, from the ions that they have both identified."""

from dataclasses import dataclass

import numpy as np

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


@dataclass(frozen=True)
class Alignment:
    """Runs that share enough ions to be aligned, directly or through others, and the warp of each."""

    runs: I64
    warps: list[Warp]


def align(apex_s: F64) -> list[Alignment]:
    """`apex_s` is (ions, runs), with NaN where a run did not identify an ion. Each run is in one alignment."""
    waiting, alignments = np.ones(apex_s.shape[1], bool), []
    while waiting.any():
        alignments.append(_grown(apex_s, waiting))
        waiting[alignments[-1].runs] = False
    return alignments


def spread(values: F64) -> float:
    """A standard deviation about zero that outliers do not inflate. NaNs are left out."""
    return float(_SD_PER_MAD * np.nanmedian(np.abs(values)))


def _grown(apex_s: F64, waiting: Bool) -> Alignment:
    """Start from the run with the most ions, and keep adding the run that shares most with those before it."""
    seen, waiting = np.isfinite(apex_s), waiting.copy()
    total_s, count = np.zeros((2, len(apex_s)))
    run, warp = int(np.argmax(np.where(waiting, seen.sum(axis=0), -1))), Warp(np.zeros(1), np.zeros(1))
    shared, warps = np.zeros(len(waiting), np.int64), {}
    while True:
        waiting[run], warps[run] = False, warp
        shared += seen[seen[:, run] & (count == 0)].sum(axis=0)
        total_s, count = total_s + np.nan_to_num(warp(apex_s[:, run])), count + seen[:, run]
        run = int(np.argmax(shared * waiting))
        if not waiting[run] or shared[run] < FEWEST_SHARED_IONS:
            return Alignment(np.array(list(warps)), list(warps.values()))
        both = seen[:, run] & (count > 0)
        warp = _fitted(apex_s[both, run], total_s[both] / count[both])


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
