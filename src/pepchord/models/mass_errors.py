"""The centre and spread of mass errors, for fragments and precursors alike."""

import numpy as np

from pepchord.kernels.arrays import F64
from pepchord.models.ion_models import MassError

# The starting values count as much as this many observed errors.
_PRIOR_COUNT = 6.0


def fit_mass_error(error_da: F64, mass_da: F64, weight: F64, start: MassError) -> MassError:
    """Fit Student's t to errors from which `start`'s shift has been taken already.

    The scale and the shift each have a part in Da and a part in ppm. The scale keeps `start`'s ratio between them,
    and the same ratio sets how far each part of the shift may move.
    """
    parts = np.column_stack([np.full(len(mass_da), start.scale_da), start.scale_ppm * 1e-6 * mass_da])
    unit_da = np.hypot(*parts.T)
    basis, errors = parts / unit_da[:, None], error_da / unit_da
    shift, variance = np.zeros(2), 1.0
    for _ in range(25):
        # Student's t gives outliers less weight.
        trust = weight * 4 / (3 + (errors - basis @ shift) ** 2 / variance)
        normal = basis.T @ (basis * trust[:, None]) + variance * np.eye(2)
        shift = np.linalg.solve(normal, basis.T @ (errors * trust))
        variance = (trust @ (errors - basis @ shift) ** 2 + _PRIOR_COUNT * min(4 * variance, 1.0)) / (
            weight.sum() + _PRIOR_COUNT
        )
        variance = max(variance, 0.003)
    return MassError(
        float(start.scale_da * variance**0.5),
        float(start.scale_ppm * variance**0.5),
        float(start.shift_da + shift[0] * start.scale_da),
        float(start.shift_ppm + shift[1] * start.scale_ppm),
    )
