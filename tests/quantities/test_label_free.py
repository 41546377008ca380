import shutil
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from pepchord.api import quantify, read_results, search, simulate
from pepchord.errors import InputError
from pepchord.exports.msstats import write_msstats
from pepchord.formats.output.digits import rounded
from pepchord.formats.output.tables import read_tsv, write_tsv
from pepchord.pipeline.amounts import checked_plan, quantified
from pepchord.quantities.measuring import check_measurable
from pepchord.simulate.ground_truth import mark_features

NAMES = ["run", "run2", "run3"]
IS_TRANSFER = pl.col("transfer_q_value").is_not_null()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("amounts")
    plan = {"activations": ["hcd"], "precursors": 250, "proteins": 100, "signal": 3.0, "gradient_s": 60.0}
    files = simulate(folder, runs=3, changed_share=0.25, vanished_share=0.15, **plan)
    results = search(files.runs, files.fasta, folder / "out", quantify=True, self_training=False, threads=1)
    return results, pl.read_csv(files.ions, separator="\t"), folder / "out"


def test_protein_ratios_are_the_true_ones(study):
    results, ions, _ = study
    truth = ions.filter(pl.col("ratio") > 0, run="run2").select("protein", "ratio").unique()
    proteins = results.protein_amounts.join(
        truth, left_on=pl.col("proteins").list.first(), right_on="protein"
    )
    proteins = proteins.filter(pl.col("measured_peptides") >= 3).drop_nulls(NAMES)
    assert (proteins["ratio"] != 1).sum() >= 2
    assert (proteins["run2"] / proteins["run"]).to_numpy() == pytest.approx(proteins["ratio"], rel=0.3)
    assert (proteins["run3"] / proteins["run"]).median() == pytest.approx(1, abs=0.05)


def test_transfers_fill_most_gaps_rightly_and_can_be_turned_off(study):
    results, ions, _ = study
    transferred = mark_features(results.ion_amounts, ions).filter(IS_TRANSFER)
    assert transferred.height > 50
    assert transferred["is_right"].mean() > 0.97
    assert not results.ion_amounts.select("run", "mz", "apex_s").is_duplicated().any()
    without = quantified(replace(results, settings=replace(results.settings, transfer_fdr=0)))
    assert without.ion_amounts.filter(IS_TRANSFER).is_empty()
    assert results.peptide_amounts["run3"].null_count() < without.peptide_amounts["run3"].null_count() / 2


def test_the_files_have_a_column_for_each_run_and_empty_gaps(study):
    results, _, out = study
    for name in ("peptide_amounts", "protein_amounts"):
        table = getattr(results, name)
        assert table.columns[-3:] == NAMES
        assert read_tsv(out / f"{name}.tsv", table.schema)[NAMES].equals(rounded(table[NAMES]))
        assert table["run2"].null_count() and np.nanmin(table[NAMES].to_numpy()) > 0
    msstats = pl.read_csv(out / "msstats.tsv", separator="\t")
    assert (
        not msstats.select("PeptideSequence", "PrecursorCharge", "FragmentIon", "Run").is_duplicated().any()
    )
    assert msstats["ProteinName"].n_unique() == (results.protein_amounts["q_value"] <= 0.01).sum()
    assert msstats["Fraction"].unique().to_list() == [1]
    assert (out / "design.tsv").read_text().splitlines()[1].split("\t") == ["run", "", "run", "", "1", ""]


def test_msstats_gets_only_the_groups_that_pass_the_fdr(study, tmp_path):
    results = study[0]
    amounts = results.protein_amounts.with_columns(q_value=pl.int_range(pl.len()).clip(0, 1) * 0.02)
    write_msstats(results.replacing(protein_amounts=amounts), tmp_path)
    names = pl.read_csv(tmp_path / "msstats.tsv", separator="\t")["ProteinName"]
    assert names.unique().to_list() == [";".join(amounts["proteins"][0])]


def test_a_run_that_cannot_be_normalised_is_named_also_without_transfers(study):
    results = study[0]
    few = results.psms.filter((pl.col("run") != "run3") | (pl.int_range(pl.len()).over("run") < 6))
    settings = replace(results.settings, transfer_fdr=0)
    notes = quantified(replace(results, psms=few, chimeras=None, settings=settings)).summary["notes"]
    assert notes[-1].endswith("raw areas: run3.")


@pytest.mark.parametrize("state", ["as written", "of release 601700a", "without amounts"])
def test_a_folder_is_quantified_again_with_another_design(study, tmp_path, state):
    results, _, out = study
    folder = shutil.copytree(out, tmp_path / "old")
    if state != "as written":
        for name in ("design", "protein_ibaq", "ion_amounts"):
            (folder / f"{name}.tsv").unlink()
    if state == "of release 601700a":
        columns = "peptide charge faims_cv protein_group run mz apex_s area amount transfer_q_value"
        write_tsv(
            results.ion_amounts.filter("is_comparable").select(columns.split()), folder / "ion_amounts.tsv"
        )
    (tmp_path / "design.csv").write_text("run,sample,condition\nrun.mzML,a,A\nrun2,b,B\nrun3,c,A\n")
    again = quantify(folder, design=tmp_path / "design.csv")
    assert again.protein_amounts["b"].to_numpy() == pytest.approx(
        results.protein_amounts["run2"].to_numpy(), rel=0.01, nan_ok=True
    )
    assert again.comparisons["log2_ratio"].count() > 10
    counts = [each.table("protein_ibaq")["observable_peptides"] for each in (again, results)]
    assert counts[0].equals(counts[1])


def test_a_new_folder_is_a_whole_result_that_keeps_its_design(study, tmp_path):
    (tmp_path / "design.csv").write_text("run,sample,condition\nrun,Dox+,A\nrun2,Dox-,B\n")
    written = quantify(study[2], tmp_path / "new", design=tmp_path / "design.csv", normalise="none")
    assert written.summary["notes"][-2].endswith("left out of the amounts: run3.")
    stored = read_results(tmp_path / "new")
    assert stored.psms.height == study[0].psms.height
    assert stored.protein_amounts.columns[-2:] == ["Dox+", "Dox-"]
    again = quantify(tmp_path / "new")
    assert again.summary["notes"] == written.summary["notes"] and again.settings.normalise == "none"


def test_a_run_without_features_and_a_search_without_matches(study):
    results = study[0]
    partly = quantified(replace(results, runs=(replace(results.runs[0], features=None), *results.runs[1:])))
    assert partly.protein_amounts["run"].count() == 0 < partly.protein_amounts["run2"].count()
    assert "run has no amounts, because it has no MS1 scans." in partly.summary["notes"]
    nothing = quantified(replace(results, peptides=results.peptides.clear()))
    assert nothing.peptide_amounts.is_empty() and nothing.protein_amounts.columns[-3:] == NAMES


def test_a_note_tells_of_an_isotope_label_that_was_searched_as_a_modification(study):
    settings = replace(study[0].settings, variable=("Oxidation@M", "Label:13C(6)@K"))
    assert any(
        "--heavy" in note for note in quantified(replace(study[0], settings=settings)).summary["notes"]
    )


def test_further_columns_of_the_first_matches_change_nothing(study):
    results = study[0]
    widened = replace(results, psms=results.psms.with_columns(further=1))
    assert quantified(widened).ion_amounts.equals(results.ion_amounts)


def test_what_cannot_be_quantified_is_refused(study):
    run = study[0].runs[0]
    with pytest.raises(InputError, match="needs MS1 scans"):
        check_measurable([replace(run, features=None)], study[0].settings)
    with pytest.raises(InputError, match="cannot be named peptide"):
        checked_plan({"peptide": run.path}, (), study[0].settings, needs_all_runs=True)
    with pytest.raises(InputError, match="needs the MS1 scans"):
        replace(study[0].settings, ms1=False)


def test_a_run_name_is_no_formula_in_a_header(study, tmp_path):
    write_tsv(study[0].protein_amounts.rename({"run": "=1+1"}), tmp_path / "amounts.tsv")
    assert "\t'=1+1\trun2" in (tmp_path / "amounts.tsv").read_text()
