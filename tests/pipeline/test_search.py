"""Whole searches of simulated runs, and of the real ones where they are at hand."""

from dataclasses import replace
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest
from synthetic import random_proteins, scan_of

from benchmarks.counting import count_matches
from benchmarks.error_rates import real_runs
from benchmarks.in_memory import Database, accepted
from benchmarks.ms3_sets import shuffled, simulated
from benchmarks.pairs import only
from pepchord.api import search
from pepchord.errors import InputError
from pepchord.learning import adaptation, rescoring
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import with_ground_truth
from pepchord.spectra.folds import fold_of


@pytest.fixture(scope="module")
def pairs():
    return acquire(Experiment(precursors=500, proteins=600, enzyme="lys-n", precursor_offset_ppm=9.0))


@pytest.fixture(scope="module")
def database(pairs):
    return Database(pairs.proteins, threads=2, enzyme="lys-n")


@pytest.fixture(scope="module")
def joint(database, pairs):
    return database.search(pairs.scans)


def test_joint_beats_one_scan_at_an_error_rate_that_holds(joint, database, pairs):
    together, alone = (
        with_ground_truth(accepted(each.psms, 0.05), pairs.truth)
        for each in (joint, database.search(only(pairs.scans, "cid")))
    )
    # At 5% either search finds nearly all that is there, so the gain is taken at 1%.
    assert accepted(together)["is_right"].sum() > 1.05 * accepted(alone)["is_right"].sum()
    assert together["is_right"].mean() > 0.92


def test_the_summary_accounts_for_every_scan_and_the_calibration(joint):
    assert joint.summary["scans"] == {"read": 1000, "used": 1000, "skipped": {}}
    error = joint.summary["runs"][0]["precursor_error"]
    assert error["shift_ppm"] + error["shift_da"] / 1500e-6 == pytest.approx(9, abs=1)
    assert joint.psms["scans"].list.len().unique().to_list() == [2]
    assert joint.scans.height == 1000


def test_a_window_that_cuts_the_errors_off_is_noticed(database, pairs):
    narrow, wide = (
        " ".join(database.search(pairs.scans[:400], precursor_tolerance=tolerance).summary["notes"])
        for tolerance in ("10ppm", "30ppm")
    )
    assert "reach the edge of 10ppm" in narrow and "reach the edge" not in wide


def test_nothing_scores_what_it_was_fitted_on(database, pairs):
    with patch.object(adaptation, "fit_models", wraps=adaptation.fit_models) as fit:
        database.search(pairs.scans, rescoring=False)
    taught = sorted(
        sorted(set(call.args[1].precursors.select(fold_of(adaptation.FOLDS)).to_series()))
        for call in fit.call_args_list
    )
    assert taught == [[0, 1], [0, 2], [1, 2]]


def test_rescoring_does_not_see_a_match_s_own_label(database, pairs):
    with patch("pepchord.pipeline.methods.rescore", wraps=rescoring.rescore) as spy:
        database.search(pairs.scans)
    matches = spy.call_args.args[0]
    row = int(np.argsort(matches["e_value"].to_numpy())[len(matches) * 3 // 4])
    flipped = matches.with_columns(is_decoy=pl.col("is_decoy") ^ (pl.int_range(pl.len()) == row))
    before, after = rescoring.rescore(matches), rescoring.rescore(flipped)
    assert before.note is None and before.score[row] == after.score[row]
    assert (before.score != after.score).any()


@pytest.mark.parametrize("method", ["single", "union", "intersection"])
def test_methods_of_separate_scans(database, pairs, method):
    psms = database.search(pairs.scans[:200], method=method).psms
    assert (psms.height > 150) if method == "single" else (20 < psms.height <= 100)
    assert psms["scans"].list.len().max() == 1


def test_inaccurate_precursors_are_noticed():
    run = acquire(
        Experiment(precursors=200, proteins=300, activations=["cid"], precursor_error_ppm=300, signal=3)
    )
    results = Database(run.proteins).search(run.scans)
    assert results.summary["runs"][0]["precursor_tolerance"].endswith("Da")
    assert with_ground_truth(results.psms, run.truth)["is_right"].sum() > 100


def test_a_run_teaches_how_often_its_ms3_scans_are_unrelated():
    known = simulated("neutral-loss", precursors=250, proteins=100, seed=0)
    database = Database(known.proteins, **known.options)
    true, strangers = (
        database.search(run.scans).summary["runs"][0]["unrelated_priors"]["ms3"]
        for run in (known, shuffled(known, seed=0))
    )
    assert true < 0.2 and strangers > 0.7


def test_merged_repeats_are_one_group():
    scans = [
        scan_of("QGLYHANDWKFLNALPEPTV", 1 + 200 * place, charge=charge, share=0.6)
        for place, charge in enumerate((2, 3, 2))
    ]
    database = Database(random_proteins(50) | {"T": "GKQGLYHANDWKFLNALPEPTV"})
    apart, merged = (database.search(scans, merge_repeats=merge).psms for merge in (False, True))
    assert (apart.height, merged["scans"].to_list()) == (3, [[1, 201, 401]])
    assert merged["p_value"][0] < apart["p_value"].min()


def test_too_little_to_learn_from_is_said(database, pairs):
    summary = database.search(pairs.scans[:30]).summary
    notes = " ".join(summary["notes"])
    assert "too few to learn from" in notes and "Rescoring learned nothing" in notes
    assert summary["identified"]["proteins"] >= 5 and "by chance" in summary["q_value_rule"]


def test_no_candidate_at_all_is_an_empty_result():
    results = Database({"T": "SAMPLEK"}).search([scan_of("QGLYHANDWKFLNALPEPTV")])
    assert results.psms.is_empty() and results.scans.height == 1
    assert "Nothing was identified" in results.summary["notes"][-1]


def test_no_usable_scan_says_what_the_file_holds():
    with pytest.raises(InputError, match="1 MSn scans, 1 skipped"):
        Database({"T": "SAMPLEK"}).search([replace(scan_of("SAMPLEK"), precursor_mz=None)])


def test_real_runs_beat_the_best_peers(data):
    tables = [
        search(spectra, fasta, suggestions=False, **options).psms
        for _, spectra, fasta, options in real_runs(data)
    ]
    at_one, at_five = (
        np.array([count_matches(psms["score"], psms["is_decoy"], rate) for psms in tables])
        for rate in (0.01, 0.05)
    )
    assert at_one.sum() >= 892 and at_five.sum() >= 993


def test_a_wrong_database_gives_nothing(data):
    psms = search(
        data / "labelled/human-hcd.mgf",
        data / "fasta/pyrococcus.fasta",
        precursor_tolerance="20ppm",
        suggestions=False,
    ).psms
    # This peptide of the AAA ATPases is the same in both organisms, so it is a right match.
    assert set(accepted(psms)["sequence"]) <= {"GILLYGPPGTGK"} and (psms["e_value"] <= 0.01).mean() < 0.015


def test_real_reporters_stand_beside_each_match(data):
    psms = search(data / "runs/mouse-tmt11-ms3.mzML", data / "fasta/mouse-tmt11.fasta", preset="tmt").psms
    assert (psms.filter(pl.col("e_value") < 1e-3)["reporter_131C"] > 0).sum() >= 3
