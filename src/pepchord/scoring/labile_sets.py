"""Labile sets: the modifications of a peptide or a fragment that collisions can break.

The grid holds a peptide without its labile modifications. Their mass is added when a fragment is looked up,
and a collision fragment is looked up once for each neutral loss that they can suffer.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.lability import Labile, Lability
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.kernels.jit import inline
from pepchord.scoring.ladders import UNITS_PER_BIT

MAX_NEUTRAL_LOSSES = 4


class LabileSets(NamedTuple):
    """A row for each set of labile kinds, where a kind may repeat. Set 0 is empty, and kind 0 is no modification.

    `shifts.with_shift` doubles the sets and the kinds: those of the second half also hold a mass shift.
    """

    add: I64  # (sets, kinds): the set that results when a kind joins
    mass_da: F64
    loss_count: I64
    lost_da: F64  # (sets, MAX_NEUTRAL_LOSSES), likeliest first; a loss may be 0
    loss_cost: I64  # -log2 of the loss's share, in ladder units
    # The next two have a row for each set of the second half, and so none in a search without shifts.
    sheds_shift: Bool  # the loss includes the shift,
    other_loss_da: F64  # and this mass besides, which is negative where a remnant of the shift stays


def labile_set_contents(kind_count: int, most: int) -> list[tuple[int, ...]]:
    """The kinds, numbered from 1, in each labile set."""
    kinds = range(1, kind_count + 1)
    return [
        labile_set
        for size in range(most + 1)
        for labile_set in itertools.combinations_with_replacement(kinds, size)
    ]


def labile_sets_of(labiles: Sequence[Labile], most: int) -> LabileSets:
    """The table for peptides with at most `most` labile modifications."""
    contents = labile_set_contents(len(labiles), most)
    number = {labile_set: index for index, labile_set in enumerate(contents)}
    labile_sets = LabileSets(
        np.zeros((len(contents), len(labiles) + 1), np.int64),
        np.array([sum((labiles[kind - 1].mass_da for kind in labile_set), 0.0) for labile_set in contents]),
        np.zeros(len(contents), np.int64),
        np.zeros((len(contents), MAX_NEUTRAL_LOSSES)),
        np.zeros((len(contents), MAX_NEUTRAL_LOSSES), np.int64),
        np.zeros((0, MAX_NEUTRAL_LOSSES), np.bool_),
        np.zeros((0, MAX_NEUTRAL_LOSSES)),
    )
    for index, labile_set in enumerate(contents):
        labile_sets.add[index] = [
            number.get(tuple(sorted((*labile_set, kind))), index) for kind in range(len(labiles) + 1)
        ]
        neutral_losses = _joint_losses([labiles[kind - 1].lability for kind in labile_set])
        labile_sets.loss_count[index] = len(neutral_losses)
        for column, (lost_da, share) in enumerate(neutral_losses):
            labile_sets.lost_da[index, column] = lost_da
            labile_sets.loss_cost[index, column] = round(-math.log2(share) * UNITS_PER_BIT)
    return labile_sets


@inline
def set_shift(labile_sets: LabileSets, shift_da: F64, row: int) -> None:
    """Give the sets that hold a mass shift their masses for one peptide. An empty `shift_da` means no shifts."""
    half = len(labile_sets.sheds_shift)
    for plain in range(half if len(shift_da) else 0):
        mass_da = labile_sets.mass_da[half + plain] = labile_sets.mass_da[plain] + shift_da[row]
        for loss in range(MAX_NEUTRAL_LOSSES):
            lost_da = (
                labile_sets.other_loss_da[plain, loss] + labile_sets.sheds_shift[plain, loss] * shift_da[row]
            )
            # A remnant that is heavier than the shift would be looked up beyond the end of the ladder.
            labile_sets.lost_da[half + plain, loss] = max(lost_da, min(mass_da, 0.0))


def _joint_losses(labilities: Sequence[Lability]) -> list[tuple[float, float]]:
    """The likeliest total losses of several modifications, each of which breaks independently, and their shares."""
    shares: Counter[float] = Counter()
    for neutral_losses in itertools.product(*(lability.neutral_losses for lability in labilities)):
        shares[round(sum(lost_da for lost_da, _ in neutral_losses), 4)] += math.prod(
            share for _, share in neutral_losses
        )  # type: ignore[assignment]
    return list(shares.most_common(MAX_NEUTRAL_LOSSES))
