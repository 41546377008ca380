import http.client
import json
import shutil
import socket
from pathlib import Path

import polars as pl
import pytest
from report_page import assert_no_error, click, click_first_row, go, look_for, show, text_of, texts_of
from report_study import MARKUP

from pepchord.api import search, simulate, view, viewing
from pepchord.errors import InputError
from pepchord.formats.output.digits import rounded
from pepchord.pipeline.stored_results import read_results
from pepchord.report import page

STORED = Path(__file__).parents[1] / "stored" / "version-1"


@pytest.fixture(scope="module")
def viewer(study):
    with view(study.out) as viewer:
        yield viewer


def get(viewer, path, host="localhost"):
    connection = http.client.HTTPConnection(*viewer.server_address)
    connection.request("GET", path.replace("KEY", viewer.key), headers={"Host": host})
    with connection.getresponse() as answer:
        return answer.status, answer.read()


def test_the_tables_are_read_back_as_they_were(study):
    stored = read_results(study.out)
    for name in ("psms", "peptides", "proteins"):
        written = rounded(getattr(study.results, name), study.results.declarations[name])
        assert getattr(stored, name).schema == written.schema
        assert getattr(stored, name)["q_value", "proteins"].equals(written["q_value", "proteins"])


def test_it_listens_on_loopback_and_answers_only_its_own_name(viewer):
    assert viewer.server_address[0] == "127.0.0.1"
    for host in ("localhost:9000", "127.0.0.1", f"127.0.0.1:{viewer.server_address[1]}"):
        assert get(viewer, "/KEY/", host)[0] == 200
    for host in ("example.org", "localhost.example.org", "127.0.0.1.example.org:80", ""):
        assert get(viewer, "/KEY/", host)[0] == get(viewer, "/KEY/spectra/0", host)[0] == 403


@pytest.mark.parametrize(
    "path",
    [
        "/",
        "/spectra/0",
        "/other/",
        "/KEY/psms.tsv",
        "/KEY/../proteins.fasta",
        "/KEY/spectra/-1",
        "/KEY/spectra/99999",
    ],
)
def test_it_serves_nothing_but_the_page_and_its_matches(viewer, path):
    assert get(viewer, path)[0] == 404


def test_a_served_match_is_annotated_as_in_the_file(study, viewer, browser):
    show(browser, study.out / "report.html")
    in_file = browser.evaluate("read('spectra').then(data => data.panels.filter(each => each.id === 7))")
    served = json.loads(get(viewer, "/KEY/spectra/7")[1])["panels"]
    assert [panel["ions"] for panel in served] == [panel["ions"] for panel in in_file]
    assert all(len(panel["mz"]) == panel["peak_count"] for panel in served)


def test_every_match_opens_and_the_users_text_stays_text(study, browser, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "MOST_SCANS", 8)
    out = Path(shutil.copytree(study.out, tmp_path / "out"))
    psms = pl.read_csv(out / "psms.tsv", separator="\t", infer_schema=False)
    psms.with_columns(spectrum_id=pl.lit(MARKUP), reporter_126=100.0, reporter_127N=250.5).write_csv(
        out / "psms.tsv", separator="\t"
    )
    with view(out) as viewer:
        show(browser, viewer.url, "#table?name=psms&sort=.score")
        click_first_row(browser)
        worst = study.results.psms.filter(pl.col("q_value") <= 0.01, is_decoy=False).row(-1, named=True)
        assert len(texts_of(browser, ".spectrum")) == len(worst["scans"]) and texts_of(browser, ".tick")
        assert f"Spectrum: {MARKUP}" in text_of(browser, "#view")
        assert MARKUP in text_of(browser, "#view .subtitle")
        assert texts_of(browser, ".reporters title") == ["126: 100", "127N: 251"]
        look_for(browser, "proteins", "<script>")
        click_first_row(browser)
        click(browser, "#peptides a")
        assert len(texts_of(browser, ".tick")) > 5
        assert_no_error(browser)


def test_a_tab_whose_viewer_has_stopped_says_how_to_go_on(study, browser):
    with view(study.out) as viewer:
        show(browser, viewer.url)
        viewer.key = "that of a viewer that was started again"
        go(browser, "#table?name=sites")
    assert text_of(browser, "#view").endswith("add this to that address: #table?name=sites")


def test_a_result_of_the_first_release_opens(browser):
    with view(STORED / "results", spectra=STORED / "run.mzML.gz") as viewer:
        show(browser, viewer.url, "#table?name=psms")
        click_first_row(browser)
        assert "Scan 18 · ETD" in text_of(browser, "#view")
        assert look_for(browser, "proteins", "SIM00005")
        click_first_row(browser)
        assert browser.evaluate("document.querySelectorAll('mark').length") > 20
        assert_no_error(browser)


def test_without_its_run_and_with_another_fasta_the_tables_still_open(browser, tmp_path):
    (tmp_path / "changed.fasta").write_text(">SIM00005\n" + "ACDEFGHIK" * 100)
    with view(STORED / "results", fasta=tmp_path / "changed.fasta") as viewer:
        show(browser, viewer.url, "#table?name=psms")
        click_first_row(browser)
        assert "Say where it is with --spectra" in text_of(browser, "#view")
        look_for(browser, "proteins", "SIM00005")
        click_first_row(browser)
        assert "has changed since the search" in text_of(browser, "#view")
        assert_no_error(browser)


def test_a_port_in_use_and_a_folder_without_a_result_are_refused(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="another --port"):
        view(STORED / "results", port=taken.getsockname()[1])
    with pytest.raises(InputError, match=r"no summary\.json"):
        view(tmp_path)


def test_a_table_without_its_q_values_is_refused(tmp_path):
    out = Path(shutil.copytree(STORED / "results", tmp_path / "out"))
    pl.read_csv(out / "psms.tsv", separator="\t").drop("q_value").write_csv(out / "psms.tsv", separator="\t")
    with pytest.raises(InputError, match=r"psms\.tsv: The column q_value is missing"):
        view(out)


def test_runs_that_moved_are_found_and_read_when_needed_and_the_fdr_is_the_searchs(tmp_path, monkeypatch):
    monkeypatch.setattr(viewing, "_RUNS_AT_START", 1)
    files = simulate(tmp_path / "input", runs=2, ms1=True, precursors=25, proteins=10, activations=["hcd"])
    options = {"ms1": False, "self_training": False, "suggestions": False, "precursor_tolerance": "20ppm"}
    results = search(files.runs, files.fasta, tmp_path / "out", fdr=0.2, threads=1, **options)
    targets = results.psms.filter(is_decoy=False)
    moved = (tmp_path / "input").rename(tmp_path / "moved")
    with view(tmp_path / "out", spectra=moved, fasta=moved) as viewer:
        text = viewer.page.decode()
        assert f"<b>{(targets['q_value'] <= 0.2).sum()}</b> matches" in text and "at 20% FDR" in text
        for name in ("run", "run2"):
            number = targets["run"].index_of(name)
            served = json.loads(get(viewer, f"/KEY/spectra/{number}")[1])
            assert served["panels"][0]["precursor_mz"] == round(targets["precursor_mz"][number], 5)
