"""Every kind of search resumes, runs within a limit on the index and uses the run cache, with the same tables."""

import errno
import shutil

import pytest

from pepchord.api import search, simulate
from pepchord.execution.memory import Budget
from pepchord.execution.workers import Workers

_GLYCOPEPTIDES = [f"LVPVPITN[Glycan:HexNAc2Hex{count}]ATLDQITGK/3" for count in range(5, 10)]
# The experiment, the search, and a table that must have rows.
KINDS = {
    "open": ({}, {"open": True, "fixed": "none", "min_shift": -20, "max_shift": 120}, "shifts"),
    "cross-links": ({"crosslinker": "DSSO"}, {"crosslinker": "DSSO"}, "links"),
    "n-glycans": ({"peptides": _GLYCOPEPTIDES, "signal": 50}, {"preset": "n-glyco"}, "glycan_sites"),
    "amounts": ({"ms1": True}, {"quantify": True}, "peptide_amounts"),
}
# Its peptides are heavier than any precursor, so a sliced index leaves them out.
_HEAVY_PROTEIN = ">heavy\nMK" + "W" * 59 + "K\n"


def fail(*_arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("kind", KINDS)
def test_resuming_a_smaller_index_and_the_run_cache_change_no_table(kind, tmp_path, monkeypatch, builds):
    experiment, options, own_table = KINDS[kind]
    files = simulate(tmp_path / "in", precursors=30, proteins=30, activations=("hcd",), **experiment)
    files.fasta.write_text(files.fasta.read_text() + _HEAVY_PROTEIN)

    def tables(out, runs=files.run, **more):
        search(
            runs, files.fasta, tmp_path / out, threads=1, suggestions=False, max_length=60, **options, **more
        )
        return {path.name: path.read_bytes() for path in (tmp_path / out).glob("*.tsv")}

    plain = tables("plain")
    assert plain["psms.tsv"].count(b"\n") > 15
    assert plain[f"{own_table}.tsv"].count(b"\n") > 1
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr("pepchord.api.saving.write_results", fail)
        tables("resumed")
    with monkeypatch.context() as patch:
        patch.setattr(Workers, "_search_batch", fail)
        assert tables("resumed", resume=True) == plain

    whole = set(builds)
    # A chain or a glycopeptide can be any peptide lighter than its precursor, so those must all fit.
    monkeypatch.setattr(Workers, "_is_whole", False)
    monkeypatch.setattr(Budget, "peptides", 3000 if kind in ("open", "amounts") else 10**6)
    assert tables("sliced", run_cache=tmp_path / "cache") == plain
    assert set(builds) - whole

    both = [files.run, shutil.copy(files.run, tmp_path / "second.mzML")]
    pooled = tables("pooled", both, run_cache=tmp_path / "cache")
    assert pooled["psms.tsv"].count(b"\n") == 2 * plain["psms.tsv"].count(b"\n") - 1
    monkeypatch.setattr(Workers, "_search_batch", fail)
    assert tables("cached", both, run_cache=tmp_path / "cache") == pooled
