"""The points of ion mobility frames, and the frames of one PASEF precursor."""

import numpy as np
import pytest
from spectrum_files import groups_of, run_of, scan

from pepchord.spectra.frames import frame_peaks
from pepchord.spectra.scan import Skip


def points_of(ions, rng):
    """An ion is (m/z, 1/K0). Its points scatter by 6 ppm, and their heights follow a mobility peak."""
    steps = np.tile(np.arange(-12, 13) * 0.0015, len(ions))
    ion = np.repeat(np.arange(len(ions)), 25)
    mz, mobility = np.array(ions)[ion].T
    intensity = (1 + ion) * 1000 * np.exp(-((steps / 0.007) ** 2) / 2)
    return mz * rng.normal(1, 6e-6, len(mz)), intensity.astype(np.float32), np.float32(mobility + steps), ion


def test_each_ion_becomes_one_peak_with_the_sum_and_means_of_its_points():
    ions = [(400.2, 0.8), (650.31, 0.9), (650.31, 0.95), (650.36, 0.9), (1200.6, 1.3)]
    mz, intensity, mobility, ion = points_of(ions, np.random.default_rng(0))
    peaks = frame_peaks(mz, intensity, mobility)
    order, total = np.argsort(peaks.intensity), np.bincount(ion, intensity)
    assert peaks.intensity[order] == pytest.approx(total, rel=1e-5)
    assert peaks.mz[order] == pytest.approx(np.bincount(ion, intensity * mz) / total, rel=1e-9)
    assert peaks.mobility[order] == pytest.approx([each[1] for each in ions], abs=1e-5)
    assert peaks.mobility_width == pytest.approx(0.007, rel=0.05)


def test_a_raw_frame_loses_its_single_ions_and_a_sparse_one_nothing():
    rng = np.random.default_rng(0)
    ion = points_of([(650.31, 0.9)], rng)[:3]
    for count, expected in ((100, 101), (60_000, 1)):
        noise = (
            rng.uniform(100, 1700, count),
            np.full(count, 10, np.float32),
            np.float32(rng.uniform(0.6, 1.6, count)),
        )
        peaks = frame_peaks(*map(np.append, ion, noise))
        assert expected <= len(peaks.mz) < expected + 20
        assert peaks.intensity.max() == pytest.approx(ion[1].sum(), rel=0.01)


def frame(number, mobility=1.0, **stated):
    return scan(number, mobility=mobility, peak_mobility=np.full(4, mobility, np.float32), **stated)


def test_the_frames_of_a_precursor_are_summed_and_its_conformers_and_later_picks_are_not():
    run = run_of([frame(1), frame(2, 1.1), frame(3), frame(4, precursor_mz=600.0), frame(300)])
    assert groups_of(run) == [[1], [2], [4], [300]] and run.scans["skipped"][2] == Skip.SUMMED
    summed = run.peaks(np.array([0]))
    assert summed.mz[:3] == pytest.approx([200.5, 300.25, 400.125]) and summed.intensity[:3].tolist() == [
        2,
        2,
        2,
    ]


def test_the_visits_of_a_dia_window_are_not_summed():
    window = {"isolation_low_mz": 487.5, "isolation_high_mz": 512.5}
    assert groups_of(run_of([frame(1, **window), frame(11, **window)])) == [[1], [11]]


def test_a_scan_for_each_step_of_mobility_gives_the_isolated_range():
    steps = [scan(step, mobility=1 + step / 1000, native_id=f"frame=2 scan={step}") for step in range(21)]
    used = run_of(steps).scans.drop_nulls("group")
    assert used.select("isolation_low_mobility", "inverse_mobility", "isolation_high_mobility").rows() == [
        pytest.approx((1.0, 1.01, 1.02))
    ]


@pytest.mark.parametrize("is_raw", [True, False])
def test_detector_noise_and_shoulders_are_removed_only_from_a_run_that_has_them(is_raw):
    rng, scans = np.random.default_rng(0), []
    for number in range(40):
        ions_mz = np.sort(rng.choice(np.arange(350, 880), 150, replace=False)) * 1.0005 + rng.normal(
            0, 0.05, 150
        )
        mz = [ions_mz, ions_mz[:10] * (1 + 45e-6), rng.uniform(200, 340, 75)][: 3 if is_raw else 1]
        heights = [
            np.append(np.full(10, 3000), rng.uniform(50, 200, 140)),
            np.full(10, 60),
            rng.uniform(10, 20, 75),
        ]
        stated = {"mz": np.concatenate(mz), "intensity": np.concatenate(heights[: len(mz)])}
        mobility = np.ones(len(stated["mz"]) + 1, np.float32)
        scans.append(scan(number, 500.0 + number, mobility=1.0, peak_mobility=mobility, **stated))
    run = run_of(scans)
    peaks = run.peaks(np.arange(40))
    # The band of heights that holds the floor may lose a few ions.
    assert (0.98 if is_raw else 1) <= ((peaks.mz > 349) & (peaks.mz < 900)).sum() / (40 * 150) <= 1
    assert (peaks.mz < 345).sum() < 0.25 * 40 * 75 and np.diff(peaks.offsets).tolist() == run.scans[
        "peak_count"
    ].to_list()
    assert any("behave as noise" in note for note in run.notes) == is_raw


def test_two_pasef_precursors_are_never_partners():
    scans = [frame(1, collision_energy=30.0), frame(2, precursor_mz=500.251, collision_energy=40.0)]
    assert groups_of(run_of(scans)) == [[1], [2]]


def test_a_drift_time_is_no_inverse_mobility():
    assert run_of([scan(1, mobility=21.5)]).scans["inverse_mobility"].to_list() == [None]
