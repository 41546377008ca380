from pathlib import Path

import polars as pl
import pytest

from pepchord.cli.closing import print_summary
from pepchord.results import Results
from pepchord.settings import Settings

RUN = {
    "name": "liver",
    "precursor_tolerance": "7ppm",
    "fragment_tolerance": "15ppm",
    "fragment_error": {"ethcd-high": {}},
    "learned_from": 1200,
}
SUMMARY = {
    "settings": {"precursor_tolerance": None},
    "runs": [RUN, {"name": "blank"}],
    "scans": {"read": 200, "used": 200, "skipped": {}},
    "precursors": 200,
    "identified": {"q_value": 0.001, "matches": 150, "peptides": 0, "proteins": 0},
    "notes": ["Search again.", "The charges were guessed."],
    "advice": ["Search again."],
}


@pytest.fixture
def printed(capsys):
    def printed(**more):
        tables = dict.fromkeys(("psms", "scans", "peptides", "proteins", "sites", "features"), pl.DataFrame())
        results = Results(
            **tables, summary=SUMMARY | more, settings=Settings(), protein_sequences={}, runs=()
        )
        print_summary(results, Path("my results"))
        return capsys.readouterr().out

    return printed


def test_findings_come_before_choices_and_those_before_advice(printed):
    text = printed()
    expected = [
        "At 0.1% FDR: 150 matches",
        "liver: EThcD at high resolution; precursors within 7ppm, fragments within 15ppm; learned from 1,200",
        "The charges were guessed.",
        "Next\n  Search again.",
        "pepchord view ",
    ]
    assert sorted(expected, key=text.index) == expected
    assert text.count("Search again.") == 1


def test_a_list_that_accepts_nothing_has_no_measured_rate(printed):
    row = {"claimed": 0.01, "trapped": 0, "measured": 0.0}
    text = printed(entrapment={"matches": [row | {"accepted": 150}], "proteins": [row | {"accepted": 0}]})
    assert "Entrapment, matches" in text and "Entrapment, proteins" not in text
