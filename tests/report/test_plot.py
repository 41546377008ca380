import shutil

import polars as pl
import pytest
from lxml import etree
from report_study import RUN_NAME
from spectrum_files import mgf, saved
from typer.testing import CliRunner

from pepchord import InputError
from pepchord.api import plot, read_results, search, simulate, view
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.cli.app import app


def texts_in(path):
    return [element.text for element in etree.parse(path).iter("{*}text")]


def test_any_scan_of_a_match_gives_the_figure_with_the_labels_of_the_report(study, tmp_path):
    matches, panels = study.annotated()
    panels = panels.filter(match=0)
    done = CliRunner().invoke(
        app, ["plot", str(study.out), "--scan", str(panels["scan"][1]), "--out", str(tmp_path / "a.svg")]
    )
    assert done.exit_code == 0, done.output
    texts = texts_in(tmp_path / "a.svg")
    assert matches["sequence"][0] in "".join(texts)
    assert {*panels["heading"], *(ions[0]["label"] for ions in panels["ions"].to_list() if ions)} <= set(
        texts
    )
    assert any(text.startswith(RUN_NAME) for text in texts)
    plot(study.out, panels["scan"][0], tmp_path / "b.svg")
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_a_joined_run_is_drawn_without_naming_its_files(tmp_path):
    peptide = {"peptides": ["SAMPLEDPEPTIDEK/2"], "precursors": 3, "proteins": 5, "signal": 5.0}
    cid, etd = (simulate(tmp_path / name, activations=[name], **peptide) for name in ("cid", "etd"))
    found = search([cid.run, etd.run], cid.fasta, tmp_path / "out", threads=1, join_runs=True)
    plot(tmp_path / "out", found.psms["scan"][0], tmp_path / "figure.svg")
    assert (tmp_path / "figure.svg").exists()


def test_scans_that_share_a_number_are_told_apart_by_their_ids(tmp_path):
    peptides = {"a.7.7.2": Peptide("LVNELTEFAK"), "b.7.7.2": Peptide("YLYEIAGR")}
    entries = (
        mgf(
            f"TITLE={title}\nPEPMASS={mz_of(peptide.mass_da, 2)}\nCHARGE=2+",
            peaks="".join(f"{mz} 100\n" for mz in peptide.fragment_mz(IonType.parse("y"))),
        )
        for title, peptide in peptides.items()
    )
    run, fasta = (
        saved(tmp_path, "run.mgf", "".join(entries)),
        saved(tmp_path, "a.fasta", ">P1\nMKLVNELTEFAKYLYEIAGR\n"),
    )
    found = search(run, fasta, tmp_path / "out", threads=1)
    assert dict(found.psms.select("spectrum_id", "sequence").rows()) == {
        title: peptide.sequence for title, peptide in peptides.items()
    }
    with pytest.raises(InputError, match="2 matches have scan 7"):
        plot(tmp_path / "out", 7, tmp_path / "figure.svg")
    plot(tmp_path / "out", 7, tmp_path / "figure.svg", spectrum_id="b.7.7.2")
    assert "YLYEIAGR" in "".join(texts_in(tmp_path / "figure.svg"))


def test_runs_are_told_apart_and_may_move(study, tmp_path):
    twin = shutil.copy(study.run, tmp_path / "twin.mzML")
    search([study.run, twin], study.fasta, tmp_path / "out", threads=1, self_training=False, method="single")
    moved, scan = twin.rename(tmp_path / "moved.mzML"), study.results.psms["scan"][0]
    arguments = (tmp_path / "out", scan, tmp_path / "figure.PDF")
    with pytest.raises(InputError, match="Choose one with --run"):
        plot(*arguments)
    with pytest.raises(InputError, match="no longer here"):
        plot(*arguments, run="twin")
    with pytest.raises(InputError, match="not the scans of the run twin"):
        plot(*arguments, run="twin", spectra=simulate(tmp_path, precursors=5, proteins=20).run)
    child = study.results.scans.filter(pl.col("level") == 3)["scan"][0]
    with pytest.raises(InputError, match=r"was skipped \(this method does not use MS3\)"):
        plot(tmp_path / "out", child, tmp_path / "figure.svg", run="twin")
    plot(*arguments, run="twin", spectra=moved)
    assert (tmp_path / "figure.PDF").read_bytes().startswith(b"%PDF")


def test_mistakes_are_named_and_no_file_is_replaced(study, tmp_path):
    scan, figure = study.results.psms["scan"][0], tmp_path / "mine.svg"
    figure.write_text("mine")
    for arguments, message in (
        ((study.out, scan, figure), "This file exists"),
        ((study.out, scan, tmp_path / "a.jpg"), "Cannot tell the figure's format"),
        ((study.out, 10**7, tmp_path / "a.svg"), "There is no MS2 or deeper scan"),
        ((tmp_path, scan, tmp_path / "a.svg"), "no summary.json"),
    ):
        with pytest.raises(InputError, match=message):
            plot(*arguments)
    assert figure.read_text() == "mine"


def test_a_result_gives_its_figure_fitted_to_the_peaks_or_to_a_range(study):
    matches, panels = study.annotated()
    labelled = [ion["mz"] for ions in panels.filter(match=0)["ions"].to_list() for ion in ions]
    peaks = panels.filter(match=0)["mz"].explode()
    for results in (study.results, read_results(study.out)):
        low, high = plot(results, matches["scan"][0]).axes[-1].get_xlim()
        assert 0.5 * peaks.min() < low < min(labelled) and max(labelled) < high < 1.04 * peaks.max()
    assert plot(study.results, matches["scan"][0], mz_range=(1, 2)).axes[-1].get_xlim() == (1, 2)
    with pytest.raises(InputError, match="no range of m/z"):
        plot(study.results, matches["scan"][0], mz_range=(900, 400))


def test_a_run_whose_name_ends_in_a_space_is_viewed_and_drawn(tmp_path):
    files = simulate(tmp_path, peptides=["SAMPLEDPEPTIDEK/2"], precursors=3, proteins=5, signal=5.0)
    found = search(files.run.rename(tmp_path / "sample 2 .mzML"), files.fasta, tmp_path / "out", threads=1)
    plot(tmp_path / "out", found.psms["scan"][0], tmp_path / "figure.svg")
    with view(tmp_path / "out") as viewer:
        assert "SAMPLEDPEPTIDEK" in viewer.part_of("spectra/0")
