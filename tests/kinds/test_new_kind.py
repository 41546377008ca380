"""The kind of search in docs/architecture.md needs nothing but its registration."""

import re
from pathlib import Path

import polars as pl

from pepchord.api import search, simulate
from pepchord.kinds import registry


def test_the_example_reaches_the_tables_and_the_report(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    monkeypatch.setattr(registry, "KINDS", (*registry.KINDS, names["Prolines"]))
    files = simulate(tmp_path, precursors=40, proteins=20, activations=["hcd"], signal=10)
    results = search(
        files.run, files.fasta, tmp_path / "out", threads=1, self_training=False, suggestions=False
    )

    psms, counts = (
        pl.read_csv(tmp_path / "out" / f"{name}.tsv", separator="\t") for name in ("psms", "by_prolines")
    )
    assert psms["prolines"].to_list() == [sequence.count("P") for sequence in psms["sequence"]]
    assert counts["matches"].sum() == results.summary["identified"]["matches"] > 20
    assert "Matches by prolines" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
