"""How likely each explanation of a glycan's mass is before any peak is seen. All are stated, and none is fitted."""

from collections.abc import Sequence

import numpy as np

from pepchord.arrays import F64, I64
from pepchord.chemistry.n_glycans import Glycan

# One glycopeptide in ten has a glycan, an adduct or a precursor that is not listed. Such masses spread over about
# 3,000 Da, and crowd into a fifth of that.
UNLISTED_PER_DA = 0.1 / 600
# A heavy ion's monoisotopic peak is faint, so a later one is often reported, and an earlier one seldom.
_LATER_ISOTOPE_ODDS, _EARLIER_ISOTOPE_ODDS = 0.3, 0.05
_FUCOSE_ODDS, _NEUGC_ODDS = 0.35, 0.25


def glycan_priors(glycans: Sequence[Glycan]) -> F64:
    """They sum to one. Each fucose after the first makes a composition rarer, and so does having NeuGc."""
    odds = np.array(
        [_FUCOSE_ODDS ** max(each.fucose - 1, 0) * _NEUGC_ODDS ** (each.neugc > 0) for each in glycans]
    )
    return np.asarray(odds / odds.sum())


def isotope_priors(isotopes: I64) -> F64:
    odds = np.where(isotopes < 0, _EARLIER_ISOTOPE_ODDS, _LATER_ISOTOPE_ODDS) ** np.abs(isotopes)
    return np.asarray(odds / odds.sum())
