import json
import random
import re

import polars as pl
import pytest
from lxml import etree
from typer.testing import CliRunner

from pepchord import InputError
from pepchord.api import denovo, rescore, search, simulate, train
from pepchord.chemistry.masses import AMMONIA_DA
from pepchord.cli.app import app
from pepchord.models.ion_models import read_models
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment


def write_annotated(path, precursors, relabel=str, **experiment):
    simulation = acquire(Experiment(precursors=precursors, proteins=100, signal=3.0, **experiment))
    peptides = dict(simulation.truth.select("scan", "peptide").iter_rows())
    with path.open("w") as file:
        for scan in (scan for scan in simulation.scans if peptides.get(scan.number)):
            print(
                "BEGIN IONS",
                f"PEPMASS={scan.precursor_mz}",
                f"CHARGE={scan.charges[0]}+",
                sep="\n",
                file=file,
            )
            print(f"SEQ={relabel(peptides[scan.number])}", file=file)
            print(*map("{} {}".format, scan.mz, scan.intensity), "END IONS", sep="\n", file=file)
    return path


def shuffled(peptide):
    residues = re.findall(r"[A-Z](?:\[.*?\])?", peptide)
    return "".join(random.Random(peptide).sample(residues, len(residues)))


def commonest(training, kind, count):
    ions = (
        training.ions.filter(kind=kind).group_by("ion").agg((pl.col("probability") * pl.col("spectra")).sum())
    )
    return set(ions.top_k(count, by="probability")["ion"])


@pytest.fixture(scope="module")
def etd_as_cid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("train")
    files = [write_annotated(folder / f"{seed}.mgf", 90, seed=seed, activations=("etd",)) for seed in (1, 2)]
    return train(files, folder / "out", activation="cid", fragment_resolution="low"), folder / "out"


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("searched")
    files = simulate(folder, precursors=160, proteins=60, signal=3.0)
    return (
        files.run,
        folder / "out",
        search(files.run, files.fasta, folder / "out", threads=1, self_training=False),
    )


def test_etd_spectra_declared_as_cid_still_give_c_and_z(etd_as_cid):
    training, out = etd_as_cid
    assert {"c", "z"} <= commonest(training, "cid-low", 3)
    assert "b" not in training.ions["ion"]
    assert (training.losses["loss_da"] - AMMONIA_DA).abs().min() < 0.3
    (model,) = read_models(out / "model.json").values()
    assert model.trained_on[-1].endswith("spectra of 1.mgf, 2.mgf")


def test_the_figures_show_the_ions_and_tall_peaks_are_more_often_ions(etd_as_cid):
    training, out = etd_as_cid
    by_rank = training.ranks.filter(charge=2).group_by("rank").agg(pl.col("probability").sum()).sort("rank")
    assert by_rank["probability"].max() <= 1.001
    assert by_rank["probability"][:5].mean() > 2 * by_rank["probability"][40:].mean()
    for name in ("ion_probabilities", "rank_distributions"):
        assert {"c", "z"} <= {element.text for element in etree.parse(out / f"{name}.svg").iter("{*}text")}


def test_a_search_uses_the_model(etd_as_cid, tmp_path):
    files = simulate(tmp_path, seed=3, precursors=100, proteins=100, activations=("etd",))
    options = {"threads": 1, "activation": "cid", "self_training": False, "precursor_tolerance": "20ppm"}
    shipped, trained = (
        search(files.run, files.fasta, model=model, **options)
        for model in (None, str(etd_as_cid[1] / "model.json"))
    )
    before, after = (each.summary["matches_by_e_value"]["matches"] for each in (shipped, trained))
    assert after > max(2 * before, 30)
    assert "z" in json.loads(trained.models["run"])["models"]["cid-low"]["ions"]


def test_a_result_teaches_both_scans_of_its_pairs(searched, tmp_path):
    run, results, found = searched
    done = CliRunner().invoke(app, ["train", str(run), "--results", str(results), "--out", str(tmp_path)])
    assert done.exit_code == 0, done.output
    assert f"kept {found.summary['identified']['matches']} of" in done.output
    assert "at 1% FDR, judged by decoys" in done.output and "Precursor losses (Da): " in done.output
    ions = {
        str(kind): set(map(str, model.ions)) for kind, model in read_models(tmp_path / "model.json").items()
    }
    assert ions.keys() == {"cid-low", "etd-low"}
    assert {"b", "y"} <= ions["cid-low"] and {"c", "z"} <= ions["etd-low"] - ions["cid-low"]
    with pytest.raises(InputError, match="earlier result"):
        train(run, tmp_path, results=results)


def test_a_score_chooses_targets_only(searched):
    run, results, found = searched
    targets = found.psms.filter(~pl.col("is_decoy")).height
    assert targets < found.psms.height
    note = train(run, results=results, min_score=-1000).notes[0]
    assert f"kept {targets} of {targets} target matches, with a score of -1000 or more" in note


def test_what_cannot_teach_is_refused(searched, tmp_path):
    run, results, _ = searched
    heavier = write_annotated(tmp_path / "heavier.mgf", 20, lambda text: f"{text}G", activations=("hcd",))
    wrong = write_annotated(tmp_path / "wrong.mgf", 40, shuffled, activations=("hcd",))
    few = write_annotated(tmp_path / "few.mgf", 8, activations=("hcd",))
    bare = tmp_path / "bare.mgf"
    bare.write_text("BEGIN IONS\nPEPMASS=464.73\nCHARGE=2+\nSEQ=PEPTIDEK\nEND IONS\n")
    for spectra, options, message in (
        (bare, {}, r"skipped \(no peaks\)"),
        (run, {}, "No spectrum is annotated"),
        (run, {"results": results, "min_score": 1e6}, "None of the"),
        (run, {"results": results, "min_score": 1, "fdr": 0.1}, "Choose one"),
        (few, {"fdr": 0.1}, "no score to choose by"),
        (few, {}, "it takes 15"),
        (wrong, {}, "no ion type stands out"),
        (heavier, {}, "does not fit their mass"),
    ):
        with pytest.raises(InputError, match=message):
            train(spectra, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_no_command_replaces_the_result_that_it_reads(searched):
    run, results, _ = searched
    for command in (
        lambda: train(run, results, results=results, overwrite=True),
        lambda: denovo(run, results, search_result=results, overwrite=True),
        lambda: rescore(results / "psms.tsv", run, results, overwrite=True),
    ):
        with pytest.raises(InputError, match="would replace the result"):
            command()
    assert (results / "report.html").exists()


def test_a_mascot_result_brings_its_own_spectra(data):
    training = train(data / "train" / "human-iontrap-argc.mascot.dat", min_score=35)
    assert commonest(training, "cid-low", 2) == {"b", "y"}
