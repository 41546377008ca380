"""Rank-based scoring, as in Kim et al. (2010): a peak's evidence depends on its intensity rank alone.

For each ion type and precursor charge, the paper counts how often a peak of each rank is that ion, and how often
the ion is missing. Here the same two things come from the full ion models, averaged over all else that those
know about a peak. So both scorings rest on the same training spectra.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepchord.kernels.arrays import F32, F64, I64
from pepchord.models.ion_models import CHARGE_CLASSES, KINDS, PRESENCE_KNOTS, IonModel
from pepchord.models.logistic import fit_logistic, sigmoid
from pepchord.models.peak_features import PEAK_FEATURES, PLACE_KNOTS, peak_features
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer
from pepchord.search.searcher import Searcher
from pepchord.spectra.folds import outside_fold

_RANKS = [PEAK_FEATURES.index(name) for name in ("rank", "rank beyond 2", "rank beyond 3")]
# The paper scores the ion types that more than this share of bonds show.
_LEAST_PRESENCE = 0.15
_SAMPLE_SIZE = 100
_WEIGHT_SPREAD = 3.0
_FIT_STEPS = 12


def with_rank_scoring(precursors: Precursors, searchers: Sequence[Searcher]) -> tuple[Searcher, ...]:
    """Each fold's searcher, with rank models that are averaged over a sample of the other folds' scans."""
    table, reduced = precursors.table, []
    for fold, searcher in enumerate(searchers):
        others = outside_fold(table, table, fold, len(searchers))
        # A run of a few scans may lie in one fold. No identification goes into the average, so none can leak.
        others = table if others.is_empty() else others
        sample = others[np.sort(np.random.default_rng(0).permutation(others.height)[:_SAMPLE_SIZE])]
        scorer = searcher.scorer
        prepared = scorer.prepare(precursors.fetch(sample))
        evidence, features = (
            prepared.arrays.evidence,
            peak_features(prepared.fragments, prepared.scan_charges),
        )
        kind_of_peak, charge = (
            np.repeat(column, np.diff(evidence.offsets))
            for column in (evidence.kind, prepared.scan_charges.charge)
        )
        models = dict(scorer.models)
        for number in np.unique(kind_of_peak):
            rows, kind = kind_of_peak == number, KINDS[number]
            models[kind] = rank_model(models[kind], features[rows], charge[rows], evidence.ion_chance[rows])
        reduced.append(
            replace(searcher, scorer=Scorer(models, scorer.labiles, scorer.most, scorer.unrelated))
        )
    return tuple(reduced)


def rank_model(model: IonModel, features: F32, charge: I64, ion_chance: F32) -> IonModel:
    """The model that best gives `ion_chance` (peaks, ions) from the ranks among the peaks' `features` alone."""
    inputs = np.column_stack([np.ones(len(features)), features[:, _RANKS]])
    charge_class, peak_weights = np.minimum(charge, CHARGE_CLASSES) - 1, np.zeros_like(model.peak_weights)
    spread = np.full(inputs.shape[1], _WEIGHT_SPREAD)
    for ion in range(len(model.ions)):
        # A charge with few peaks stays near the fit to all charges.
        pooled = fit_logistic(inputs, ion_chance[:, ion], np.zeros(len(spread)), spread, _FIT_STEPS)
        for row in range(CHARGE_CLASSES):
            own = charge_class == row
            weights = fit_logistic(inputs[own], ion_chance[own, ion], pooled, spread)
            # The place features of a peak sum to 1, so equal weights on them are an intercept.
            peak_weights[row, ion, : len(PLACE_KNOTS)], peak_weights[row, ion, _RANKS] = (
                weights[0],
                weights[1:],
            )

    presence: F64 = sigmoid(model.presence_weights[..., :PRESENCE_KNOTS]).mean(axis=2)
    presence_weights = np.zeros_like(model.presence_weights)
    presence_weights[..., :PRESENCE_KNOTS] = np.log(presence / (1 - presence))[..., None]
    commonest = presence.max(axis=0)
    kept = np.flatnonzero(commonest >= min(_LEAST_PRESENCE, commonest.max()))
    return replace(
        model,
        ions=tuple(model.ions[ion] for ion in kept),
        peak_weights=peak_weights[:, kept],
        presence_weights=presence_weights[:, kept],
        # Every ion type counts in full, as if the types were independent.
        worth=np.ones(len(kept)),
        trained_on=(*model.trained_on, "reduced to ranks"),
    )
