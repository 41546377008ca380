"""Spectrum files become runs."""

import re
import threading
from collections import Counter
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

from pepchord.errors import InputError
from pepchord.formats.spectra.mzml_parts import parts_of
from pepchord.formats.spectra.read import Reader, find_reader
from pepchord.formats.spectra.reading_processes import tabulate_parts
from pepchord.formats.spectra.run_files import run_path, size_bytes
from pepchord.progress import SILENT, Progress
from pepchord.settings import Settings
from pepchord.spectra.assembly import Choices, assemble
from pepchord.spectra.identity import CopyFinder, scan_hashes
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Activation, Scan
from pepchord.spectra.store import PeakStore
from pepchord.spectra.table import ScanTable, tabulate

_ENDING = re.compile(
    r"(?i)(?<=.)(\.(mzml|mzxml|mzdata|mgf|ms2|msp|dta|pkl|raw|d|txt))?(\.xml)?(\.gz|\.zst)?$"
)
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")
# A run's name is part of the name of its model's file, which may have 255 bytes.
_LONGEST_NAME_BYTES = 230


def load_runs(
    paths: Sequence[Path],
    settings: Settings,
    progress: Progress = SILENT,
    threads: int = 1,
    *,
    ms1: bool = False,
    processes: int = 0,
) -> tuple[Run, ...]:
    """A run for each file, or one for them all if `settings.join_runs`. With `ms1`, each gets its survey.

    Up to so many other `processes` help with large files.
    """
    paths = [run_path(Path(path)) for path in paths]
    notes: list[list[str]] = [[] for _ in paths]
    # All the formats are found first, so that a wrong last file does not wait for the others.
    readers = [find_reader(path, ms1, own.append) for path, own in zip(paths, notes, strict=True)]
    _refuse_repeats(paths)
    names, choices, store = run_names(paths), _choices(settings, ms1), PeakStore()
    with (
        progress.stage("Reading spectra", sum(map(size_bytes, paths))) as advance,
        ExitStack() as stack,
    ):
        stopped, is_shared = threading.Event(), threading.Lock()

        def read(reader: Reader, path: Path, noted: list[str]) -> ScanTable:
            table = None
            if processes and (parts := parts_of(path)):
                with is_shared:  # one file at a time has all the processes
                    table = tabulate_parts(parts, ms1, store, processes, advance, stopped)
            if table is None:
                table = tabulate(takewhile(lambda _: not stopped.is_set(), reader(path, advance)), store)
            return replace(table, notes=tuple(noted))

        # One thread reads one file. After an error or an interrupt, the others stop at their next scan or part.
        pool = stack.enter_context(ThreadPoolExecutor(threads))
        stack.callback(stopped.set)
        tables = map(CopyFinder().noting, pool.map(read, readers, paths, notes), names)
        if settings.join_runs and paths:
            return (assemble(names[0], paths, list(tables), choices),)
        return tuple(
            assemble(name, [path], [table], choices)
            for name, path, table in zip(names, paths, tables, strict=True)
        )


def check_files(paths: Sequence[Path]) -> None:
    """Refuse at once a file that is missing, of no known format or given twice."""
    for path in paths:
        find_reader(path)
    _refuse_repeats(paths)


def load_run(path: Path, name: str, settings: Settings) -> tuple[Run, list[int]]:
    """One run of a study, whose peaks are freed with it, and the hashes by which a copy of it is recognised."""
    notes: list[str] = []
    table = tabulate(find_reader(path, settings.ms1, notes.append)(path, None), PeakStore())
    table = replace(table, notes=tuple(notes))
    return assemble(name, [run_path(path)], [table], _choices(settings, settings.ms1)), scan_hashes(table)


def build_run(name: str, path: Path, scans: Iterable[Scan], settings: Settings) -> Run:
    """A run from scans in memory, treated as if they had been read from `path`."""
    return assemble(name, [Path(path)], [tabulate(scans, PeakStore())], _choices(settings, settings.ms1))


def run_names(paths: Sequence[Path]) -> list[str]:
    """Each file's name without its ending; where that is not unique, with it, then with its folder."""
    paths = list(map(run_path, paths))
    names = [_as_cell(_ENDING.sub("", path.name, count=1)) for path in paths]
    for longer in (
        [_as_cell(path.name) for path in paths],
        [_as_cell(f"{path.absolute().parent.name}_{name}") for path, name in zip(paths, names, strict=True)],
    ):
        shared, also_shared = Counter(names), Counter(longer)
        names = [
            new if shared[old] > 1 and also_shared[new] == 1 and new not in shared else old
            for old, new in zip(names, longer, strict=True)
        ]
    for index, name in enumerate(names):
        while names[index] in names[:index]:
            names[index] = f"{name}_{index + 1}" if names[index] == name else f"{names[index]}_"
    return names


def _as_cell(name: str) -> str:
    """The name in a form that every table, spreadsheet and XML file gives back unchanged.

    Tabs and other control characters become spaces, and spaces at its ends are dropped.
    """
    name = (
        _CONTROLS.sub(" ", name)
        .encode(errors="replace")[:_LONGEST_NAME_BYTES]
        .decode(errors="ignore")
        .strip()
    )
    # Polars would take a column named * or ^a$ for a pattern.
    is_pattern = name == "*" or (name.startswith("^") and name.endswith("$"))
    return f"{name}_" if is_pattern else name or "unnamed"


def _refuse_repeats(paths: Sequence[Path]) -> None:
    for path, count in Counter(run_path(path).resolve() for path in paths).items():
        if count > 1:
            raise InputError(
                "The file is given twice, so its matches would count twice", "Give it once.", path
            )


def _choices(settings: Settings, ms1: bool) -> Choices:
    return Choices(
        activation=Activation(settings.activation) if settings.activation else None,
        high_resolution=settings.fragment_resolution == "high" if settings.fragment_resolution else None,
        ms1=ms1,
        ms3=settings.ms3,
        infer_ms3=settings.infer_ms3,
        merge_repeats=settings.merge_repeats,
    )
