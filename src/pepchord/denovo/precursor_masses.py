"""The masses that a precursor's residues may add up to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, WATER_DA
from pepchord.chemistry.tolerance import Tolerance
from pepchord.kernels.arrays import F64, I64
from pepchord.models.ion_models import MassError
from pepchord.scoring.grid import NOMINAL

WRONG_ISOTOPE_BITS = 4.0
_SCALES_IN_TOLERANCE = 5.0
_WIDEST_DA = 4.0
_MASS_DEFECT_SPREAD_DA = 0.08


class PrecursorMasses(NamedTuple):
    """The total residue masses to try for each precursor. Arrays are (precursors, options), the likeliest first."""

    mass_da: F64
    width_da: F64
    scale_da: F64  # of Student's t
    cost_bits: F64  # infinite for an option that is ruled out
    isotope: I64


@dataclass(frozen=True)
class PrecursorModel:
    """How far a stated precursor mass may be off. Until `error` has been measured, it follows from the tolerance."""

    tolerance: Tolerance
    isotope_errors: tuple[int, ...]
    error: MassError | None = None

    @property
    def is_accurate(self) -> bool:
        return self.tolerance.width_da(2000.0) < ISOTOPE_STEP_DA / 2

    @property
    def expected_error(self) -> MassError:
        da, ppm = self.tolerance.da / _SCALES_IN_TOLERANCE, self.tolerance.ppm / _SCALES_IN_TOLERANCE
        return self.error or MassError(da, ppm)

    def masses(self, precursor_da: F64) -> PrecursorMasses:
        mass_da = precursor_da[:, None]
        return self._by_isotope(mass_da) if self.is_accurate else self._by_nominal_mass(mass_da)

    def _by_isotope(self, mass_da: F64) -> PrecursorMasses:
        error, isotope = self.expected_error, np.array(sorted(self.isotope_errors, key=abs), np.int64)
        centre_da = mass_da * (1 - 1e-6 * error.shift_ppm) - error.shift_da
        return _spread(
            centre_da - WATER_DA - isotope * ISOTOPE_STEP_DA,
            self.tolerance.da + self.tolerance.ppm * 1e-6 * mass_da,
            np.hypot(error.scale_da, error.scale_ppm * 1e-6 * mass_da),
            WRONG_ISOTOPE_BITS * np.abs(isotope).astype(np.float64),
            isotope,
        )

    def _by_nominal_mass(self, mass_da: F64) -> PrecursorMasses:
        """Peptides crowd around whole multiples of 1.0005 Da, so a wide window is a few narrow ones."""
        width_da = np.minimum(self.tolerance.da + self.tolerance.ppm * 1e-6 * mass_da, _WIDEST_DA)
        steps = np.array(sorted(range(-int(_WIDEST_DA), int(_WIDEST_DA) + 1), key=abs))
        centre_da = (np.rint((mass_da - WATER_DA) * NOMINAL.cells_per_da) + steps) / NOMINAL.cells_per_da
        error_da = np.abs(centre_da + WATER_DA - mass_da)
        cost_bits = np.where(error_da <= width_da + 0.2, 2 * (error_da / width_da) ** 2, np.inf)
        return _spread(centre_da, np.array(0.3), np.array(_MASS_DEFECT_SPREAD_DA), cost_bits, 0 * steps)


def default_tolerance(precursor_da: F64) -> Tolerance:
    """Accurate peptide masses crowd around whole multiples of 1.0005 Da; an ion trap's are spread out."""
    crowding = np.cos(2 * np.pi * precursor_da * NOMINAL.cells_per_da)
    return Tolerance(da=2.5) if len(crowding) >= 20 and crowding.mean() < 0.3 else Tolerance(ppm=20)


def _spread(mass_da: F64, width_da: F64, scale_da: F64, cost_bits: F64, isotope: I64) -> PrecursorMasses:
    columns = (mass_da, width_da, scale_da, cost_bits, isotope)
    return PrecursorMasses(*(np.broadcast_to(column, mass_da.shape).copy() for column in columns))  # type: ignore[arg-type]
