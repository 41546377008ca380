"""Every kind of search resumes, and runs within a limit on the index, with the same tables."""

import errno

import pytest

from pepchord.api import search, simulate
from pepchord.execution.memory import Budget
from pepchord.execution.workers import Workers

KINDS = {
    "open": ({}, {"open": True, "fixed": "none", "min_shift": -20, "max_shift": 120}),
    "cross-links": ({"crosslinker": "DSSO"}, {"crosslinker": "DSSO"}),
    "n-glycans": ({"glyco_share": 0.5}, {"preset": "n-glyco"}),
    "amounts": ({"ms1": True}, {"quantify": True}),
}


def fail(*_arguments):
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("kind", KINDS)
def test_resuming_and_a_smaller_index_change_no_table(kind, tmp_path, monkeypatch, builds):
    experiment, options = KINDS[kind]
    files = simulate(tmp_path / "in", precursors=30, proteins=30, activations=("hcd",), **experiment)

    def tables(out, **more):
        search(files.run, files.fasta, tmp_path / out, threads=1, suggestions=False, **options, **more)
        return {path.name: path.read_bytes() for path in (tmp_path / out).glob("*.tsv")}

    plain = tables("plain")
    assert plain["psms.tsv"].count(b"\n") > 15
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
    assert tables("sliced") == plain
    assert set(builds) - whole or kind == "cross-links"
