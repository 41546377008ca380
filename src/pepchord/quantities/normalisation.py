"""How much more of everything one run or sample has than another.

The middle ratio of all ions is right for repeats of one sample. Between samples it is drawn towards the proteins
that change, if more of them move one way than the other, so samples are then centred on their stable proteins.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.quantities.roll_up import USUAL_VARIANCE, IonRows, roll_up

FEWEST_SHARED = 10  # ions or proteins, for two runs or samples to be normalised against each other
_MOST_IONS = 5000
# Among fewer proteins, chance would decide which of them look stable.
_FEWEST_FOR_STABLE = 50
_MOST_STEPS, _TOLERANCE_LOG2 = 200, 1e-4


def loading_factors(areas: F32 | F64) -> F64:
    """The loading of each column of (ions, runs), if most ions do not change. NaN stands for no area.

    Runs that share enough ions have a geometric mean of 1, and any other run has the factor 1.
    """
    areas = areas[most_complete(np.isfinite(areas).sum(axis=1))]
    factors, sets = np.ones(areas.shape[1]), linked_sets(np.isfinite(areas))
    for number in np.flatnonzero(np.bincount(sets) > 1):
        runs, rows = np.flatnonzero(sets == number), np.arange(len(areas))
        one_group = np.zeros_like(rows)
        table = IonRows(areas[:, runs].astype(np.float32), one_group, np.arange(len(runs))[None])
        levels, _ = roll_up(table, rows, one_group, 1, np.full(len(rows), USUAL_VARIANCE))
        logs = np.log2(levels.amounts[0], dtype=np.float64)
        factors[runs] = 2 ** (logs - logs.mean())
    return factors


def most_complete(counts: I64) -> I64:
    """The ions that have the most values, which are enough to normalise by."""
    return np.argsort(-counts, kind="stable")[: min(_MOST_IONS, np.count_nonzero(counts))]


def linked_sets(is_measured: Bool) -> I64:
    """A number for each column, the same for columns that share enough rows, directly or through other columns."""
    present = is_measured.astype(np.float32)
    return np.asarray(connected_components(present.T @ present >= FEWEST_SHARED)[1], np.int64)


def median_offsets(logs: F64) -> F64:
    """What to subtract from each column of (proteins, samples) so that its median residual is 0.

    Every row and column must have a value. The offsets have a mean of 0.
    """
    offsets = np.zeros(logs.shape[1])
    for _ in range(10):
        residuals = logs - offsets
        step = np.nanmedian(residuals - np.nanmean(residuals, axis=1, keepdims=True), axis=0)
        offsets += step - step.mean()
        if np.ptp(step) < _TOLERANCE_LOG2:
            break
    return offsets


def stable_offsets(logs: F64) -> F64:
    """Like `median_offsets`, but centred on the largest set of proteins that keep their proportions.

    From the medians, it climbs to the densest place among the proteins' profiles (a mean shift): each step weighs
    a protein by how little it varies over the samples. Every row must have two values.
    """
    offsets = median_offsets(logs)
    if len(logs) < _FEWEST_FOR_STABLE:
        return offsets
    is_measured = np.isfinite(logs)
    logs, counts = np.nan_to_num(logs), is_measured.sum(axis=1)
    for _ in range(_MOST_STEPS):
        residuals = (logs - offsets) * is_measured
        residuals -= (residuals.sum(axis=1) / counts)[:, None] * is_measured
        variances = np.einsum("ij,ij->i", residuals, residuals) / (counts - 1)
        # The lower quartile is a variance of unchanged proteins, even if half of all proteins change.
        usual_variance = max(np.quantile(variances, 0.25), 1e-12)
        # The floor keeps some weight in a sample whose proteins all vary much.
        weights = np.exp(-variances / (2 * usual_variance)).clip(1e-100)
        step = (weights @ residuals) / (weights @ is_measured)
        offsets += step - step.mean()
        if np.ptp(step) < _TOLERANCE_LOG2:
            break
    return offsets


def sample_offsets(logs: F64, condition: I64, method: str) -> F64:
    """What to subtract from each sample's log2 amounts, or NaN if it shares too few proteins with the others.

    `condition` numbers the samples, with -1 for none. `method` is `stable` or `median`.
    """
    offsets, sets = np.full(logs.shape[1], np.nan), linked_sets(np.isfinite(logs))
    linked = np.flatnonzero(sets == np.bincount(sets).argmax())
    if len(linked) > 1:
        logs = _shared_rows(logs[:, linked])
        if method == "median":
            offsets[linked] = median_offsets(logs)
        else:
            offsets[linked] = stable_offsets(logs)
            offsets[linked] += _condition_offsets(logs - offsets[linked], condition[linked])
    return offsets


def _condition_offsets(logs: F64, condition: I64) -> F64:
    """The means of conditions are less noisy than samples, and so part a small change from none more clearly."""
    offsets, numbers = np.zeros(len(condition)), np.unique(condition[condition >= 0])
    belongs = (condition[:, None] == numbers).astype(np.float64)
    counts = np.isfinite(logs) @ belongs
    means = _shared_rows(np.nan_to_num(logs) @ belongs / np.where(counts > 0, counts, np.nan))
    if len(numbers) > 1 and np.isfinite(means).sum(axis=0).min() >= _FEWEST_FOR_STABLE:
        offsets = belongs @ stable_offsets(means)
    return np.asarray(offsets - offsets.mean())


def named_offsets(logs: F64) -> F64:
    """The offsets that hold these proteins level, however few. NaN for a sample that has none of them."""
    logs = _shared_rows(logs)
    offsets, has_value = np.full(logs.shape[1], np.nan), np.isfinite(logs).any(axis=0)
    if has_value.any():
        offsets[has_value] = median_offsets(logs[:, has_value])
    return offsets


def _shared_rows(logs: F64) -> F64:
    return np.asarray(logs[np.isfinite(logs).sum(axis=1) > 1])
