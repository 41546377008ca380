from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from report_page import OPENED, assert_no_error, choose_level, click_first_row, look_for, show, text_of
from report_study import Study

from pepchord.api import plot, view
from pepchord.report.ms1_panels import ms1_panels


@pytest.fixture(scope="module")
def with_ms1(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ms1")
    return Study.simulated(folder, precursors=100, activations=["hcd"], ms1=True, gradient_s=30.0)


def test_the_window_and_the_elution_are_the_true_ones(with_ms1):
    results = with_ms1.results
    drawn = results.psms.with_columns(id=pl.int_range(pl.len())).filter(pl.col("e_value") < 1e-6)
    panels = ms1_panels(drawn, results)
    ions = pl.read_csv(with_ms1.fasta.with_name("ions.tsv"), separator="\t")
    known = drawn.join(with_ms1.truth.drop("run"), on=["scan", "peptide"]).join(
        ions, on=["peptide", "charge"]
    )
    errors = []
    for match in known.iter_rows(named=True):
        panel = panels[match["id"]]
        own_mz = np.array(panel["mz"])[np.array(panel["envelope"]) == 0]
        steps = (own_mz - match["mz"]) * match["charge"] / 1.003
        assert steps == pytest.approx(steps.round(), abs=0.05)
        assert panel["window_mz"][1] - panel["window_mz"][0] == pytest.approx(2, abs=0.01)
        apex_s = panel["times_s"][np.sum(panel["traces"], axis=0).argmax()]
        errors.append((apex_s - match["apex_s"], (panel["envelopes"][0][2] or 0) - match["purity"]))
    assert len(errors) > 30
    assert (np.quantile(np.abs(errors), 0.9, axis=0) < (3, 0.15)).all()
    assert any(envelope[3] for panel in panels.values() for envelope in panel["envelopes"])


def test_the_page_draws_both(with_ms1, browser):
    browser.open(with_ms1.out / "report.html")
    browser.evaluate("ready.then(tables => tables.view(0))")
    assert browser.evaluate("document.querySelectorAll('.ms1 .window, .ms1 polyline').length") == 4
    assert "This peptide: m/z" in browser.evaluate("document.querySelector('.ms1').textContent")
    assert not browser.reported("Runtime.exceptionThrown") and not browser.reported("Log.entryAdded")


def test_a_coisolated_peptide_is_listed_marked_and_drawn(with_ms1, browser, tmp_path):
    further = with_ms1.results.chimeras.filter(is_decoy=False).row(0, named=True)
    with view(with_ms1.out) as viewer:
        for page in (with_ms1.out / "report.html", viewer.url):
            show(browser, page)
            choose_level(browser, 1)
            assert look_for(browser, "matches", "co-isolated")[0][:2] == [further["peptide"], "co-isolated"]
            click_first_row(browser)
            assert text_of(browser, "#viewer-title").endswith("co-isolated")
            assert "bits" not in text_of(browser, ".diagram")
            assert browser.evaluate("document.querySelectorAll('.tick').length") > 5
            assert (
                f"m/z {further['precursor_mz']:.1f}"[:-1] in text_of(browser, ".ms1").split("This peptide")[1]
            )
            browser.evaluate(f"document.querySelector('#figure .link').click(); {OPENED}")
            first = with_ms1.results.psms.filter(group=further["group"])["peptide"].item()
            assert text_of(browser, "#viewer-title").startswith(first)
            assert_no_error(browser)
    plot(with_ms1.out, further["scan"], tmp_path / "match.svg", peptide=further["sequence"])
    assert "Co-isolated" in (tmp_path / "match.svg").read_text("utf-8")


def test_the_first_chain_of_a_cross_link_names_no_envelope(with_ms1):
    results = with_ms1.results
    chains = results.psms.with_columns(link_type=pl.lit("cross-link"), id=pl.int_range(pl.len()))
    panels = ms1_panels(chains, replace(results, psms=chains))
    names = {envelope[3] for panel in panels.values() for envelope in panel["envelopes"]} - {None}
    assert names and names <= set(results.chimeras["peptide"])
