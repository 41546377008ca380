import numpy as np
import pytest

from pepchord.quantities.alignment import align
from pepchord.quantities.expectations import MediansOfOthers


def test_a_curved_drift_is_removed_through_a_third_run_despite_wrong_ions():
    rng = np.random.default_rng(0)
    time_s = rng.uniform(0, 3600, 2000)
    true_s = np.column_stack([time_s, 1.1 * time_s - 40, time_s + 60 * np.sin(time_s / 400), time_s])
    apex_s = true_s + rng.normal(0, 2, true_s.shape)
    apex_s[::20, 2] = rng.uniform(0, 3600, 100)
    apex_s[:1000, 0] = apex_s[1000:, 2] = apex_s[5:, 3] = np.nan
    ion, run = np.nonzero(np.isfinite(apex_s))
    together, alone = align(ion, run, apex_s[ion, run])
    assert list(alone) == [3]
    common_s = np.array([warp(true_s[:, run]) for run, warp in together.items()])
    assert np.quantile(np.ptp(common_s, axis=0), 0.9) < 3


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize("runs", [2, 3, 6])
def test_each_run_is_predicted_from_the_others_alone(runs):
    rng = np.random.default_rng(runs)
    values = np.where(rng.random((100, runs)) < 0.4, np.nan, rng.random((100, runs)))
    values = values[np.isfinite(values).any(axis=1)]
    expected = np.column_stack([np.nanmedian(np.delete(values, run, 1), axis=1) for run in range(runs)])
    ion, run = np.nonzero(np.isfinite(values))
    medians = MediansOfOthers(ion, values[ion, run])
    found = np.column_stack([medians.without(np.flatnonzero(run == each)) for each in range(runs)])
    assert found == pytest.approx(expected, nan_ok=True)
