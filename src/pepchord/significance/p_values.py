"""From a scored peptide to its group's p-value.

The ladders of the scans, placed as the peptide's hypotheses say, are summed into one. Its generating
function gives the exact p-value of those hypotheses. Dividing by their prior is a weighted Bonferroni
correction, so the result is an upper bound however the hypotheses were chosen.
"""

import numpy as np

from pepchord.kernels.arrays import F64, I16, U8
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import SCORES_PER_VECTOR, add, load, load_bytes, maximum, reverse, spread, store
from pepchord.scoring.evidence import PREFIX
from pepchord.scoring.paths import (
    UNRELATED,
    Path,
    ScoringArrays,
    cells_of,
    labile_set_of,
    set_forms,
    side_origin,
)
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scan_hypotheses import B_ION, WHOLE
from pepchord.scoring.scorer import PreparedBatch, heaviest_peptides_da, score_row
from pepchord.scoring.shifts import PlacedShifts
from pepchord.significance.generating_function import (
    NODE_LIMIT,
    SCORE_LIMIT,
    TOO_WIDE,
    RandomPeptides,
    Workspace,
    p_value,
)
from pepchord.significance.nominal_estimate import nominal_estimate
from pepchord.significance.null_model import NullModel
from pepchord.significance.saddlepoint import estimate_p_value

_BIT_SHIFT = 3  # ladder units to whole bits
# The nominal estimate serves only for a p-value this many times above those that must be exact.
_HOPELESS = 15
# If its bound is this far below them, the p-value will most likely have to be counted, so no better estimate is made.
_PROMISING = 0.1
# Counting is quick on the nominal grid, and on the fine one up to about 1,300 Da, where estimates are poorest.
_FEWEST_CELLS_TO_ESTIMATE = 75_000
# An MS3 requires a bond where its ion broke off. Such bonds share this bonus, so that a path without them fails.
_REQUIRED_BONUS = SCORE_LIMIT // 3


def p_values(
    prepared: PreparedBatch, peptides: PeptideBatch, null: NullModel, exact_below: F64 | None = None
) -> F64:
    """The chance that a random peptide of the same mass explains the group at least as well.

    A p-value above its `exact_below` may be an estimate, where counting would take long.
    """
    reach_da = heaviest_peptides_da(prepared, peptides)
    out = np.ones(len(peptides.length)) if exact_below is None else exact_below.astype(np.float64)
    arrays = prepared.arrays_for(reach_da.max(initial=0))
    _p_values(
        arrays, peptides, reach_da, prepared.path(), *null.on(arrays.grid, arrays.ladders.gain.shape[-1]), out
    )
    return out


def shifted_p_values(prepared: PreparedBatch, placed: PlacedShifts, null: NullModel) -> F64:
    """The same for peptides with a mass shift. Dividing by the prior of its position pays for having chosen it."""
    return np.minimum(p_values(prepared, placed.peptides, null) / placed.prior, 1.0)


@lean
def _p_values(
    arrays: ScoringArrays,
    peptides: PeptideBatch,
    reach_da: F64,
    path: Path,
    null: RandomPeptides,
    work: Workspace,
    out: F64,
) -> None:
    """`out` holds each row's `exact_below` at first."""
    for row, precursor in enumerate(peptides.precursor):
        score_row(arrays, peptides, reach_da, path, row)
        out[row] = group_p_value(arrays, precursor, path, peptides.length[row], null, work, out[row])


@lean
def group_p_value(
    arrays: ScoringArrays,
    precursor: int,
    path: Path,
    length: int,
    null: RandomPeptides,
    work: Workspace,
    exact_below: float,
) -> float:
    """The p-value of the peptide in `path`, which `score_path` has just explained. It may change `path.choice`.

    The bound holds for any choice of hypotheses, so the least that is found will do.
    """
    hypotheses, least = arrays.hypotheses, 1.0
    place = hypotheses.scan_offsets[precursor + 1] - hypotheses.scan_offsets[precursor] - 1
    while True:
        bound = _bound(arrays, precursor, path, length, null, work, exact_below)
        if bound >= least:
            return least
        least = bound
        # Once few random peptides are left to rule out, a scan of a fragment can cost more than it brings.
        while place >= 0 and (path.choice[place] == UNRELATED or hypotheses.ion[path.choice[place]] == WHOLE):
            place -= 1
        if place < 0:
            return least
        path.choice[place] = UNRELATED


@inline
def _bound(
    arrays: ScoringArrays,
    precursor: int,
    path: Path,
    length: int,
    null: RandomPeptides,
    work: Workspace,
    exact_below: float,
) -> float:
    """The p-value of the hypotheses in `path.choice`, divided by their prior."""
    hypotheses = arrays.hypotheses
    first_scan = hypotheses.scan_offsets[precursor]
    scan_count = hypotheses.scan_offsets[precursor + 1] - first_scan
    total, factor, used = path.prefix[length], 1.0, 0
    may_estimate = exact_below < 1 and total > _FEWEST_CELLS_TO_ESTIMATE
    for place in range(scan_count):
        hypothesis = path.choice[place]
        if hypothesis == UNRELATED:
            factor /= hypotheses.unrelated_prior[first_scan + place]
            continue
        used += 1
        factor /= hypotheses.prior[hypothesis]
        if hypotheses.ion[hypothesis] != WHOLE:
            factor *= _window_over_cell(arrays, hypothesis, path, place, null, total)
            may_estimate = False
    if used == 0:
        return 1.0

    # Many scans make large scores; coarser units keep the recursion short.
    shift = _BIT_SHIFT
    while used > 2 << (shift - _BIT_SHIFT):
        shift += 1
    while True:
        threshold = sum_ladders(
            arrays, precursor, path, length, shift, work.node[work.margin : work.margin + total + 1]
        )
        if may_estimate and shift == _BIT_SHIFT:
            estimate, tilt, bound = nominal_estimate(work, null, total, threshold)
            if estimate * factor > _HOPELESS * exact_below:
                return min(estimate * factor, 1.0)
            if bound * factor > _PROMISING * exact_below:
                estimate = estimate_p_value(work, null, total, threshold, tilt)
                if estimate * factor > exact_below:
                    return min(estimate * factor, 1.0)
        exact = p_value(work, null, total, threshold)
        if exact != TOO_WIDE:
            # The null can lack a peptide altogether, as it does one with a very rare residue.
            return min(exact * factor, 1.0) if exact > 0 else _least_p_value(null, total, length) * factor
        shift += 1


@inline
def _least_p_value(null: RandomPeptides, total: int, length: int) -> float:
    return min(0.05**length / float(null.peptide_weight[total]), 1.0)


@inline
def _broken_bond(arrays: ScoringArrays, path: Path, place: int) -> int:
    is_b_ion = arrays.hypotheses.ion[path.choice[place]] == B_ION
    return int(path.prefix[path.stop[place] if is_b_ion else path.start[place]])


@inline
def _window_over_cell(
    arrays: ScoringArrays, hypothesis: int, path: Path, place: int, null: RandomPeptides, total: int
) -> float:
    """The correction for fixing an MS3's broken bond at one cell, when any cell of its isolation window would do."""
    hypotheses, bond = arrays.hypotheses, _broken_bond(arrays, path, place)
    labile_da = arrays.labile_sets.mass_da[
        labile_set_of(arrays.labile_sets, path, path.start[place], path.stop[place])
    ]
    low = cells_of(arrays.grid, hypotheses.low_da[hypothesis] - labile_da)
    high = cells_of(arrays.grid, hypotheses.high_da[hypothesis] - labile_da)
    window = 0.0
    for cells in range(max(low, 1), min(high + 1, total)):
        cell = cells if hypotheses.ion[hypothesis] == B_ION else total - cells
        window += null.prefix_weight[cell] * null.suffix_weight[total - cell]
    own = float(null.prefix_weight[bond] * null.suffix_weight[total - bond])
    return max(window / own, 1.0) if own > 0 else 1.0


@lean
def sum_ladders(arrays: ScoringArrays, precursor: int, path: Path, length: int, shift: int, node: I16) -> int:
    """Fill `node` with the group's ladder, in units of 2 ** shift, and return the peptide's score on it."""
    hypotheses = arrays.hypotheses
    scan_count = hypotheses.scan_offsets[precursor + 1] - hypotheses.scan_offsets[precursor]
    half = np.int16(1 << shift >> 1)
    for cell in range(len(node)):
        node[cell] = half
    required = 0
    for place in range(scan_count):
        hypothesis = path.choice[place]
        if hypothesis != UNRELATED:
            required += hypotheses.ion[hypothesis] != WHOLE
            slot = hypotheses.scan_charge[hypothesis] - hypotheses.scan_charge_offsets[precursor]
            for side in range(2):
                _add_side(arrays, hypothesis, slot, side, path, path.start[place], path.stop[place], node)
    limit, bits = np.int16(NODE_LIMIT), np.int16(shift & 15)
    for cell in range(len(node)):
        node[cell] = max(min(np.int16(node[cell] >> bits), limit), np.int16(-limit))
    for place in range(scan_count):
        if path.choice[place] != UNRELATED and hypotheses.ion[path.choice[place]] != WHOLE:
            node[_broken_bond(arrays, path, place)] += _REQUIRED_BONUS // required
    score = 0
    for cell in path.prefix[1:length]:
        score += node[cell]
    return score


@inline
def _add_side(
    arrays: ScoringArrays, hypothesis: int, slot: int, side: int, path: Path, start: int, stop: int, node: I16
) -> None:
    """Add one scan's prefix or suffix ladder to every cell of `node`, as `paths.score_path` does for one peptide.

    A random peptide's fragment holds a labile modification if it reaches past the middle of the modified residue.
    """
    ladders, labile_sets, grid = arrays.ladders, arrays.labile_sets, arrays.grid
    covered = node[path.prefix[start] : path.prefix[stop] + 1]
    origin, whole_set, size = (
        side_origin(arrays, hypothesis, side),
        labile_set_of(labile_sets, path, start, stop),
        len(covered) - 1,
    )

    for block in range(((size + origin) >> grid.block_shift) + 1):
        low, high = (block << grid.block_shift) - origin, ((block + 1) << grid.block_shift) - origin
        low, high = _bonds(len(covered), side, max(low, 1), min(high, size))
        stretch, cost = covered[low:high], ladders.miss[slot, side, block]
        for cell in range(len(stretch)):
            stretch[cell] -= cost

    low, cell, labile_set = 1, 0, 0
    for count in range(stop - start + 1):
        index = start + count if side == PREFIX else stop - 1 - count
        is_end = count == stop - start
        if is_end or path.labile[index]:
            high = size if is_end else cell + path.step[index] // 2
            for form in range(set_forms(arrays, hypothesis, slot, labile_set, labile_set == whole_set, path)):
                gain, shift = (
                    ladders.gain[slot, path.form_channel[form], side],
                    origin + path.form_shift[form],
                )
                _add_gains(covered, side, low, high, gain, shift, path.form_cost[form])
            low = high
        if not is_end:
            cell += path.step[index]
            labile_set = labile_sets.add[labile_set, path.labile[index]]


@inline
def _bonds(size: int, side: int, low: int, high: int) -> tuple[int, int]:
    """Of `size` cells, the range of those whose fragments on this side weigh `low:high`."""
    return (low, high) if side == PREFIX else (max(size - high, 0), max(size - low, 0))


@lean
def _add_gains(covered: I16, side: int, low: int, high: int, gain: U8, shift: int, cost: int) -> None:
    low = max(low, -shift)
    first, stop = _bonds(len(covered), side, low, high)
    stretch, gains = covered[first:stop], gain[low + shift : high + shift]
    price, nothing, size = spread(np.int16(-cost)), spread(np.int16(0)), len(stretch)
    whole = size - size % SCORES_PER_VECTOR
    for cell in range(0, whole, SCORES_PER_VECTOR):
        added = maximum(add(load_bytes(gains, cell), price), nothing)
        if side == PREFIX:
            store(stretch, cell, add(load(stretch, cell), added))
        else:
            at = size - SCORES_PER_VECTOR - cell
            store(stretch, at, add(load(stretch, at), reverse(added)))
    for cell in range(whole, size):
        stretch[cell if side == PREFIX else size - 1 - cell] += max(gains[cell] - cost, 0)
