"""The score of one peptide against all the scans of a precursor."""

from typing import NamedTuple

import numpy as np

from pepchord.arrays import F64, I16, I64, U8
from pepchord.chemistry.masses import WATER_DA
from pepchord.jit import inline, lean
from pepchord.scoring.evidence import COLLISION, ELECTRON, PREFIX, SUFFIX, Evidence, ModelTable
from pepchord.scoring.grid import Grid
from pepchord.scoring.labile_sets import MAX_NEUTRAL_LOSSES, LabileSets
from pepchord.scoring.ladders import UNITS_PER_BIT, Ladders, fill_ladder
from pepchord.scoring.scan_hypotheses import B_ION, WHOLE, Y_ION, Hypotheses

UNRELATED = -1
# A ladder reaches this far past the precursor's mass, to hold every candidate of its window.
_SPARE_DA = 16.0


class ScoringArrays(NamedTuple):
    """All that kernels know about a batch of precursors, and the ladders of the one in hand."""

    grid: Grid
    table: ModelTable
    evidence: Evidence
    hypotheses: Hypotheses
    labile_sets: LabileSets
    ladders: Ladders


class Path(NamedTuple):
    """Scratch arrays: a peptide by residue, and how each member scan explains it."""

    step: I64  # cells, without the load
    labile: I64  # the kind, or 0
    prefix: I64  # the cell before each residue, and after the last
    form_shift: I64  # where to look for the fragment in hand, in cells from its bare mass
    form_cost: I64
    choice: I64  # by member: a hypothesis, or UNRELATED
    start: I64  # by member: the residues that the scan covers
    stop: I64
    share: I64  # by member: its score, in ladder units, without the cost of the hypothesis


def blank_path(max_length: int, scan_count: int) -> Path:
    step, labile, prefix = np.zeros((3, max_length + 1), np.int64)
    form_shift, form_cost = np.zeros((2, 2 * MAX_NEUTRAL_LOSSES), np.int64)
    return Path(step, labile, prefix, form_shift, form_cost, *np.zeros((4, scan_count), np.int64))


@inline
def cells_of(grid: Grid, mass_da: float) -> int:
    return int(np.rint(mass_da * grid.cells_per_da))


@lean
def cells_needed(grid: Grid, heaviest_da: float) -> int:
    return cells_of(grid, heaviest_da + _SPARE_DA)


@lean
def fill_ladders(arrays: ScoringArrays, precursor: int, heaviest_da: float) -> None:
    """Make the ladders of a precursor, for peptides of up to `heaviest_da`."""
    first, stop = (
        arrays.hypotheses.scan_charge_offsets[precursor],
        arrays.hypotheses.scan_charge_offsets[precursor + 1],
    )
    cell_count = cells_needed(arrays.grid, heaviest_da)
    for scan_charge in range(first, stop):
        fill_ladder(
            arrays.ladders,
            scan_charge - first,
            cell_count,
            arrays.grid,
            arrays.table,
            arrays.evidence,
            scan_charge,
        )


@inline
def set_path(grid: Grid, path: Path, residue_da: F64, labile: I64) -> None:
    for index in range(len(residue_da)):
        path.step[index], path.labile[index] = cells_of(grid, residue_da[index]), labile[index]


@inline
def score_path(arrays: ScoringArrays, precursor: int, path: Path, length: int) -> int:
    """The peptide's score in ladder units, each scan taking the hypothesis that suits it best."""
    hypotheses, cell, any_labile = arrays.hypotheses, 0, 0
    for index in range(length):
        cell += path.step[index]
        any_labile |= path.labile[index]
        path.prefix[index + 1] = cell
    first_scan, total = hypotheses.scan_offsets[precursor], 0
    for group_scan in range(first_scan, hypotheses.scan_offsets[precursor + 1]):
        place, best = group_scan - first_scan, -hypotheses.unrelated_cost[group_scan]
        path.choice[place], path.share[place] = UNRELATED, 0
        for hypothesis in range(hypotheses.offsets[group_scan], hypotheses.offsets[group_scan + 1]):
            start, stop = _isolated_residues(arrays, hypothesis, path, length)
            if stop - start < 2 or not _can_lose(arrays, hypothesis, path, start, stop):
                continue
            slot = hypotheses.scan_charge[hypothesis] - hypotheses.scan_charge_offsets[precursor]
            origin = side_origin(arrays, hypothesis, SUFFIX)
            share = -_misses(
                arrays.ladders.miss[slot], arrays.grid.block_shift, path.prefix, start, stop, origin
            )
            if any_labile or hypotheses.loss_da[hypothesis]:
                for side in range(2):
                    share += _shifted_gains(arrays, hypothesis, slot, side, path, start, stop)
            else:
                for channel in range(2):
                    if arrays.ladders.has_channel[slot, channel]:
                        share += _plain_gains(
                            arrays.ladders.gain[slot, channel], path.prefix, start, stop, origin
                        )
            if share - hypotheses.cost[hypothesis] > best:
                best = share - hypotheses.cost[hypothesis]
                path.choice[place], path.share[place] = hypothesis, share
                path.start[place], path.stop[place] = start, stop
        total += best
    return total


@inline
def _isolated_residues(arrays: ScoringArrays, hypothesis: int, path: Path, length: int) -> tuple[int, int]:
    """The residues of the ion that a hypothesis names; none if the peptide has no such ion."""
    ion = arrays.hypotheses.ion[hypothesis]
    if ion == WHOLE:
        return 0, length
    low = arrays.hypotheses.low_da[hypothesis] * arrays.grid.cells_per_da
    cell, labile_set, loaded = 0, 0, 0.0
    for count in range(1, length):
        index = length - count if ion == Y_ION else count - 1
        cell += path.step[index]
        if path.labile[index]:
            labile_set = arrays.labile_sets.add[labile_set, path.labile[index]]
            loaded = arrays.labile_sets.mass_da[labile_set] * arrays.grid.cells_per_da
        if cell + loaded >= low:
            if cell + loaded > arrays.hypotheses.high_da[hypothesis] * arrays.grid.cells_per_da:
                break
            return (index, length) if ion == Y_ION else (0, count)
    return 0, 0


@inline
def labile_set_of(labile_sets: LabileSets, path: Path, start: int, stop: int) -> int:
    labile_set = 0
    for index in range(start, stop):
        labile_set = labile_sets.add[labile_set, path.labile[index]]
    return labile_set


@inline
def _can_lose(arrays: ScoringArrays, hypothesis: int, path: Path, start: int, stop: int) -> bool:
    if not arrays.hypotheses.loss_is_labile[hypothesis]:
        return True
    for index in range(start, stop):
        labile_set = arrays.labile_sets.add[0, path.labile[index]]
        for loss in range(arrays.labile_sets.loss_count[labile_set]):
            if (
                abs(arrays.labile_sets.lost_da[labile_set, loss] - arrays.hypotheses.loss_da[hypothesis])
                < 0.01
            ):
                return True
    return False


@inline
def side_origin(arrays: ScoringArrays, hypothesis: int, side: int) -> int:
    """The suffix ions of a b ion lack the C-terminal water."""
    return (
        -cells_of(arrays.grid, WATER_DA)
        if side == SUFFIX and arrays.hypotheses.ion[hypothesis] == B_ION
        else 0
    )


@inline
def set_forms(
    labile_sets: LabileSets,
    grid: Grid,
    labile_set: int,
    loss_da: float,
    is_labile: bool,
    has_all: bool,
    path: Path,
) -> int:
    """List where a collisional fragment with this load may be found, and return how many places.

    `loss_da` is what the isolated ion had lost already. A labile loss is certain for a fragment that `has_all`
    of the ion's load; water or ammonia may have come from either side of the bond.
    """
    count, cheapest = 0, -1
    for loss in range(labile_sets.loss_count[labile_set]):
        lost_da, cost = labile_sets.lost_da[labile_set, loss], labile_sets.loss_cost[labile_set, loss]
        if is_labile and has_all:
            if lost_da < loss_da - 0.01:
                continue
            cheapest = cost if cheapest < 0 else cheapest
            cost -= cheapest
        is_split = loss_da > 0 and not is_labile
        for copy in range(1 + is_split):
            path.form_shift[count] = cells_of(
                grid, labile_sets.mass_da[labile_set] - lost_da - copy * loss_da
            )
            path.form_cost[count] = cost + UNITS_PER_BIT * is_split
            count += 1
    return count


@inline
def _misses(miss: I16, block_shift: int, prefix: I64, start: int, stop: int, suffix_origin: int) -> int:
    first, last, cost = prefix[start], prefix[stop] + suffix_origin, 0
    for cell in prefix[start + 1 : stop]:
        cost += (
            miss[PREFIX, np.uint64(cell - first >> block_shift)]
            + miss[SUFFIX, np.uint64(last - cell >> block_shift)]
        )
    return cost


@inline
def _plain_gains(gain: U8, prefix: I64, start: int, stop: int, suffix_origin: int) -> int:
    first, last, score = prefix[start], prefix[stop] + suffix_origin, 0
    for cell in prefix[start + 1 : stop]:
        # One at a time: the sum of two bytes is unsigned, and would turn the score into a float.
        score += gain[PREFIX, np.uint64(cell - first)]
        score += gain[SUFFIX, np.uint64(last - cell)]
    return score


@inline
def _shifted_gains(
    arrays: ScoringArrays, hypothesis: int, slot: int, side: int, path: Path, start: int, stop: int
) -> int:
    """The prefix or the suffix ions of residues `start:stop`, where a load or a loss moves them."""
    ladders, labile_sets, grid = arrays.ladders, arrays.labile_sets, arrays.grid
    loss_da, is_labile = arrays.hypotheses.loss_da[hypothesis], arrays.hypotheses.loss_is_labile[hypothesis]
    whole_set = labile_set_of(labile_sets, path, start, stop) if is_labile else -1
    collision, electron = ladders.gain[slot, COLLISION, side], ladders.gain[slot, ELECTRON, side]
    has_collision, has_electron = ladders.has_channel[slot, COLLISION], ladders.has_channel[slot, ELECTRON]

    cell, labile_set, labile_cells, score = side_origin(arrays, hypothesis, side), 0, 0, 0
    form_count = set_forms(labile_sets, grid, 0, loss_da, is_labile, False, path)
    for count in range(stop - start - 1):
        index = np.uint64(start + count if side == PREFIX else stop - 1 - count)
        cell += path.step[index]
        if path.labile[index]:
            labile_set = labile_sets.add[labile_set, path.labile[index]]
            labile_cells = cells_of(grid, labile_sets.mass_da[labile_set])
            form_count = set_forms(
                labile_sets, grid, labile_set, loss_da, is_labile, labile_set == whole_set, path
            )
        if has_electron:
            score += electron[np.uint64(cell + labile_cells)]
        for form in range(form_count * has_collision):
            score += max(collision[np.uint64(max(cell + path.form_shift[form], 0))] - path.form_cost[form], 0)
    return score
