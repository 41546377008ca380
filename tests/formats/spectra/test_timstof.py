import shutil
import sqlite3
from contextlib import closing

import numpy as np
import polars as pl
import pytest
from timstof_folder import Ion, write_folder

from pepchord.errors import InputError
from pepchord.features.tracing import with_features
from pepchord.formats.spectra.load import check_files, load_runs
from pepchord.settings import Settings

# The first two are isomers that elute together, and only their mobilities differ.
IONS = [Ion("AGLDNVEFSTQLEK", 1.0), Ion("VDFGEALSNTLQEK", 1.08, height=5000), Ion("YLYEIAGR", 0.8, 9)]


@pytest.fixture
def folder(tmp_path):
    return write_folder(tmp_path / "é 50% #1?.d", IONS)


def loaded(path, ms1=True):
    (run,) = load_runs([path], Settings(), ms1=ms1, processes=1)
    return run


def changed(folder, statement):
    with closing(sqlite3.connect(folder / "analysis.tdf")) as tables:
        tables.executescript(statement)
    return folder


def test_a_precursor_is_one_scan_with_the_summed_peaks_of_its_own_mobility_range(folder):
    run = loaded(folder, ms1=False)
    assert (run.name, run.ms1_count, run.survey, run.notes) == ("é 50% #1?", 24, None, ())
    assert run.scans.select("scan", "group", "activation").rows() == [
        (1, 0, "hcd"),
        (2, 1, "hcd"),
        (3, 2, "hcd"),
    ]
    assert run.scans["inverse_mobility"].to_list() == pytest.approx([1.0, 1.08, 0.8])
    assert run.scans.select("isolation_low_mobility", "isolation_high_mobility").row(0) == pytest.approx(
        (0.979, 1.021)
    )
    mz, intensity, _ = run.peaks(np.array([0]))
    y3_mz, other_y3_mz = 389.2395, 404.2140
    assert (
        600 <= intensity[np.abs(mz - y3_mz) < 0.002].item() <= 2000 and np.abs(mz - other_y3_mz).min() > 0.005
    )


def test_isomers_of_different_mobility_are_two_features_and_each_is_isolated_alone(folder):
    run = with_features(loaded(folder))
    found = run.isolated.filter(pl.col("share") > 0.02).sort("row")
    assert (
        found["row"].to_list() == [0, 1, 2]
        and found["share"].min() > 0.98
        and found["feature"].n_unique() == 3
    )
    assert found["inverse_mobility"].to_list() == pytest.approx([1.0, 1.08, 0.8], abs=0.001)
    assert found["mz"].to_list() == pytest.approx([ion.mz for ion in IONS], rel=5e-6)
    assert found["area"].to_list() == pytest.approx([ion.area for ion in IONS], rel=0.03)
    assert run.features[found["feature"]]["area"].equals(found["area"])


@pytest.mark.parametrize("name", ["analysis.tdf", "analysis.tdf_bin"])
def test_a_file_of_the_folder_stands_for_it(folder, name):
    run = loaded(folder / name, ms1=False)
    assert (run.name, run.path, run.scans.height) == ("é 50% #1?", folder, 3)
    with pytest.raises(InputError, match="given twice"):
        check_files([folder, folder / name])


def cut(folder):
    (folder / "analysis.tdf_bin").write_bytes((folder / "analysis.tdf_bin").read_bytes()[:3000])


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda folder: (folder / "analysis.tdf").unlink(), "has no analysis.tdf"),
        (lambda folder: (folder / "analysis.tdf_bin").unlink(), "has no analysis.tdf_bin"),
        (
            lambda folder: (folder / "analysis.tdf").write_text("no database" * 100),
            "Cannot read analysis.tdf",
        ),
        (lambda folder: (folder / "analysis.tdf").write_text(""), "Cannot read analysis.tdf"),
        (
            lambda folder: changed(folder, "UPDATE Frames SET MsMsType = 9 WHERE MsMsType"),
            "diaPASEF.*DIA engine",
        ),
        (lambda folder: (shutil.rmtree(folder), folder.mkdir()), "timsTOF folder"),
        (cut, "cut short"),
    ],
)
def test_an_incomplete_or_dia_folder_is_refused_before_it_is_read(folder, damage, message):
    damage(folder)
    with pytest.raises(InputError, match=f"(?s){message}"):
        check_files([folder])


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE Frames SET TimsId = TimsId + 3 WHERE Id = 11",
        "UPDATE Frames SET NumScans = 1000000000 WHERE Id = 11",
        "UPDATE Frames SET Time = NULL",
        "DELETE FROM Frames WHERE Id = 11",
        "UPDATE PasefFrameMsMsInfo SET IsolationWidth = 'wide'",
        "DROP TABLE Precursors",
    ],
)
def test_damage_within_is_one_clear_error(folder, statement):
    with pytest.raises(InputError, match="Cannot read"):
        loaded(changed(folder, statement))


@pytest.mark.filterwarnings("ignore:.*fallback model")
def test_an_unknown_calibration_and_a_broken_off_run_are_noted(folder):
    changed(
        folder,
        "UPDATE MzCalibration SET ModelType = 2; UPDATE GlobalMetadata SET Value = 0 WHERE Key LIKE 'Cl%'",
    )
    first, second = loaded(folder, ms1=False).notes
    assert "did not end properly" in first and "calibration cannot be read" in second


def test_a_precursor_without_a_charge_has_its_tallest_peak(folder):
    run = loaded(changed(folder, "UPDATE Precursors SET Charge = NULL, MonoisotopicMz = NULL"), ms1=False)
    assert run.scans.select("precursor_mz", "charges").row(2) == (IONS[2].mz, [])
