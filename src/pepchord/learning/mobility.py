"""Whether a peptide could have the ion mobility that was measured, by the run's own confident matches.

Each charge has its own fit. The logarithm of 1/K0 follows a curve of the mass, which each residue and modification
corrects. A wrong peptide of the same mass and charge is near that curve too, so the evidence is in the corrections,
and in matches whose charge is wrong.
"""

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.learning.retention import FEWEST_PEPTIDES, fit_residuals, residual_log_ratio

MOBILITY_COLUMNS = ("inverse_mobility", "charge", "mass_da")


def mobility_log_ratio(ions: F32, composition: F32, sequence: I64, is_right: Bool, is_wrong: Bool) -> F64:
    """ln of how much likelier each match's mobility is if it is right than if it is wrong, for one run.

    `ions` has MOBILITY_COLUMNS, and `composition` counts what each peptide is made of. Of the matches that are
    `is_right`, one for each `sequence` and charge is fitted, and is judged by the fit without it. A match gets 0 if
    it has no mobility, or too few others have its charge.
    """
    mobility, charge, mass_da = ions.astype(np.float64).T
    log_ratio = np.zeros(len(ions))
    for each in np.unique(charge[mobility > 0]):
        rows = np.flatnonzero((charge == each) & (mobility > 0))
        right, is_fitted = np.flatnonzero(is_right[rows]), np.zeros(len(rows), np.bool_)
        is_fitted[right[np.unique(sequence[rows][right], return_index=True)[1]]] = True
        if min(is_fitted.sum(), is_wrong[rows].sum()) >= FEWEST_PEPTIDES:
            residual = fit_residuals(
                np.log(mobility[rows]), np.log(mass_da[rows]), composition[rows].astype(np.float64), is_fitted
            )
            log_ratio[rows] = residual_log_ratio(residual, is_fitted, is_wrong[rows])
    return log_ratio


def mobility_features(matches: pl.DataFrame) -> F32:
    return matches.select(MOBILITY_COLUMNS).cast(pl.Float32).to_numpy()
