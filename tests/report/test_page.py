import re
from dataclasses import replace

import polars as pl
import pytest
from report_page import CELLS, OPENED, assert_no_error, choose_level, click_first_row, look_for, show, text_of
from report_study import MARKUP, RUN_NAME

from pepchord.api import search
from pepchord.report import page
from pepchord.settings import METHODS


def assert_quiet(browser, path):
    assert_no_error(browser)
    fetched = {event["request"]["url"] for event in browser.reported("Network.requestWillBeSent")}
    assert fetched == {path.as_uri()}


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
    choose_level(browser, 1)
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
    choose_level(browser, 1)
    look_for(browser, "proteins", "")
    browser.evaluate("for (const _ of [1, 2]) document.querySelectorAll('#rows th')[2].click()")
    rows = browser.evaluate(CELLS)
    counts = [int(row[2]) for row in rows]
    assert counts == sorted(counts, reverse=True)
    assert counts[0] == study.results.proteins["peptides"].max()
    click_first_row(browser)
    browser.evaluate("document.querySelector('#figure p .link').click()")
    assert text_of(browser, "#extent").endswith(f" of {counts[0]}")


def test_the_users_text_stays_text(study, browser, tmp_path):
    summary = study.results.summary | {"notes": [MARKUP]}
    show(browser, path := study.report_of(replace(study.results, summary=summary), tmp_path))
    assert (text_of(browser, "h1"), text_of(browser, ".notes li")) == (RUN_NAME, MARKUP)
    click_first_row(browser)
    assert MARKUP in text_of(browser, "#viewer-facts")
    choose_level(browser, 1)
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
        for (const row of [last, last - 1, last >> 1, 0]) await page.details.match(row);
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
    browser.evaluate("ready.then(page => page.turnTo(4000))")
    click_first_row(browser)
    assert "leaves these spectra out. pepchord view" in text_of(browser, "#figure")
    assert_quiet(browser, path)


def test_the_page_holds_no_folder_of_the_users(study, tmp_path):
    summary = study.results.summary
    notes = [f"{study.fasta}: a note", "../private/proteins.fasta: another"]
    settings = summary["settings"] | {"model": "C:\\My private files\\model.json"}
    results = replace(study.results, summary=summary | {"notes": notes, "settings": settings})
    text = study.report_of(results, tmp_path).read_text(encoding="utf-8")
    assert "<li>proteins.fasta: a note" in text and "<dd>model.json" in text
    assert not re.search(f"private[ /]|{study.fasta.parent.parent.name}", text)


def test_one_box_finds_peptides_with_i_as_l_and_the_proteins_that_hold_them(study, browser):
    show(browser, study.out / "report.html")
    choose_level(browser, 1)
    peptides = study.results.peptides.filter(~pl.col("is_decoy"), pl.col("sequence").str.contains("I.*L"))
    best = peptides.row(0, named=True)
    swapped = best["sequence"].translate(str.maketrans("IL", "LI"))
    assert best["peptide"] in look_for(browser, "matches", swapped)[0]
    assert [row[0] for row in look_for(browser, "proteins", swapped)] == best["proteins"]


def test_descriptions_find_matches(study, browser, tmp_path):
    accession = study.results.proteins["proteins"][0][0]
    known = study.results.protein_sequences
    known = known | {accession: ("Serum albumin", known[accession][1])}
    show(browser, study.report_of(replace(study.results, protein_sequences=known), tmp_path))
    rows = look_for(browser, "matches", "ALBUMIN serum")
    assert rows and all(accession in row for row in rows)
    assert not look_for(browser, "matches", "albumln")


def test_a_protein_shows_the_residues_that_its_peptides_cover(study, browser):
    show(browser, study.out / "report.html")
    row = look_for(browser, "proteins", "")[0]
    sequence, covered = study.results.protein_sequences[row[0]][1], set()
    for peptide in study.results.psms.filter(pl.col("q_value") <= 0.01, is_decoy=False)["sequence"]:
        for found in re.finditer(peptide.replace("I", "L"), sequence.replace("I", "L")):
            covered |= set(range(*found.span()))
    click_first_row(browser)
    marked = browser.evaluate("[...document.querySelectorAll('mark')].map(each => each.textContent)")
    assert marked == [sequence[place] for place in sorted(covered)] != []
    assert int(row[5].rstrip("%")) == pytest.approx(100 * len(covered) / len(sequence), abs=0.6)


def test_next_and_previous_follow_the_table_across_its_pages(study, browser):
    show(browser, study.out / "report.html")
    match = study.results.psms.filter(is_decoy=False).row(20, named=True)
    browser.evaluate(f"document.querySelector('#rows tbody tr:last-child').click(); next.click(); {OPENED}")
    assert text_of(browser, "#viewer-title").startswith(match["peptide"])
    assert text_of(browser, "#extent").startswith("21 to 40")
    assert f"Time{match['retention_time_s'] / 60:.1f}"[:-2] in text_of(browser, ".facts")
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="ArrowLeft")
    assert text_of(browser, "#place").startswith("20 of")


def test_the_export_has_the_filtered_rows_and_no_formula(study, browser, tmp_path):
    proteins = study.results.proteins.with_columns(description=pl.lit('=1+1\t"x"'))
    show(browser, study.report_of(replace(study.results, proteins=proteins), tmp_path))
    choose_level(browser, 1)
    shown = look_for(browser, "proteins", proteins["proteins"][0][0][:7])
    text = browser.evaluate("""new Promise(done => {
        URL.createObjectURL = (blob) => { done(blob.text()); return "#"; };
        HTMLAnchorElement.prototype.click = () => {};
        document.getElementById("export").click();
    })""")
    table = pl.read_csv(text.encode(), separator="\t")
    assert table["proteins"].to_list() == [row[0] for row in shown] and 0 < len(shown) < proteins.height
    assert set(table["description"]) == {'\'=1+1 "x"'}


def test_each_table_opens_at_a_level_at_which_it_has_rows(study, browser, tmp_path):
    proteins = study.results.proteins.with_columns(q_value=0.04)
    show(browser, study.report_of(replace(study.results, proteins=proteins), tmp_path))
    for table, level in (("proteins", "0.05"), ("matches", "0.01")):
        assert look_for(browser, table, "") and browser.evaluate("level.value") == level
