"""What report.html holds, and what it leaves out."""

import re
from dataclasses import replace

import polars as pl
import pytest
from report_page import (
    assert_no_error,
    click,
    click_first_row,
    facts_of,
    go,
    look_for,
    rows_of,
    show,
    text_of,
    texts_of,
)
from report_study import MARKUP, RUN_NAME

from pepchord.api import search
from pepchord.report import page
from pepchord.results.declarations import NUMBER, TEXT, Column, Table
from pepchord.results.identifications import BEST_MATCH
from pepchord.settings import METHODS


def assert_quiet(browser, path):
    assert_no_error(browser)
    fetched = {event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")}
    assert {url for url in fetched if not url.startswith("data:")} == {path.as_uri()}


def test_the_overview_needs_no_script_and_agrees_with_the_tables(study):
    text, results = (study.out / "report.html").read_text(encoding="utf-8"), study.results
    assert f"<b>{results.summary['identified']['peptides']}</b> peptides" in text
    accepted = results.psms.filter(~pl.col("is_decoy"), pl.col("q_value") <= 0.01)
    groups = [results.scans.filter(group=group)["score"] for group in accepted["group"]]
    assert f"{len(groups)} had more than one scan" in text
    assert re.search(rf"raised the score of\s+{sum(bits[1:].sum() > 0 for bits in groups)},", text)
    children = results.scans.filter(pl.col("group").is_in(accepted["group"].to_list()))
    y_ions = children["isolated"].str.contains(r"^y\d+\^1$").sum()
    assert f'<td>y ion, 1+<td class="number">{y_ions}' in text
    assert "<h1>a&amp;b {{1}} $x$</h1>" in text


def test_the_same_results_give_the_same_file(study, tmp_path):
    assert study.report_of(study.results, tmp_path).read_bytes() == (study.out / "report.html").read_bytes()


def test_a_declared_table_appears_with_no_code_of_its_own(study, browser, tmp_path):
    columns = {
        "colour": Column(TEXT, "Its colour."),
        "depth_mm": Column(NUMBER, "How deep it is."),
        **BEST_MATCH,
    }
    best = study.results.psms.head(2).select("run", "scan", colour=pl.Series(["red", "blue"]), depth_mm=1.5)
    results = study.results.with_table(Table("toys", "Toys", "Each toy.", columns), best.select(*columns))
    show(browser, study.report_of(results, tmp_path))
    click(browser, "#places [href$=toys]")
    assert texts_of(browser, "#view header *") == ["Toys", "Each toy."]
    assert look_for(browser, "toys", "blue") == [
        {"Colour": "blue", "Depth mm": "1.5", "Scan": str(best["scan"][1])}
    ]
    click_first_row(browser)
    assert "".join(texts_of(browser, ".residue")) == study.results.psms["sequence"][1]


def test_the_users_text_stays_text(study, browser, tmp_path):
    summary = study.results.summary | {"notes": [MARKUP]}
    show(browser, path := study.report_of(replace(study.results, summary=summary), tmp_path))
    assert (text_of(browser, "#view h1"), text_of(browser, "#view .notes li")) == (RUN_NAME, MARKUP)
    go(browser, "#runs")
    assert rows_of(browser, "#runs")[0]["Run"] == RUN_NAME
    look_for(browser, "psms")
    click_first_row(browser)
    assert MARKUP in text_of(browser, "#view .subtitle")
    assert look_for(browser, "proteins", "<script>", level=1)[0]["Description"] == MARKUP
    click_first_row(browser)
    assert MARKUP in text_of(browser, "#view .subtitle")
    assert_quiet(browser, path)


def test_an_empty_result_has_a_report(study, browser, tmp_path):
    (tmp_path / "other.fasta").write_text(">other\nGGGGGGK\n")
    results = search(study.run, tmp_path / "other.fasta", tmp_path / "out", threads=1, self_training=False)
    assert results.psms.is_empty()
    show(browser, tmp_path / "out" / "report.html")
    assert "Nothing was identified" in text_of(browser, "#view .notes")
    for table in ("psms", "peptides", "proteins"):
        assert look_for(browser, table, "a") == []
    for view in (
        "#runs",
        "#method",
        "#samples",
        "#changes",
        "#match?scan=1",
        "#protein",
        "#row?name=x",
        "#x",
    ):
        go(browser, view)
    assert_quiet(browser, tmp_path / "out" / "report.html")


@pytest.mark.parametrize("method", [method for method in METHODS if method != "joint"])
def test_every_method_has_a_report_whose_matches_all_open(study, browser, tmp_path, method):
    options = {"self_training": False, "rescoring": False, "precursor_tolerance": "20ppm"}
    search(study.run, study.fasta, tmp_path, threads=1, method=method, **options)
    show(browser, tmp_path / "report.html")
    for sort in (".score", "-score"):
        go(browser, f"#table?name=psms&level=1&sort={sort}")
        click_first_row(browser)
        assert texts_of(browser, ".spectrum")
    assert len(texts_of(browser, ".tick")) > 5
    assert_quiet(browser, tmp_path / "report.html")


def test_a_large_result_is_cut_and_says_so_and_keeps_each_peptides_best_match(
    study, browser, tmp_path, monkeypatch
):
    monkeypatch.setattr(page, "MOST_SCANS", 40)
    monkeypatch.setattr(page, "MOST_ROWS", 300)
    targets = study.results.psms.filter(is_decoy=False)
    repeats = targets[[0] * 500].with_columns(scan=pl.int_range(10_000, 10_500))
    large = replace(study.results, psms=pl.concat([targets, repeats]))
    show(browser, path := study.report_of(large, tmp_path), "#method")
    omitted = text_of(browser, "#view .omitted")
    assert f"all but 300 of the {targets.height + 500} rows of Matches" in omitted
    assert "the spectra of all but 10 of" in omitted
    go(browser, "#table?name=peptides&sort=.score")
    click_first_row(browser)
    assert "does not hold these spectra. pepchord view" in text_of(browser, "#view .absent")
    assert_quiet(browser, path)


def test_the_page_holds_no_folder_of_the_users(study, tmp_path):
    summary = study.results.summary
    notes = [f"{study.fasta}: a note", "../private/proteins.fasta: another"]
    settings = summary["settings"] | {"model": "C:\\My private files\\model.json"}
    results = replace(study.results, summary=summary | {"notes": notes, "settings": settings})
    text = study.report_of(results, tmp_path).read_text(encoding="utf-8")
    assert "<li>proteins.fasta: a note" in text and "<dd>model.json" in text
    assert not re.search(f"private[ /]|{study.fasta.parent.parent.name}", text)


def test_a_protein_shows_the_residues_that_its_peptides_cover_and_its_sites(study, browser):
    results, is_accepted = study.results, ~pl.col("is_decoy") & (pl.col("q_value") <= 0.05)
    site = results.sites.filter(is_accepted).row(0, named=True)
    sequence, covered = results.protein_sequences[site["protein"]][1], set()
    for peptide in results.peptides.filter(is_accepted)["sequence"]:
        for found in re.finditer(peptide.replace("I", "L"), sequence.replace("I", "L")):
            covered |= set(range(*found.span()))
    show(browser, study.out / "report.html")
    look_for(browser, "proteins", f'"{site["protein"].split("|")[1]}"', level=0.05)
    click_first_row(browser)
    assert texts_of(browser, "mark") == [sequence[place] for place in sorted(covered)] != []
    assert int(facts_of(browser)["Coverage"][:-1]) == pytest.approx(
        100 * len(covered) / len(sequence), abs=0.6
    )
    own = results.sites.filter(is_accepted, protein=site["protein"]).sort("position")
    assert texts_of(browser, ".sequence .site") == own["residue"].to_list()
    click(browser, ".sequence .site")
    assert facts_of(browser)["Position"] == str(own["position"][0])
    assert f"--scan {own['scan'][0]} " in text_of(browser, "#command")
