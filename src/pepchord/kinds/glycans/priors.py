"""How likely each explanation of a glycan's mass is before any peak is seen. All are stated, and none is fitted."""

from collections.abc import Sequence

import numpy as np

from pepchord.kernels.arrays import F64, I64
from pepchord.kinds.glycans.n_glycans import Glycan, n_glycans

# One glycopeptide in ten has a glycan, an adduct or a precursor that is not listed. Such masses spread over about
# 3,000 Da, and crowd into a fifth of that.
UNLISTED_PER_DA = 0.1 / 600
# A heavy ion's monoisotopic peak is faint, so a later one is often reported, and an earlier one seldom.
_LATER_ISOTOPE_ODDS, _EARLIER_ISOTOPE_ODDS = 0.3, 0.05
_FUCOSE_ODDS, _NEUGC_ODDS = 0.35, 0.25
# Against a listed composition: one that mammals make, and one that is a monosaccharide away from a listed one.
_KNOWN_ODDS, _NEAR_ODDS = 0.25, 0.03


def glycan_priors(glycans: Sequence[Glycan]) -> F64:
    odds = _odds(glycans)
    return np.asarray(odds / odds.sum())


def isotope_priors(isotopes: I64) -> F64:
    odds = np.where(isotopes < 0, _EARLIER_ISOTOPE_ODDS, _LATER_ISOTOPE_ODDS) ** np.abs(isotopes)
    return np.asarray(odds / odds.sum())


def unlisted_priors(glycans: Sequence[Glycan]) -> dict[Glycan, float]:
    """Compositions that the list lacks but a sample may have, on the scale of `glycan_priors`.

    If one of them is the true glycan, a listed relative often fits its mass too, and must not seem certain.
    """
    listed, known = set(glycans), set(n_glycans(is_human=False))
    near = {
        glycan._replace(**{sugar: count + step})
        for glycan in listed
        for sugar, count in zip(Glycan._fields[:-1], glycan, strict=False)
        for step in (-1, 1)
        if count + step >= 0
    }
    # A sialic acid needs an antenna, and an antenna needs the core.
    near = {
        each for each in near if each.neuac + each.neugc < (each.hexnac if each.hex > 2 < each.hexnac else 1)
    }
    others = sorted(each for each in (known | near) - listed if each.hexnac)
    odds = _odds(others) * np.where([each in known for each in others], _KNOWN_ODDS, _NEAR_ODDS)
    # However short the list, its own glycans keep at least half of the prior.
    return dict(zip(others, (odds / max(_odds(glycans).sum(), odds.sum())).tolist(), strict=True))


def _odds(glycans: Sequence[Glycan]) -> F64:
    """Each fucose after the first makes a composition rarer, and so does having NeuGc."""
    return np.array(
        [_FUCOSE_ODDS ** max(each.fucose - 1, 0) * _NEUGC_ODDS ** (each.neugc > 0) for each in glycans]
    )
