"""A match on the page: its scans, zooming, and the ways to keep its figure."""

import shlex
from dataclasses import replace

import polars as pl
import pytest
from lxml import etree
from report_page import (
    assert_no_error,
    click_first_row,
    enter,
    look_for,
    press,
    saved,
    show,
    text_of,
    texts_of,
)
from typer.testing import CliRunner

from pepchord.cli.app import app


@pytest.fixture
def page(study, browser):
    show(browser, study.out / "report.html", "#table?name=psms")
    click_first_row(browser)
    return browser


def shown_range(page):
    return page.evaluate("['from', 'to'].map(end => Number(byId(`mz-${end}`).value))")


def test_a_peptide_opens_all_the_scans_of_its_best_match(study, page):
    match = study.results.peptides.row(0, named=True)
    assert {row["Peptide"] for row in look_for(page, "peptides", match["sequence"])} == {match["peptide"]}
    click_first_row(page)
    scans = study.results.psms.filter(scan=match["scan"])["scans"][0]
    headings = texts_of(page, ".spectrum .heading")
    assert sorted(int(heading.lstrip("↳ ").split()[1]) for heading in headings) == sorted(scans)
    assert "".join(texts_of(page, ".residue")) == match["sequence"]
    assert len(texts_of(page, ".tick")) > len(match["sequence"])
    assert_no_error(page)


def test_dragging_zooms_and_the_address_keeps_the_zoom(study, page):
    box = page.evaluate("document.querySelector('.spectrum').getBoundingClientRect().toJSON()")
    before = len(texts_of(page, ".ion"))
    for kind, share in (("mousePressed", 0.3), ("mouseMoved", 0.5), ("mouseReleased", 0.5)):
        place = {"x": box["x"] + share * box["width"], "y": box["y"] + 50}
        page.call("Input.dispatchMouseEvent", type=kind, button="left", **place)
    assert 0 < len(texts_of(page, ".ion")) < before
    zoomed = shown_range(page)
    show(page, study.out / "report.html", page.evaluate("location.hash"))
    assert shown_range(page) == zoomed


def test_the_keyboard_zooms_and_reads_every_peak(page):
    low, high = shown_range(page)
    press(page, "+", on=".spectra")
    press(page, "ArrowRight")
    assert shown_range(page) == pytest.approx(
        [low + share * (high - low) for share in (0.375, 0.875)], abs=0.02
    )
    read = []
    for _ in range(8):
        press(page, ".")
        read.append(text_of(page, ".spectra .pointer"))
    assert len(set(read)) == 8 and any(text.startswith("m/z") for text in read)
    press(page, "0")
    assert shown_range(page) == [low, high]


def test_the_figure_is_saved_as_shown_and_the_offered_command_draws_the_same_range(
    page, tmp_path, monkeypatch
):
    enter(page, "mz-from", 500)
    enter(page, "mz-to", 700)
    name, content = saved(page, ".save-svg")
    assert name.endswith("_mz500-700.svg")
    assert [each.text for each in etree.fromstring(content).iterfind(".//*[@class='label']")] == texts_of(
        page, ".label"
    )
    assert saved(page, ".save-png")[1].startswith(b"\x89PNG")
    monkeypatch.chdir(tmp_path)
    program, *arguments = shlex.split(text_of(page, "#command").replace(".pdf", ".svg"))
    assert program == "pepchord" and CliRunner().invoke(app, arguments).exit_code == 0
    ticks = {each.text for each in etree.parse(tmp_path / name).iter("{*}text") if each.text.isdigit()} - {
        "0"
    }
    assert (min(ticks), max(ticks)) == ("500", "700")


def test_a_match_that_another_sequence_fits_better_is_marked(study, browser, tmp_path):
    psms = study.results.psms.with_columns(
        better_sequence=pl.when(pl.row_index() == 1).then(pl.lit("FSSLNLR"))
    )
    show(browser, study.report_of(replace(study.results, psms=psms), tmp_path))
    [row] = look_for(browser, "psms", '"better sequence"')
    assert row["Peptide"] == psms["peptide"][1] + "a better sequence fits"
    click_first_row(browser)
    assert text_of(browser, "#view .findings").startswith("FSSLNLR fits these spectra clearly better")
