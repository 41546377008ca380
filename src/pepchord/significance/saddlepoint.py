"""A quick estimate of the generating function's tail on the fine grid, for matches that are too weak to matter.

A weak match lets the exact recursion prune almost nothing. This one carries three numbers for each cell in place of
a whole distribution: the weight of the prefixes that end there, tilted by exp(tilt * score), and its first two
moments. Under a tilt that moves the mean to the threshold, scores near the threshold are close to normal.

Nearly all prefixes of a peptide of known mass lie within 0.14 Da of the straight line from no mass defect to the
peptide's own. So only that band is followed, which is one SIMD register for each nominal mass.
"""

import math

import numpy as np

from pepchord.kernels.arrays import F32
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import WEIGHTS_PER_VECTOR, load, multiply_add, spread, store
from pepchord.scoring.grid import FINE, NOMINAL
from pepchord.significance.generating_function import NODE_LIMIT, RandomPeptides, Workspace

NO_ESTIMATE = -1.0
_BAND = WEIGHTS_PER_VECTOR
# A nominal mass has a band for each of the three moments, with zeros between them for loads that overhang.
_MOMENT, _ROW = 2 * _BAND, 6 * _BAND
CELLS_PER_NOMINAL_DA = FINE.cells_per_da / NOMINAL.cells_per_da
_LONGEST_STEP, _MOST_TILT, _MOST_TRIALS = 0.45, 2.0, 5
_NEAR_ENOUGH_SD = 1.0
_ZERO = np.float32(0)


@lean
def estimate_p_value(work: Workspace, null: RandomPeptides, total: int, threshold: int, tilt: float) -> float:
    """An estimate of `generating_function.p_value`, or NO_ESTIMATE where the normal approximation cannot serve.

    The search for the right tilt begins at `tilt`.
    """
    too_low, too_high = -_LONGEST_STEP / 2, _MOST_TILT
    for _ in range(_MOST_TRIALS):
        weight, mean, variance = _tilted_moments(work, null, total, tilt)
        if not (0 < weight < np.inf and variance > 1):
            break
        distance_sd = (threshold - 0.5 - mean) / math.sqrt(variance)
        if abs(distance_sd) <= _NEAR_ENOUGH_SD or (tilt == 0 and distance_sd < 0):
            return normal_tail(weight / float(null.peptide_weight[total]), mean, variance, tilt, distance_sd)
        # Newton's method overshoots where a few paths through real peaks take over, so bisection backs it up.
        too_low, too_high = (tilt, too_high) if distance_sd > 0 else (too_low, tilt)
        tilt += min(distance_sd / math.sqrt(variance), _LONGEST_STEP)
        tilt = max(tilt if too_low < tilt < too_high else (too_low + too_high) / 2, 0.0)
    return NO_ESTIMATE


@inline
def normal_tail(weight: float, mean: float, variance: float, tilt: float, distance_sd: float) -> float:
    """The share of peptides above a threshold, given their tilted mean weight and their scores' moments under it."""
    tail = 0.5 * math.erfc((distance_sd + tilt * math.sqrt(variance)) / math.sqrt(2))
    return min(tail * weight * math.exp(tilt * (tilt * variance / 2 - mean)), 1.0)


@lean
def _tilted_moments(
    work: Workspace, null: RandomPeptides, total: int, tilt: float
) -> tuple[float, float, float]:
    """The tilted weight of all peptides of `total` cells, and the mean and variance of their scores under it."""
    nominal_total = max(round(total / CELLS_PER_NOMINAL_DA), 1)
    spacing, ring = total / nominal_total, 1
    while ring * spacing < work.margin + 2 * spacing:
        ring *= 2
    # The generating function keeps its own zeros at the start of the arena.
    factors = work.arena[_ROW:][: 2 * NODE_LIMIT + 1]
    rows = work.arena[2 * _ROW :][: ring * _ROW + _BAND]
    for score in range(-NODE_LIMIT, NODE_LIMIT + 1):
        factors[NODE_LIMIT + score] = math.exp(tilt * score)
    for index in range(len(rows)):
        rows[index] = 0
    band_start, nominal_step = work.alive, work.alive[nominal_total + 1 :]
    for nominal in range(nominal_total + 1):
        band_start[nominal] = round(nominal * spacing) - _BAND // 2
    for which, step in enumerate(null.inner.cells):
        nominal_step[which] = round(step / spacing)

    for nominal in range(1, nominal_total):
        start, at = band_start[nominal], (nominal & ring - 1) * _ROW + _BAND
        weights = firsts = seconds = spread(_ZERO)
        for which in range(len(work.step_weight)):
            before = nominal - nominal_step[which]
            if before < 1:
                break
            overhang = start - null.inner.cells[which] - band_start[np.uint64(before)]
            source = (before & ring - 1) * _ROW + _BAND + min(max(overhang, -_BAND), _BAND)
            share = spread(work.step_weight[which])
            weights = multiply_add(share, load(rows, source), weights)
            firsts = multiply_add(share, load(rows, source + _MOMENT), firsts)
            seconds = multiply_add(share, load(rows, source + 2 * _MOMENT), seconds)
        store(rows, at, weights)
        store(rows, at + _MOMENT, firsts)
        store(rows, at + 2 * _MOMENT, seconds)
        if start < work.margin:
            for which, step in enumerate(null.first.cells):
                if 0 <= step - start < _BAND:
                    rows[at + step - start] += null.first.weights[which]
        _add_bond(rows[at:], work, work.margin + start, factors)

    weight = first = second = 0.0
    for which, step in enumerate(null.last.cells):
        nominal = nominal_total - round(step / spacing)
        if nominal > 0 and 0 <= total - step - band_start[nominal] < _BAND:
            at, share = (
                (nominal & ring - 1) * _ROW + _BAND + total - step - band_start[nominal],
                null.last.weights[which],
            )
            weight, first = weight + share * rows[at], first + share * rows[at + _MOMENT]
            second += share * rows[at + 2 * _MOMENT]
    return weight, first / weight, second / weight - (first / weight) ** 2


@inline
def _add_bond(row: F32, work: Workspace, first_index: int, factors: F32) -> None:
    """Add the ladder's score at each cell of a band to the prefixes that arrive there."""
    node = work.node[first_index:]
    for cell in range(_BAND):
        score, factor = np.float32(node[cell]), factors[np.uint64(NODE_LIMIT + node[cell])]
        weight, first = row[cell], row[cell + _MOMENT]
        moved = first + score * weight
        row[cell], row[cell + _MOMENT] = factor * weight, factor * moved
        row[cell + 2 * _MOMENT] = factor * (row[cell + 2 * _MOMENT] + score * (first + moved))
