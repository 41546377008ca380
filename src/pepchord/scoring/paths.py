"""The score of one peptide against all the scans of a precursor."""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import WATER_DA
from pepchord.kernels.arrays import F64, I16, I64, U8
from pepchord.kernels.jit import inline, lean
from pepchord.scoring.evidence import COLLISION, ELECTRON, PREFIX, SUFFIX, Evidence, ModelTable
from pepchord.scoring.grid import Grid
from pepchord.scoring.labile_sets import MAX_NEUTRAL_LOSSES, LabileSets
from pepchord.scoring.ladders import UNITS_PER_BIT, Ladders, fill_ladder
from pepchord.scoring.scan_hypotheses import B_ION, WHOLE, Y_ION, Hypotheses

UNRELATED = -1
# A ladder reaches this far past the precursor's mass, to hold every candidate of its window.
_SPARE_DA = 16.0


class ScoringArrays(NamedTuple):
    """All that kernels know about a batch of precursors, and the ladders of the current one."""

    grid: Grid
    table: ModelTable
    evidence: Evidence
    hypotheses: Hypotheses
    labile_sets: LabileSets
    ladders: Ladders


class Path(NamedTuple):
    """Scratch arrays: a peptide by residue, and how each scan of the group explains it."""

    step: I64  # the residue's cells, without its labile modification
    labile: I64  # the kind, or 0
    prefix: I64  # the cell before each residue, and after the last
    form_channel: I64  # by form (see `set_forms`): the ladder in which to look for the current fragment,
    form_shift: I64  # and how many cells from its mass without labile modifications
    form_cost: I64
    choice: I64  # by scan: a hypothesis, or UNRELATED
    start: I64  # by scan: the residues that the scan covers
    stop: I64
    share: I64  # by scan: its score, in ladder units, without the cost of the hypothesis


def blank_path(max_length: int, scan_count: int) -> Path:
    step, labile, prefix = np.zeros((3, max_length + 1), np.int64)
    forms = np.zeros((3, 2 * MAX_NEUTRAL_LOSSES + 1), np.int64)
    return Path(step, labile, prefix, *forms, *np.zeros((4, scan_count), np.int64))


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
    cell, labile_set, labile_cells = 0, 0, 0.0
    for count in range(1, length):
        index = length - count if ion == Y_ION else count - 1
        cell += path.step[index]
        if path.labile[index]:
            labile_set = arrays.labile_sets.add[labile_set, path.labile[index]]
            labile_cells = arrays.labile_sets.mass_da[labile_set] * arrays.grid.cells_per_da
        if cell + labile_cells >= low:
            if cell + labile_cells > arrays.hypotheses.high_da[hypothesis] * arrays.grid.cells_per_da:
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
    """Whether the residues carry a modification that explains the labile loss, if any, of the hypothesis."""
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
    arrays: ScoringArrays, hypothesis: int, slot: int, labile_set: int, has_all: bool, path: Path
) -> int:
    """List the forms in which a fragment with this labile set may be found, and return how many there are.

    An electron fragment has one form, and a collision fragment one for each neutral loss. The isolated ion may
    have lost something already. A labile loss is then certain for a fragment that `has_all` of the ion's labile
    modifications, whereas water or ammonia may have come from either side of the bond.
    """
    labile_sets, grid = arrays.labile_sets, arrays.grid
    loss_da, is_labile = arrays.hypotheses.loss_da[hypothesis], arrays.hypotheses.loss_is_labile[hypothesis]
    count, cheapest = 0, -1
    if arrays.ladders.has_channel[slot, ELECTRON]:
        path.form_channel[0], path.form_cost[0], count = ELECTRON, 0, 1
        path.form_shift[0] = cells_of(grid, labile_sets.mass_da[labile_set])
    if not arrays.ladders.has_channel[slot, COLLISION]:
        return count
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
            path.form_channel[count], path.form_cost[count] = COLLISION, cost + UNITS_PER_BIT * is_split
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
        # Each gain is added alone, because a sum of two bytes is unsigned and would make the score a float.
        score += gain[PREFIX, np.uint64(cell - first)]
        score += gain[SUFFIX, np.uint64(last - cell)]
    return score


@inline
def _shifted_gains(
    arrays: ScoringArrays, hypothesis: int, slot: int, side: int, path: Path, start: int, stop: int
) -> int:
    """The gains of the prefixes or the suffixes of residues `start:stop`, summed over each fragment's forms."""
    labile_sets, gain = arrays.labile_sets, arrays.ladders.gain
    is_labile = arrays.hypotheses.loss_is_labile[hypothesis]
    whole_set = labile_set_of(labile_sets, path, start, stop) if is_labile else -1
    cell, labile_set, score = side_origin(arrays, hypothesis, side), 0, 0
    form_count = set_forms(arrays, hypothesis, slot, 0, False, path)
    for count in range(stop - start - 1):
        index = np.uint64(start + count if side == PREFIX else stop - 1 - count)
        cell += path.step[index]
        if path.labile[index]:
            labile_set = labile_sets.add[labile_set, path.labile[index]]
            form_count = set_forms(arrays, hypothesis, slot, labile_set, labile_set == whole_set, path)
        for form in range(form_count):
            channel, at = np.uint64(path.form_channel[form]), np.uint64(max(cell + path.form_shift[form], 0))
            score += max(gain[slot, channel, side, at] - path.form_cost[form], 0)
    return score
