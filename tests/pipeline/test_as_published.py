"""Kim's and Xu's methods in whole searches, with and without our departures from their papers."""

import json

import numpy as np
import polars as pl
import pytest

from benchmarks.in_memory import Database, accepted
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import with_ground_truth

QUICK = {"precursor_tolerance": "20ppm", "self_training": False, "rescoring": False}


@pytest.fixture(scope="module")
def pairs():
    return acquire(Experiment(precursors=200, proteins=200, signal=1.0))


@pytest.fixture(scope="module")
def database(pairs):
    return Database(pairs.proteins, **QUICK)


def by_pair(psms, pairs):
    pair_of = pairs.truth.select(pair="scan", scan="scans").explode("scan")
    return psms.join(pair_of, on="scan")


def test_the_union_has_each_best_scan_and_the_intersection_each_worst_that_agrees(database, pairs):
    single, union, intersection = (
        database.search(pairs.scans, method=method) for method in ("single", "union", "intersection")
    )
    scans = by_pair(single.psms, pairs).group_by("pair")
    expected = scans.agg(
        best=pl.max("score"), worst=pl.min("score"), agree=(pl.len() == 2) & (pl.n_unique("sequence") == 1)
    )
    assert 20 < expected["agree"].sum() < expected.height - 20
    assert sorted(union.psms["score"]) == sorted(expected["best"])
    assert sorted(intersection.psms["score"]) == sorted(expected.filter("agree")["worst"])
    assert [each.summary["precursors"] for each in (single, union, intersection)] == [400, 200, 200]


def test_as_published_the_scans_are_thresholded_before_they_are_combined(database, pairs):
    single, union, intersection = (
        by_pair(database.search(pairs.scans, method=method, as_published=True).psms, pairs)
        for method in ("single", "union", "intersection")
    )
    assert single["is_decoy"].sum() > 20 and union["is_decoy"].sum() <= 3
    assert union["e_value"].max() < 1 < single["e_value"].max()
    assert intersection.height > 20 and set(intersection["pair"]) < set(union["pair"])


def test_rank_scoring_knows_only_ranks_and_still_identifies(database, pairs):
    ranked, full = (database.search(pairs.scans, as_published=flag) for flag in (True, False))
    stored = json.loads(ranked.models["run"])
    names = np.array(stored["peak_features"])
    for kind in ("cid-low", "etd-low"):
        weights = np.array(stored["models"][kind]["peak_weights"])
        is_place = np.char.startswith(names, "place")
        assert np.ptp(weights[..., is_place], axis=2).max() == 0
        assert set(names[weights.any(axis=(0, 1)) & ~is_place]) == {"rank", "rank beyond 2", "rank beyond 3"}
    right = [with_ground_truth(accepted(each.psms), pairs.truth)["is_right"].sum() for each in (ranked, full)]
    assert right[0] > 0.8 * right[1] > 50


def test_as_published_hierarchical_goes_by_pp_alone():
    run = acquire(
        Experiment(precursors=60, proteins=300, activations=("cid",), ms3="top-fragment", signal=0.5)
    )
    database = Database(run.proteins, method="hierarchical", **QUICK)
    ours, theirs = (database.search(run.scans, as_published=flag).psms for flag in (False, True))
    assert theirs["pp"].is_sorted(descending=True) and not ours["pp"].is_sorted(descending=True)
    both = theirs.join(ours, on="scan")
    assert (both["pp"] >= both["pp_right"]).all() and (both["pp"] > both["pp_right"]).any()
