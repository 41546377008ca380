"""One simulated run, with its MS1 scans recorded in the ways that instruments have, gives the same features."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.ms1_series import as_boxcar, as_boxes, as_mobility_frame, as_two_ranges, rewritten, within
from pepchord.features.tracing import with_features
from pepchord.formats.mzml_writer import write_mzml
from pepchord.formats.spectra.load import build_run, load_runs
from pepchord.settings import Settings
from pepchord.simulate.cycles import acquire_runs
from pepchord.simulate.experiment import Experiment


@pytest.fixture(scope="module")
def scans():
    options = {"precursors": 20, "proteins": 20, "activations": ("hcd",)}
    return next(acquire_runs(Experiment(ms1=True, **options))).scans


def traced(scans):
    return with_features(build_run("run", Path("run"), scans, Settings()))


def picked(run, low_mz=0, high_mz=np.inf):
    """The m/z, area and purity of the largest feature of each MS2 scan."""
    best = run.isolated.drop_nulls("feature").sort("share").unique("row", keep="last").sort("row")
    return best.filter(pl.col("mz").is_between(low_mz, high_mz)).select("mz", "area", "share").to_numpy()


@pytest.fixture(scope="module")
def untouched(scans):
    run = traced(scans)
    assert len(picked(run, 410, 1190)) > 10
    return run


def in_unstated_ranges(scan):
    return [replace(part, scan_range_mz=None, scan_windows_mz=()) for part in as_two_ranges(scan)]


def in_overlapping_ranges(scan):
    return [within(scan, [window], turn) for turn, window in enumerate([(500.0, 2000.0), (200.0, 1000.0)])]


def with_the_range_of_its_peaks(scan):
    return [replace(scan, scan_range_mz=(scan.mz[0], scan.mz[-1]))]


def with_a_new_range_later(scan):
    return [replace(scan, scan_range_mz=(200.0, 2000.0 if scan.retention_time_s < 40 else 3000.0))]


def with_lock_spray(scan):
    lock = replace(
        within(scan, [(50.0, 4000.0)], 1), mz=np.array([785.8426]), intensity=np.ones(1, np.float32)
    )
    return [
        replace(scan, function=1),
        *[replace(lock, function=3)] * (round(scan.retention_time_s) % 10 == 0),
    ]


def with_a_function_at_high_energy(scan):
    fragments = replace(within(scan, [scan.scan_range_mz], 1), mz=scan.mz + 0.3, function=2)
    return [replace(scan, function=1), fragments]


def with_points_that_are_no_numbers(scan):
    mz, intensity = np.append(scan.mz, [1999.0, np.nan]), np.append(scan.intensity, np.float32([np.nan, 5]))
    return [replace(scan, mz=mz, intensity=intensity)]


def with_a_scan_for_each_mobility(scan):
    (frame,) = as_mobility_frame(scan)
    step = np.arange(len(frame.mz)) % 12
    return [
        replace(frame.with_points(step == each), peak_mobility=None, mobility=1 + each / 500)
        for each in range(12)
    ]


def in_drift_times(scan):
    return [replace(frame, peak_mobility=frame.peak_mobility * 30) for frame in as_mobility_frame(scan)]


@pytest.mark.parametrize(
    ("rewrite", "has_note"),
    [
        (as_boxcar, True),
        (as_boxes, False),
        (as_two_ranges, False),
        (in_unstated_ranges, False),
        (in_overlapping_ranges, False),
        (with_the_range_of_its_peaks, False),
        (with_a_new_range_later, False),
        (with_lock_spray, True),
        (with_a_function_at_high_energy, True),
        (with_points_that_are_no_numbers, False),
        (with_a_scan_for_each_mobility, False),
        (in_drift_times, False),
    ],
)
def test_the_features_are_those_of_plain_full_scans(scans, untouched, rewrite, has_note):
    run = traced(rewritten(scans, rewrite))
    assert picked(run, 410, 1190) == pytest.approx(picked(untouched, 410, 1190), rel=0.03)
    assert any("are not traced" in note for note in run.notes) == has_note


@pytest.mark.parametrize("rewrite", [as_boxcar, as_mobility_frame])
def test_windows_and_mobility_arrays_are_read_from_mzml(scans, untouched, tmp_path, rewrite):
    write_mzml(tmp_path / "run.mzML", rewritten(scans, rewrite))
    run = with_features(*load_runs([tmp_path / "run.mzML"], Settings(), ms1=True))
    assert picked(run) == pytest.approx(picked(untouched), rel=0.03)
    assert run.features["inverse_mobility"].has_nulls() == (rewrite is as_boxcar)


def at_two_voltages(scans, stated_level):
    """Every MS2 scan is of the first voltage or the second, by its turn; both see the same ions."""
    turn = 0
    for scan in scans:
        if scan.level == 1:
            for at, voltage in enumerate((-45.0, -65.0)):
                stated = voltage if stated_level == 1 else None
                yield replace(
                    within(scan, [scan.scan_range_mz], at), number=10 * scan.number + at, faims_cv=stated
                )
            parent = 10 * scan.number
        else:
            turn = 1 - turn
            stated = (-45.0, -65.0)[turn] if stated_level == 2 else None
            yield replace(scan, number=10 * scan.number, parent_number=parent + turn, faims_cv=stated)


@pytest.mark.parametrize("stated_level", [1, 2])
def test_a_voltage_stated_at_one_level_is_inferred_for_the_other(scans, untouched, stated_level):
    run = traced(at_two_voltages(scans, stated_level))
    assert run.scans["faims_cv"].to_list() == ([-65, -45] * run.scans.height)[: run.scans.height]
    assert run.survey.scans["faims_cv"].to_list() == [-45, -65] * untouched.survey.scans.height
    assert picked(run) == pytest.approx(picked(untouched), rel=0.03)


def test_a_voltage_of_zero_is_none(scans, untouched):
    run = traced(replace(scan, faims_cv=0.0) for scan in scans)
    assert run.scans.equals(untouched.scans) and run.features.equals(untouched.features)
