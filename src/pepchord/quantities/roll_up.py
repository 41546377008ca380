"""One amount for each sample, from the ions of a peptide, a protein or any other group.

The model is that an ion's log area in a sample is the sample's level plus the ion's own response. A missing ion
therefore does not lower an amount, as it would lower a sum. The fit is by weighted least squares: a noisy ion
counts for less, and so does a single value that disagrees with the rest. Its work grows with the number of values.
"""

from typing import NamedTuple

import numpy as np

from pepchord.kernels.arrays import F32, F64, I32, I64, offsets_of
from pepchord.kernels.jit import kernel

USUAL_VARIANCE = 0.25**2  # of an ion's log2 area, until the data show better

_ROUNDS = 6  # of fitting and weighing again
_HUBER_SDS = 1.345  # A value further from the fit than this loses weight (Huber 1964).
_PRIOR_VALUES = 4.0  # An ion's expected variance counts as much as so many of its own residuals.
_TOLERANCE_LOG2 = 1e-5


class IonRows(NamedTuple):
    """A table of ions by samples. The value `areas[row, column]` is of the sample `samples[plex[row], column]`.

    Without labels there is one plex, with a column for each sample. With labels, each run in which an ion was
    measured gives it a row, and the columns are the channels. A sample in several plexes thus joins them.
    """

    areas: F32  # NaN where nothing was measured
    plex: I64
    samples: I64


class Levels(NamedTuple):
    """Each is (groups, samples)."""

    amounts: F32  # NaN where the group has no value
    precisions: F32  # the inverse of the variance of the log2 amount, as far as the ions show it
    peptides: I32  # the distinct peptides that gave a value
    sets: I32  # samples have the same number if a chain of shared ions connects them; -1 without a value


class Residuals(NamedTuple):
    """For each member of a group, the sum of its squared residuals in log2, and their degrees of freedom."""

    squares: F64
    freedom: F64


def roll_up(
    table: IonRows,
    rows: I64,
    group: I64,
    group_count: int,
    variances: F64,
    peptide: I64 | None = None,
    centres_sets: bool = False,
) -> tuple[Levels, Residuals]:
    """Member `i` puts the row `rows[i]` into `group[i]`, with its expected variance in log2 and its peptide's number.

    The amounts of a set of connected samples add up to its areas. Reporter heights say nothing about how two sets
    compare, so `centres_sets` gives all sets of several samples the same geometric mean instead.
    """
    peptide = rows if peptide is None else peptide
    order = np.lexsort((rows, peptide, group))
    starts = offsets_of(np.bincount(group, minlength=group_count))
    shape = (group_count, int(table.samples.max()) + 1)
    levels = Levels(
        np.full(shape, np.nan, np.float32),
        np.zeros(shape, np.float32),
        np.zeros(shape, np.int32),
        np.full(shape, -1, np.int32),
    )
    residuals = Residuals(np.zeros(len(rows)), np.zeros(len(rows)))
    # One kind of array for every caller, so that the kernel is compiled once.
    table = IonRows(
        np.require(table.areas, np.float32, ["C", "W"]),
        np.require(table.plex, np.int64, ["C", "W"]),
        np.require(table.samples, np.int64, ["C", "W"]),
    )
    rows, peptide, variances = rows.astype(np.int64), peptide.astype(np.int64), variances.astype(np.float64)
    _roll_up_groups(table, order, starts, rows, peptide, variances, centres_sets, levels, residuals)
    return levels, residuals


class _Values(NamedTuple):
    """The values of one group. Those of its ion `i` are from `starts[i]` to `starts[i + 1]`."""

    starts: I64
    sample: I64
    log_area: F64
    weight: F64


@kernel
def _roll_up_groups(
    table: IonRows,
    order: I64,
    starts: I64,
    rows: I64,
    peptide: I64,
    variances: F64,
    centres_sets: bool,
    levels: Levels,
    residuals: Residuals,
) -> None:
    sample_count = levels.amounts.shape[1]
    for group in range(len(starts) - 1):
        members = order[starts[group] : starts[group + 1]]
        size = len(members) * table.areas.shape[1]
        values = _Values(
            np.zeros(len(members) + 1, np.int64), np.zeros(size, np.int64), np.zeros(size), np.zeros(size)
        )
        totals, last_peptide, count = np.zeros(sample_count), np.zeros(sample_count, np.int64), 0
        for ion, member in enumerate(members):
            row = rows[member]
            for column in range(table.areas.shape[1]):
                area, sample = np.float64(table.areas[row, column]), table.samples[table.plex[row], column]
                if area > 0:
                    values.sample[count], values.log_area[count] = sample, np.log2(area)
                    values.weight[count] = 1 / variances[member]
                    count += 1
                    if totals[sample] == 0 or last_peptide[sample] != peptide[member]:
                        levels.peptides[group, sample] += 1
                    totals[sample] += area
                    last_peptide[sample] = peptide[member]
            values.starts[ion + 1] = count

        level = np.zeros(sample_count)
        _fit(values, level)
        for _ in range(_ROUNDS if len(members) > 1 else 0):
            _weigh(values, level, members, variances, residuals)
            _fit(values, level)
        for value in range(count):
            levels.precisions[group, values.sample[value]] += values.weight[value]
        _connect(values, levels.sets[group])
        _scale(level, totals, levels.sets[group], centres_sets, levels.amounts[group])


@kernel
def _response(values: _Values, ion: int, level: F64, area_share: float) -> tuple[float, float]:
    """The weighted mean of an ion's log areas (times `area_share`) less the levels, and its total weight."""
    total = weight = 0.0
    for value in range(values.starts[ion], values.starts[ion + 1]):
        total += values.weight[value] * (area_share * values.log_area[value] - level[values.sample[value]])
        weight += values.weight[value]
    return total / weight, weight


@kernel
def _residual_sums(values: _Values, level: F64, area_share: float) -> F64:
    """For each sample, the weighted sum of its residuals when each ion has its best response."""
    sums = np.zeros(len(level))
    for ion in range(len(values.starts) - 1):
        response, _ = _response(values, ion, level, area_share)
        for value in range(values.starts[ion], values.starts[ion + 1]):
            sample = values.sample[value]
            residual = area_share * values.log_area[value] - level[sample] - response
            sums[sample] += values.weight[value] * residual
    return sums


@kernel
def _sample_weights(values: _Values, sample_count: int) -> F64:
    weights = np.zeros(sample_count)
    for value in range(values.starts[-1]):
        weights[values.sample[value]] += values.weight[value]
    return weights


@kernel
def _fit(values: _Values, level: F64) -> None:
    """Move `level` to where every sample's residuals sum to 0, by conjugate gradients.

    Taking the means of ions and samples in turn would need hundreds of steps where only a bridge joins two plexes.
    """
    samples = range(len(level))
    weights, sums = _sample_weights(values, len(level)), _residual_sums(values, level, 1.0)
    direction, last_size = np.zeros(len(level)), np.inf
    for _ in range(2 * len(level) + 10):
        size = largest_move = 0.0
        for sample in samples:
            if weights[sample]:
                size += sums[sample] ** 2 / weights[sample]
                largest_move = max(largest_move, abs(sums[sample]) / weights[sample])
        if largest_move < _TOLERANCE_LOG2:
            return
        for sample in samples:
            if weights[sample]:
                direction[sample] = sums[sample] / weights[sample] + size / last_size * direction[sample]
        # The sums are linear in the levels, so without the areas this is their change along the direction.
        change, curvature = _residual_sums(values, direction, 0.0), 0.0
        for sample in samples:
            curvature -= direction[sample] * change[sample]
        for sample in samples:
            level[sample] += size / curvature * direction[sample]
            sums[sample] += size / curvature * change[sample]
        last_size = size


@kernel
def _weigh(values: _Values, level: F64, members: I64, variances: F64, residuals: Residuals) -> None:
    """Give each value a new weight, from its ion's residuals and from its own."""
    sample_weights = _sample_weights(values, len(level))
    for ion, member in enumerate(members):
        response, ion_weight = _response(values, ion, level, 1.0)
        squares = freedom = 0.0
        for value in range(values.starts[ion], values.starts[ion + 1]):
            sample, weight = values.sample[value], values.weight[value]
            squares += (values.log_area[value] - level[sample] - response) ** 2
            # A value that alone sets its sample's level, or its ion's response, has no residual to show.
            freedom += (1 - weight / sample_weights[sample]) * (1 - weight / ion_weight)
        residuals.squares[member], residuals.freedom[member] = squares, freedom
        variance = (_PRIOR_VALUES * variances[member] + squares) / (_PRIOR_VALUES + freedom)
        limit = _HUBER_SDS * np.sqrt(variances[member])
        for value in range(values.starts[ion], values.starts[ion + 1]):
            distance = abs(values.log_area[value] - level[values.sample[value]] - response)
            values.weight[value] = limit / max(distance, limit) / variance


@kernel
def _first_of_set(sets: I32, sample: int) -> int:
    while sets[sample] != sample:
        sets[sample] = sets[sets[sample]]
        sample = sets[sample]
    return sample


@kernel
def _connect(values: _Values, sets: I32) -> None:
    """Number each sample that has a value by the first sample to which shared ions connect it."""
    for value in range(values.starts[-1]):
        sets[values.sample[value]] = values.sample[value]
    for ion in range(len(values.starts) - 1):
        for value in range(values.starts[ion] + 1, values.starts[ion + 1]):
            one = _first_of_set(sets, values.sample[value - 1])
            other = _first_of_set(sets, values.sample[value])
            sets[max(one, other)] = min(one, other)
    for sample in range(len(sets)):
        if sets[sample] >= 0:
            sets[sample] = _first_of_set(sets, sample)


@kernel
def _scale(level: F64, totals: F64, sets: I32, centres_sets: bool, amounts: F32) -> None:
    sizes, level_sums = np.zeros(len(sets)), np.zeros(len(sets))
    for sample, number in enumerate(sets):
        if number >= 0:
            sizes[number] += 1
            level_sums[number] += level[sample]
    # The sets that are centred share one total, which is kept in the last place.
    place = np.zeros(len(sets), np.int64)
    areas, profiles = np.zeros(len(sets) + 1), np.zeros(len(sets) + 1)
    for sample, number in enumerate(sets):
        if number >= 0:
            place[sample] = len(sets) if centres_sets and sizes[number] > 1 else number
            level[sample] = 2.0 ** (level[sample] - level_sums[number] / sizes[number])
            areas[place[sample]] += totals[sample]
            profiles[place[sample]] += level[sample]
    for sample, number in enumerate(sets):
        if number >= 0:
            amounts[sample] = level[sample] * areas[place[sample]] / profiles[place[sample]]
