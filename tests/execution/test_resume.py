import errno
import sys
from dataclasses import replace

import pytest

from pepchord import InputError
from pepchord.api import search
from pepchord.execution import workers as jobs
from pepchord.execution.memory import Budget
from pepchord.scoring.precursors import Precursors

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")

# Sends the process a signal once the first batch of the main pass is finished.
_SIGNALLING = """
import contextlib, os, signal, time
from pepchord.cli.terminal import TerminalProgress

def stop():
    os.kill(os.getpid(), signal.{name})
    time.sleep(600)  # a batch that never ends must not delay the exit

@contextlib.contextmanager
def stage(self, name, total=None):
    yield lambda done: stop() if name == "Searching" and done else None

TerminalProgress.stage = stage
signal.signal(signal.SIGINT, signal.default_int_handler)
"""


@pytest.fixture(scope="module")
def study(study, tmp_path_factory):
    """With the stated precursors alone, a search is one pilot batch and one batch for each of three folds."""
    stated = replace(study, ms1=False)
    stated.psms = stated.search(tmp_path_factory.mktemp("stated") / "plain")
    return stated


@pytest.fixture
def unfinished(study, tmp_path, monkeypatch):
    """An `out` whose search did every batch, and then found the disk full."""

    def fail(*_arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("pepchord.api.saving.write_results", fail)
        study.search(tmp_path / "out")
    assert not (tmp_path / "out").exists()
    return tmp_path / "out"


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_stopped_command_leaves_no_result_and_can_be_resumed(study, tmp_path, batches, name):
    stopped = study.command(tmp_path / "out", prelude=_SIGNALLING.format(name=name))
    assert stopped.returncode == {"SIGINT": 130, "SIGKILL": -9}[name]
    assert stopped.stderr == ("Stopped. Run the same command with --resume to go on.\n" * (name == "SIGINT"))
    assert not (tmp_path / "out").exists()
    assert study.search(tmp_path / "out", resume=True) == study.psms
    assert len(batches) == 2  # neither the pilot, nor the first of three folds
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@posix_only
def test_ctrl_c_ends_a_wait_for_another_thread(study, tmp_path):
    prelude = """
import os, signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
from pepchord.pipeline import search
def wait(*_given):
    threading.Timer(0.2, signal.pthread_kill, (threading.get_ident(), signal.SIGINT)).start()
    threading.Timer(120, os._exit, (1,)).start()
    threading.Event().wait()
search.read_fasta = wait
"""
    assert study.command(tmp_path / "out", prelude=prelude).returncode == 130


@posix_only
def test_a_full_disk_is_one_line_and_leaves_the_earlier_result(study, tmp_path):
    study.search(tmp_path, rescoring=False)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    prelude = """
import resource
from pepchord.execution.workers import Workers
reserve = Workers.reserve
def once_the_spectra_are_read(self, count, *more):
    if count:
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
    reserve(self, count, *more)
Workers.reserve = once_the_spectra_are_read
"""
    full = study.command(tmp_path, "--overwrite", prelude=prelude)
    assert full.returncode == 1
    assert "Traceback" not in full.stderr
    assert full.stderr.count("Cannot keep any more finished work") == 1
    assert "free space" in full.stderr.splitlines()[-1]
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()} == before
    assert study.search(tmp_path, resume=True, overwrite=True) == study.psms
    assert {path.name for path in tmp_path.iterdir()} == before.keys()


def test_other_threads_batches_and_memory_resume_all_the_work(
    study, unfinished, batches, builds, monkeypatch
):
    monkeypatch.setattr(jobs, "_BATCH_SIZE", 11)
    monkeypatch.setattr(Budget, "peptides", 2500)
    assert study.search(unfinished, resume=True, threads=2) == study.psms
    assert batches == builds == []


def test_without_resume_nothing_is_taken_over(study, unfinished, batches, watcher):
    progress = watcher()
    assert study.search(unfinished, progress=progress) == study.psms
    assert len(batches) == 4
    assert "--resume" in progress.notes[0]


@pytest.mark.parametrize("change", ["peaks", "fasta", "variable", "precursor_tolerance"])
def test_work_on_other_inputs_is_never_mixed_in(study, unfinished, tmp_path, batches, monkeypatch, change):
    fetch, fasta = Precursors.fetch, tmp_path / "other.fasta"

    def fetch_other_peaks(self, table):
        spectra = fetch(self, table)
        return replace(spectra, peaks=spectra.peaks._replace(intensity=spectra.peaks.intensity**0.5))

    if change == "peaks":
        monkeypatch.setattr(Precursors, "fetch", fetch_other_peaks)
    fasta.write_text(study.fasta.read_text().replace("AG", "GA"))
    values = {"fasta": fasta, "variable": "Oxidation@W", "precursor_tolerance": "30ppm"}
    options = {change: values[change]} if change in values else {}
    assert study.search(unfinished, resume=True, **options) != study.psms
    assert len(batches) == 4


@pytest.mark.parametrize("damage", [lambda data: data[:-100], lambda data: data[:-900] + bytes(900)])
def test_a_damaged_batch_is_searched_again(study, unfinished, tmp_path, batches, damage):
    [journal] = tmp_path.glob(".*/*.journal")
    journal.write_bytes(damage(journal.read_bytes()))
    assert study.search(unfinished, resume=True) == study.psms
    assert len(batches) == 1


def test_resume_needs_an_out(study):
    with pytest.raises(InputError, match="resume needs out"):
        search(study.run, study.fasta, resume=True)


def test_an_index_cache_is_used_again(study, tmp_path, builds):
    for name in ("first", "second"):
        assert study.search(tmp_path / name, index_cache=tmp_path / "cache") == study.psms
    assert len(builds) == 1
    with pytest.raises(InputError, match="another --index-cache"):
        study.search(tmp_path / "third", index_cache=study.fasta)
