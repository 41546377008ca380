from unittest.mock import patch

import numpy as np
import polars as pl
import pytest

from benchmarks.in_memory import Database
from pepchord.learning import rescoring
from pepchord.learning.rescoring import FOLDS, raw_score, rescore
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
    seconds = matches.with_columns(pl.col("precursor").reverse(), e_value=1e9, precursor_mz=777.0)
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


def test_rescoring_steps_aside_when_it_explains_the_labels_worse_than_the_e_value(matches):
    noise = np.random.default_rng(0).normal(0, 5, matches.height)
    with patch.object(rescoring._Learner, "fit_and_score", lambda *_: raw_score(matches) + noise):
        rescored = rescore(matches)
    assert "E-value alone" in rescored.note
    assert rescored.score.tolist() == raw_score(matches).tolist()


@pytest.mark.parametrize("kept", [~pl.col("is_decoy"), pl.col("e_value") > 0.05])
def test_rescoring_steps_aside_without_decoys_or_without_confident_matches(matches, kept):
    few = matches.filter(kept)
    rescored = rescore(few)
    assert "too few matches or decoys" in rescored.note and rescored.score.tolist() == raw_score(few).tolist()
