"""Finding the features of a run that have a given mass and charge."""

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64, I64, offsets_of

# Lays the masses of all charges end to end on one sorted axis.
_CHARGE_SPACING_DA = 1e6


def features_near(features: pl.DataFrame, mass_da: F64, charge: I64, tolerance_ppm: float) -> tuple[I64, I64]:
    """Every pair of a mass, by its index, and a row of `features` with that mass and charge."""
    axis = (features["mass_da"] + features["charge"] * _CHARGE_SPACING_DA).to_numpy()
    order = np.argsort(axis, kind="stable")
    wanted, reach_da = mass_da + charge * _CHARGE_SPACING_DA, mass_da * tolerance_ppm * 1e-6
    first, stop = np.searchsorted(axis[order], [wanted - reach_da, wanted + reach_da])
    index = np.repeat(np.arange(len(mass_da)), stop - first)
    return index, order[first[index] + np.arange(len(index)) - offsets_of(stop - first)[index]]
