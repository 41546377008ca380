from unittest.mock import patch

import numpy as np
import polars as pl
import pytest

from benchmarks.in_memory import Database
from pepchord.confidence.mixture import log_likelihood
from pepchord.learning import rescoring
from pepchord.learning.interactions import fit_interactions
from pepchord.learning.rescoring import FOLDS, raw_score, rescore, unlearned_score
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.spectra.folds import sequence_folds


@pytest.fixture(scope="module")
def matches():
    run = acquire(Experiment(precursors=300, proteins=300, activations=["cid"], absent_share=0.5))
    found = Database(run.proteins, precursor_tolerance="50ppm").search(run.scans, self_training=False).matches
    return found.with_columns(precursor=pl.int_range(pl.len()))


def test_no_sequence_and_no_precursor_is_on_both_sides_of_a_fold(matches):
    # Every precursor gets a second, poor match to the sequence of another.
    seconds = matches.with_columns(pl.col("precursor").reverse(), e_value=1e99, precursor_mz=777.0)
    both = pl.concat([matches, seconds])
    folds = list(rescoring._Learner(both).folds())
    assert (sum(is_held_out for is_held_out, _ in folds) == 1).all()
    for is_held_out, is_training in folds:
        held_out, fitted = both.filter(is_held_out), matches.filter(is_training[: matches.height])
        assert fitted.height > 0.5 * matches.height
        for column in ("sequence", "precursor"):
            assert not set(held_out[column]) & set(fitted[column])


def test_the_labels_of_a_fold_decide_neither_its_weights_nor_whether_it_is_rescored(matches):
    in_fold = sequence_folds(matches["sequence"], FOLDS) == 0
    flipped = matches.with_columns(is_decoy=pl.col("is_decoy") ^ pl.Series(in_fold))
    before, after = rescore(matches), rescore(flipped)
    assert before.note is None and np.corrcoef(before.score, raw_score(matches))[0, 1] < 0.99
    assert before.score[in_fold].tolist() == after.score[in_fold].tolist()
    assert (before.score != after.score)[~in_fold].all()


def test_weights_that_explain_the_labels_worse_than_the_shipped_ones_are_not_used(matches):
    noise = np.random.default_rng(0).normal(0, 5, matches.height)
    with patch.object(rescoring._Learner, "fit_and_score", lambda *_: raw_score(matches) + noise):
        rescored = rescore(matches)
    assert "no better" in rescored.note
    is_unmarked = matches["better_sequence"].is_null().to_numpy()
    assert rescored.score[is_unmarked].tolist() == unlearned_score(matches)[is_unmarked].tolist()


def test_no_e_value_makes_up_for_a_better_sequence(matches):
    beaten = matches.with_columns(better_sequence=pl.lit("SAMPLEK"), e_value=pl.col("e_value") * 1e-20)
    assert 4 < rescore(beaten).score.max() <= np.log(100)


@pytest.mark.parametrize("kept", [~pl.col("is_decoy"), pl.col("e_value") > 0.5])
def test_the_shipped_weights_serve_without_decoys_or_without_confident_matches(matches, kept):
    few = matches.filter(kept).with_columns(path_gap_bits=0.0, differing_bonds=0.0, better_sequence=None)
    rescored = rescore(few)
    gain = rescored.score - raw_score(few)
    assert "too few matches or decoys" in rescored.note and gain.std() > 0.3
    assert -np.log(2) - 1e-9 <= gain.min() and gain.max() <= np.log(20) + 1e-9


def drawn(count, interaction, seed):
    """Linear log-odds, two features, and labels whose true log-odds also have the product of the features."""
    rng = np.random.default_rng(seed)
    linear, features = rng.normal(0, 3, count), rng.normal(0, 1, (count, 2))
    odds = np.exp(linear + interaction * features.prod(axis=1))
    return linear, features, rng.random(count) < 1 / (2 + odds)


def test_an_interaction_is_used_only_where_it_is_there_and_the_run_is_large():
    model, (linear, features, is_decoy) = fit_interactions(*drawn(8000, 1.5, 0)), drawn(8000, 1.5, 1)
    assert log_likelihood(model.log_odds(linear, features), is_decoy) > log_likelihood(linear, is_decoy) + 50
    assert fit_interactions(*drawn(800, 1.5, 0)) is None
    assert sum(fit_interactions(*drawn(8000, 0.0, seed)) is None for seed in range(10)) >= 8
