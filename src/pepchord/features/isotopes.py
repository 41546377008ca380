"""The heights of a peptide's isotope peaks, from its formula or from its mass alone."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from pepchord.chemistry.masses import RESIDUE_DA_BY_CODE, RESIDUE_FORMULAS, WATER_DA, atom_counts
from pepchord.kernels.arrays import F64, U8

ISOTOPES = 8  # peaks of an envelope, the monoisotopic one first
HEAVIEST_DA = 12_000
TABLE_STEP_DA = 25

# For one atom, the odds of being one and two neutrons heavier than its lightest isotope.
_HEAVY_ODDS = {
    "C": (0.01082, 0.0),
    "H": (0.000115, 0.0),
    "N": (0.00365, 0.0),
    "O": (0.00038, 0.00205),
    "S": (0.0079, 0.0447),
}


def _odds_of(atoms: Iterable[tuple[str, float]]) -> F64:
    return sum((np.array(_HEAVY_ODDS.get(atom, (0, 0))) * count for atom, count in atoms), np.zeros(2))


# Averagine, the average residue (Senko, Beu and McLafferty 1995), weighs 111.05 Da.
_ODDS_PER_DA = _odds_of({"C": 4.9384, "H": 7.7583, "N": 1.3577, "O": 1.4773, "S": 0.0417}.items()) / 111.0543
_ODDS_BY_CODE = np.array([_odds_of(atom_counts(RESIDUE_FORMULAS.get(chr(code), ""))) for code in range(128)])


def averagine_table() -> F64:
    """(masses, ISOTOPES): the envelope of an average peptide, for every TABLE_STEP_DA from 0 up."""
    return _envelopes(np.arange(0, HEAVIEST_DA + 1, TABLE_STEP_DA)[:, None] * _ODDS_PER_DA)


def envelope_fits(heights: pl.Series, codes: U8, mass_da: F64) -> pl.Series:
    """The cosine of each list of isotope heights and those of a peptide's formula; null where there is no list.

    `codes` has the residues of each peptide, padded with 0. Its modifications count as averagine.
    """
    rows = heights.is_not_null().arg_true().to_numpy()
    observed = heights.drop_nulls().list.to_array(ISOTOPES).to_numpy().astype(np.float64)
    modified_da = mass_da[rows] - WATER_DA - np.nansum(RESIDUE_DA_BY_CODE[codes[rows]], axis=1)
    expected = _envelopes(_ODDS_BY_CODE[codes[rows]].sum(axis=1) + modified_da[:, None] * _ODDS_PER_DA)
    fits = np.full(len(heights), np.nan)
    fits[rows] = (observed * expected).sum(axis=1) / np.sqrt(
        (observed**2).sum(axis=1) * (expected**2).sum(axis=1)
    )
    return pl.Series(fits, nan_to_null=True)


def _envelopes(odds: F64) -> F64:
    """Heavy atoms are rare, so those of one and of two neutrons each follow a Poisson distribution.

    Panjer's recursion gives the distribution of the total number of neutrons. Each row sums to one.
    """
    heights = np.ones((len(odds), ISOTOPES))
    heights[:, 1] = odds[:, 0]
    for peak in range(2, ISOTOPES):
        heights[:, peak] = (odds[:, 0] * heights[:, peak - 1] + 2 * odds[:, 1] * heights[:, peak - 2]) / peak
    return np.asarray(heights / heights.sum(axis=1, keepdims=True))
