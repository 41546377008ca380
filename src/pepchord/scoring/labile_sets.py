"""Labile modifications as loads.

The grid holds a peptide without its labile modifications. They ride on it as a load, and a fragment is
looked up once for each fate that its load may have met.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepchord.arrays import F64, I64
from pepchord.chemistry.lability import Labile, Lability
from pepchord.scoring.ladders import UNITS_PER_BIT

MAX_NEUTRAL_LOSSES = 4


class LabileSets(NamedTuple):
    """By load: a multiset of labile kinds. Load 0 is empty, and kind 0 is no modification."""

    add: I64  # (loads, kinds): the load once a kind has joined it
    mass_da: F64
    loss_count: I64
    lost_da: F64  # (loads, MAX_FATES), likeliest first
    loss_cost: I64  # -log2 of the fate's share, in ladder units


def labile_set_contents(kind_count: int, most: int) -> list[tuple[int, ...]]:
    """The kinds, numbered from 1, in each load."""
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


def _joint_losses(labilities: Sequence[Lability]) -> list[tuple[float, float]]:
    shares: Counter[float] = Counter()
    for neutral_losses in itertools.product(*(lability.neutral_losses for lability in labilities)):
        shares[round(sum(lost_da for lost_da, _ in neutral_losses), 4)] += math.prod(
            share for _, share in neutral_losses
        )  # type: ignore[assignment]
    return list(shares.most_common(MAX_NEUTRAL_LOSSES))
