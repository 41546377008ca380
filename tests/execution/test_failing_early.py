import gzip
import shutil
from pathlib import Path

import pytest

from pepchord import InputError
from pepchord.api import search
from pepchord.database.proteome import Proteome
from pepchord.execution import checkpoints
from pepchord.execution.memory import Budget
from pepchord.execution.workers import Workers
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.endings import check_ending
from pepchord.pipeline.plan import search_space
from pepchord.settings import Settings

_MGF = b"BEGIN IONS\nPEPMASS=500\n200 1\n300 1\nEND IONS\n" * 3


@pytest.mark.parametrize("form", ["plain", "cut, then packed", "packed, then cut", "utf-16"])
@pytest.mark.parametrize("is_xml", [True, False])
def test_a_file_that_is_cut_short_is_told_from_a_whole_one(study, tmp_path, is_xml, form):
    whole = study.run.read_bytes() if is_xml else _MGF
    whole = whole.decode().encode("utf-16") if form == "utf-16" else whole
    cut = whole[: len(whole) // 8 * 6 + 10]
    if "packed" in form:
        whole = gzip.compress(whole, 1)
        cut = gzip.compress(cut, 1) if form.startswith("cut") else whole[:-20]
    (tmp_path / "whole").write_bytes(whole)
    (tmp_path / "cut").write_bytes(cut)
    check_ending(tmp_path / "whole")
    with pytest.raises(InputError, match="truncated"):
        check_ending(tmp_path / "cut")


def test_a_comment_after_the_end_is_no_fault(study, tmp_path):
    (tmp_path / "run.mzML").write_bytes(study.run.read_bytes() + b"<!-- converted -->")
    (tmp_path / "run.mgf").write_bytes(_MGF + b"# converted")
    assert check_ending(tmp_path / "run.mzML") is check_ending(tmp_path / "run.mgf") is None


def test_a_truncated_last_run_is_found_before_any_search(study, tmp_path, batches):
    (tmp_path / "last.mzML").write_bytes(study.run.read_bytes()[:50_000])
    with pytest.raises(InputError, match=r"last\.mzML, line \d+: The XML is truncated") as raised:
        search([study.run, tmp_path / "last.mzML"], study.fasta, tmp_path / "out", threads=1)
    assert not batches and "--resume" not in str(raised.value)


def test_an_error_after_a_finished_run_says_that_resume_keeps_it(study, tmp_path, reads):
    runs, options = (
        [study.run, tmp_path / "last.mzML"],
        {"threads": 1, "self_training": False, "suggestions": False},
    )
    runs[1].write_bytes(study.run.read_bytes().replace(b"<binary>", b"<binary><", 1))
    with pytest.raises(InputError, match=r"again\. The finished work is kept: add --resume"):
        search(runs, study.fasta, tmp_path / "out", **options)
    shutil.copy(study.run, runs[1])
    reads.clear()
    search(runs, study.fasta, tmp_path / "out", resume=True, **options)
    assert reads == ["last"]


@pytest.mark.parametrize("run_count", [1, 2])
@pytest.mark.parametrize(
    "options", [{"preset": "n-glyco"}, {"crosslinker": "DSSO"}, {"open": True, "max_shift": 2000}]
)
def test_too_little_memory_for_shifts_is_refused_before_any_search(
    study, tmp_path, monkeypatch, batches, options, run_count
):
    """The memory holds half of the index, which is enough for the closed search."""
    whole = Proteome(read_fasta([study.fasta]), Settings()).count_by_da.sum()
    monkeypatch.setattr(Budget, "peptides", whole // 2)
    runs = [shutil.copy(study.run, tmp_path / f"{number}.mzML") for number in range(run_count)]
    with pytest.raises(InputError, match="The memory needed"):
        search(runs, study.fasta, threads=1, **options)
    assert not batches
    Workers(search_space(read_fasta([study.fasta]), Settings.from_mapping(options)), 1).reserve(1000)


def test_a_clone_with_other_line_ends_is_the_same_code(monkeypatch):
    digest, read_bytes = checkpoints.code_digest(), Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read_bytes(path).replace(b"\n", b"\r\n"))
    assert checkpoints.code_digest.__wrapped__() == digest
