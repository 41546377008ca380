"""A searched run as bytes, which travel from a worker and lie in the run cache. They hold no peak."""

import threading
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from pepchord.errors import InputError
from pepchord.execution.run_cache import file_digest, pack, unpack
from pepchord.formats.spectra.load import load_run
from pepchord.formats.spectra.run_files import run_path
from pepchord.kernels.arrays import I64
from pepchord.pipeline.searched import Searched
from pepchord.results.spill import OnDisk
from pepchord.settings import Settings
from pepchord.spectra.identity import CopyFinder
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.run import Run
from pepchord.spectra.survey import Survey, SurveyPeaks
from pepchord.tables.summary import Learned

_TABLES = ("matches", "site_candidates", "chains", "reporters")
_FACTS = ("reporter_notes", "method_notes", "columns", "precursor_count")
# So many of the runs' tables stay in memory after their use, since a stage reads one run's many times.
_RECENT_TABLES = 8


class RunFile(NamedTuple):
    name: str
    path: Path
    digest: bytes


def packed_run(searched: Searched, scan_hashes: Sequence[int]) -> bytes:
    """`scan_hashes` are the sample by which a copy of the run is recognised."""
    [run] = searched.runs
    tables = {name: getattr(searched, name).collect() for name in _TABLES}
    tables |= {"scans": run.scans, "features": run.features, "isolated": run.isolated}
    tables["survey"] = run.survey and run.survey.scans
    facts = {name: getattr(searched, name) for name in (*_FACTS, "learned")}
    facts |= {"ms1_count": run.ms1_count, "ms1_problem": run.ms1_problem, "notes": run.notes}
    return pack(tables, facts | {"scan_hashes": scan_hashes})


class StoredRun(NamedTuple):
    searched: Searched
    scan_count: int
    scan_hashes: list[int]


class RunStore:
    """Keeps the tables of a study's searched runs in temporary files, from which they are read when they are used."""

    def __init__(self, settings: Settings) -> None:
        # The runs outlive the tables of their matches, whose space is then freed.
        self._settings, self._of_runs, self._of_matches = settings, OnDisk(), OnDisk()
        self._collect = lru_cache(_RECENT_TABLES)(lambda read: pl.read_parquet(read()))

    def keep(self, packed: bytes, file: RunFile, as_read: Run | None = None) -> StoredRun:
        """`as_read` gives the run's peaks. Without it, its file is read again if they are asked for.

        The run's features are a large table that only amounts need, so they are left out without `quantify`.
        """
        tables, facts = unpack(packed)
        wanted = ("scans", "isolated", "survey", *["features"] * self._settings.quantify)
        kept = {name: self._of_runs.keep_bytes(tables[name]) for name in wanted if name in tables}
        fields: dict[str, Any] = {name: partial(self._collect, read) for name, read in kept.items()}
        again = _ReadAgain(file, self._settings, as_read)
        if read_survey := fields.get("survey"):
            fields["survey"] = partial(_survey, read_survey, again)
        run = _RunOnDisk(
            file.name,
            run_path(file.path),
            peaks=again.peaks,
            ms1_count=facts["ms1_count"],
            ms1_problem=facts["ms1_problem"],
            notes=tuple(facts["notes"]),
            **fields,
        )
        found: dict[str, Any] = {name: facts[name] for name in _FACTS} | {
            name: self._of_matches.keep_parquet(tables[name]) for name in _TABLES if name in tables
        }
        learned = {name: Learned(*each) for name, each in facts["learned"].items()}
        return StoredRun(Searched([run], learned=learned, **found), run.scans.height, facts["scan_hashes"])


def noting_copies(stored: Iterable[StoredRun]) -> list[Searched]:
    """Each run, with a note if it holds the spectra of an earlier one."""
    copies, noted = CopyFinder(), []
    for searched, _, scan_hashes in stored:
        [run] = searched.runs
        fields: dict[str, Any] = vars(run) | {"notes": (*run.notes, *copies.notes(scan_hashes, run.name))}
        noted.append(replace(searched, runs=[_RunOnDisk(**fields)]))
    return noted


class _RunOnDisk(Run):
    """A run in which a `partial` stands for each table, and reads it whenever the attribute is used."""

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        return value() if isinstance(value, partial) else value


def _survey(read_scans: Callable[[], pl.DataFrame], again: "_ReadAgain") -> Survey:
    return Survey(read_scans(), again.survey_peaks)


class _ReadAgain:
    """Reads a run's file again when its peaks are first asked for. The report asks for those of a few runs."""

    def __init__(self, file: RunFile, settings: Settings, as_read: Run | None) -> None:
        self._file, self._settings, self._lock = file, settings, threading.Lock()
        self._run = as_read

    def peaks(self, rows: I64) -> Peaks:
        return self._read().peaks(rows)

    def survey_peaks(self, rows: I64) -> SurveyPeaks:
        survey = self._read().survey
        assert survey
        return survey.peaks(rows)

    def _read(self) -> Run:
        name, path, digest = self._file
        with self._lock:
            if self._run is None:
                run, _ = load_run(path, name, self._settings)
                if file_digest(path) != digest:
                    raise InputError("The file has changed since it was searched", "Search again.", path)
                self._run = run
            return self._run
