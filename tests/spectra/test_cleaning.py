import numpy as np
import pytest

from pepchord.chemistry.masses import AMMONIA_DA, HYDROGEN_DA, ISOTOPE_STEP_DA, mz_of
from pepchord.spectra.cleaning import Markers, ScanCharges, clean
from pepchord.spectra.peaks import Peaks

MASS_DA = 2000.0


def cleaned(peaks, high, electrons=False, markers=(), labile_losses=()):
    mz, intensity = np.array(sorted(peaks)).T
    flags = (np.array([flag]) for flag in (high, electrons, not electrons))
    scan_charges = ScanCharges(
        np.array([0]), np.array([3]), np.array([MASS_DA]), *flags, np.array([[AMMONIA_DA, 0.0]])
    )
    table = Peaks(mz.copy(), intensity.astype(np.float32), np.array([0, len(mz)]))
    return clean(table, scan_charges, Markers(np.array(markers, float), np.array(labile_losses, float)))


def test_isotopes_fold_into_their_first_peak():
    envelopes = [
        (500.25, 1, (100, 25)),
        (800.4, 2, (100, 90, 40)),
        (900.5, 3, (60, 90, 70, 30)),
        (1200.6, 1, (50,)),
    ]
    peaks = [
        (mz + step * ISOTOPE_STEP_DA / charge, height)
        for mz, charge, heights in envelopes
        for step, height in enumerate(heights)
    ]
    found = cleaned(peaks, high=True)
    assert found.mz.tolist() == [500.25, 800.4, 900.5, 1200.6]
    assert found.charge.tolist() == [1, 2, 3, 0]
    assert found.intensity.tolist() == [125, 230, 250, 50]


def test_a_small_peak_does_not_swallow_a_tall_neighbour():
    assert len(cleaned([(500.25, 10), (500.25 + ISOTOPE_STEP_DA, 100)], high=True).mz) == 2


@pytest.mark.parametrize("high", [False, True])
def test_electrons_remove_every_reduced_form_and_its_losses(high):
    reduced = [
        mz_of(MASS_DA + (3 - charge) * HYDROGEN_DA - loss, charge)
        for charge in (1, 2, 3)
        for loss in (0, AMMONIA_DA)
    ]
    peaks = [(mz, 100) for mz in (*reduced, 450.2, 1500.7)]
    assert cleaned(peaks, high, electrons=True).mz.tolist() == [450.2, 1500.7]
    assert len(cleaned(peaks, high).mz) == 4  # collisions reduce no charge


def test_marker_peaks_are_not_backbone_peaks():
    peaks = [(204.087, 100), (mz_of(MASS_DA - 97.977, 3), 100), (450.2, 10)]
    assert cleaned(peaks, True, markers=[204.0867], labile_losses=[97.977]).mz.tolist() == [450.2]


def test_thinning_equals_counting_taller_neighbours():
    rng = np.random.default_rng(0)
    mz = np.sort(rng.choice(np.arange(100.0, 640.0), 400, replace=False))
    intensity = rng.permutation(400) + 1.0
    taller = ((np.abs(mz[:, None] - mz) <= 50) & (intensity > intensity[:, None])).sum(axis=1)
    assert cleaned(zip(mz, intensity, strict=True), high=False).mz.tolist() == mz[taller < 14].tolist()
