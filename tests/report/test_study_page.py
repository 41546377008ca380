"""A study on the page: from its runs and its volcano plot down to a spectrum, compared with the tables on disk."""

import shutil
from contextlib import closing

import polars as pl
import pytest
from firefox import Firefox
from report_page import assert_no_error, click, follow, go, press, rows_of, saved, show, text_of, texts_of

from pepchord.api import quantify, read_results, search, simulate, view


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    experiment = {"precursors": 80, "proteins": 30, "gradient_s": 60.0, "changed_share": 0.3, "signal": 4.0}
    files = simulate(folder, samples=2, activations=["hcd"], bad_run=3, **experiment)
    options = {"self_training": False, "suggestions": False, "precursor_tolerance": "20ppm"}
    search(files.runs, files.fasta, folder / "out", design=files.design, threads=1, **options)
    return folder / "out"


def number(text):
    return float(text.replace("\N{MINUS SIGN}", "-").replace(",", ""))


def test_each_run_has_its_counts_and_the_bad_one_is_named(out, browser):
    show(browser, out / "report.html")
    assert "The run A2 has" in text_of(browser, "#view .findings") and "calibration" in text_of(
        browser, "#view .findings"
    )
    click(browser, "#view .findings a")
    results = read_results(out)
    accepted = pl.concat([results.psms, results.chimeras]).filter(pl.col("q_value") <= 0.01, is_decoy=False)
    for row in rows_of(browser, "#runs"):
        own, facts = accepted.filter(run=row["Run"]), results.summary["amounts"]["runs"][row["Run"]]
        assert (number(row["Matches"]), number(row["Transfers"])) == (own.height, facts["transferred"])
        assert number(row["Error (ppm)"]) == pytest.approx(own["precursor_error_ppm"].median(), abs=0.06)
    true_s = 1.1774 * (3.0 + 4.5)  # The sides of a simulated peak have these standard deviations.
    assert number(rows_of(browser, "#runs")[0]["Peak (s)"]) == pytest.approx(true_s, rel=0.2)
    assert texts_of(browser, "#runs .odd td:first-child") == ["A2"]
    assert str(out.parent) not in (out / "report.html").read_text("utf-8")


def test_a_point_leads_to_its_amounts_its_peptides_their_elution_and_a_spectrum(out, browser):
    results = read_results(out)
    best = results.comparisons.sort("p_value", nulls_last=True).row(0, named=True)
    amounts = results.protein_amounts.filter(proteins=best["proteins"]).row(0, named=True)
    with view(out) as viewer:
        for page in (out / "report.html", viewer.url):
            show(browser, page, "#changes")
            press(browser, "ArrowDown", on=".volcano")
            follow(browser, lambda: press(browser, "Enter"))
            assert text_of(browser, "#view h1") == best["proteins"][0]
            assert number(rows_of(browser, ".ratios")[0]["log₂ ratio"]) == pytest.approx(
                best["log2_ratio"], abs=0.006
            )
            shown = dict(text.split(": ") for text in texts_of(browser, ".amount"))
            expected = {name: amounts[name] for name in ("A1", "A2", "B1", "B2") if amounts[name]}
            assert {name: number(text) for name, text in shown.items()} == pytest.approx(expected, rel=0.01)
            click(browser, "#peptides a")
            ions = results.ion_amounts.filter(peptide=text_of(browser, "#view h1"))
            assert len(texts_of(browser, ".elutions .trace")) == ions["charge"].value_counts()["count"].max()
            assert texts_of(browser, ".spectrum")
            click(browser, ".crumbs a")
            assert text_of(browser, "#view h1") == "B against A"
            assert_no_error(browser)


def test_amounts_from_another_programs_table_have_the_views_of_a_study(out, browser, tmp_path):
    results = quantify(out / "msstats.tsv", tmp_path)
    show(browser, tmp_path / "report.html", "#samples")
    assert f"{results.protein_amounts.height} proteins" in text_of(browser, "#view .subtitle")
    assert not {"Runs", "Matches"} & set(texts_of(browser, "#places a"))
    go(browser, "#changes")
    click(browser, "#rows a")
    click(browser, "#peptides a")
    assert texts_of(browser, ".amount")
    assert_no_error(browser)


def test_firefox_shows_the_same_and_saves_a_figure(out, browser, tmp_path):
    if not (program := shutil.which("firefox-esr") or shutil.which("firefox")):
        pytest.skip("needs Firefox on PATH")

    def seen_in(each):
        show(each, out / "report.html")
        seen = []
        for address in ("#runs", "#samples", "#table?name=psms&q=K&sort=-charge", "#changes"):
            go(each, address)
            seen += texts_of(each, "#view td")
        for link in ("#rows a", "#peptides a"):
            click(each, link)
            seen += texts_of(each, "#view dd, #view .amount, #view .residue")
        return seen

    with closing(Firefox(program, tmp_path)) as firefox:
        assert seen_in(firefox) == seen_in(browser)
        assert saved(firefox, ".controls .save-png")[1].startswith(b"\x89PNG")
        assert not firefox.errors
