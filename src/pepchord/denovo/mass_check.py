"""Whether the fragments bear out the precursor mass that a sequence was built to.

If the stated mass is wrong, some sequence still fits it: the suffix ions are read up to one residue, the prefix
ions up to its other side, and that residue takes up the error. Such a residue is in no observed fragment. So
the test of a mass is the evidence for the fragments that contain the least covered residue.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pepchord.denovo.candidates import Candidates
from pepchord.denovo.precursor_masses import WRONG_ISOTOPE_BITS
from pepchord.denovo.probabilities import bond_totals, is_low_resolution, support_of
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.models.logistic import sigmoid

MASS_FEATURES = (
    *("one", "least cover", "ln least cover", "ln least cover with losses", "ln complementary pairs"),
    *("precursor error", "explained", "mean bond", "length", "low resolution"),
)
# The share of wrong masses that is assumed for a run, and for how many precursors that assumption counts.
_USUAL_WRONG_SHARE, _PRIOR_PRECURSORS = 0.05, 2.0
_AMPLE_COVER_BITS = 30.0
# A residue may be the one that takes up an error if its cover is this close to the least.
_SUSPECT_BITS = 3.0
_STEPS = 200


class MassEvidence(NamedTuple):
    features: F64  # (sequences, MASS_FEATURES)
    is_suspect: Bool  # by residue of all the sequences: it would be wrong if the mass were


def mass_evidence(candidates: Candidates, path: I64) -> MassEvidence:
    """For the candidates in `path`."""

    def gains(*ions: str) -> F64:
        return bond_totals(candidates, *(f"{ion} gain" for ion in ions))[path]

    paths, prefix, suffix = candidates.paths.take(path), gains("b", "b^2"), gains("y", "y^2")
    is_residue = np.arange(prefix.shape[1]) < paths.length[:, None]
    cover = _cover(prefix, suffix, is_residue)
    with_losses = cover + _cover(gains("a", "b loss"), gains("y loss"), is_residue)
    least = cover.min(axis=1)
    features = [
        np.ones(len(path)),
        np.minimum(least, _AMPLE_COVER_BITS) / 10,
        np.log1p(least),
        np.log1p(with_losses.min(axis=1)),
        np.log1p(np.minimum(prefix, suffix).sum(axis=1)),
        paths.precursor_bits + WRONG_ISOTOPE_BITS * np.abs(paths.isotope),
        candidates.rows.explained[path],
        support_of(bond_totals(candidates, "gain")[path]).sum(axis=1) / (paths.length - 1),
        np.log(paths.length / 12),
        is_low_resolution(candidates, path),
    ]
    return MassEvidence(np.column_stack(features), (cover <= least[:, None] + _SUSPECT_BITS)[is_residue])


def _cover(prefix_bits: F64, suffix_bits: F64, is_residue: Bool) -> F64:
    """For each residue, the bits of all fragments that contain it. The bits are those of the bond after it."""
    later_prefixes = prefix_bits[:, ::-1].cumsum(axis=1)[:, ::-1]
    earlier_suffixes = suffix_bits.cumsum(axis=1) - suffix_bits
    return np.where(is_residue, later_prefixes + earlier_suffixes, np.inf)


def mass_probability(log_ratio: ArrayLike, wrong_share: float) -> F64:
    """The chance that each mass is right, from its log-likelihood ratio and the run's share of wrong masses."""
    return np.asarray(sigmoid(np.asarray(log_ratio) + np.log((1 - wrong_share) / wrong_share)), np.float64)


def wrong_share_of(log_ratio: F64, probability: F64) -> float:
    """The share of wrong masses among a run's best sequences, by expectation-maximisation.

    Each counts by its probability, as in the fit of the ratios: a poor spectrum says little about its mass.
    """
    share = _USUAL_WRONG_SHARE
    for _ in range(_STEPS):
        wrong = probability @ (1 - mass_probability(log_ratio, share))
        share = (wrong + _PRIOR_PRECURSORS * _USUAL_WRONG_SHARE) / (probability.sum() + _PRIOR_PRECURSORS)
    return float(share)


def with_mass_check(sequences: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Lower the probabilities, which so far assume a right mass, by the chance that it is wrong.

    The share of wrong masses is learned from `others`, the sequences of the run's other folds.
    """
    best = others.filter(rank=1)
    wrong_share = wrong_share_of(best["mass_log_ratio"].to_numpy(), best["probability"].to_numpy())
    chance = pl.col("mass_probability")
    factors = 1 - pl.col("is_suspect").cast(pl.List(pl.Float64)) * (1 - chance)
    return (
        sequences.with_columns(mass_probability=mass_probability(sequences["mass_log_ratio"], wrong_share))
        .with_columns(
            (pl.col("probability") * chance).round(4),
            (pl.col("residue_probabilities") * factors).list.eval(pl.element().round(4)),
            chance.round(4),
        )
        .drop("mass_log_ratio", "is_suspect")
    )
