import polars as pl
import pytest

from pepchord.api import search
from pepchord.api.simulating import read_truth, simulate
from pepchord.chemistry.peptides import Peptide
from pepchord.pipeline import methods
from pepchord.published.ms3_methods import MS3_METHODS

QUICK = {"precursor_tolerance": "20ppm", "self_training": False, "threads": 1}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    options = {"activations": ["cid"], "ms3": "top-fragment", "precursors": 90, "proteins": 40, "signal": 2}
    return simulate(tmp_path_factory.mktemp("run"), **options)


@pytest.mark.parametrize("method", MS3_METHODS)
def test_peptides_and_isolated_ions_are_found(files, method, tmp_path):
    results = search(
        files.run, files.fasta, tmp_path, method=method, formats=["mzid", "pepxml", "pin"], **QUICK
    )
    truth = read_truth(files.truth).select(
        scan=pl.col("ms3_scans").list.first(), true="peptide", ion=pl.col("isolated").list.first()
    )
    scans = results.scans.join(truth, on="scan")
    right = scans.filter(
        pl.col("peptide").str.replace_all("I", "L") == pl.col("true").str.replace_all("I", "L")
    )
    named = right.filter(pl.col("ion").str.contains(r"^y\d+\^"), pl.col("isolated") != "unrelated")
    assert right.height > 55
    assert named.height > 20
    assert (named["isolated"] == named["ion"]).mean() > 0.85
    assert not results.psms.head(50)["is_decoy"].any()

    # Whichever level a match comes from, it has the m/z of the scan that it names.
    own = results.psms.join(results.scans, on="scan")
    assert (own["precursor_mz"] == own["precursor_mz_right"]).all()
    assert (own["peptide_mass_da"] / own["charge"] + 1 - own["precursor_mz"]).abs().max() < 1.3


@pytest.mark.parametrize("method", MS3_METHODS)
def test_a_run_without_ms3_is_searched_and_said_to_be_so(files, method):
    results = search(files.run, files.fasta, method=method, ms3=False, **QUICK)
    assert any("no MS3 scan" in note for note in results.summary["notes"])
    assert (results.psms["q_value"] <= 0.05).sum() > 50


@pytest.mark.parametrize("method", MS3_METHODS)
def test_a_database_that_holds_no_candidate(files, method, tmp_path):
    (tmp_path / "tiny.fasta").write_text(">tiny\nGGEGGG\n")
    psms = search(files.run, tmp_path / "tiny.fasta", method=method, **QUICK).psms
    assert psms.filter(pl.col("scans").list.len() > 1).is_empty()


def test_hierarchical_calls_a_site_only_on_a_lead_of_six(tmp_path, monkeypatch):
    peptides = ["AS[Phospho]LEGVDAFNLEQTK/2", "LEGVDAFS[Phospho]SNLEQK/2", "LEGVDAFS[Phospho]NLEQK/2"]
    files = simulate(
        tmp_path,
        activations=["cid"],
        ms3="neutral-loss",
        peptides=peptides,
        precursors=24,
        proteins=10,
        signal=10,
    )
    seen, method = [], methods.METHODS["hierarchical"]
    recording = methods.Method(method.regroup, lambda *given: seen.append(method.search(*given)) or seen[0])
    monkeypatch.setitem(methods.METHODS, "hierarchical", recording)
    search(files.run, files.fasta, method="hierarchical", variable=["Phospho@ST"], **QUICK)
    far, adjacent, only = (seen[0].matches.filter(sequence=Peptide.parse(text).sequence) for text in peptides)
    assert far["called_peptide"].drop_nulls().unique().to_list() == ["AS[Phospho]LEGVDAFNLEQTK"]
    assert adjacent["called_peptide"].count() < far["called_peptide"].count()
    assert only.height > only["site_lead"].count() == 0
    both = pl.concat([far, adjacent])
    assert (both["called_peptide"].is_not_null() == (both["site_lead"] > 6)).all()


@pytest.mark.parametrize("method", ["olsen-mann", "hierarchical"])
def test_the_real_yeast_trees(data, method):
    scans = search(
        data / "runs/yeast-ms3.mzData.xml", data / "fasta/yeast.fasta", method=method, **QUICK
    ).scans
    found = scans.filter(pl.col("scan").is_in([3, 8, 14])).select("peptide", "isolated").rows()
    assert found == [("NQLESIAYSLK", "y9^1"), ("DAGAISGLNVLR", "y7^1"), ("IENQQGVNNFDEILK", "y8^1")]
    assert scans.filter(level=4)["skipped"].unique().to_list() == ["this method stops at MS3"]
