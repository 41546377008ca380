from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from spectrum_files import SAMPLES, groups_of, load, mgf, mzml, run_of, saved, scan, spectrum

from pepchord.errors import InputError
from pepchord.formats.output.tables import read_tsv, write_tsv
from pepchord.formats.spectra.load import load_runs, run_names
from pepchord.results.declarations import NUMBER, TEXT, Column, Table
from pepchord.settings import Settings
from pepchord.spectra import table
from pepchord.spectra.run import SCAN_SCHEMA


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["x/a.mzML.gz", "b.mzData.xml", "c.ms2.MGF"], ["a", "b", "c.ms2"]),
        (["a.mgf", "a.mzML"], ["a.mgf", "a.mzML"]),
        (["x/a.mgf", "y/a.mgf"], ["x_a", "y_a"]),
        (["1/x/a.mgf", "2/x/a.mgf", "3/x/a.mgf"], ["a", "a_2", "a_3"]),
    ],
)
def test_run_names_are_unique(paths, names):
    assert run_names(list(map(Path, paths))) == names


def test_any_file_gives_a_name_that_a_table_gives_back(tmp_path):
    files = [
        "sample 2 ",
        "a\tb",
        "a b",
        "a\nb\x01",
        " ",
        "*",
        "^x$",
        '=1;"q"',
        "'a",
        "样品",
        "对照",
        "é" * 125,
    ]
    names = run_names([Path(f"{name}.mzML") for name in files])
    assert names[:2] == ["sample 2", "a b"] and len(set(names)) == len(files)
    table = pl.DataFrame({"run": names, "text": "a"}).with_columns(pl.lit(1.5).alias(name) for name in names)
    write_tsv(table, tmp_path / "table.tsv")
    declared = Table(
        "table", "", "", dict.fromkeys(("run", "text"), Column(TEXT, "")), {"*": Column(NUMBER, "")}
    )
    assert read_tsv(tmp_path / "table.tsv", declared).equals(table)
    assert all(len(f"model.{name}.json".encode()) <= 255 for name in names)


def test_a_file_given_twice_is_refused(tmp_path):
    path = saved(tmp_path, "a.mgf", SAMPLES["run.mgf"])
    with pytest.raises(InputError, match="twice"):
        load_runs([path, path], Settings())


def test_threads_change_nothing(tmp_path):
    paths = [saved(tmp_path, name, text) for name, text in SAMPLES.items()]
    for one, other in zip(load_runs(paths, Settings()), load_runs(paths, Settings(), threads=3), strict=True):
        assert one.scans.equals(other.scans) and dict(one.scans.schema) == SCAN_SCHEMA
        assert np.array_equal(one.peaks(np.arange(2)).mz, other.peaks(np.arange(2)).mz)


@pytest.mark.parametrize("settings", [{}, {"infer_ms3": True, "merge_repeats": True, "activation": "etd"}])
def test_a_file_with_only_ms1_is_an_empty_run(tmp_path, settings):
    run = load(saved(tmp_path, "a.mzML", mzml(spectrum(1, 1))), **settings)
    assert (len(run.scans), run.ms1_count, dict(run.scans.schema)) == (0, 1, SCAN_SCHEMA)
    assert list(run.peaks(np.empty(0, int)).offsets) == [0]


def test_any_rows_can_be_fetched_from_any_thread(monkeypatch):
    monkeypatch.setattr(table, "_BATCH_SCANS", 16)
    rng = np.random.default_rng(0)
    scans = [scan(n, 400.0 + n, mz=np.sort(rng.uniform(100, 1000, rng.integers(9)))) for n in range(100)]
    run = run_of(scans)
    wanted = [rng.integers(100, size=30) for _ in range(40)] + [np.arange(100)]
    with ThreadPoolExecutor(4) as pool:
        for rows, peaks in zip(wanted, pool.map(run.peaks, wanted), strict=True):
            assert np.array_equal(peaks.mz, np.concatenate([scans[row].mz for row in rows]))
            assert np.diff(peaks.offsets).tolist() == run.scans["peak_count"][rows].to_list()


def peak_list(folder, name, numbers, precursors_mz, extra="", **peaks):
    headers = (
        f"SCANS={n}\nPEPMASS={mz}\nCHARGE=2+{extra}" for n, mz in zip(numbers, precursors_mz, strict=True)
    )
    return saved(folder, name, mgf(*headers, **peaks))


def test_cid_and_etd_files_are_joined_on_request(tmp_path):
    cid = peak_list(tmp_path, "cid.mgf", (1, 3), (300.25, 400.125), "\nACTIVATION=CID")
    etd = peak_list(tmp_path, "etd.mgf", (2, 4), (300.25, 400.125), "\nACTIVATION=ETD")
    assert len(load_runs([etd, cid], Settings())) == 2
    run = load(etd, cid, join_runs=True)
    assert groups_of(run) == [[1, 2], [3, 4]] and set(run.scans["level"]) == {2}
    assert [run.paths[file] for file in run.scans["file"]] == [cid, etd, cid, etd]


def test_an_ms3_file_without_levels_is_recognised(tmp_path):
    ms2 = peak_list(tmp_path, "a.mgf", (1, 5), (500.25, 600.75))
    ms3 = peak_list(tmp_path, "b.mgf", (2, 3, 6), (300.25, 400.125, 300.25), peaks="150.5 1\n")
    run = load(ms3, ms2, join_runs=True)
    assert groups_of(run) == [[1, 2, 3], [5, 6]] and run.scans["level"].to_list() == [2, 3, 3, 2, 3]
    assert "b.mgf is taken as MS3" in run.notes[-1]
    assert groups_of(load(ms3)) == [[2], [3], [6]]


def test_real_ms2_and_ms3_files(data):
    scans = load(data / "runs/gapdh-dsso.ms3.mgf", data / "runs/gapdh-dsso.ms2.mgf", join_runs=True).scans
    level, parent_row = scans["level"].to_numpy(), scans["parent_row"].to_numpy()
    latest_ms2 = np.maximum.accumulate(np.where(level == 2, np.arange(len(level)), 0))
    assert (level == 3).sum() == 1901 and (parent_row == latest_ms2).sum() >= 1895
