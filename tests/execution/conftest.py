"""One small simulated study, searched once in the plainest way, which every other way must equal."""

import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from pepchord.api import search, simulate
from pepchord.database.proteome import Proteome
from pepchord.progress import Progress
from pepchord.search.searcher import Searcher


@dataclass
class Study:
    run: Path
    fasta: Path
    psms: bytes = b""

    def search(self, out, **options):
        """The bytes of psms.tsv."""
        search(
            options.pop("runs", self.run), options.pop("fasta", self.fasta), out, **{"threads": 1, **options}
        )
        return (out / "psms.tsv").read_bytes()

    def command(self, out, *flags, prelude=""):
        """The real command in a process of its own, after some lines of Python."""
        script = f"{prelude}\nfrom pepchord.cli.app import main\nmain()"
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
