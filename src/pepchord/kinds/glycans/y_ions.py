"""Y ions, which are the whole peptide with a part of its glycan. They give the peptide's mass, but no sequence."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import PROTON_DA
from pepchord.kernels.arrays import F64
from pepchord.kinds.glycans.ions import CORE_Y_IONS
from pepchord.scoring.scorer import PreparedBatch

_LIGHTEST_DA = 500.0
_WIDTH_MZ, _ACCURATE_WIDTH_MZ, _ACCURATE_WIDTH_PPM = 0.5, 0.01, 20.0
_MOST_CHARGES = 4
# Accurate masses crowd into about a third of the mass axis.
_CROWDING = 3.0
# No one peak is proof, and the Y ions of a spectrum come and go together.
_MOST_ODDS, _WORTH = 100.0, 0.8
_CORE_DA, _CORE_SHARE = np.array(CORE_Y_IONS).T


class YPeaks(NamedTuple):
    """The peaks of all the collision scans of one precursor, each at every charge that it may have."""

    mass_da: F64  # neutral
    width_da: F64
    weight: F64  # the odds that the peak is a given Y ion and no chance match, if its window were 1 Da wide

    def odds(self, mass_da: F64, slack_da: float = 0.0) -> F64:
        """How much likelier the peaks near each mass are if there is a Y ion. `slack_da` widens their windows."""
        width_da = self.width_da + slack_da
        edge_da = np.concatenate([self.mass_da - width_da, self.mass_da + width_da])
        order, step = np.argsort(edge_da, kind="stable"), self.weight / (2 * width_da)
        level = np.append(0.0, np.cumsum(np.concatenate([step, -step])[order])).clip(0, _MOST_ODDS)
        return np.asarray(level[np.searchsorted(edge_da[order], mass_da)])

    def core_bits(self, peptide_da: F64, slack_da: float = 0.0) -> F64:
        """The evidence of the core's Y ions for each mass of the bare peptide."""
        return ion_bits(self.odds(_CORE_DA[:, None] + peptide_da, slack_da).T, _CORE_SHARE)

    def core_seen(self, peptide_da: float) -> float:
        """The share of the core's Y ions that have a peak."""
        return float((self.odds(peptide_da + _CORE_DA) > 1).mean())


def ion_bits(odds: F64, share: F64) -> F64:
    """The evidence of several ions, along the last axis, each of which shows in a `share` of the spectra."""
    return np.asarray(_WORTH * np.log2((1 - share + share * odds).prod(axis=-1)))


def y_peaks_of(prepared: PreparedBatch) -> Iterator[YPeaks]:
    """For each precursor. As for the markers, a true ion has the intensity rank r with a chance of about 1 / 5r."""
    scans, evidence = prepared.scan_charges, prepared.arrays.evidence
    bounds = prepared.arrays.hypotheses.scan_charge_offsets
    for first, stop in pairwise(bounds):
        own = [scan for scan in range(first, stop) if prepared.is_ms2[scan] and scans.collisions[scan]]
        parts = [np.zeros((3, 0))]
        for scan in own:
            span = slice(evidence.offsets[scan], evidence.offsets[scan + 1])
            mz, known = evidence.mz[span], prepared.fragments.charge[span]
            is_heavy = mz > _LIGHTEST_DA
            mz, known, intensity = mz[is_heavy], known[is_heavy], evidence.intensity[span][is_heavy]
            rank = np.argsort(np.argsort(-intensity, kind="stable"), kind="stable") + 1
            charges = np.arange(1, min(scans.charge[scan], _MOST_CHARGES) + 1)
            peak, which = np.nonzero((known[:, None] == 0) | (known[:, None] == charges))
            charge, is_high = charges[which], scans.high_resolution[scan]
            width_mz = np.maximum(_ACCURATE_WIDTH_MZ, _ACCURATE_WIDTH_PPM * 1e-6 * mz[peak])
            span_da = (mz.max(initial=0) - _LIGHTEST_DA + 100) * charge / (_CROWDING if is_high else 1.0)
            weight = span_da / (5 * rank[peak] * len(charges))
            width_da = charge * (width_mz if is_high else _WIDTH_MZ)
            parts.append(np.array([(mz[peak] - PROTON_DA) * charge, width_da, weight]))
        yield YPeaks(*np.concatenate(parts, axis=1))
