"""Against a real scheduler and worker processes, on loopback."""

import os
import sys
import threading
from contextlib import closing

import psutil
import pytest

from pepchord import InputError
from pepchord.api import simulate
from pepchord.execution import cluster
from pepchord.execution import workers as jobs
from pepchord.execution.memory import Budget
from pepchord.pipeline import each_run, stored_run
from pepchord.progress import SILENT

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(study, tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit="4GB",
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(jobs, "_BATCH_SIZE", 15)


def test_two_runs_equal_the_local_search_and_each_worker_indexes_once(study, client, tmp_path, builds):
    def count_builds():
        from pepchord.execution import slices

        build, slices.built = slices.build_blocks, []
        slices.build_blocks = lambda *arguments: slices.built.append(1) or build(*arguments)

    client.run(count_builds)
    other = simulate(tmp_path, fasta=study.fasta, seed=1, precursors=60, activations=("cid", "etd"))
    runs = [study.run, other.run]
    remote = study.search(tmp_path / "remote", runs=runs, scheduler=client.scheduler.address)
    assert builds == []
    assert list(client.run(lambda: sys.modules["pepchord.execution.slices"].built).values()) == [[1], [1]]
    assert remote == study.search(tmp_path / "local", runs=runs)


def test_workers_read_their_own_runs_and_the_tables_are_those_of_one_machine(
    several, client, tmp_path, reads
):
    assert several.search(tmp_path / "out", scheduler=client.scheduler.address) == several.tables
    assert reads == []


def test_a_run_that_the_workers_see_otherwise_is_read_by_the_client(
    several, client, tmp_path, monkeypatch, watcher
):
    digest, progress = each_run.file_digest, watcher()
    for module in (each_run, stored_run):
        monkeypatch.setattr(
            module, "file_digest", lambda path: b"other" if path == several.runs[1] else digest(path)
        )
    assert (
        several.search(tmp_path / "out", scheduler=client.scheduler.address, progress=progress)
        == several.tables
    )
    assert "could not read 1 of the runs" in progress.notes[0]


def test_workers_can_go_through_slices(study, client, tmp_path, monkeypatch):
    monkeypatch.setattr(Budget, "peptides", 5000)
    options = {"scheduler": client.scheduler.address, "index_cache": tmp_path / "cache", "max_length": 39}
    sliced = study.search(tmp_path / "remote", **options)
    assert list(tmp_path.glob("cache/*/*.block"))
    monkeypatch.undo()
    assert sliced == study.search(tmp_path / "local", max_length=39)


def test_an_open_search_is_the_same_on_workers_and_in_slices(study, client, tmp_path, monkeypatch):
    # Without the fixed modification, each peptide with a cysteine has a shift.
    options = {"open": True, "fixed": "none", "min_shift": -20, "max_shift": 120}
    monkeypatch.setattr(jobs, "_BATCH_SIZE", 400)
    local = study.search(tmp_path / "local", **options)
    assert local.count(b"common shift") > 5
    monkeypatch.setattr(jobs, "_BATCH_SIZE", 40)
    monkeypatch.setattr(Budget, "peptides", 8000)
    assert study.search(tmp_path / "remote", scheduler=client.scheduler.address, **options) == local


def test_the_workers_are_counted_by_the_scheduler_and_not_from_the_clients_copy(client, monkeypatch):
    monkeypatch.setattr(distributed.Client, "scheduler_info", lambda *_, **__: {"workers": {}})
    with closing(cluster.Cluster(client.scheduler.address, SILENT)) as connected:
        assert (connected.worker_count, connected.threads) == (2, 2)


def test_a_worker_of_another_version_is_refused(study, client, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "code_digest", lambda: "other")
    with pytest.raises(InputError, match="another version"):
        study.search(tmp_path / "out", scheduler=client.scheduler.address)


def test_workers_with_too_little_memory_are_refused(study, client, tmp_path):
    with pytest.raises(InputError, match="a worker may use 100 MB"):
        study.search(tmp_path / "out", scheduler=client.scheduler.address, memory="100MB")


def test_a_killed_worker_changes_nothing(study, client, tmp_path, watcher):
    victim, once = psutil.Process(min(client.run(os.getpid).values())), threading.Lock()
    progress = watcher(lambda: once.acquire(blocking=False) and victim.kill())
    assert study.search(tmp_path / "out", scheduler=client.scheduler.address, progress=progress) == study.psms
    assert not victim.is_running()


def test_a_lost_scheduler_is_explained_and_the_search_resumes_without_it(study, client, tmp_path, watcher):
    once = threading.Lock()  # this test ends the cluster, so it is the last to use it
    progress = watcher(lambda: once.acquire(blocking=False) and client.shutdown())
    with pytest.raises(InputError, match=r"cluster failed.*--resume"):
        study.search(tmp_path / "out", scheduler=client.scheduler.address, progress=progress)
    assert study.search(tmp_path / "out", resume=True) == study.psms


@pytest.mark.parametrize("address", ["", "nonsense://127.0.0.1"])
def test_a_bad_address_is_explained(study, tmp_path, address):
    with pytest.raises(InputError, match="tcp://HOST:8786"):
        study.search(tmp_path / "out", scheduler=address)


def test_a_missing_extra_is_explained(study, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install distributed"):
        study.search(tmp_path / "out", scheduler="")
