"""Peaks that were deisotoped before they were written, and that come with their charges."""

from dataclasses import replace

import numpy as np

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.spectra.scan import Scan

_ISOTOPE_TOLERANCE_MZ = 0.02


def is_deisotoped(scan: Scan) -> bool:
    """Whether the peaks with a stated charge stand alone. Instruments also state charges, but on every isotope."""
    if scan.peak_charges is None or not (charged := scan.peak_charges > 0).any():
        return False
    # Some writers give a charge of 1 to every peak whose charge they do not know.
    if (scan.peak_charges > 1).any():
        charged = scan.peak_charges > 1
    mz, step_mz = np.sort(scan.mz), ISOTOPE_STEP_DA / scan.peak_charges[charged]
    wanted_mz = scan.mz[charged] + np.array([step_mz, -step_mz])
    low, high = (np.searchsorted(mz, wanted_mz + side * _ISOTOPE_TOLERANCE_MZ) for side in (-1, 1))
    return bool((high > low).any(axis=0).mean() < 0.5)


def singly_charged(scan: Scan) -> Scan | None:
    """The scan with each peak at the m/z of its 1+ ion, or None unless it is deisotoped and has other ions."""
    if scan.peak_charges is None or not (scan.peak_charges > 1).any() or not is_deisotoped(scan):
        return None
    with np.errstate(over="ignore", invalid="ignore"):
        mz = scan.mz + (scan.peak_charges.clip(1) - 1) * (scan.mz - PROTON_DA)
    return replace(scan, mz=mz, peak_charges=None, centroided=True)


def too_heavy_share(scan: Scan) -> float:
    """The share of the multiply charged peaks that would outweigh the precursor; NaN if that is not known."""
    if scan.peak_charges is None or not scan.precursor_mz or not scan.charges:
        return np.nan
    is_multiple = scan.peak_charges > 1
    heaviest_mz = (scan.precursor_mz + 2) * max(scan.charges) / scan.peak_charges[is_multiple].astype(float)
    return float(np.mean(scan.mz[is_multiple] > heaviest_mz))
