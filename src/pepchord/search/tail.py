"""The tail of every search: from candidates with a ladder score to matches with features and a p-value.

Features and p-values cost far more than a ladder score, so only the candidates that may win get them.
"""

import numpy as np
import polars as pl

from pepchord.features.isotopes import envelope_fits
from pepchord.kernels.arrays import F64, I64
from pepchord.models.intensities import Networks
from pepchord.models.ion_models import Models
from pepchord.results.matches import MATCH_FEATURES, MATCH_SCHEMA, FdrClass, as_match_table
from pepchord.scoring.isolated_ions import describe_scans
from pepchord.scoring.match_features import match_features
from pepchord.scoring.scorer import explain
from pepchord.search.chains import chain_columns
from pepchord.search.sources import Shortlisted
from pepchord.search.window_support import earns_mass
from pepchord.significance.p_values import p_values

_RERANKED_WITHIN_BITS = 10.0
# A lead over the next candidate is counted only from this score up, since below it all candidates are hopeless.
HOPELESS_BITS = -10.0
# Every E-value up to this is exact. A match whose likelihood ratio is far above its trials needs no estimate first.
_EXACT_E_VALUE, _CLEAR_BITS = 0.02, 50.0


def matches_of(
    found: Shortlisted, models: Models, networks: Networks, feature_bits: F64, keeps_all: bool
) -> pl.DataFrame:
    """The match table, with the best candidate of each precursor, or with all of them.

    `feature_bits` are the weights of MATCH_FEATURES, by which candidates near the best are reranked.
    """
    prepared, precursor = found.prepared, found.at[0]
    within_bits = np.inf if keeps_all else _RERANKED_WITHIN_BITS * feature_bits.any()
    near = np.flatnonzero(found.net_bits >= highest_of(precursor, found.net_bits) - within_bits)
    peptides = found.peptides.take(near)
    explained = explain(prepared, peptides, found.ladder_bits[near])
    features = match_features(prepared, models, peptides, explained, networks)
    reranked_bits = found.net_bits[near] + (features * feature_bits).sum(axis=1)
    best = np.arange(len(near)) if keeps_all else np.sort(best_rows(precursor[near], reranked_bits))
    rows, peptides, explained = near[best], peptides.take(best), explained.take(best)

    trials, position_prior = found.trials[rows], found.position_prior[rows]
    is_exact = keeps_all | (explained.bits - np.log2(trials / position_prior) > _CLEAR_BITS)
    exact_below = np.where(is_exact, 1.0, _EXACT_E_VALUE / (trials / position_prior))
    p_value = np.minimum(p_values(prepared, peptides, found.space.null, exact_below) / position_prior, 1.0)

    at = precursor[rows], found.at[1][rows]
    tried = found.lists.tried[at[0]]
    first_peaks = prepared.fragments.offsets[prepared.arrays.hypotheses.scan_charge_offsets]
    matches = prepared.spectra.precursors[at[0]].with_columns(
        *chain_columns(found.space.proteome, found.index, found.lists, at, peptides),
        *describe_scans(prepared, peptides, explained),
        *pl.DataFrame(features[best], MATCH_FEATURES, orient="row"),
        fdr_class=pl.lit(FdrClass.PRIMARY.value),
        p_value=p_value,
        e_value=p_value * trials,
        ladder_score=explained.bits,
        lead_bits=_lead_bits(found)[rows],
        prior_bits=np.log2(tried / trials),
        candidates=tried,
        peak_count=np.diff(first_peaks)[at[0]],
    )
    fits = envelope_fits(matches["isotope_heights"], peptides.codes, matches["peptide_mass_da"].to_numpy())
    matches = matches.with_columns(envelope_fit=fits).with_columns(*found.columns[rows])
    # Columns that the caller added to the precursors stay, and so do those that the source adds.
    matches = as_match_table(matches).hstack(matches.drop(*MATCH_SCHEMA, strict=False))
    return matches.filter(earns_mass(prepared, peptides, explained, matches, found.space.proteome.variants))


def best_rows(owner: I64, score: F64) -> I64:
    """For each owner, such as a precursor, the row with the highest score."""
    order = np.lexsort((-score, owner))
    return order[np.diff(owner[order], prepend=-1) > 0]


def highest_of(owner: I64, score: F64) -> F64:
    """For each row, the highest score among the rows of its owner."""
    highest = np.full(owner.max(initial=0) + 1, -np.inf)
    np.maximum.at(highest, owner, score)
    return highest[owner]


def _lead_bits(found: Shortlisted) -> F64:
    """How far each candidate is ahead of the best other peptide. One peptide may be offered with several shifts."""
    (precursor, rank), net_bits = found.at, found.net_bits
    best = best_rows(precursor, net_bits)
    is_leader = rank == rank[best][np.searchsorted(precursor[best], precursor)]
    runner_up_bits = highest_of(precursor, np.where(is_leader, -np.inf, net_bits))
    other_bits = np.where(is_leader, runner_up_bits, highest_of(precursor, net_bits))
    return np.asarray(net_bits - np.maximum(other_bits, HOPELESS_BITS))
