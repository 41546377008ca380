"""The heights of a peptide's isotope peaks, from its formula or from its mass alone."""

import numpy as np
import polars as pl

from pepchord.arrays import F64
from pepchord.chemistry.masses import RESIDUE_DA, RESIDUE_FORMULAS, WATER_DA, atom_counts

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
# The same odds, summed over one dalton of averagine (Senko, Beu and McLafferty 1995).
_AVERAGINE = {"C": 4.9384, "H": 7.7583, "N": 1.3577, "O": 1.4773, "S": 0.0417}
_ODDS_PER_DA = sum(np.array(_HEAVY_ODDS[atom]) * count for atom, count in _AVERAGINE.items()) / 111.0543


def averagine_table() -> F64:
    """(masses, ISOTOPES): the envelope of an average peptide, for every TABLE_STEP_DA from 0 up."""
    return _envelopes(np.arange(0, HEAVIEST_DA + 1, TABLE_STEP_DA)[:, None] * _ODDS_PER_DA)


def peptide_envelopes(sequences: pl.Series, mass_da: F64) -> F64:
    """(peptides, ISOTOPES). Modifications are known by mass alone, so they count as averagine."""
    odds, modified_da = np.zeros((len(sequences), 2)), mass_da - WATER_DA
    for residue, formula in RESIDUE_FORMULAS.items():
        count = sequences.str.count_matches(residue, literal=True).to_numpy()
        atoms = atom_counts(formula)
        odds += count[:, None] * sum(np.array(_HEAVY_ODDS.get(atom, (0, 0))) * n for atom, n in atoms)
        modified_da = modified_da - count * RESIDUE_DA[residue]
    return _envelopes(odds + modified_da[:, None] * _ODDS_PER_DA)


def _envelopes(odds: F64) -> F64:
    """Heavy atoms are rare, so those of one and of two neutrons each follow a Poisson distribution.

    Panjer's recursion gives the distribution of the total number of neutrons. Each row sums to one.
    """
    heights = np.ones((len(odds), ISOTOPES))
    heights[:, 1] = odds[:, 0]
    for peak in range(2, ISOTOPES):
        heights[:, peak] = (odds[:, 0] * heights[:, peak - 1] + 2 * odds[:, 1] * heights[:, peak - 2]) / peak
    return np.asarray(heights / heights.sum(axis=1, keepdims=True))
