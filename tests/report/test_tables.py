"""Searching, sorting, stepping through and exporting the page's tables, and the addresses that keep all that."""

from dataclasses import replace

import polars as pl
import pytest
from report_page import (
    click,
    click_first_row,
    enter,
    follow,
    go,
    look_for,
    press,
    rows_of,
    saved,
    show,
    text_of,
)


@pytest.fixture
def page(study, browser):
    show(browser, study.out / "report.html")
    return browser


def test_one_box_finds_peptides_with_i_as_l_and_the_proteins_that_hold_them(study, page):
    peptides = study.results.peptides.filter(~pl.col("is_decoy"), pl.col("sequence").str.contains("I.*L"))
    best = peptides.row(0, named=True)
    swapped = best["sequence"].translate(str.maketrans("IL", "LI"))
    for words in (swapped.lower(), f"K.{swapped}.-"):
        assert look_for(page, "psms", words)[0]["Peptide"] == best["peptide"]
    found = look_for(page, "proteins", swapped, level=1)
    assert [row["Proteins"] for row in found] == [name.split("|", 2)[2] for name in best["proteins"]]


def test_scans_are_found_as_they_are_written_elsewhere(study, page):
    first, second = (scans.to_list() for scans in study.results.psms["scans"].head(2))
    own = ", ".join(map(str, first))
    for words in (own, f"scan={first[1]}", f"controllerType=0 controllerNumber=1 scan={first[0]}"):
        assert [row["Scans"] for row in look_for(page, "psms", words)] == [own]
    assert len(look_for(page, "psms", f"{first[0]}, {second[0]}")) == 2


def test_a_quoted_accession_is_found_whole(study, page):
    accession = study.results.psms["proteins"][0][0].split("|")[1]
    rows = look_for(page, "proteins", f'"{accession}"', level=1)
    assert len(rows) == 1 and rows[0]["Proteins"].startswith(accession)
    assert look_for(page, "proteins", accession[:-1], level=1)
    assert not look_for(page, "proteins", f'"{accession[:-1]}"', level=1)


def test_descriptions_find_matches(study, browser, tmp_path):
    accession = study.results.proteins["proteins"][0][0]
    known = study.results.protein_sequences
    known = known | {accession: ("Serum albumin", known[accession][1])}
    show(browser, study.report_of(replace(study.results, protein_sequences=known), tmp_path))
    rows = look_for(browser, "psms", "ALBUMIN serum")
    assert rows and all(accession.endswith(row["Proteins"]) for row in rows)
    assert not look_for(browser, "psms", "albumln")


def test_a_proteins_count_of_matches_follows_the_level(study, browser, tmp_path):
    psms, accession = study.results.psms, study.results.proteins.sort("matches")["proteins"][-1][0]
    psms = psms.with_columns(q_value=pl.when(pl.col("scan") % 3 == 0).then(0.03).otherwise("q_value"))
    show(browser, study.report_of(replace(study.results, psms=psms), tmp_path))
    own = psms.filter(pl.col("proteins").list.contains(accession))
    counts = {level: (own["q_value"] <= level).sum() for level in (0.01, 0.05)}
    assert counts[0.01] < counts[0.05]
    for level, count in counts.items():
        assert look_for(browser, "proteins", f'"{accession.split("|")[1]}"', level)[0]["Matches"] == str(
            count
        )


def test_the_keyboard_sorts_opens_steps_and_returns(study, page):
    go(page, "#table?name=proteins&level=1")
    heading = f"#sort-{list(rows_of(page)[0]).index('Peptides')}"
    press(page, "Enter", on=heading)
    press(page, "Enter")
    rows = rows_of(page)
    counts = [int(row["Peptides"]) for row in rows]
    assert counts == sorted(counts, reverse=True) and counts[0] == study.results.proteins["peptides"].max()
    press(page, "ArrowDown", on="#rows tbody a")
    follow(page, lambda: press(page, "Enter"))
    assert text_of(page, "#place").startswith("2 of")
    follow(page, lambda: press(page, "ArrowLeft"))
    protein = text_of(page, "#view h1")
    assert len(rows_of(page, "#peptides")) >= counts[0]
    follow(page, lambda: press(page, "Enter", on="#peptides a"))
    follow(page, lambda: press(page, "Escape"))
    assert text_of(page, "#view h1") == protein
    follow(page, lambda: press(page, "Escape"))
    assert rows_of(page) == rows


def test_next_follows_the_table_across_its_pages(study, page):
    match = study.results.psms.filter(is_decoy=False).row(25, named=True)
    look_for(page, "psms")
    click(page, "#rows tbody tr:last-child")
    click(page, "#next")
    assert text_of(page, "#view h1").startswith(match["peptide"])
    assert f"Minute{match['retention_time_s'] / 60:.1f}"[:-2] in text_of(page, ".facts")
    click(page, ".crumbs a")
    assert text_of(page, "#extent").startswith("26 to 50")


def test_back_and_a_copied_link_keep_the_search_the_level_the_sort_and_the_match(study, page):
    look_for(page, "psms", "K")
    enter(page, "level", "0.05")
    press(page, "Enter", on="#sort-0")
    rows, table = rows_of(page), page.evaluate("location.hash")
    click_first_row(page)
    title, match = text_of(page, "#view h1"), page.evaluate("location.hash")
    follow(page, "history.back()")
    assert rows_of(page) == rows
    show(page, study.out / "report.html", table)
    assert rows_of(page) == rows and page.evaluate("[query.value, level.value]") == ["K", "0.05"]
    show(page, study.out / "report.html", match)
    assert text_of(page, "#view h1") == title and title.startswith(rows[0]["Peptide"])


def test_the_export_has_the_filtered_rows_no_formula_and_its_level_in_its_name(study, browser, tmp_path):
    proteins = study.results.proteins.with_columns(description=pl.lit('=1+1\t"x"'))
    show(browser, study.report_of(replace(study.results, proteins=proteins), tmp_path))
    shown = look_for(browser, "proteins", words := proteins["proteins"][0][0].split("|")[1][:-1], level=1)
    name, text = saved(browser, "#export")
    table = pl.read_csv(text, separator="\t")
    assert [each.split("|", 2)[2] for each in table["proteins"]] == [row["Proteins"] for row in shown]
    assert 0 < len(shown) < proteins.height and set(table["description"]) == {'\'=1+1 "x"'}
    enter(browser, "level", "0.05")
    assert (name, saved(browser, "#export")[0]) == (
        f"proteins_all_{words}.tsv",
        f"proteins_q0.05_{words}.tsv",
    )


def test_each_table_opens_at_a_level_at_which_it_has_rows_and_its_q_values_are_in_sight(
    study, browser, tmp_path
):
    proteins = study.results.proteins.with_columns(q_value=0.04)
    show(browser, study.report_of(replace(study.results, proteins=proteins), tmp_path))
    for table, level in (("proteins", "0.05"), ("psms", "0.01")):
        assert look_for(browser, table) and browser.evaluate("level.value") == level
        assert browser.evaluate("rows.offsetWidth <= rows.parentElement.offsetWidth")
