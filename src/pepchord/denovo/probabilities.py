"""From the shares of competing candidates to the probability of a peptide and of each residue.

A candidate's share is its odds over those of all its group's candidates, so it assumes that the true peptide is
among them. Two logistic regressions correct for the chance that it is not,
which grows with the bonds that no peak supports and the peaks that nothing explains.
"""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.denovo.beam import Paths
from pepchord.denovo.candidates import Candidates
from pepchord.denovo.reranking import shares_of
from pepchord.denovo.residue_features import FEATURES
from pepchord.kernels.arrays import F64, I64, Bool, offsets_of
from pepchord.kernels.jit import lean
from pepchord.models.logistic import sigmoid

PEPTIDE_FEATURES = (
    *("one", "entropy", "weakest bond", "mean bond", "unseen bonds", "length", "explained", "sequence bits"),
    *("wrong isotope", "adjacent unseen bonds", "low resolution"),
)
RESIDUE_FEATURES = (
    *("one", "ln share", "ln not share", "ln peptide", "ln not peptide", "entropy"),
    *("weaker bond", "stronger bond", "weaker next bond", "stronger next bond", "mean bond"),
    *("first", "last", "place", "low resolution"),
)
SEEN_BITS = 1.5
_SURE_BITS = 12.0
_LEAST_SHARE = 1e-3
_SAME_BOND_DA = 0.1


class Calibration(NamedTuple):
    """Weights for PEPTIDE_FEATURES, RESIDUE_FEATURES and the MASS_FEATURES of `mass_check`."""

    peptide: F64
    residue: F64
    mass: F64


class Ranking(NamedTuple):
    """The candidates of a batch by group, the likeliest first."""

    path: I64
    offsets: I64  # by group
    share: F64
    bond_bits: F64  # (candidates, residues): what the peaks give the bond after each residue

    @property
    def group(self) -> I64:
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))

    @property
    def rank(self) -> I64:
        return np.arange(len(self.path)) - self.offsets[self.group] + 1

    @property
    def entropy(self) -> F64:
        return np.add.reduceat(-self.share * np.log(self.share + 1e-300), self.offsets[:-1])


def ranking_of(candidates: Candidates, score: F64) -> Ranking:
    offsets = candidates.offsets
    order = np.lexsort((-score, np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))))
    return Ranking(order, offsets, shares_of(score, offsets)[order], bond_totals(candidates, "gain")[order])


def bond_totals(candidates: Candidates, *features: str) -> F64:
    """(candidates, residues): the sum of some of FEATURES over all scans, for the bond after each residue."""
    rows, length = candidates.rows, candidates.paths.length
    values, width = sum(rows.features[:, FEATURES.index(name)] for name in features), length.max()
    totals = np.bincount(rows.candidate * width + rows.residue, values, len(length) * width)
    return np.asarray(totals, np.float64).reshape(-1, width)


def peptide_features(candidates: Candidates, ranking: Ranking) -> F64:
    """(groups, PEPTIDE_FEATURES), of each group's best candidate."""
    best, paths = ranking.offsets[:-1], candidates.paths
    path, bits = ranking.path[best], ranking.bond_bits[best]
    length = paths.length[path]
    is_bond = np.arange(bits.shape[1]) < length[:, None] - 1
    is_unseen = is_bond & (bits < SEEN_BITS)
    return np.column_stack(
        [
            np.ones(len(best)),
            ranking.entropy,
            np.where(is_bond, support_of(bits), np.inf).min(axis=1),
            support_of(bits).sum(axis=1) / (length - 1),
            np.sqrt(is_unseen.sum(axis=1)),
            np.log(length / 12),
            candidates.rows.explained[path],
            paths.sequence_bits[path] / length + 4,
            paths.isotope[path] != 0,
            # Each further residue of a gap multiplies the ways to fill it, of which few are candidates.
            (is_unseen[:, 1:] & is_unseen[:, :-1]).sum(axis=1),
            is_low_resolution(candidates, path),
        ]
    )


def peptide_probabilities(calibration: Calibration, candidates: Candidates, ranking: Ranking) -> F64:
    """By ranked candidate: its share, times the chance that the true peptide is a candidate at all."""
    is_listed = sigmoid(peptide_features(candidates, ranking) @ calibration.peptide)
    return np.asarray(ranking.share * is_listed[ranking.group])


def residue_features(
    candidates: Candidates, ranking: Ranking, probability: F64, chosen: I64, mass_da: F64
) -> F64:
    """(residues, RESIDUE_FEATURES) for some ranked candidates. `mass_da` is by block."""
    paths, group = candidates.paths.take(ranking.path), ranking.group
    length = paths.length[chosen]
    offsets = offsets_of(length)
    share = np.zeros(offsets[-1])
    _residue_shares(paths, mass_da, ranking, chosen, group, offsets, np.zeros(MAX_PEPTIDE_LENGTH), share)

    row = np.repeat(np.arange(len(chosen)), length)
    index = np.arange(len(row)) - offsets[row]
    # The two ends of a peptide are as sure as any bond.
    bits = np.pad(ranking.bond_bits[chosen], ((0, 0), (2, 1)), constant_values=_SURE_BITS)
    mean = support_of(bits[:, 2:-1]).sum(axis=1) / (length - 1)
    support = support_of(np.where(np.arange(bits.shape[1]) > length[:, None], _SURE_BITS, bits))
    far_left, left, right, far_right = (support[row, index + step] for step in range(4))
    return np.column_stack(
        [
            np.ones(len(row)),
            *_log_odds(share),
            *_log_odds(probability[ranking.offsets[group[chosen]]][row]),
            ranking.entropy[group[chosen]][row],
            *np.sort([left, right], axis=0),
            *np.sort([far_left, far_right], axis=0),
            mean[row],
            index == 0,
            index == length[row] - 1,
            index / length[row],
            is_low_resolution(candidates, ranking.path[chosen])[row],
        ]
    )


def _log_odds(share: F64) -> tuple[F64, F64]:
    return np.log(share + _LEAST_SHARE), np.log(1 - share + _LEAST_SHARE)


def support_of(bits: F64) -> F64:
    """The bits of a bond on a scale that levels off, since one sure bond cannot make up for a doubtful one."""
    return np.log1p(np.minimum(bits, _SURE_BITS))


def is_low_resolution(candidates: Candidates, path: I64) -> Bool:
    return ~candidates.prepared.spectra.precursors["fine_grid"].to_numpy()[candidates.paths.precursor[path]]


@lean
def _residue_shares(
    paths: Paths,
    mass_da: F64,
    ranking: Ranking,
    chosen: I64,
    group: I64,
    offsets: I64,
    suffix_da: F64,
    out: F64,
) -> None:
    """For each residue, the share of the candidates that have the same block at the same suffix mass."""
    for row, own in enumerate(chosen):
        shares, total_da = out[offsets[row] : offsets[row + 1]], 0.0
        for index in range(len(shares) - 1, -1, -1):
            total_da = suffix_da[index] = total_da + mass_da[paths.blocks[own, index]]
        for other in range(ranking.offsets[group[own]], ranking.offsets[group[own] + 1]):
            index, total_da = len(shares) - 1, 0.0
            for place in range(paths.length[other] - 1, -1, -1):
                block = paths.blocks[other, place]
                total_da += mass_da[block]
                while index > 0 and suffix_da[index] < total_da - _SAME_BOND_DA:
                    index -= 1
                if abs(suffix_da[index] - total_da) < _SAME_BOND_DA and paths.blocks[own, index] == block:
                    shares[index] += ranking.share[other]
