"""Neutral fragment masses, and the pairs of them that confirm a cleavage."""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.ions import SERIES_DA
from pepchord.chemistry.masses import AMMONIA_DA, HYDROGEN_DA, ISOTOPE_STEP_DA, PROTON_DA, WATER_DA
from pepchord.kernels.arrays import F32, F64, I64, Bool

# The paper's peak lists had an intensity cut-off that it does not state. Ours is a share of the tallest fragment.
_CUT_OFF = 0.04
# A charge-reduced precursor sheds side chains of up to this mass, which would pass for a C-terminal glycine.
_SIDE_CHAIN_DA = 61.0
_DA_PER_EQUAL_SECOND_ISOTOPE = 1800.0
_HYDROGEN_MOVES_DA = HYDROGEN_DA * np.array([[-1], [1]])


class Fragments(NamedTuple):
    """In order of mass. A peak without isotopes stands once for each charge that it could have."""

    mass_da: F64
    abundance: F64
    charge: I64
    has_isotopes: Bool

    def take(self, which: Bool | I64) -> "Fragments":
        return Fragments(*(column[which] for column in self))  # type: ignore[arg-type]


class Cleavages(NamedTuple):
    """Peptide bonds, each given as the mass of its neutral b fragment, whichever ion was seen."""

    mass_da: F64
    abundance: F64


class Confirmed(NamedTuple):
    """The masses of the first three steps. Those of `complementary` may be b or y.

    A golden pair is a CAD and an ECD ion of one bond, and a complementary pair is its b and y ion. The
    masses of `doubly` are in both.
    """

    doubly: Cleavages
    golden: Cleavages
    complementary: Cleavages


def nearest(values: F64, wanted: F64) -> I64:
    """Where in sorted `values`, which must not be empty, each wanted value is closest."""
    return np.searchsorted((values[1:] + values[:-1]) / 2, wanted)


def is_among(wanted: F64, values: F64, tolerance_da: float) -> Bool:
    if not len(values):
        return np.zeros(wanted.shape, np.bool_)
    return np.asarray(np.abs(values[nearest(values, wanted)] - wanted) <= tolerance_da)


def peak_list(mz: F64, intensity: F32, peptide_da: float, charge: int) -> tuple[F64, F32]:
    """A scan without its faint peaks and what is left of its precursor."""
    loss_da = peptide_da - (mz - PROTON_DA) * np.arange(1, charge + 1)[:, None]
    is_precursor = (loss_da > -3.0 - charge) & (loss_da < _SIDE_CHAIN_DA)
    is_precursor[-1] &= loss_da[-1] < 1
    is_kept = ~is_precursor.any(axis=0) & (loss_da[0] > 0)
    is_kept &= intensity >= _CUT_OFF * intensity[is_kept].max(initial=0)
    return mz[is_kept], intensity[is_kept]


def neutral_fragments(mz: F64, intensity: F32, max_charge: int, tolerance_da: float) -> Fragments:
    """Deisotope and deconvolute a scan, which must not be empty."""
    charge, is_isotope, height = (
        np.zeros(len(mz), np.int64),
        np.zeros(len(mz), np.bool_),
        intensity.astype(float),
    )
    # Highest first, since every second isotope of a 2+ ion also fits 1+.
    for trial in range(max_charge, 0, -1):
        wanted = mz + ISOTOPE_STEP_DA / trial
        other, limit = nearest(mz, wanted), 0.5 + 2 * mz * trial / _DA_PER_EQUAL_SECOND_ISOTOPE
        is_linked = (np.abs(mz[other] - wanted) <= tolerance_da) & (height[other] <= limit * height)
        is_linked &= (charge == 0) & (mz[other] > mz)
        charge[is_linked], is_isotope[other[is_linked]] = trial, True
    trials = np.arange(1, max_charge + 1)
    peak, column = np.nonzero(((charge[:, None] == trials) | (charge[:, None] == 0)) & ~is_isotope[:, None])
    found = Fragments((mz[peak] - PROTON_DA) * trials[column], height[peak], trials[column], charge[peak] > 0)
    return found.take(found.mass_da.argsort(kind="stable"))


def lies_below_a_taller(cad: Fragments, loss_da: float, tolerance_da: float) -> Bool:
    """Whether each mass could be that of a more abundant one after a loss."""
    other = nearest(cad.mass_da, cad.mass_da + loss_da)
    is_paired = np.abs(cad.mass_da[other] - cad.mass_da - loss_da) <= tolerance_da
    return np.asarray(is_paired & (cad.abundance[other] > cad.abundance))


def confirm(cad: Fragments, ecd: Fragments, peptide_da: float, tolerance_da: float) -> Confirmed:
    """Apply equations 1 to 5. Both masses of equation 5 are from the CAD scan, though the paper says otherwise."""

    def is_golden(b_da: F64) -> Bool:
        c_and_z_da = np.array([b_da + SERIES_DA["c"], peptide_da - WATER_DA - b_da + SERIES_DA["z"]])
        # A c ion may have lost a hydrogen, and a z ion gained one. That is allowed only for peaks with isotopes.
        is_moved = is_among(c_and_z_da + _HYDROGEN_MOVES_DA, ecd.mass_da[ecd.has_isotopes], tolerance_da)
        return np.asarray((is_among(c_and_z_da, ecd.mass_da, tolerance_da) | is_moved).any(axis=0))

    def cleavages(as_b: Bool, as_y: Bool) -> Cleavages:
        return Cleavages(
            np.concatenate([mass_da[as_b], peptide_da - mass_da[as_y]]),
            np.concatenate([abundance[as_b], abundance[as_y]]),
        )

    is_b, is_y = is_golden(cad.mass_da), is_golden(peptide_da - cad.mass_da)
    other = nearest(cad.mass_da, peptide_da - cad.mass_da)
    excess_da = cad.mass_da + cad.mass_da[other] - peptide_da
    # A precursor without isotopes, read as 1+, would be its own complement.
    is_paired = (np.abs(excess_da) <= tolerance_da) & (other != np.arange(len(other)))
    mass_da, abundance = (
        cad.mass_da - is_paired * excess_da / 2,
        cad.abundance + is_paired * cad.abundance[other],
    )
    # A y ion in the ECD scan, and its loss of ammonia in the CAD scan, would pass for a c and a b ion.
    is_ammonia_loss = lies_below_a_taller(cad, AMMONIA_DA, tolerance_da)
    return Confirmed(
        cleavages(is_b & is_paired, is_y & is_paired),
        cleavages(is_b & ~is_paired & ~is_ammonia_loss, is_y & ~is_paired),
        Cleavages(mass_da[is_paired], abundance[is_paired]),
    )
