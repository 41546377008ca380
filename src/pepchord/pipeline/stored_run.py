"""A searched run as bytes, which travel from a worker and lie in the run cache. They hold no peak."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pepchord.arrays import I64
from pepchord.errors import InputError
from pepchord.execution.run_cache import file_digest, pack, unpack
from pepchord.formats.spectra.load import load_run
from pepchord.pipeline.run_search import Searched
from pepchord.settings import Settings
from pepchord.spectra.identity import CopyFinder
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.run import Run
from pepchord.spectra.survey import Survey
from pepchord.tables.summary import Learned

_TABLES = ("matches", "site_candidates", "chains", "reporters")
_FACTS = ("reporter_notes", "method_notes", "columns", "summary")


class RunFile(NamedTuple):
    name: str
    path: Path
    digest: bytes


def packed_run(searched: Searched, scan_hashes: Sequence[int]) -> bytes:
    """`scan_hashes` are the sample by which a copy of the run is recognised."""
    [run] = searched.runs
    tables = {name: getattr(searched, name) for name in _TABLES}
    tables |= {"scans": run.scans, "features": run.features, "isolated": run.isolated}
    tables["survey"] = run.survey and run.survey.scans
    facts = {name: getattr(searched, name) for name in (*_FACTS, "learned")}
    return pack(tables, facts | {"ms1_count": run.ms1_count, "notes": run.notes, "scan_hashes": scan_hashes})


def scan_count(packed: bytes) -> int:
    return unpack(packed, without={*_TABLES, "features", "isolated", "survey"})[0]["scans"].height


def unpacked_run(packed: bytes, file: RunFile, settings: Settings, copies: CopyFinder) -> Searched:
    """The run's features are a large table that only amounts need, so they are left out without `quantify`."""
    tables, facts = unpack(packed, without=() if settings.quantify else ["features"])
    again = _ReadAgain(file, settings)
    run = Run(
        name=file.name,
        path=file.path,
        scans=tables["scans"],
        peaks=again.peaks,
        ms1_count=facts["ms1_count"],
        notes=(*facts["notes"], *copies.notes(facts["scan_hashes"], file.name)),
        survey=Survey(tables["survey"], again.survey_peaks) if "survey" in tables else None,
        features=tables.get("features"),
        isolated=tables.get("isolated"),
    )
    fields: dict[str, Any] = {name: facts[name] for name in _FACTS} | {
        name: tables[name] for name in _TABLES if name in tables
    }
    return Searched(
        (run,), learned={name: Learned(*each) for name, each in facts["learned"].items()}, **fields
    )


class _ReadAgain:
    """Reads a run's file again when its peaks are first asked for. The report asks for those of a few runs."""

    def __init__(self, file: RunFile, settings: Settings) -> None:
        self._file, self._settings, self._lock = file, settings, threading.Lock()
        self._run: Run | None = None

    def peaks(self, rows: I64) -> Peaks:
        return self._read().peaks(rows)

    def survey_peaks(self, rows: I64) -> Peaks:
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
