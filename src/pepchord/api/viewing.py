"""A finished search in the browser, with the spectra of every match."""

import re
import threading
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from pepchord.api.arguments import Paths, paths_of
from pepchord.api.reopening import files_of, reload_run, stored_sequences
from pepchord.errors import InputError
from pepchord.features.tracing import with_features
from pepchord.formats.spectra.run_files import is_run
from pepchord.pipeline.stored_results import read_results
from pepchord.progress import SILENT, Progress
from pepchord.report.choosing import runs_to_draw
from pepchord.report.drawing import draw
from pepchord.report.elution import elutions, has_elutions
from pepchord.report.listing import Listing, list_tables
from pepchord.report.page import as_search, served_page
from pepchord.report.payload import as_json, spectra_json, table_parts
from pepchord.report.server import Viewer
from pepchord.results import Results
from pepchord.settings import METHODS_WITH_MS1
from pepchord.spectra.run import Run

# More rows than this would exhaust a browser's memory.
_MOST_ROWS, _MOST_RESIDUES = 1_000_000, 20_000_000
# Runs are read at the start until they hold this many scans. Each other run is read when a match needs it.
_SCANS_AT_START, _RUNS_AT_START = 500_000, 100
_PART = re.compile(r"(spectra|elution)/([0-9]{1,9})")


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
            stored = as_search(read_results(folder))
            stored = stored.replacing(
                protein_sequences=stored_sequences(stored, folder, fasta_paths, progress)
            )
            listing = list_tables(stored, _MOST_ROWS)
        reader = _SpectrumReader(stored, listing, folder, run_paths, progress)
        runs = reader.first_runs()
        with progress.stage("Drawing the page"):
            with_runs = stored.replacing(runs=tuple(run for run in runs if run.name in stored.models))
            listing = listing._replace(runs=runs_to_draw(listing.matches.lazy(), with_runs))
            moved = [text for path in run_paths for text in ("--spectra", str(path.absolute()))]
            page = served_page(with_runs, listing, [str(folder.absolute()), *moved])
        tables = table_parts(listing, stored.protein_sequences, _MOST_RESIDUES)
        viewer.start(page, lambda name: tables[name]() if name in tables else reader.part_of(name))
        on_error.pop_all()
    return viewer


class _SpectrumReader:
    """Reads each run once, into a temporary file, from which the peaks of a match are fetched when it is opened."""

    def __init__(
        self, results: Results, listing: Listing, folder: Path, given: list[Path], progress: Progress
    ) -> None:
        self._results, self._listing, self._progress = results, listing, progress
        described = {run["name"]: run for run in results.summary["runs"]}
        self._scans = {
            name: rows for (name,), rows in results.scans.partition_by("run", as_dict=True).items()
        }
        if unknown := set(listing.matches["run"].unique()) - (described.keys() & self._scans.keys()):
            problem = f"The run {min(unknown)} has matches, but is not in summary.json and scans.tsv"
            raise InputError(problem, "Give the files as pepchord wrote them.", folder)
        # The files of a result's only run need not have kept their names.
        is_named = len(described) == 1 and given and all(map(is_run, given))
        self._paths = {
            name: given if is_named else files_of(run, folder, given) for name, run in described.items()
        }
        self._runs: dict[str, Run | InputError] = {}
        self._locks = {name: threading.Lock() for name in described}

    def first_runs(self) -> tuple[Run, ...]:
        """Read the runs that have the best matches."""
        runs: list[Run] = []
        for name in self._listing.matches["run"].unique(maintain_order=True).head(_RUNS_AT_START):
            if sum(run.scans.height for run in runs) >= _SCANS_AT_START:
                break
            if isinstance(run := self._run(name), Run):
                runs.append(run)
        return tuple(runs)

    def part_of(self, name: str) -> str | None:
        """The spectra of the match, or the elution of the peptide, that has a row's number."""
        if not (found := _PART.fullmatch(name)):
            return None
        try:
            return (self._spectra if found[1] == "spectra" else self._elution)(int(found[2]))
        except InputError as error:
            return as_json({"problem": str(error)})

    def _spectra(self, row: int) -> str | None:
        if (match := self._listing.matches.slice(row, 1)).is_empty():
            return None
        run = self._run(match["run"].item())
        if isinstance(run, InputError):
            raise run
        results = self._results.replacing(runs=(run,), scans=self._scans[run.name])
        drawing = draw(match, self._listing.confident, results)
        return spectra_json(drawing, title=match["spectrum_id"].item())

    def _elution(self, row: int) -> str | None:
        """Only the runs that have been read are traced, since reading all of a large study would take minutes."""
        if not has_elutions(self._results):
            return None
        peptides = self._listing.tables["peptide_amounts"].rows["peptide"].slice(row, 1).to_list()
        runs = [run for run in list(self._runs.values()) if isinstance(run, Run)]
        return as_json(list(elutions(peptides, self._results, runs).items()))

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
