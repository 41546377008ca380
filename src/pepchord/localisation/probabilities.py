"""From the scores of isomers to the probability of each site."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import Peptide
from pepchord.kernels.arrays import F64, I64, Bool

# Scores are divided by this before they are read as log-odds, because the ions of one bond are not independent.
# fitting/site_temperature.py fits it to real spectra of phosphopeptides.
TEMPERATURE = 1.8

_SLOTS = 128  # a site is modification * _SLOTS + slot
_LEAST_WRITTEN = 0.005
_DECIMALS = 10  # Rounding makes equal probabilities equal, in whatever order they were summed.


class RankedIsomers(NamedTuple):
    """The isomers of some matches, each with its odds against the best of its match as its `weight`.

    Matches are numbered from 0, and each has an isomer with no decoy residue. Of equal isomers the first is best.

    `sites` are in ascending order, after -1 for each column that is not used.
    """

    match: I64
    sites: I64  # (isomers, n)
    decoy_slot: I64  # negative if every modification is where it can be
    weight: F64
    best: I64  # by match

    @property
    def probability(self) -> F64:
        """Each isomer's weight over that of all the real ones, so that decoys lower no real isomer's probability."""
        return self.weight / np.bincount(self.match, self.weight * (self.decoy_slot < 0))[self.match]

    @property
    def agreement(self) -> Bool:
        """(isomers, n, n): whether each site of the match's best isomer is each site of this one."""
        return np.asarray(self.sites[self.best[self.match], :, None] == self.sites[:, None, :])


def rank_isomers(
    match: I64, modifications: I64, slots: I64, decoy_slot: I64, bits: F64, prior: F64
) -> RankedIsomers:
    """`modifications` and `slots` are (isomers, n), with a negative slot in unused columns."""
    sites = np.sort(np.where(slots < 0, -1, modifications * _SLOTS + slots), axis=1)
    score = bits / TEMPERATURE + prior
    best = _first_best(match, np.where(decoy_slot < 0, score, -np.inf))
    weight = 2 ** np.minimum(score - score[best][match], 500)
    return RankedIsomers(match, sites[:, (sites >= 0).any(axis=0)], decoy_slot, weight, best)


def candidates_of(ranked: RankedIsomers) -> pl.DataFrame:
    """A row for each match, modification and slot, with `probability`, `is_decoy_residue` and `is_called`.

    A site is called if the best isomer has it. A decoy residue is judged as if it alone had joined the real
    sites, in the place of an average one that was not called: that is how a wrong real site competes.
    """
    on_decoy, best = ranked.sites % _SLOTS == ranked.decoy_slot[:, None], ranked.best[ranked.match]
    row, column = np.nonzero((ranked.sites >= 0) & (on_decoy | (ranked.decoy_slot < 0)[:, None]))
    span = (int(ranked.sites.max(initial=0)) // _SLOTS + 1) * _SLOTS
    keys, key = np.unique(ranked.match[row] * span + ranked.sites[row, column], return_inverse=True)
    share, weight = np.bincount(key, ranked.probability[row]), ranked.weight[row]
    is_decoy = np.bincount(key, on_decoy[row, column]) > 0
    is_called = np.bincount(key, (weight > 1) | ((weight == 1) & (row <= best[row]))) > 0

    same_modification, is_alternative = (
        np.unique(keys // _SLOTS, return_inverse=True)[1],
        ~is_called & ~is_decoy,
    )
    replaced = (
        np.bincount(same_modification, share * is_alternative)
        / np.maximum(np.bincount(same_modification, is_alternative), 1)
    )[same_modification]
    return pl.DataFrame(
        {
            "match": keys // span,
            "modification": keys % span // _SLOTS,
            "slot": keys % _SLOTS,
            "probability": np.where(is_decoy, share / (share + 1 - replaced), share).round(_DECIMALS),
            "is_decoy_residue": is_decoy,
            "is_called": is_called,
        }
    )


def runners_up_of(ranked: RankedIsomers) -> pl.DataFrame:
    """For each called site in doubt (match, slot), the rows of the `best` isomer and of the best one without it."""
    called = ranked.sites[ranked.best[ranked.match]]
    row, column = np.nonzero(~ranked.agreement.any(axis=2) & (called >= 0) & (ranked.decoy_slot < 0)[:, None])
    first = _first_best(ranked.match[row] * called.shape[1] + column, ranked.weight[row])
    row, match = row[first], ranked.match[row[first]]
    slot = called[row, column[first]] % _SLOTS
    return pl.DataFrame({"match": match, "slot": slot, "best": ranked.best[match], "runner_up": row})


def moves_of(ranked: RankedIsomers) -> pl.DataFrame:
    """The `probability` that the modification which the best isomer has at `slot` is at `to_slot` instead.

    Of two isomers with the same modifications, those that differ in place are paired in sequence order.
    """
    called, agreement = ranked.sites[ranked.best[ranked.match]], ranked.agreement
    is_alike = (called // _SLOTS == ranked.sites // _SLOTS).all(axis=1) & (ranked.decoy_slot < 0)
    left, reached = (~agreement.any(axis=axis) & is_alike[:, None] for axis in (2, 1))
    row = np.nonzero(left)[0]
    moves = (ranked.match[row] * _SLOTS + called[left] % _SLOTS) * _SLOTS + ranked.sites[reached] % _SLOTS
    keys, key = np.unique(moves, return_inverse=True)
    columns = {"match": keys // _SLOTS**2, "slot": keys // _SLOTS % _SLOTS, "to_slot": keys % _SLOTS}
    probability = pl.Series(np.bincount(key, ranked.probability[row]), dtype=pl.Float64)
    return pl.DataFrame(columns).with_columns(probability=probability).filter(probability >= _LEAST_WRITTEN)


class Call(NamedTuple):
    """A modification of the best isomer, and the other slots where it may be."""

    slot: int
    modification: Modification
    probability: float
    elsewhere: Sequence[tuple[int, float]] = ()


def with_ambiguity(peptide: Peptide, calls: Iterable[Call]) -> str:
    """ProForma with a scored group for each modification in doubt: `PES[Phospho#g1(0.90)]T[#g1(0.10)]K`."""
    tags = list(peptide.modifications)
    doubtful = sorted((call for call in calls if call.probability < 1 - _LEAST_WRITTEN), key=lambda c: c.slot)
    for number, call in enumerate(doubtful, 1):
        name = f"{call.modification.name}#g{number}({call.probability:.2f})"
        tags[tags.index((call.slot - 1, call.modification))] = call.slot - 1, Modification(name, 0.0)
        tags += [(slot - 1, Modification(f"#g{number}({share:.2f})", 0.0)) for slot, share in call.elsewhere]
    # A residue's own modifications come before the labels of other groups.
    return str(Peptide(peptide.sequence, tuple(sorted(tags, key=lambda tag: tag[1].name.startswith("#")))))


def _first_best(group: I64, score: F64) -> I64:
    order = np.lexsort((-score, group))
    return order[np.diff(group[order], prepend=-1) > 0]
