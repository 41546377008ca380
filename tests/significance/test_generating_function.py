import numpy as np
import pytest

from pepchord.chemistry.masses import RESIDUE_DA, STANDARD_RESIDUES
from pepchord.scoring.grid import FINE, NOMINAL
from pepchord.significance.generating_function import p_value, random_peptides, steps_on, workspace


def null_model(grid, cell_count, rng):
    inner = {RESIDUE_DA[residue]: rng.uniform(1, 4) for residue in STANDARD_RESIDUES}
    inner[RESIDUE_DA["M"] + 15.9949] = 0.5
    first = {**inner, RESIDUE_DA["A"] + 42.0106: 1.0, RESIDUE_DA["W"] + 229.1629: 1.0}
    last = {RESIDUE_DA["K"]: 5.0, RESIDUE_DA["R"]: 4.0, RESIDUE_DA["G"]: 1.0}
    return random_peptides(*(steps_on(grid, place) for place in (first, inner, last)), cell_count)


def fast(null, node, total, thresholds):
    work = workspace(null, total + 1)
    work.node[work.margin : work.margin + total + 1] = node
    return [p_value(work, null, total, int(threshold)) for threshold in thresholds]


def every_peptide(null, node, total):
    first, inner, last = (
        list(zip(cells.tolist(), weights.tolist(), strict=True)) for cells, weights in null[:3]
    )
    closing, node = dict(last), node.tolist()

    def extend(cell, score, weight):
        if total - cell in closing:
            yield score, weight * closing[total - cell]
        for step, share in inner:
            if cell + step < total:
                yield from extend(cell + step, score + node[cell + step], weight * share)

    starts = [(step, share) for step, share in first if step < total]
    return np.array([path for step, share in starts for path in extend(step, node[step], share)]).T


def total_of(sequence, grid):
    return sum(round(RESIDUE_DA[residue] * grid.cells_per_da) for residue in sequence)


@pytest.mark.parametrize("grid", [NOMINAL, FINE])
@pytest.mark.parametrize("sequence", ["GK", "AVEK", "SLDGR", "GGAMK"])
def test_equals_enumeration(grid, sequence):
    rng = np.random.default_rng(len(sequence))
    total = total_of(sequence, grid)
    null = null_model(grid, total + 1, rng)
    node = rng.integers(-4, 14, total + 1)
    scores, weights = every_peptide(null, node, total)
    thresholds = np.arange(scores.min() - 1, scores.max() + 2)
    expected = [weights[scores >= threshold].sum() / weights.sum() for threshold in thresholds]
    assert fast(null, node, total, thresholds) == pytest.approx(expected, rel=1e-5, abs=0)


def sample_scores(null, node, total, rng, count):
    """Scores of random peptides of the total mass, drawn from the C-terminus back."""
    cell, score = np.full(count, total), np.zeros(count, int)
    opening = np.zeros(total + 1)
    opening[null.first.cells] = null.first.weights
    steps, going = null.last, np.arange(count)
    while len(going):
        before = cell[going, None] - steps.cells
        odds = np.where(before > 0, null.prefix_weight[np.maximum(before, 0)], 0) * steps.weights
        odds = np.column_stack([odds, opening[cell[going]]]).cumsum(axis=1)
        choice = (odds < rng.random((len(going), 1)) * odds[:, -1:]).sum(axis=1)
        going, choice = going[choice < len(steps.cells)], choice[choice < len(steps.cells)]
        cell[going] -= steps.cells[choice]
        score[going] += node[cell[going]]
        steps = null.inner
    return score


@pytest.mark.parametrize("grid", [NOMINAL, FINE])
def test_agrees_with_sampling_at_a_real_mass(grid):
    rng = np.random.default_rng(7)
    total = total_of("LVNELTEFAKTCVADESHAGCEK", grid)
    null = null_model(grid, total + 1, rng)
    node = np.where(rng.random(total + 1) < 0.1, rng.integers(0, 9, total + 1), -1)
    scores = sample_scores(null, node, total, rng, 60_000)
    thresholds = np.quantile(scores, [0.5, 0.9, 0.99, 0.999]).astype(int)
    for threshold, exact in zip(thresholds, fast(null, node, total, thresholds), strict=True):
        assert (scores >= threshold).mean() == pytest.approx(exact, abs=4 * np.sqrt(exact / len(scores)))
