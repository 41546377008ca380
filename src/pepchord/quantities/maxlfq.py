"""Amounts that agree best with the median ratio of the ions that each pair of runs shares.

This is MaxLFQ (Cox, Hein, Luber, Paron, Nagaraj and Mann 2014). A missing ion does not lower a run's amount,
as it would lower a sum. The arrays have a column for each run, and NaN where nothing was measured.
"""

import numpy as np

from pepchord.kernels.arrays import F64, I64, Bool, offsets_of

_BATCH_VALUES = 2_000_000
_MOST_NORMALISING_IONS, _FEWEST_NORMALISING_IONS = 5000, 10


def maxlfq(areas: F64, group: I64, group_count: int) -> F64:
    """A row of amounts for each group of ions, with the total of the group's areas.

    Runs that no chain of shared ions connects cannot be compared, so only the largest connected set is kept.
    """
    run_count = areas.shape[1]
    amounts = np.full((group_count, run_count), np.nan)
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group, minlength=group_count)
    starts = offsets_of(sizes)
    for size in np.unique(sizes[sizes > 0]):
        groups = np.flatnonzero(sizes == size)
        step = max(_BATCH_VALUES // (run_count * max(size, run_count)), 1)
        for batch in np.split(groups, range(step, len(groups), step)):
            stacked = areas[order[starts[batch, None] + np.arange(size)]]
            amounts[batch] = stacked[:, 0] if size == 1 else _amounts(stacked)
    return amounts


def loading_factors(areas: F64) -> F64:
    """How much of everything each run has, if most ions do not change. Their geometric mean is 1."""
    most_complete = np.argsort(np.isnan(areas).sum(axis=1), kind="stable")[:_MOST_NORMALISING_IONS]
    if not len(areas):
        return np.ones(areas.shape[1])
    levels, _ = _log_levels(np.log(areas[None, most_complete]), _FEWEST_NORMALISING_IONS)
    return np.asarray(np.exp(levels[0]))


def _amounts(areas: F64) -> F64:
    """`areas` is (groups, ions, runs)."""
    levels, connected = _log_levels(np.log(areas), 1)
    totals = np.nansum(areas, axis=1)
    # Of two sets with as many runs, the one with more signal is kept.
    rank = connected.sum(axis=2) + 0.5 * totals / totals.max(axis=1, keepdims=True)
    kept = connected[np.arange(len(areas)), rank.argmax(axis=1)]
    profile = np.where(kept, np.exp(levels), np.nan)
    return np.asarray(profile * ((totals * kept).sum(axis=1) / np.nansum(profile, axis=1))[:, None])


def _log_levels(logs: F64, fewest_shared: int) -> tuple[F64, Bool]:
    """The least-squares level of each run, and which runs are connected. A connected set's levels sum to 0."""
    groups, _, runs = logs.shape
    ratios, linked = np.zeros((groups, runs, runs)), np.zeros((groups, runs, runs), bool)
    for run in range(runs - 1):
        # Sorting puts the NaNs last, and is much faster than nanmedian.
        differences = np.sort(logs[:, :, run, None] - logs[:, :, run + 1 :], axis=1)
        shared = np.isfinite(differences).sum(axis=1, keepdims=True)
        middle = np.take_along_axis(differences, np.hstack([(shared - 1) // 2, shared // 2]), axis=1)
        linked[:, run, run + 1 :] = shared[:, 0] >= fewest_shared
        ratios[:, run, run + 1 :] = middle.mean(axis=1)
    ratios = np.where(linked, ratios, 0.0)
    ratios, linked = ratios - ratios.mT, linked | linked.mT
    connected = linked + np.eye(runs)
    for _ in range(runs.bit_length()):
        connected = np.minimum(connected @ connected, 1.0)
    # Ratios leave each connected set's mean open, and adding `connected` to the equations fixes it at 0.
    equations = linked.sum(axis=2)[:, :, None] * np.eye(runs) - linked + connected
    return np.linalg.solve(equations, ratios.sum(axis=2, keepdims=True))[:, :, 0], connected > 0
