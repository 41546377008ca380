"""The precursor masses at which candidates are sought."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.tolerance import Tolerance
from pepchord.kernels.arrays import F64, I64
from pepchord.models.ion_models import MassError

# A window holds an isotope peak if it reaches this far beyond it.
_MARGIN_DA = 0.24


class Windows(NamedTuple):
    """The mass window of each precursor. Errors within it are expected to follow a Student's t of `scale_da`."""

    centre_da: F64
    width_da: F64
    scale_da: F64
    isotopes: I64  # the isotope errors, which all precursors share


@dataclass(frozen=True)
class PrecursorWindow:
    """A tolerance around the calibrated mass. Without an `error` model, all errors within it are alike."""

    tolerance: Tolerance
    isotope_errors: tuple[int, ...]
    error: MassError | None = None

    @property
    def isotopes(self) -> tuple[int, ...]:
        """A window that is wide enough to hold all the isotope errors is searched as one."""
        farthest_da = max(map(abs, self.isotope_errors)) * ISOTOPE_STEP_DA + _MARGIN_DA
        holds_all = 0 in self.isotope_errors and self.tolerance.width_da(2000.0) >= farthest_da
        return (0,) if holds_all else self.isotope_errors

    def around(self, mass_da: F64) -> Windows:
        width_da = self.tolerance.da + self.tolerance.ppm * 1e-6 * mass_da
        centre_da, scale_da = mass_da.copy(), np.full(len(mass_da), np.inf)
        if self.error:
            centre_da -= self.error.shift_da + self.error.shift_ppm * 1e-6 * mass_da
            scale_da = np.hypot(self.error.scale_da, self.error.scale_ppm * 1e-6 * mass_da)
        return Windows(centre_da, width_da, scale_da, np.array(self.isotopes, np.int64))

    def span_da(self, mass_da: F64) -> tuple[F64, F64]:
        """The lightest and the heaviest peptide that each precursor could be."""
        centre_da, width_da, _, isotopes = self.around(mass_da)
        return (
            centre_da - width_da - isotopes.max() * ISOTOPE_STEP_DA,
            centre_da + width_da - isotopes.min() * ISOTOPE_STEP_DA,
        )


def usual_error_da(windows: Windows) -> F64:
    """The scale of each precursor's error. Without an error model it is half the tolerance."""
    return np.minimum(windows.scale_da, windows.width_da / 2)
