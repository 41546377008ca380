"""Write the shipped de novo parameters: `python -m fitting.denovo_parameters ../shared/data/train`.

The peptides are split in two. Ion models, intensity networks and a reranker from one half score the other, and
the calibration is fitted on those scores. Run it after `python -m fitting`; it takes a minute or two.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

from fitting import training_sets
from fitting.__main__ import fit_networks
from fitting.denovo_examples import ALPHABET, Examples, examples_of
from fitting.denovo_reranker import fit_reranker
from fitting.intensity_networks import as_networks, tabulated
from fitting.ion_models import fit_ion_models
from fitting.rescoring_weights import half_of
from pepchord.arrays import F64, Bool
from pepchord.denovo.parameters import SHIPPED_PARAMETERS, Parameters, parameters_to_json
from pepchord.denovo.probabilities import (
    Calibration,
    Ranking,
    peptide_features,
    peptide_probabilities,
    ranking_of,
    residue_features,
)
from pepchord.denovo.reranking import rerank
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


def held_out_rankings(examples: Sequence[Examples]) -> list[Ranking]:
    rerankers = [fit_reranker([each for each in examples if each.half != half]) for half in range(2)]
    return [ranking_of(each.candidates, rerank(rerankers[each.half], each.candidates)) for each in examples]


def fit_calibration(examples: Sequence[Examples], rankings: Sequence[Ranking]) -> Calibration:
    pairs = list(zip(examples, rankings, strict=True))
    parts = []
    for each, ranking in pairs:
        is_best = ranking.rank == 1
        is_right = each.is_right[ranking.path[is_best]]
        parts.append((peptide_features(each.candidates, ranking), ranking.share[is_best], is_right))
    peptide = _fit_listed(*map(np.concatenate, zip(*parts, strict=True)))
    residues = [_residues(Calibration(peptide, peptide), *pair) for pair in pairs]
    features, is_right = map(np.concatenate, zip(*residues, strict=True))
    zeros = np.zeros(features.shape[1])
    return Calibration(
        peptide, fit_logistic(features, is_right.astype(float), zeros, zeros + _SPREAD, steps=30)
    )


def _fit_listed(features: F64, share: F64, is_right: Bool) -> F64:
    """The weights under which share * sigmoid(features @ weights) best foretells the right answers."""

    def loss(weights: F64) -> float:
        probability = share * sigmoid(features @ weights)
        likelihood = np.where(is_right, probability, 1 - probability)
        return float(((weights / _SPREAD) ** 2).sum() / 2 - np.log(likelihood + 1e-9).sum())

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
    parameters = Parameters(fit_reranker(examples), fit_calibration(examples, rankings))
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
