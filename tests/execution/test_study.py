"""Runs that are searched one by one and put aside give the files of runs that are read together."""

import shutil
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pepchord import InputError
from pepchord.api import search
from pepchord.pipeline import each_run
from pepchord.results import lazy


@pytest.fixture(scope="module")
def filled(several, tmp_path_factory):
    """A run cache that holds the first two runs."""
    folder = tmp_path_factory.mktemp("filled")
    search(several.runs[:2], several.fasta, run_cache=folder, fdr=0.05, **several.options)
    return folder


@pytest.fixture
def cache(filled, tmp_path):
    return shutil.copytree(filled, tmp_path / "cache")


def test_a_study_that_grows_searches_only_its_new_run(several, cache, tmp_path, reads, watcher, monkeypatch):
    monkeypatch.setattr(lazy, "BATCH_ROWS", 40)  # so that the tables wait on disk in several parts
    progress = watcher()
    assert several.search(tmp_path / "out", run_cache=cache, progress=progress) == several.tables
    assert reads == [several.runs[2].stem]
    assert progress.notes == ["2 of the 3 runs were searched before."]


def test_a_large_table_is_loaded_only_when_a_program_uses_it(several, cache, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "BATCH_ROWS", 40)
    options = {**several.options, "run_cache": cache, "formats": "parquet"}
    results = search(several.runs[:2], several.fasta, tmp_path / "out", **options)
    for name in ("psms", "scans", "chimeras", "peptides", "matches", "features"):
        assert isinstance(vars(results)[name], pl.LazyFrame)
    for name in ("psms", "scans", "chimeras", "peptides"):
        assert_frame_equal(getattr(results, name), pl.read_parquet(tmp_path / "out" / f"{name}.parquet"))
    assert results.matches["e_value"].equals(results.psms["e_value"])
    assert results.features.height == results.psms.height
    assert sum(run.scans.height for run in results.runs) == results.scans.height


@pytest.mark.parametrize("change", ["spectra", "fasta", "setting", "code", "damage"])
def test_a_run_is_searched_again_if_anything_that_decides_it_differs(
    several, cache, tmp_path, monkeypatch, change
):
    run, fasta = (shutil.copy(path, tmp_path) for path in (several.runs[0], several.fasta))

    def stop(*_arguments):
        raise InputError("Searched again")

    def again(**options):
        search(run, fasta, run_cache=cache, **several.options, **options)

    monkeypatch.setattr(each_run, "load_run", stop)
    again()
    if change in ("spectra", "fasta"):
        with Path(run if change == "spectra" else fasta).open("a") as file:
            file.write("\n" if change == "spectra" else ">more\nPEPTIDEK\n")
    if change == "code":
        monkeypatch.setattr("pepchord.execution.workers.code_digest", lambda: "other")
    for path in cache.iterdir() if change == "damage" else ():
        path.write_bytes(path.read_bytes().replace(b"scans.parquet", b"scanz.parquet"))
    with pytest.raises(InputError, match="Searched again"):
        again(rescoring=change != "setting")


def test_a_stopped_study_goes_on_with_its_unfinished_runs(several, tmp_path, reads, monkeypatch):
    load_run = each_run.load_run

    def fail_at_the_last(path, name, settings):
        if path == several.runs[2]:
            raise InputError("Stopped")
        return load_run(path, name, settings)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Stopped"):
        patch.setattr(each_run, "load_run", fail_at_the_last)
        several.search(tmp_path / "out")
    reads.clear()
    assert several.search(tmp_path / "out", resume=True, threads=2) == several.tables
    assert reads == [several.runs[2].stem]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_copy_and_a_run_with_nothing_to_search_are_noted(several, cache, tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "BATCH_ROWS", 40)  # so that one part has no match
    copy, empty = shutil.copy(several.runs[0], tmp_path / "copy.mzML"), tmp_path / "empty.mgf"
    empty.write_text("BEGIN IONS\nPEPMASS=500\nEND IONS\n")
    options = {**several.options, "run_cache": cache}
    notes = " ".join(search([empty, several.runs[0], copy], several.fasta, **options).summary["notes"])
    assert f"copy: Its spectra are also in {several.runs[0].stem}." in notes
    assert "empty: no scan could be searched." in notes
    with pytest.raises(InputError, match="no scan to search"):
        search(empty, several.fasta, **options)


def test_the_peaks_of_a_file_that_has_changed_are_refused(several, cache, tmp_path):
    run = shutil.copy(several.runs[0], tmp_path)
    results = search(run, several.fasta, run_cache=cache, **several.options)
    shutil.copy(several.runs[1], run)
    with pytest.raises(InputError, match="has changed since"):
        results.runs[0].peaks([0])
