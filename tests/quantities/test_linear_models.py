import numpy as np
import pytest
from scipy import stats

from pepchord.quantities.comparisons import benjamini_hochberg, moderated
from pepchord.quantities.linear_models import fit_linear_models
from pepchord.quantities.variances import fit_variance_prior


def test_every_fit_equals_least_squares_with_a_column_for_each_block():
    rng = np.random.default_rng(0)
    condition, block, plex = np.arange(18) % 3, np.arange(18) // 3, rng.integers(2, size=18)
    values, weights = rng.normal(size=(200, 18)), rng.random((200, 18)) * (rng.random((200, 18)) < 0.6)
    fits = fit_linear_models(
        np.where(weights > 0, values, np.nan), weights, condition, [plex, block], [(1, 0)]
    )
    columns = np.hstack([np.eye(3)[condition], np.eye(6)[block], np.eye(2)[plex]])
    contrast = np.eye(11)[1] - np.eye(11)[0]
    for row, (y, root) in enumerate(zip(values, weights**0.5, strict=True)):
        x = columns * root[:, None]
        rank, inverse = np.linalg.matrix_rank(x), np.linalg.pinv(x, 1e-10)
        assert fits.freedom[row] == np.count_nonzero(root) - rank
        if np.linalg.matrix_rank(np.vstack([x, contrast])) > rank:
            assert np.isnan(fits.differences[row, 0])
            continue
        assert fits.differences[row, 0] == pytest.approx(contrast @ inverse @ (y * root))
        assert fits.unscaled_variances[row, 0] == pytest.approx(np.sum((contrast @ inverse) ** 2))
        if fits.freedom[row]:
            residuals = y * root - x @ inverse @ (y * root)
            assert fits.variances[row] == pytest.approx(residuals @ residuals / fits.freedom[row])
    assert 0 < np.isnan(fits.differences).sum() < 100


def test_the_prior_is_recovered_and_null_p_values_are_uniform():
    rng = np.random.default_rng(1)
    evidence = rng.normal(size=6000)
    variances = np.exp(-evidence) * 5 / rng.chisquare(5, 6000)
    values = rng.normal(size=(6000, 6)) * variances[:, None] ** 0.5
    fits = fit_linear_models(values, np.ones_like(values), np.repeat([0, 1], 3), [], [(1, 0)])
    prior = fit_variance_prior(fits.variances, fits.freedom, evidence)
    assert prior.freedom == pytest.approx(5, rel=0.15)
    assert prior.at(np.array([-1.0, 1.0])) == pytest.approx(np.exp([1, -1]), rel=0.1)
    assert stats.kstest(moderated(fits, evidence).p_values[:, 0], "uniform").pvalue > 0.01


def test_one_protein_gets_the_plain_t_test():
    values = np.array([[1.0, 1.4, 0.9, 2.0, 2.6, 2.2]])
    fits = fit_linear_models(values, np.ones_like(values), np.repeat([0, 1], 3), [], [(1, 0)])
    expected = stats.ttest_ind(values[0, 3:], values[0, :3]).pvalue
    assert moderated(fits, np.zeros(1)).p_values[0, 0] == pytest.approx(expected)


def test_q_values_leave_out_what_was_not_tested():
    p_values = np.array([0.04, np.nan, 0.001, 0.03, 0.9])
    q_values = benjamini_hochberg(p_values)
    assert np.delete(q_values, 1) == pytest.approx(stats.false_discovery_control(np.delete(p_values, 1)))
    assert np.isnan(q_values[1])
