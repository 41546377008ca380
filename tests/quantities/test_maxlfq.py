from itertools import combinations

import numpy as np
import pytest

from pepchord.quantities.maxlfq import loading_factors, maxlfq

nan = np.nan


def slow_maxlfq(areas):
    runs, equations, ratios = areas.shape[1], [], []
    for a, b in combinations(range(runs), 2):
        shared = np.log(areas[:, a] / areas[:, b])
        if np.isfinite(shared).any():
            equations.append(np.eye(runs)[a] - np.eye(runs)[b])
            ratios.append(np.nanmedian(shared))
    profile = np.exp(np.linalg.lstsq(np.array(equations), np.array(ratios))[0])
    return profile * np.nansum(areas) / profile.sum()


def test_it_is_the_least_squares_fit_of_the_median_ratios():
    rng = np.random.default_rng(0)
    areas, group = rng.lognormal(10, 1, (200, 5)), rng.integers(20, size=200)
    areas[rng.random(areas.shape) < 0.3] = nan
    expected = [slow_maxlfq(areas[group == number]) for number in range(20)]
    assert maxlfq(areas, group, 20) == pytest.approx(np.array(expected))


def test_runs_that_share_no_ion_are_not_compared():
    areas = np.array([[1, 2, nan, nan, nan], [nan, 20, 40, nan, nan], [nan, nan, nan, 500, nan]])
    amounts = maxlfq(areas, np.array([1, 1, 1]), 2)
    assert amounts == pytest.approx(np.array([[nan] * 5, [9, 18, 36, nan, nan]]), nan_ok=True)


def test_loading_ignores_a_few_changes_and_a_run_apart():
    areas = np.random.default_rng(0).lognormal(10, 2, (50, 1)) * [1, 4, 100]
    areas[:10, 1] *= 8
    areas[5:, 2] = nan
    assert loading_factors(areas) == pytest.approx([0.5, 2, 1])
