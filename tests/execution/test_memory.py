import re

import numpy as np
import polars as pl
import pytest

from pepchord import InputError
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.cache import BLOCK_DA
from pepchord.database.proteome import Proteome
from pepchord.execution import memory, slices
from pepchord.execution import workers as jobs
from pepchord.execution.memory import Budget, cgroup_limits, memory_bytes
from pepchord.execution.workers import Resources, Workers
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.load import load_runs
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import shipped_models
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import Job
from pepchord.search.precursor_hypotheses import window_hypotheses
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings


@pytest.fixture
def limit_index(monkeypatch):
    return lambda peptides: monkeypatch.setattr(Budget, "peptides", peptides)


@pytest.fixture(scope="module")
def space(study):
    return SearchSpace(Proteome(read_fasta([study.fasta]), Settings()))


@pytest.fixture(scope="module")
def job(study, space):
    precursors = Precursors(load_runs([study.run], Settings())[0], (2,))
    window = PrecursorWindow(Tolerance(ppm=20), (0, 1))
    searcher = Searcher(space.scorer(shipped_models()), window, shipped_networks(), None)
    return Job(precursors, precursors.table, searcher)


def test_slices_threads_and_batches_change_no_byte(study, tmp_path, limit_index, builds, monkeypatch):
    limit_index(2500)
    monkeypatch.setattr(jobs, "_BATCH_SIZE", 7)
    assert study.search(tmp_path / "out", threads=2) == study.psms
    assert len(builds) > 4
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_no_mass_is_indexed_twice_over_the_passes(study, tmp_path, limit_index, builds):
    limit_index(5000)
    study.search(tmp_path / "out")
    built_da = [mass_da for low_da, high_da in builds for mass_da in range(low_da, high_da)]
    assert len(builds) > 2
    assert len(built_da) == len(set(built_da))


def test_slices_hold_modifications_of_either_sign(study, tmp_path, limit_index, builds):
    options = {"variable": ("Phospho@S", "Gln->pyro-Glu@N-term:Q"), "max_variable": 1, "self_training": False}
    options |= {"precursor_tolerance": "3Da", "rescoring": False}
    whole = study.search(tmp_path / "whole", **options)
    limit_index(4000)
    assert study.search(tmp_path / "sliced", **options) == whole
    assert len(builds) > 4


def test_a_small_index_is_built_once_and_whole(study, tmp_path, builds):
    assert study.search(tmp_path / "out", threads=2) == study.psms
    assert builds == [(0, 12_000)]


def test_a_large_index_is_built_once_for_the_masses_within_reach(study, job, tmp_path, builds, monkeypatch):
    monkeypatch.setattr(slices, "_SMALL_PEPTIDES", 0)
    assert study.search(tmp_path / "out", threads=2) == study.psms
    [(low_da, high_da)] = builds
    searched_da = pl.concat([job.table, window_hypotheses(job.precursors)])["mass_da"]
    assert low_da > searched_da.min() - 100
    assert high_da < searched_da.max() + 100


def test_a_plan_covers_every_range_within_the_limit(space):
    slicer, window = slices.Slicer(space.proteome), PrecursorWindow(Tolerance(da=3.0), (0,))
    mass_da = np.random.default_rng(0).uniform(1, 13_000, 2000)
    ranges, most_peptides = slicer.block_ranges(window, mass_da), slicer.narrowest(6.0)
    planned, which = slicer.plan(ranges, most_peptides)
    assert max(map(slicer.count, planned)) <= most_peptides
    for mass, blocks in zip(mass_da, (planned[number] for number in which), strict=True):
        assert blocks.start * BLOCK_DA <= max(mass - 3 - 2 * 15.995, 0)
        assert blocks.stop * BLOCK_DA >= min(mass + 3, 12_000)


@pytest.mark.parametrize("is_sliced", [False, True])
def test_precursors_beyond_every_peptide_give_no_match(space, job, limit_index, is_sliced):
    if is_sliced:
        limit_index(2500)
    heavy = Job(job.precursors, job.table.with_columns(pl.col("mass_da") + 15_000), job.searcher)
    found, none = Workers(space, 1).search([job, heavy], lambda _done: None)
    assert found.height > 100
    assert (none.height, none.schema) == (0, found.schema)


@pytest.mark.parametrize("most_peptides", [2500, 10**6])
def test_small_searches_can_run_side_by_side(space, job, limit_index, most_peptides):
    limit_index(most_peptides)
    workers = Workers(space, 6)

    def search(part):
        return workers.search([Job(job.precursors, part, job.searcher)], lambda _done: None)[0]

    parts = list(workers.map_runs(search, job.table.iter_slices(50)))
    assert pl.concat(parts).equals(search(job.table))


def test_a_second_database_shares_the_memory(space, job, builds, monkeypatch):
    index_bytes = Budget(10**9, 1, len(space.proteome.residues)).peptides * memory.BUILD_BYTES_PER_PEPTIDE
    monkeypatch.setattr(memory, "BUILD_BYTES_PER_PEPTIDE", index_bytes // space.proteome.count_by_da.sum())
    first = Workers(space, 1, Resources(limit_bytes=10**9))
    [whole] = first.search([job], lambda _done: None)
    assert len(builds) == 1
    assert first.over(space).search([job], lambda _done: None)[0].equals(whole)
    assert len(builds) > 2


def test_too_little_memory_is_refused_before_reading_with_an_estimate_that_is_enough(study, tmp_path):
    with pytest.raises(InputError, match=r"about \d+ MB .* may use 100 MB.*--memory") as refusal:
        study.search(tmp_path / "out", runs=tmp_path / "never-opened.mzML", memory="100MB")
    assert not list(tmp_path.iterdir())
    needed_mb = int(re.search(r"about (\d+) MB", str(refusal.value))[1])
    assert study.search(tmp_path / "out", memory=f"{needed_mb + 1}MB") == study.psms


def test_too_many_scans_are_refused(space):
    with pytest.raises(InputError, match="for the results of 1,000,000,000 scans"):
        Workers(space, 1).reserve(10**9)


def test_a_large_study_is_refused_only_if_its_tables_must_be_whole():
    budget = memory.Budget(memory_bytes("12GB"), threads=8, residues=10**7)
    budget.check_study(1000 * 50_000, are_tables_whole=False)
    for scans, are_tables_whole in ((1000 * 50_000, True), (10**9, False)):
        with pytest.raises(InputError, match=f"for the results of {scans:,} scans"):
            budget.check_study(scans, are_tables_whole)


def test_a_window_too_wide_for_any_slice_is_refused(study, tmp_path, monkeypatch):
    limit = memory_bytes("1GB")
    monkeypatch.setattr(memory, "BUILD_BYTES_PER_PEPTIDE", limit // 5000)
    with pytest.raises(InputError, match="narrowest slice"):
        study.search(tmp_path / "out", memory=limit, precursor_tolerance="500Da")


def test_sizes():
    assert [memory_bytes(text) for text in ("2GB", " 1.5 g", "512MiB")] == [2 * 10**9, 15 * 10**8, 2**29]
    for text in ("2", "", "-1GB", "lots", "1,5GB"):
        with pytest.raises(InputError, match="like 2GB"):
            memory_bytes(text)


@pytest.mark.parametrize(
    ("line", "limited", "free"),
    [
        ("0::/job/step", "job/memory.max", "job/step/memory.max"),
        ("4:memory:/job/step", "memory/job/memory.limit_in_bytes", "memory/job/step/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_an_enclosing_cgroup_counts(tmp_path, line, limited, free):
    assert cgroup_limits(tmp_path) == []
    files = {"proc/self/cgroup": line, f"sys/fs/cgroup/{limited}": "1234", f"sys/fs/cgroup/{free}": "max"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cgroup_limits(tmp_path) == [1234]
