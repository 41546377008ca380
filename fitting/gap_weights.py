"""What it costs a match that a de novo path fits better, from searches that lack some of the true peptides."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fitting.rescoring_weights import random_proteins, search, sequences_of, space_of, window_for
from fitting.training_sets import run_of, weakened
from pepchord.learning.match_checks import check_matches
from pepchord.learning.rescoring import ShippedWeights, raw_score, shipped_weights
from pepchord.learning.rescoring_features import FIT_FEATURES, GAP_FEATURES
from pepchord.models.intensities import Networks
from pepchord.models.ion_models import Models, ScanKind
from pepchord.models.logistic import fit_logistic
from pepchord.search.searcher import Searcher
from pepchord.settings import Settings
from pepchord.spectra.scan import Scan

# Of the peptides that a database lacks, one in so many is given a near-anagram in it. This is a stated prior.
_ONE_ANAGRAM_IN = 25
_TAIL = 0.99


def search_with_absent_peptides(
    scans: Sequence[Scan], kind: ScanKind, models: Models, networks: Networks
) -> pl.DataFrame:
    """The checked matches of whole and weakened scans, searched once with their peptides and once without."""
    rng = np.random.default_rng(2)
    run, sequences = run_of([*scans, *weakened([*scans] * 2, rng)], kind), sequences_of(scans)
    anagrams = [near_anagram(sequence, rng) for sequence in sequences[::_ONE_ANAGRAM_IN]]
    background, found = random_proteins(sequences, rng), []
    for is_present, own in ((True, sequences), (False, list(filter(None, anagrams)))):
        space = space_of([*own, *background])
        searcher = Searcher(space.scorer(models), window_for(kind), networks, shipped_weights().rerank_bits)
        matches = check_matches(
            search(run, space, searcher), [run], [searcher], space, Settings(), 1, -np.inf
        )
        found.append(matches.with_columns(is_by_chance=~pl.col("sequence").is_in(own) & (not is_present)))
    return pl.concat(found)


def near_anagram(sequence: str, rng: np.random.Generator) -> str | None:
    """The sequence with three neighbouring inner residues in another order, if there is one that differs in mass."""
    for start in rng.permutation(np.arange(1, len(sequence) - 3)):
        three = sequence[start : start + 3]
        while len(set(three.replace("I", "L"))) > 1:
            other = "".join(rng.permutation(list(three)))
            if other.replace("I", "L") != three.replace("I", "L"):
                return sequence[:start] + other + sequence[start + 3 :]
    return None


def with_gap_weights(weights: ShippedWeights, matches: pl.DataFrame) -> ShippedWeights:
    """The gap is weighed against the sum of the other features, which keep their weights.

    The intercept puts the best hundredth of the chance matches where their E-values put them. It leaves
    the gap out, so that it also holds for the wrong matches that no path beats.
    """
    others = pl.sum_horizontal(FIT_FEATURES[name] * weight for name, weight in weights.log_odds.items())
    features = matches.select(others.alias("others"), **GAP_FEATURES, one=1.0).cast(pl.Float64).to_numpy()
    width, is_right = features.shape[1], matches["is_right"].to_numpy()
    fitted = fit_logistic(features, 1.0 * is_right, np.zeros(width), np.full(width, 5.0), steps=40)
    scaled = fitted[:-1] / fitted[0]
    by_chance = matches["is_by_chance"].to_numpy()
    log_odds, by_e_value = features[by_chance, 0], raw_score(matches)[by_chance]
    return weights._replace(
        log_odds={**weights.log_odds, **dict(zip(GAP_FEATURES, scaled[1:].tolist(), strict=True))},
        intercept=float(np.quantile(by_e_value, _TAIL) - np.quantile(log_odds, _TAIL)),
    )
