"""The first and roughest estimate of the tail on the fine grid, which settles the hopeless matches.

It follows peptides by nominal mass alone, and lets each bond fall anywhere within its nominal mass, as likely as
random peptides make that cell. One pass then gives the tilted weight of `saddlepoint.py` at eight tilts, and their
differences give the moments. Neighbouring bonds really share their mass defect, so where a scan shows a run of
residues, the estimate is too low. It can therefore show only that a match is weak.
"""

import math
from typing import Any

import numpy as np

from pepchord.kernels.arrays import F32
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import (
    SCORES_PER_VECTOR,
    WEIGHTS_PER_VECTOR,
    add,
    any_positive,
    load,
    multiply_add,
    spread,
    store,
)
from pepchord.significance.generating_function import NODE_LIMIT, RandomPeptides, Workspace
from pepchord.significance.saddlepoint import CELLS_PER_NOMINAL_DA, NO_ESTIMATE, normal_tail

# A register holds the weights of two nominal masses.
_TILTS, _TILT_STEP = WEIGHTS_PER_VECTOR // 2, 0.15
# For each score of a bond, exp(tilt * score). A last row is there for the register that overhangs.
_FACTORS = np.exp(np.outer(np.arange(-NODE_LIMIT, NODE_LIMIT + 2), np.arange(_TILTS) * _TILT_STEP))
_FACTORS = _FACTORS.astype(np.float32).ravel()
_HALF_BAND = 10  # in cells, around the straight line to the peptide's own mass defect
_FARTHEST_SD = 1.5
_LIGHTEST_DA = 30  # no residue is this light
_LEAST_VARIANCE = 0.25  # in a scan with hardly a peak, all peptides score alike
_ZERO = np.float32(0)


@lean
def nominal_estimate(
    work: Workspace, null: RandomPeptides, total: int, threshold: int
) -> tuple[float, float, float]:
    """The p-value or NO_ESTIMATE, the tilt that brings the mean score nearest the threshold, and Chernoff's bound."""
    # The generating function keeps its own zeros at the start of the arena.
    weights, nominal_total = work.arena[2 * WEIGHTS_PER_VECTOR :], round(total / CELLS_PER_NOMINAL_DA)
    store(weights, 0, _tilted_weights(work, null, total, nominal_total, weights))
    untilted, best, least = weights[0], 1, np.inf
    for lane in range(_TILTS):
        weights[lane] = math.log(weights[lane] / untilted)
        exponent = weights[lane] - lane * _TILT_STEP * (threshold - 0.5)
        if 0 < lane < _TILTS - 1 and -np.inf < exponent < least:
            best, least = lane, exponent
    below, at, above = weights[best - 1], weights[best], weights[best + 1]
    mean = (above - below) / (2 * _TILT_STEP)
    variance = max((above - 2 * at + below) / _TILT_STEP**2, _LEAST_VARIANCE)
    distance_sd, tilt = (threshold - 0.5 - mean) / math.sqrt(variance), best * _TILT_STEP
    # A steep tilt means that a few tall peaks decide the tail, which is then far from normal.
    if not (variance < np.inf and distance_sd <= _FARTHEST_SD and best < _TILTS - 2):
        return NO_ESTIMATE, tilt, math.exp(least)
    return normal_tail(math.exp(at), mean, variance, tilt, distance_sd), tilt, math.exp(least)


@inline
def _tilted_weights(work: Workspace, null: RandomPeptides, total: int, nominal_total: int, rows: F32) -> Any:
    """A register with the weight of all the peptides of one nominal mass, by tilt. `rows` is scratch."""
    per_cell, spacing, nominal_step = nominal_total / total, total / nominal_total, work.alive
    before = int(work.margin * per_cell) + 2
    size = (2 * before + nominal_total) * _TILTS
    factors = rows[size + WEIGHTS_PER_VECTOR :]
    for at in range(0, size, WEIGHTS_PER_VECTOR):
        store(rows, at, spread(_ZERO))
    for which, step in enumerate(null.first.cells):
        for lane in range(_TILTS):
            rows[(before + round(step * per_cell)) * _TILTS + lane] += null.first.weights[which]
    for which, step in enumerate(null.inner.cells):
        nominal_step[which] = round(step * per_cell) * _TILTS
    for nominal in range(_LIGHTEST_DA, nominal_total + 1):
        store(factors, nominal * _TILTS, _mean_factors(work, null, int(nominal * spacing + 0.5), total))

    for nominal in range(_LIGHTEST_DA, nominal_total, 2):
        at = (before + nominal) * _TILTS
        weights = load(rows, at)
        for which in range(np.uint64(len(work.step_weight))):
            weights = multiply_add(
                spread(work.step_weight[which]), load(rows, at - nominal_step[which]), weights
            )
        store(rows, at, multiply_add(weights, load(factors, nominal * _TILTS), spread(_ZERO)))

    weights = spread(_ZERO)
    for which, step in enumerate(null.last.cells):
        at = (before + nominal_total - round(step * per_cell)) * _TILTS
        weights = multiply_add(spread(np.float32(null.last.weights[which])), load(rows, at), weights)
    return weights


@inline
def _factors(score: int) -> Any:
    return load(_FACTORS, (NODE_LIMIT + score) * _TILTS)


@inline
def _mean_factors(work: Workspace, null: RandomPeptides, centre: int, total: int) -> Any:
    """The factors of a bond somewhere near a cell. Most bands hold no peak, and so have one score throughout."""
    start = work.margin + centre - SCORES_PER_VECTOR // 2
    usual = min(work.node[start], work.node[start + SCORES_PER_VECTOR - 1])
    factors, weight = spread(_ZERO), 0.0
    if any_positive(add(load(work.node, start), spread(np.int16(-usual)))):
        for cell in range(centre - _HALF_BAND, min(centre + _HALF_BAND, total)):
            share = null.prefix_weight[np.uint64(cell)] * null.suffix_weight[np.uint64(total - cell)]
            own = _factors(work.node[np.uint64(work.margin + cell)])
            factors, weight = multiply_add(spread(np.float32(share)), own, factors), weight + share
    if weight < 1e-30:
        return _factors(usual)
    return multiply_add(factors, spread(np.float32(1 / weight)), spread(_ZERO))
