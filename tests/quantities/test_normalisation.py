import numpy as np
import pytest

from pepchord.quantities.normalisation import loading_factors, named_offsets, sample_offsets

CONDITION = np.repeat([0, 1], 4)


def study(changed_share, shift, seed=0):
    rng = np.random.default_rng(seed)
    logs = rng.normal(20, 2, (2000, 1)) + rng.normal(size=(2000, 8)) * rng.lognormal(-1.6, 0.5, (2000, 1))
    logs[: int(2000 * changed_share), 4:] += shift
    logs[rng.random(logs.shape) < 0.1] = np.nan
    loading = rng.normal(size=8)
    return logs + loading, loading - loading.mean()


@pytest.mark.parametrize(("share", "shift"), [(0, 0), (0.17, 0.6), (0.4, 1), (0.4, -2)])
@pytest.mark.parametrize("condition", [CONDITION, np.full(8, -1)])
def test_unchanged_proteins_are_centred_when_many_move_one_way(share, shift, condition):
    logs, loading = study(share, shift)
    assert sample_offsets(logs, condition, "stable") == pytest.approx(loading, abs=0.025)


def test_the_median_is_drawn_towards_those_that_move():
    logs, loading = study(0.4, 1)
    assert np.ptp(sample_offsets(logs, CONDITION, "median") - loading) > 0.15


def test_a_sample_that_shares_few_proteins_is_left_alone():
    logs, _ = study(0, 0)
    logs[9:, 2] = np.nan
    assert np.isnan(sample_offsets(logs, CONDITION, "stable")).tolist() == [n == 2 for n in range(8)]


def test_one_named_protein_is_held_level():
    offsets = named_offsets(np.array([[10, 12, np.nan, 14.0]]))
    assert offsets == pytest.approx([-2, 0, np.nan, 2], nan_ok=True)


def test_runs_are_normalised_only_against_those_that_share_ions():
    areas = np.full((40, 4), np.nan)
    areas[:30, :2] = np.outer(np.arange(1, 31), [1, 4])
    areas[25:, 2] = 1000
    assert loading_factors(areas) == pytest.approx([0.5, 2, 1, 1], rel=1e-4)
    assert loading_factors(np.zeros((0, 2))).tolist() == [1, 1]
