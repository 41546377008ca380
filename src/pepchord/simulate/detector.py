"""From product ions to a peak list: counting, isotopes, noise, resolution and mass error."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.kernels.arrays import F32, F64, I64
from pepchord.simulate.molecules import Products

_ISOTOPES = np.arange(4)[:, None]
_FACTORIALS = np.array([1, 1, 2, 6])[:, None]
_DA_PER_HEAVY_ATOM = 1850.0  # of an average peptide
_PEPTIDE_MASS_PER_NUCLEON_DA = 1.0005
INTENSITY_PER_ION = 25.0
_MS1_SPIKES, _MS1_LEAST_IONS = 150, 10.0
NOISE = -1


class Recording(NamedTuple):
    """`source` is the product that gave each peak most of its height, or NOISE."""

    mz: F64
    intensity: F32
    source: I64


@dataclass(frozen=True)
class Detector:
    """`error_da` is the standard deviation of a typical peak; None is usual for the resolution."""

    high_resolution: bool
    error_da: float | None = None
    offset_ppm: float = 0.0

    def record(
        self,
        ions: Products,
        background: float,
        parent_mz: float,
        range_mz: tuple[float, float],
        rng: np.random.Generator,
    ) -> Recording:
        """`ions.share` is the expected count of each ion; `background` scales the chemical noise."""
        signal = _count(ions, rng)
        noise = self._noise(background, parent_mz, rng)
        mz, counts, source = (np.concatenate(pair) for pair in zip(signal, noise, strict=True))
        mz, counts, source = self._merge(mz, counts, source)
        heights = counts * rng.lognormal(0, 0.2, len(counts))
        mz = mz * (1 + 1e-6 * self.offset_ppm) + self._errors_da(mz, counts, rng)
        # An ion trap detects single ions, while an Orbitrap needs several to exceed its electronic noise.
        floor = max(3.0 if self.high_resolution else 1.5, 1e-3 * heights.max(initial=0))
        seen = np.flatnonzero((heights >= floor) & (mz >= range_mz[0]) & (mz <= range_mz[1]))
        seen = seen[np.argsort(mz[seen], kind="stable")]
        return Recording(mz[seen], (heights[seen] * INTENSITY_PER_ION).astype(np.float32), source[seen])

    def record_ms1(
        self,
        mz: F64,
        expected: F64,
        error_ppm: float,
        range_mz: tuple[float, float],
        rng: np.random.Generator,
    ) -> tuple[F64, F32]:
        """The peaks of an MS1 scan, from the expected count of ions at each m/z, with spikes of noise."""
        spikes = rng.poisson(_MS1_SPIKES)
        mz = np.append(mz, rng.triangular(range_mz[0], 500, range_mz[1], spikes))
        counts: F64 = np.append(
            rng.poisson(expected).astype(np.float64), _MS1_LEAST_IONS * rng.lognormal(0.3, 0.4, spikes)
        )
        mz, counts, _ = self._merge(mz[counts > 0], counts[counts > 0], np.flatnonzero(counts))
        errors_ppm = self.offset_ppm + error_ppm * rng.normal(0, np.sqrt(0.25 + 8 / counts))
        mz, heights = mz * (1 + 1e-6 * errors_ppm), counts * rng.lognormal(0, 0.1, len(counts))
        seen = np.flatnonzero((heights >= _MS1_LEAST_IONS) & (mz >= range_mz[0]) & (mz <= range_mz[1]))
        seen = seen[np.argsort(mz[seen], kind="stable")]
        return mz[seen], (heights[seen] * INTENSITY_PER_ION).astype(np.float32)

    def _noise(self, background: float, parent_mz: float, rng: np.random.Generator) -> tuple[F64, F64, I64]:
        """Fragments of the many faint ions in the window, which have peptide-like masses, and spikes."""
        count = rng.poisson(background * (45 if self.high_resolution else 130))
        charge = np.where(rng.random(count) < 0.15, 2, 1)
        peak_mz = min(250.0, parent_mz) if self.high_resolution else parent_mz
        nucleons = np.round(rng.triangular(0, peak_mz, 2.1 * parent_mz, count) * charge)
        mz = (nucleons * _PEPTIDE_MASS_PER_NUCLEON_DA + rng.normal(0, 0.02 + 3e-5 * nucleons)) / charge
        spikes = rng.random(count) < 0.2
        mz += spikes * rng.uniform(-0.5, 0.5, count)
        return mz, rng.lognormal(1.3 if self.high_resolution else 0.9, 0.6, count), np.full(count, NOISE)

    def _merge(self, mz: F64, counts: F64, source: I64) -> tuple[F64, F64, I64]:
        """Ions that the analyzer cannot resolve become one centroid."""
        if not len(mz):
            return mz, counts, source
        order = np.argsort(mz, kind="stable")
        mz, counts, source = mz[order], counts[order], source[order]
        apart = np.diff(mz, prepend=-np.inf) > (2e-5 * mz if self.high_resolution else 0.4)
        starts = np.flatnonzero(apart)
        total = np.add.reduceat(counts, starts)
        tallest = np.lexsort((-counts, np.cumsum(apart)))[starts]
        return np.add.reduceat(mz * counts, starts) / total, total, source[tallest]

    def _errors_da(self, mz: F64, counts: F64, rng: np.random.Generator) -> F64:
        """A centroid of few ions is less accurate, and the whole scan drifts a little."""
        usual_da = 3.5e-6 * np.maximum(mz, 300) if self.high_resolution else 0.09
        scale_da = usual_da if self.error_da is None else self.error_da
        errors: F64 = scale_da * (rng.normal(0, np.sqrt(0.5 + 3 / (counts + 1))) + rng.normal(0, 0.3))
        return errors


def _count(ions: Products, rng: np.random.Generator) -> tuple[F64, F64, I64]:
    """The m/z, count and product of each isotope peak that at least one ion reached."""
    likely = np.flatnonzero((ions.share > 0.02) & (ions.mz > 0))
    mz, charge = ions.mz[likely], ions.charge[likely]
    heavy = mz * charge / _DA_PER_HEAVY_ATOM
    counts = rng.poisson(ions.share[likely] * np.exp(-heavy) * heavy**_ISOTOPES / _FACTORIALS)
    isotope, column = np.nonzero(counts)
    peak_mz = mz[column] + isotope * ISOTOPE_STEP_DA / charge[column]
    return peak_mz, counts[isotope, column].astype(np.float64), likely[column]
