"""A finished search in the browser, with the spectra of every match."""

import json
import threading
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path

import polars as pl

from pepchord.api.arguments import Paths, paths_of
from pepchord.api.reopening import files_of, find_file, reload_run
from pepchord.api.saving import model_name
from pepchord.errors import InputError
from pepchord.features.tracing import with_features
from pepchord.formats.fasta import read_fasta
from pepchord.models.ion_models import read_models
from pepchord.pipeline.stored_results import read_results
from pepchord.progress import SILENT, Progress
from pepchord.report.drawing import draw
from pepchord.report.listing import list_tables
from pepchord.report.page import served_page
from pepchord.report.payload import spectra_json
from pepchord.report.server import Viewer
from pepchord.results import Results
from pepchord.settings import METHODS_WITH_MS1
from pepchord.spectra.run import Run

# More rows than this would exhaust a browser's memory.
_MOST_ROWS = 1_000_000
# Runs are read at the start until they hold this many scans. Each other run is read when a match needs it.
_SCANS_AT_START, _RUNS_AT_START = 500_000, 100


def view(
    results: str | PathLike[str],
    *,
    spectra: Paths = (),
    fasta: Paths = (),
    port: int = 0,
    progress: Progress = SILENT,
) -> Viewer:
    """Serve a result folder to this machine. The viewer that is returned has `url`, `wait()` and `close()`.

    `spectra` and `fasta` are the search's files, or their folders, if they have moved. Port 0 is any free port.
    """
    folder, run_paths, fasta_paths = Path(results), paths_of(spectra), paths_of(fasta)
    for path in (*run_paths, *fasta_paths):
        if not path.exists():
            raise InputError("There is no such file or folder", "Check the path.", path)
    with ExitStack() as on_error:
        viewer = on_error.enter_context(Viewer(port))
        with progress.stage("Reading the result"):
            stored = read_results(folder)
            stored = replace(stored, protein_sequences=_sequences(stored, folder, fasta_paths, progress))
            listing = list_tables(stored, _MOST_ROWS)
        reader = _SpectrumReader(stored, listing.tables["matches"], folder, run_paths, progress)
        runs = reader.first_runs()
        with progress.stage("Drawing the page"):
            page = served_page(replace(stored, runs=runs), listing, reader.models)
        viewer.start(page, reader.spectra_of)
        on_error.pop_all()
    return viewer


def _sequences(
    results: Results, folder: Path, given: list[Path], progress: Progress
) -> dict[str, tuple[str, str]]:
    """Descriptions and sequences by accession. Without the FASTA files, the page only lacks protein coverage."""
    paths = [path for path in given if path.is_file()]
    paths = paths or [find_file(stored, folder, given) for stored in results.summary["fasta"]]
    for moved in (path for path in paths if not path.is_file()):
        progress.note(f"Note: {moved} is no longer here. For protein coverage, say where it is with --fasta.")
    if not (paths := [path for path in paths if path.is_file()]):
        return {}
    proteins = read_fasta(paths, "none")
    return dict(
        zip(proteins.accessions, zip(proteins.descriptions, proteins.sequences, strict=True), strict=True)
    )


class _SpectrumReader:
    """Reads each run once, into a temporary file, from which the peaks of a match are fetched when it is opened."""

    def __init__(
        self, results: Results, matches: pl.DataFrame, folder: Path, given: list[Path], progress: Progress
    ) -> None:
        self._results, self._matches, self._progress = results, matches, progress
        described = {run["name"]: run for run in results.summary["runs"]}
        self._scans = {
            name: rows for (name,), rows in results.scans.partition_by("run", as_dict=True).items()
        }
        if unknown := set(matches["run"].unique()) - (described.keys() & self._scans.keys()):
            problem = f"The run {min(unknown)} has matches, but is not in summary.json and scans.tsv"
            raise InputError(problem, "Give the files as pepchord wrote them.", folder)
        # The files of a result's only run need not have kept their names.
        is_named = len(described) == 1 and given and all(path.is_file() for path in given)
        self._paths = {
            name: given if is_named else files_of(run, folder, given) for name, run in described.items()
        }
        self.models = {
            name: read_models(folder / model_name(name, len(described)))
            for name, run in described.items()
            if "fragment_error" in run
        }
        self._runs: dict[str, Run | InputError] = {}
        self._locks = {name: threading.Lock() for name in described}

    def first_runs(self) -> tuple[Run, ...]:
        """Read the runs that have the best matches."""
        runs: list[Run] = []
        for name in self._matches["run"].unique(maintain_order=True).head(_RUNS_AT_START):
            if sum(run.scans.height for run in runs) >= _SCANS_AT_START:
                break
            if isinstance(run := self._run(name), Run):
                runs.append(run)
        return tuple(runs)

    def spectra_of(self, number: int) -> str | None:
        if number >= self._matches.height:
            return None
        match = self._matches[number]
        run = self._run(match["run"].item())
        if isinstance(run, InputError):
            return json.dumps({"problem": str(run)})
        results = replace(self._results, runs=(run,), scans=self._scans[run.name])
        try:
            return spectra_json(draw(match, results, self.models), title=match["spectrum_id"].item())
        except InputError as error:
            return json.dumps({"problem": str(error)})

    def _run(self, name: str) -> Run | InputError:
        with self._locks[name]:
            if name not in self._runs:
                try:
                    self._runs[name] = self._read(name)
                except InputError as error:
                    self._runs[name] = error
                    self._progress.note(f"Note: {name} is shown without spectra. {error}")
            return self._runs[name]

    def _read(self, name: str) -> Run:
        settings = self._results.settings
        ms1 = settings.ms1 and settings.method in METHODS_WITH_MS1
        run = reload_run(name, self._paths[name], self._scans[name], settings, self._progress, ms1)
        if run.survey is None:
            return run
        with self._progress.stage("Tracing MS1 features"):
            return with_features(run)
