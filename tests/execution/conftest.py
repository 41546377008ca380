"""One small simulated study, searched once in the plainest way, which every other way must equal."""

import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from pepchord.api import search, simulate
from pepchord.database.proteome import Proteome
from pepchord.pipeline import each_run
from pepchord.progress import Progress
from pepchord.search.searcher import Searcher


@dataclass
class Study:
    run: Path
    fasta: Path
    psms: bytes = b""
    ms1: bool = True

    def search(self, out, **options):
        """The bytes of psms.tsv."""
        options = options if self.ms1 else {"ms1": False, **options}
        search(
            options.pop("runs", self.run), options.pop("fasta", self.fasta), out, **{"threads": 1, **options}
        )
        return (out / "psms.tsv").read_bytes()

    def command(self, out, *flags, prelude=""):
        """The real command in a process of its own, after some lines of Python."""
        script = f"{prelude}\nfrom pepchord.cli.app import main\nmain()"
        flags = flags if self.ms1 else (*flags, "--no-ms1")
        arguments = ["search", self.run, "--fasta", self.fasta, "--out", out, "--threads", "1", *flags]
        return subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    files = simulate(folder, precursors=150, proteins=150, activations=("hcd",))
    study = Study(files.run, files.fasta)
    study.psms = study.search(folder / "plain")
    assert study.psms.count(b"\n") > 100
    return study


@dataclass
class Several:
    """Three runs of one sample, with MS1 scans and phosphopeptides."""

    runs: list[Path]
    fasta: Path
    tables: dict | None = None

    @property
    def options(self):
        return {
            "threads": 1,
            "variable": ("Phospho@ST",),
            "max_variable": 2,
            "self_training": False,
            "suggestions": False,
        }

    def search(self, out, **options):
        """The bytes of each file of the result."""
        options = {**self.options, "quantify": True, **options}
        search(options.pop("runs", self.runs), options.pop("fasta", self.fasta), out, **options)
        return {path.name: path.read_bytes() for path in out.iterdir()}


@pytest.fixture(scope="session")
def several(tmp_path_factory):
    folder = tmp_path_factory.mktemp("several")
    files = simulate(folder, phospho_share=0.5, runs=3, precursors=50, proteins=40, activations=("hcd",))
    several = Several(files.runs, files.fasta)
    several.tables = several.search(folder / "plain")
    assert all(
        several.tables[f"{name}.tsv"].count(b"\n") > 2 for name in ("chimeras", "sites", "peptide_amounts")
    )
    return several


@pytest.fixture
def reads(monkeypatch):
    """The names of the runs that this process read in order to search them one by one."""
    names, load_run = [], each_run.load_run

    def recorded(path, name, settings):
        names.append(name)
        return load_run(path, name, settings)

    monkeypatch.setattr(each_run, "load_run", recorded)
    return names


@pytest.fixture
def builds(monkeypatch):
    """The ranges of mass that were indexed in this process."""
    ranges, index = [], Proteome.index

    def recorded(self, low_da, high_da, *rest, **named):
        ranges.append((low_da, high_da))
        return index(self, low_da, high_da, *rest, **named)

    monkeypatch.setattr(Proteome, "index", recorded)
    return ranges


@pytest.fixture
def batches(monkeypatch):
    """The number of precursors in each batch that was searched in this process."""
    sizes, search_batch = [], Searcher.search

    def recorded(self, space, index, spectra):
        sizes.append(spectra.precursors.height)
        return search_batch(self, space, index, spectra)

    monkeypatch.setattr(Searcher, "search", recorded)
    return sizes


class Watcher(Progress):
    """Keeps the notes, and calls `act` as each batch of the main pass ends."""

    def __init__(self, act=lambda: None):
        self.act, self.notes = act, []

    @contextmanager
    def stage(self, name, total=None):
        yield lambda done: self.act() if name == "Searching" and done else None

    def note(self, message):
        self.notes.append(message)


@pytest.fixture
def watcher():
    return Watcher
