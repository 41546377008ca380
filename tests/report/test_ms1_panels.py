import numpy as np
import polars as pl
import pytest
from report_page import assert_no_error, click, click_first_row, look_for, show, text_of, texts_of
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
    panels = ms1_panels(drawn, drawn.lazy(), results.runs)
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


def test_the_page_draws_both_and_counts_the_matches_as_its_table_does(with_ms1, browser):
    show(browser, with_ms1.out / "report.html")
    found = with_ms1.results.summary["identified"]
    assert found["coisolated_matches"]
    matches = found["matches"] + found["coisolated_matches"]
    assert text_of(browser, "#view .counts [href$=psms]").startswith(
        f"{matches} matches {found['matches']} first"
    )
    click(browser, "#view .counts [href$=psms]")
    assert f" of {matches}" in text_of(browser, "#extent")
    click_first_row(browser)
    assert len(texts_of(browser, ".window, .trace")) == 4
    assert "This peptide: m/z" in text_of(browser, ".window .key")
    assert_no_error(browser)


def test_a_coisolated_peptide_is_listed_marked_and_drawn(with_ms1, browser, tmp_path):
    further = with_ms1.results.chimeras.filter(is_decoy=False).row(0, named=True)
    with view(with_ms1.out) as viewer:
        for page in (with_ms1.out / "report.html", viewer.url):
            show(browser, page)
            assert (
                look_for(browser, "psms", "co-isolated", 1)[0]["Peptide"]
                == further["peptide"] + "co-isolated"
            )
            click_first_row(browser)
            assert text_of(browser, "#view h1").endswith("co-isolated")
            assert "bits" not in text_of(browser, ".diagram")
            assert len(texts_of(browser, ".tick")) > 5
            own_mz = float(text_of(browser, ".window .key").split("m/z ")[1].split(",")[0])
            assert own_mz == pytest.approx(further["peptide_mass_da"] / further["charge"] + 1.0073, abs=0.02)
            click(browser, ".others a")
            first = with_ms1.results.psms.filter(group=further["group"])["peptide"].item()
            assert text_of(browser, "#view h1").startswith(first)
            assert_no_error(browser)
    plot(with_ms1.out, further["scan"], tmp_path / "match.svg", peptide=further["sequence"])
    assert "Co-isolated" in (tmp_path / "match.svg").read_text("utf-8")


def test_a_peptide_that_was_found_anywhere_in_the_window_names_its_own_envelope(with_ms1):
    """Such a match has the m/z that the file states, which is another ion's."""
    results = with_ms1.results
    drawn, further = (
        results.psms.with_columns(id=pl.int_range(pl.len())),
        results.chimeras.filter(is_decoy=False),
    )
    anywhere = further.drop("precursor_mz").join(drawn.select("group", "precursor_mz"), on="group")
    anywhere = anywhere.with_columns(precursor_source=pl.lit("window"))

    def names(accepted):
        panels = ms1_panels(drawn, accepted.lazy(), results.runs)
        return {envelope[3] for panel in panels.values() for envelope in panel["envelopes"]} - {None}

    assert names(anywhere) == names(further) != set()
