"""The generating function: the share of all peptides of one mass that reach a score on a ladder.

Kim, Gupta and Pevzner's recursion, with one change that makes a fine grid affordable. A max-plus sweep
from each end gives the best score of any path through each cell. A cell then keeps only the scores from which
the threshold can still be reached, and most cells keep none. Nothing is approximated.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pepchord.kernels.arrays import F32, F64, I16, I32, I64
from pepchord.kernels.jit import inline, kernel, lean
from pepchord.kernels.simd import (
    SCORES_PER_VECTOR,
    WEIGHTS_PER_VECTOR,
    add,
    any_positive,
    load,
    maximum,
    multiply_add,
    spread,
    store,
)
from pepchord.scoring.grid import Grid

# Scores are int16. A path's score must stay within +-SCORE_LIMIT, so that no dead end can pass for a path.
SCORE_LIMIT = 7500
NODE_LIMIT = 40  # of one bond
UNREACHABLE = -24000
TOO_WIDE = -1.0
_ARENA_SIZE = 1 << 24
# Weights are float32. They start this high so that one peptide of 50 residues does not underflow.
_FIRST_WEIGHT = 1e36
_ZERO = np.float32(0)


class Steps(NamedTuple):
    """The residues that can stand at one place in a random peptide: cells, ascending, and probabilities."""

    cells: I64
    weights: F64


class RandomPeptides(NamedTuple):
    """The null model on a grid. The arrays give, by cell, the probability of all the paths that end there."""

    first: Steps
    inner: Steps
    last: Steps
    prefix_weight: F64
    suffix_weight: F64
    peptide_weight: F64


class Workspace(NamedTuple):
    """One thread's scratch arrays. Cell c is at index `margin + c`, so that no step can leave them."""

    margin: int
    node: I16  # the ladder
    forward: I16
    backward: I16
    alive: I32  # the cells that lie on a path which reaches the threshold
    row: I32  # by cell: where its weights start in `arena`
    arena: F32  # a ring buffer for the rows of weights
    step_weight: F32


def steps_on(grid: Grid, weight_by_mass_da: Mapping[float, float]) -> Steps:
    masses_da, weights = np.array(list(weight_by_mass_da.items())).T
    cells, which = np.unique(np.rint(masses_da * grid.cells_per_da).astype(np.int64), return_inverse=True)
    return Steps(cells, np.bincount(which, weights) / weights.sum())


def random_peptides(first: Steps, inner: Steps, last: Steps, cell_count: int) -> RandomPeptides:
    prefix_weight = _path_weights(first, inner, cell_count)
    peptide_weight = np.zeros(cell_count)
    for cells, weight in zip(*last, strict=True):
        peptide_weight[cells:] += weight * prefix_weight[: max(cell_count - cells, 0)]
    suffix_weight = _path_weights(last, inner, cell_count)
    return RandomPeptides(first, inner, last, prefix_weight, suffix_weight, peptide_weight)


@kernel
def _path_weights(opening: Steps, inner: Steps, cell_count: int) -> F64:
    weights = np.zeros(cell_count)
    for index, cell in enumerate(opening.cells):
        if cell < cell_count:
            weights[cell] = opening.weights[index]
    for cell in range(cell_count):
        for index, step in enumerate(inner.cells):
            if step <= cell:
                weights[cell] += inner.weights[index] * weights[cell - step]
    return weights


def workspace(null: RandomPeptides, cell_count: int) -> Workspace:
    margin = int(max(steps.cells[-1] for steps in null[:3])) + SCORES_PER_VECTOR
    size = cell_count + 2 * margin
    node, forward, backward = np.zeros((3, size), np.int16)
    alive, row = np.zeros((2, size), np.int32)
    # Pages of the arena that are never touched cost no memory.
    arena, weight = np.zeros(_ARENA_SIZE, np.float32), null.inner.weights.astype(np.float32)
    return Workspace(margin, node, forward, backward, alive, row, arena, weight)


@lean
def _sweep_backward(work: Workspace, null: RandomPeptides, total: int) -> None:
    """Fill `work.backward` with the best score at and after each cell."""
    best, steps = work.backward, null.inner.cells
    _open(best, work.margin, total, work.margin + total, null.last.cells, -1)
    # No residue is lighter than a register is long, so a register never depends on itself.
    for done in range(1, total, SCORES_PER_VECTOR):
        index = work.margin + total - done - SCORES_PER_VECTOR + 1
        top = other = load(best, index)
        # Two maxima are kept, so that neither waits for the other. With an odd number of steps, one is taken twice.
        for which in range((len(steps) + 1) // 2):
            top = maximum(top, load(best, index + steps[np.uint64(which)]))
            other = maximum(other, load(best, index + steps[np.uint64(len(steps) - 1 - which)]))
        store(best, index, add(maximum(top, other), load(work.node, index)))


@inline
def _open(best: I16, margin: int, total: int, origin: int, steps: I64, direction: int) -> None:
    """Make all cells unreachable but those one residue from an end."""
    for index in range(0, total + 2 * margin - SCORES_PER_VECTOR, SCORES_PER_VECTOR):
        store(best, index, spread(np.int16(UNREACHABLE)))
    for step in steps:
        best[origin + direction * step] = 0


@lean
def p_value(work: Workspace, null: RandomPeptides, total: int, threshold: int) -> float:
    """P(score >= threshold) for a random peptide of `total` cells, on the ladder in `work.node`.

    Returns TOO_WIDE if the scores in play do not fit the arena; the caller then rounds more coarsely.
    """
    if null.peptide_weight[total] == 0.0:
        return 1.0
    _sweep_backward(work, null, total)
    alive_count = _sweep_forward(work, null, total, threshold)
    ring_size = _ring_size(work, alive_count)
    if ring_size > len(work.arena):
        return TOO_WIDE

    free = 2 * WEIGHTS_PER_VECTOR  # the arena opens with a row of zeros, where dead cells point
    for index in work.alive[:alive_count]:
        size = _row_size(work.backward[index])
        if free + size > ring_size:
            free = 2 * WEIGHTS_PER_VECTOR
        _fill_row(work, null, index, free)
        free += size

    weight = 0.0
    for which, step in enumerate(null.last.cells):
        index = work.margin + total - step
        if work.row[index]:
            for deficit in range(work.forward[index] - threshold + 1):
                weight += (
                    null.last.weights[which] * work.arena[work.row[index] + WEIGHTS_PER_VECTOR + deficit]
                )
    for index in work.alive[:alive_count]:
        work.row[index] = 0
    return min(weight / _FIRST_WEIGHT / float(null.peptide_weight[total]), 1.0)


@lean
def _sweep_forward(work: Workspace, null: RandomPeptides, total: int, threshold: int) -> int:
    """List the cells on a path that reaches the threshold, and return how many are alive.

    For each of them, `forward` becomes the best score up to and at it, and `backward` how many scores it keeps. The
    best path to such a cell passes only through others like it, so the sweep goes on from no other register.
    """
    forward, backward, count = work.forward, work.backward, 0
    _open(forward, work.margin, total, work.margin, null.first.cells, 1)
    floor, slack = spread(np.int16(-SCORE_LIMIT)), spread(np.int16(1 - threshold))
    for index in range(work.margin + 1, work.margin + total, SCORES_PER_VECTOR):
        arrival = load(forward, index)
        if not any_positive(add(add(maximum(arrival, floor), maximum(load(backward, index), floor)), slack)):
            store(forward, index, spread(np.int16(UNREACHABLE)))
            continue
        for cell in range(np.uint64(index), np.uint64(min(index + SCORES_PER_VECTOR, work.margin + total))):
            backward[cell] = max(forward[cell] + backward[cell] - threshold + 1, 0)
            work.alive[np.uint64(count)] = cell
            count += backward[cell] > 0
        best = add(arrival, load(work.node, index))
        store(forward, index, best)
        for step in null.inner.cells:
            store(forward, index + step, maximum(load(forward, index + step), best))
    return count


@inline
def _row_size(width: int) -> int:
    """A cell's row is a register of zeros, for all negative deficits, and then whole registers of weights."""
    return WEIGHTS_PER_VECTOR + (width + WEIGHTS_PER_VECTOR - 1) // WEIGHTS_PER_VECTOR * WEIGHTS_PER_VECTOR


@inline
def _ring_size(work: Workspace, alive_count: int) -> int:
    """The size of arena that is needed, given that a row can be reused once it lies over a residue behind."""
    oldest = held = most = widest = 0
    for index in work.alive[:alive_count]:
        size = _row_size(work.backward[index])
        held += size
        while work.alive[oldest] < index - work.margin:
            held -= _row_size(work.backward[work.alive[oldest]])
            oldest += 1
        most, widest = max(most, held), max(widest, size)
    return 2 * WEIGHTS_PER_VECTOR + most + 2 * widest


@inline
def _fill_row(work: Workspace, null: RandomPeptides, index: int, row: int) -> None:
    """The weight of the prefixes that end at a cell, by their deficit from the best score there."""
    width = work.backward[index]
    arrival = work.forward[index] - work.node[index]
    work.row[index] = row
    store(work.arena, row, spread(_ZERO))
    for deficit in range(0, width, WEIGHTS_PER_VECTOR):
        weights = spread(_ZERO)
        for which in range(len(work.step_weight)):
            before = np.uint64(index - null.inner.cells[which])
            # Testing a residue would cost more than adding it. One that cannot count reads a row's zeros.
            start = work.row[before] + max(WEIGHTS_PER_VECTOR + deficit - arrival + work.forward[before], 0)
            weights = multiply_add(spread(work.step_weight[which]), load(work.arena, start), weights)
        store(work.arena, row + WEIGHTS_PER_VECTOR + deficit, weights)

    if index < 2 * work.margin and arrival < width:
        for which, step in enumerate(null.first.cells):
            if step == index - work.margin:
                work.arena[row + WEIGHTS_PER_VECTOR + arrival] += _FIRST_WEIGHT * null.first.weights[which]
