import re
from dataclasses import replace

import polars as pl
import pytest
from report_study import MARKUP, RUN_NAME

from pepchord.api import search
from pepchord.report import page
from pepchord.settings import METHODS

CELLS = "[...document.querySelectorAll('#rows tbody tr')].map(row => [...row.cells].map(cell => cell.textContent))"
OPENED = "new Promise(done => { const wait = () => viewer.open ? done() : setTimeout(wait, 5); wait(); })"


def show(browser, path):
    browser.open(path)
    browser.evaluate("ready.then(() => null)")


def text_of(browser, selector):
    return " ".join(browser.evaluate(f"document.querySelector('{selector}').textContent").split())


def look_for(browser, table, words):
    browser.evaluate(f"document.querySelector('[data-table={table}]').click()")
    browser.evaluate(f"query.value = {words!r}; query.dispatchEvent(new Event('input'))")
    return browser.evaluate(CELLS)


def click_first_row(browser):
    browser.evaluate(f"viewer.close(); document.querySelector('#rows tbody tr').click(); {OPENED}")


def assert_quiet(browser, path):
    """No error, nothing fetched, and nothing of the user's run."""
    assert not browser.reported("Runtime.exceptionThrown") and not browser.reported("Log.entryAdded")
    fetched = {event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")}
    assert fetched == {path.as_uri()}
    assert browser.evaluate("window.ran === undefined && !document.querySelector('img')")


def test_the_overview_needs_no_script_and_agrees_with_the_tables(study):
    text, results = (study.out / "report.html").read_text(encoding="utf-8"), study.results
    assert f"<dd>{results.summary['identified']['peptides']}</dd><dt>peptides at 1% FDR" in text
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


def test_a_click_on_a_match_draws_all_its_scans(study, browser):
    show(browser, study.out / "report.html")
    match = study.results.peptides.row(0, named=True)
    assert all(match["peptide"] in row for row in look_for(browser, "peptides", match["sequence"].lower()))
    click_first_row(browser)
    scans = study.results.psms.filter(scan=match["scan"])["scans"][0]
    captions = browser.evaluate(
        "[...document.querySelectorAll('#figure figcaption')].map(each => each.textContent)"
    )
    assert sorted(int(caption.split()[1]) for caption in captions) == sorted(scans)
    residues = "[...document.querySelectorAll('.residue')].map(each => each.textContent).join('')"
    assert browser.evaluate(residues) == match["sequence"]
    assert browser.evaluate("document.querySelectorAll('.tick').length") > len(match["sequence"])
    assert_quiet(browser, study.out / "report.html")


def test_a_site_opens_its_best_match(study, browser):
    show(browser, study.out / "report.html")
    browser.evaluate("level.value = 1")
    site = study.results.sites.filter(~pl.col("is_decoy")).row(0, named=True)
    assert str(site["position"]) in look_for(browser, "sites", "")[0]
    click_first_row(browser)
    assert text_of(browser, "#viewer-title").startswith(site["peptide"])
    assert f"--scan {site['scan']} " in text_of(browser, "#figure")


def test_dragging_zooms_a_spectrum(study, browser):
    show(browser, study.out / "report.html")
    click_first_row(browser)
    box = browser.evaluate("document.querySelector('.spectrum').getBoundingClientRect().toJSON()")
    sticks = "document.querySelector('.spectrum').querySelectorAll('g').length"
    before = browser.evaluate(sticks)
    for kind, share in (("mousePressed", 0.3), ("mouseMoved", 0.5), ("mouseReleased", 0.5)):
        place = {"x": box["x"] + share * box["width"], "y": box["y"] + 50}
        browser.call("Input.dispatchMouseEvent", type=kind, button="left", **place)
    assert 0 < browser.evaluate(sticks) < before


def test_tables_sort_and_a_protein_leads_to_its_peptides(study, browser):
    show(browser, study.out / "report.html")
    browser.evaluate("level.value = 1")
    look_for(browser, "proteins", "")
    browser.evaluate("for (const _ of [1, 2]) document.querySelectorAll('#rows th')[2].click()")
    rows = browser.evaluate(CELLS)
    counts = [int(row[2]) for row in rows]
    assert counts == sorted(counts, reverse=True)
    assert counts[0] == study.results.proteins["peptides"].max()
    browser.evaluate("document.querySelector('#rows tbody tr').click()")
    assert text_of(browser, "#extent").endswith(f" of {counts[0]}")


def test_the_users_text_stays_text(study, browser, tmp_path):
    summary = study.results.summary | {"notes": [MARKUP]}
    show(browser, path := study.report_of(replace(study.results, summary=summary), tmp_path))
    assert (text_of(browser, "h1"), text_of(browser, ".notes li")) == (RUN_NAME, MARKUP)
    click_first_row(browser)
    assert MARKUP in text_of(browser, "#viewer-facts")
    browser.evaluate("level.value = 1")
    assert look_for(browser, "proteins", "<script>")[0][1] == MARKUP
    assert_quiet(browser, path)


def test_an_empty_result_has_a_report(study, browser, tmp_path):
    (tmp_path / "other.fasta").write_text(">other\nGGGGGGK\n")
    results = search(study.run, tmp_path / "other.fasta", tmp_path / "out", threads=1, self_training=False)
    assert results.psms.is_empty()
    show(browser, tmp_path / "out" / "report.html")
    assert "Nothing was identified" in text_of(browser, ".notes")
    for table in ("matches", "peptides", "proteins"):
        assert look_for(browser, table, "a") == []
    assert_quiet(browser, tmp_path / "out" / "report.html")


@pytest.mark.parametrize("method", [method for method in METHODS if method != "joint"])
def test_every_method_has_a_report_whose_matches_all_open(study, browser, tmp_path, method):
    options = {"self_training": False, "rescoring": False, "precursor_tolerance": "20ppm"}
    search(study.run, study.fasta, tmp_path, threads=1, method=method, **options)
    show(browser, tmp_path / "report.html")
    browser.evaluate("""ready.then(async page => {
        const last = page.tables.matches.match.length - 1;
        for (const row of [last, last - 1, last >> 1, 0]) await page.view(row);
    })""")
    assert browser.evaluate("document.querySelectorAll('.tick').length") > 5
    assert_quiet(browser, tmp_path / "report.html")


def test_a_large_result_is_cut_and_says_so(study, browser, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_SCANS", 40)
    results = study.results
    targets = (~results.psms["is_decoy"]).arg_true()
    rows = pl.concat([targets, targets.sample(page.MOST_ROWS + 500, with_replacement=True, seed=0)])
    large = replace(results, psms=results.psms[rows], matches=results.matches[rows])
    show(browser, path := study.report_of(large, tmp_path))
    omitted = text_of(browser, "#omitted")
    assert f"all but the best 100,000 of {len(rows):,} matches" in omitted
    assert "the spectra of all but 10 of" in omitted
    assert len(browser.evaluate(CELLS)) == 20
    browser.evaluate("later.click()")
    click_first_row(browser)
    assert "leaves these spectra out. To draw them: pepchord plot" in text_of(browser, "#figure")
    assert_quiet(browser, path)
