"""Write the shipped de novo parameters: `python -m fitting.denovo_parameters ../shared/data/train`.

The peptides are split in two. Ion models, intensity networks and a reranker from one half score the other, and
the calibration is fitted on those scores. Run it after `python -m fitting`; it takes a minute or two.
"""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from fitting import training_sets
from fitting.__main__ import fit_networks
from fitting.denovo_examples import ALPHABET, WITH_GAP, WRONG_MASS, Examples, examples_of
from fitting.denovo_reranker import fit_reranker
from fitting.intensity_networks import tabulated
from fitting.ion_models import fit_ion_models
from fitting.rescoring_weights import half_of
from pepchord.denovo.mass_check import mass_evidence
from pepchord.denovo.parameters import SHIPPED_PARAMETERS, Parameters, parameters_to_json
from pepchord.denovo.probabilities import (
    Calibration,
    Ranking,
    peptide_features,
    peptide_probabilities,
    ranking_of,
    residue_features,
)
from pepchord.denovo.reranking import Reranker, rerank
from pepchord.kernels.arrays import F64, Bool
from pepchord.models.intensities import as_networks
from pepchord.models.logistic import fit_logistic, sigmoid

_CALIBRATED_RANKS = 3
_SPREAD = 2.0  # of the normal prior on each weight


def held_out_examples(train: Path) -> list[Examples]:
    trap, beam = training_sets.trap_scans(train), training_sets.beam_scans(train)
    table = list(tabulated(training_sets.beam_intensities(train)))[::2]
    examples: list[Examples] = []
    for half in range(2):
        others = [[scan for scan in scans if half_of(scan) != half] for scans in (trap, beam)]
        models = fit_ion_models(*others)
        examples += examples_of(trap, beam, half, models, as_networks(fit_networks(*others, table, models)))
    return examples


def reranker_of(examples: Iterable[Examples]) -> Reranker:
    return fit_reranker([each for each in examples if not each.name.endswith((WITH_GAP, WRONG_MASS))])


def held_out_rankings(examples: Sequence[Examples]) -> list[Ranking]:
    rerankers = [reranker_of(each for each in examples if each.half != half) for half in range(2)]
    return [ranking_of(each.candidates, rerank(rerankers[each.half], each.candidates)) for each in examples]


def fit_calibration(examples: Sequence[Examples], rankings: Sequence[Ranking]) -> Calibration:
    """The weights for peptides and residues assume a right precursor mass, and so are fitted without wrong ones."""
    every_pair = list(zip(examples, rankings, strict=True))
    pairs = [(each, ranking) for each, ranking in every_pair if not each.name.endswith(WRONG_MASS)]
    parts = []
    for each, ranking in pairs:
        is_best = ranking.rank == 1
        is_right = each.is_right[ranking.path[is_best]]
        parts.append((peptide_features(each.candidates, ranking), is_right, ranking.share[is_best]))
    peptide = _fit_chances(*map(np.concatenate, zip(*parts, strict=True)))
    so_far = Calibration(peptide, np.zeros(0), np.zeros(0))
    residues = [_residues(so_far, *pair) for pair in pairs]
    features, is_right = map(np.concatenate, zip(*residues, strict=True))
    zeros = np.zeros(features.shape[1])
    residue = fit_logistic(features, is_right.astype(float), zeros, zeros + _SPREAD, steps=30)
    return Calibration(peptide, residue, _fit_mass_check(so_far, every_pair))


def _fit_mass_check(calibration: Calibration, pairs: Sequence[tuple[Examples, Ranking]]) -> F64:
    """The weights that give the log-likelihood ratio of a right mass.

    Each best sequence counts by the probability that it would get unchecked, since the likely ones do the harm.
    """
    parts = []
    for each, ranking in pairs:
        best = ranking.path[ranking.rank == 1]
        probability = peptide_probabilities(calibration, each.candidates, ranking)[ranking.rank == 1]
        parts.append((mass_evidence(each.candidates, best).features, each.mass_is_right[best], probability))
    features, is_right, weight = map(np.concatenate, zip(*parts, strict=True))
    weights = _fit_chances(features, is_right, counts=weight)
    # The share of wrong masses here is arbitrary, so its odds are taken out of the intercept.
    weights[0] -= np.log(weight[is_right].sum() / weight[~is_right].sum())
    return weights


def _fit_chances(features: F64, is_right: Bool, share: F64 | float = 1.0, counts: F64 | float = 1.0) -> F64:
    """The weights under which share * sigmoid(features @ weights) best foretells the right answers."""

    def loss(weights: F64) -> float:
        probability = share * sigmoid(features @ weights)
        likelihood = np.where(is_right, probability, 1 - probability)
        return float(((weights / _SPREAD) ** 2).sum() / 2 - (counts * np.log(likelihood + 1e-9)).sum())

    return np.asarray(minimize(loss, np.zeros(features.shape[1]), method="L-BFGS-B").x)


def _residues(calibration: Calibration, examples: Examples, ranking: Ranking) -> tuple[F64, Bool]:
    candidates, chosen = examples.candidates, np.flatnonzero(ranking.rank <= _CALIBRATED_RANKS)
    probability, path = peptide_probabilities(calibration, candidates, ranking), ranking.path[chosen]
    is_right = examples.residue_is_right[path]
    return (
        residue_features(candidates, ranking, probability, chosen, ALPHABET.table.mass_da),
        is_right[np.arange(is_right.shape[1]) < candidates.paths.length[path, None]],
    )


def write_parameters(examples: Sequence[Examples]) -> None:
    rankings = held_out_rankings(examples)
    parameters = Parameters(reranker_of(examples), fit_calibration(examples, rankings))
    sources = (
        f"{training_sets.BEAM_SOURCES}; {training_sets.TRAP_SOURCES}; and altered copies of their spectra"
    )
    SHIPPED_PARAMETERS.write_text(parameters_to_json(parameters, sources))

    print("Held out: set, spectra, right by the ladder, right after reranking, among the candidates")
    for name in dict.fromkeys(each.name for each in examples):
        counts = sum(
            np.array(
                [
                    len(ranking.offsets) - 1,
                    each.is_right[ranking.offsets[:-1]].sum(),
                    each.is_right[ranking.path[ranking.rank == 1]].sum(),
                    each.is_right.sum(),
                ]
            )
            for each, ranking in zip(examples, rankings, strict=True)
            if each.name == name
        )
        print(f"{name:<18}{counts[0]:>6}", *(f"{count / counts[0]:7.1%}" for count in counts[1:]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("train", type=Path)
    with threadpool_limits(1):
        write_parameters(held_out_examples(parser.parse_args().train))
