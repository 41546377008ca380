import numpy as np
import pytest

from pepchord.quantities.roll_up import USUAL_VARIANCE, IonRows, roll_up

NAN = np.nan


def one_group(areas, plex=None, samples=None, peptide=None, centres_sets=False):
    areas = np.array(areas, np.float32)
    rows = np.arange(len(areas))
    plex = np.zeros_like(rows) if plex is None else np.array(plex)
    samples = np.arange(areas.shape[1])[None] if samples is None else np.array(samples)
    variances = np.full(len(rows), USUAL_VARIANCE)
    levels, _ = roll_up(IonRows(areas, plex, samples), rows, 0 * rows, 1, variances, peptide, centres_sets)
    return type(levels)(*(values[0] for values in levels))


def slow_levels(logs):
    """The same model and weights, by a dense least-squares fit."""
    ion, sample = np.nonzero(np.isfinite(logs))
    columns, values = np.hstack([np.eye(len(logs))[ion], np.eye(logs.shape[1])[sample]]), logs[ion, sample]
    weights, limit = np.full(len(values), 1 / USUAL_VARIANCE), 1.345 * USUAL_VARIANCE**0.5
    for _ in range(7):
        effects = np.linalg.lstsq(columns * weights[:, None] ** 0.5, values * weights**0.5)[0]
        residuals = values - columns @ effects
        free = (1 - weights / np.bincount(ion, weights)[ion]) * (
            1 - weights / np.bincount(sample, weights)[sample]
        )
        variances = (4 * USUAL_VARIANCE + np.bincount(ion, residuals**2)) / (4 + np.bincount(ion, free))
        weights = np.minimum(1, limit / np.maximum(abs(residuals), 1e-12)) / variances[ion]
    return effects[len(logs) :] - effects[len(logs) :].mean()


@pytest.mark.parametrize("seed", range(4))
def test_the_kernel_agrees_with_a_dense_fit(seed):
    rng = np.random.default_rng(seed)
    logs = rng.normal(20, 2, (7, 1)) + rng.normal(0, 1, 9) + 0.3 * rng.standard_t(3, (7, 9))
    logs[1:][rng.random((6, 9)) < 0.4] = NAN
    amounts = one_group(2**logs).amounts
    assert np.log2(amounts) - np.log2(amounts).mean() == pytest.approx(slow_levels(logs), abs=1e-3)
    assert amounts.sum() == pytest.approx(np.nansum(2**logs), rel=1e-5)


def test_a_missing_ion_does_not_lower_an_amount():
    levels = one_group([[100, 200, NAN], [10, 20, 40], [1000, NAN, 4000]], peptide=np.array([1, 2, 1]))
    assert levels.amounts / levels.amounts[0] == pytest.approx([1, 2, 4], rel=1e-4)
    assert levels.peptides.tolist() == [2, 2, 2]
    assert levels.precisions[0] > levels.precisions[1]


def test_one_wrong_value_moves_an_amount_little():
    areas = np.outer([1, 2, 3, 4, 5], [100.0] * 6)
    areas[4, 0] *= 30
    amounts = one_group(areas).amounts
    assert abs(np.log2(amounts[0] / amounts[1])) < 0.05


def test_samples_that_share_no_ion_keep_their_measured_values():
    levels = one_group([[100, 200, 300, NAN, NAN], [NAN, NAN, NAN, 7, NAN]])
    assert levels.amounts[:4] == pytest.approx([100, 200, 300, 7], rel=1e-4)
    assert np.isnan(levels.amounts[4])
    assert levels.sets.tolist() == [0, 0, 0, 3, -1]


def test_a_chain_of_bridges_joins_many_plexes():
    truth = 2 ** np.random.default_rng(0).normal(size=41)
    samples = np.arange(5) + 4 * np.arange(10)[:, None]
    areas = truth[samples] * 10.0 ** np.arange(10)[:, None]
    amounts = one_group(areas, np.arange(10), samples).amounts
    assert amounts / amounts[0] == pytest.approx(truth / truth[0], rel=1e-3)


def test_plexes_without_a_bridge_get_one_mean():
    amounts = one_group([[1, 4], [300, 1200]], [0, 1], [[0, 1], [2, 3]], centres_sets=True).amounts
    assert amounts / amounts[0] == pytest.approx([1, 4, 1, 4], rel=1e-4)
