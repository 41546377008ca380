"""Oxonium ions, which show that a scan is of a glycopeptide and which monosaccharides its glycan has."""

from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.kernels.jit import lean
from pepchord.kinds.glycans.ions import DIAGNOSTIC_MZ, HEXNAC_MZ, MAIN_OXONIUM_MZ, MINOR_OXONIUM_MZ
from pepchord.scoring.evidence import collides
from pepchord.scoring.precursors import Precursors
from pepchord.spectra.cleaning import match_width_mz, tallest_between
from pepchord.spectra.peaks import Peaks, Spectra
from pepchord.spectra.scan import Activation

_BATCH_SIZE, _SAMPLE_SIZE = 2000, 400
# A glycopeptide's scan has two of the HexNAc ions at this share of its base peak.
_LEAST_HEIGHT = 0.03
# The height of a sugar's ions over that of the HexNAc ions, and the stated bits in favour of the sugar there.
# Faint ions count against it, since an enriched sample has other glycopeptides in most isolation windows.
_SIALIC = (0.003, 0.01, 0.03, 0.1), (-6.0, -2.5, 2.0, 6.0)
# A fucose on the core gives no oxonium ion, so their absence says little.
_BITS_BY_HEIGHT = {"neuac": _SIALIC, "neugc": _SIALIC, "fucose": ((0.002, 0.006, 0.03), (-0.7, 1.0, 5.0))}
_LOW_RESOLUTION_WORTH = 0.5

_IS_COLLISION_MS2 = (pl.col("level") == 2) & pl.col("activation").is_in(
    [each.value for each in Activation if collides(each)]
)


def may_be_glycopeptide(spectra: Spectra) -> Bool:
    """By precursor: it has the HexNAc ions, or has no scan that would have to show them.

    An electron scan with supplemental activation may show them, but often has them faint beside its precursor.
    """
    scans, count = spectra.group_scans.filter(_IS_COLLISION_MS2), spectra.precursors.height
    shows = _shows_hexnac(spectra.peaks, scans)
    must_show = (np.array(HEXNAC_MZ) > scans["low_mz"].to_numpy()[:, None] - 0.5).sum(axis=1) >= 3
    must_show &= scans["activation"].is_in([Activation.CID.value, Activation.HCD.value]).to_numpy()
    precursor = scans["precursor"].to_numpy()
    return np.asarray(
        (np.bincount(precursor, shows, count) > 0) | (np.bincount(precursor, must_show, count) == 0)
    )


def with_oxonium_ions(precursors: Precursors, table: pl.DataFrame) -> pl.DataFrame:
    """The rows that may be glycopeptides."""
    parts = table.iter_slices(_BATCH_SIZE)
    return pl.concat(
        [table.clear(), *(part.filter(may_be_glycopeptide(precursors.fetch(part))) for part in parts)]
    )


def oxonium_share(precursors: Precursors) -> float:
    """Of a sample of a run's collision scans with accurate masses, the share that has the HexNAc ions."""
    spectra = precursors.fetch(precursors.table.gather_every(precursors.table.height // _SAMPLE_SIZE + 1))
    scans = spectra.group_scans.filter(_IS_COLLISION_MS2, "high_resolution")
    return float(_shows_hexnac(spectra.peaks, scans).sum() / max(scans.height, 1))


def sugar_bits(spectra: Spectra) -> F64:
    """(precursors, sugars of DIAGNOSTIC_MZ): the evidence that the glycan has each, from all collision scans."""
    scans = spectra.group_scans.filter(_IS_COLLISION_MS2)
    precursor, count = scans["precursor"].to_numpy(), spectra.precursors.height
    hexnac, faintest, _ = _heights(spectra.peaks, scans, np.array(HEXNAC_MZ))
    total = hexnac.sum(axis=1)
    bits = np.zeros((count, len(DIAGNOSTIC_MZ)))
    for column, (sugar, ions_mz) in enumerate(DIAGNOSTIC_MZ.items()):
        own = _heights(spectra.peaks, scans, np.array(ions_mz))[0].sum(axis=1)
        heights, knots = _BITS_BY_HEIGHT[sugar]
        relative = np.where(own > 0, own, faintest) / np.maximum(total, 1e-30)
        by_scan = np.interp(np.log(np.maximum(relative, 1e-9)), np.log(heights), knots)
        # An ion that is missing may lie just below the scan's faintest peak, and so never counts in favour.
        by_scan = np.where(own > 0, by_scan, np.minimum(by_scan, 0) + (sugar == "fucose") * knots[0] / 2)
        by_scan *= np.where(scans["high_resolution"].to_numpy(), 1.0, _LOW_RESOLUTION_WORTH)
        # The scans of a group isolate the same ions, so they are averaged and not added.
        counts = (total > 0) & (scans["low_mz"].to_numpy() < min(ions_mz))
        bits[:, column] = np.bincount(precursor, by_scan * counts, count)
        bits[:, column] /= np.maximum(np.bincount(precursor, counts, count), 1)
    return bits


def without_oxonium_ions(spectra: Spectra) -> Spectra:
    """They dwarf the backbone's fragments, whose relative heights the ion models judge."""
    scans = spectra.group_scans.filter(_IS_COLLISION_MS2).unique("peaks", maintain_order=True)
    peaks, is_kept = spectra.peaks, np.ones(len(spectra.peaks.mz), np.bool_)
    main_mz = np.array(MAIN_OXONIUM_MZ)
    # At low resolution, removing the minor ions too would remove many of the backbone's.
    by_resolution = main_mz, np.concatenate([main_mz, main_mz + ISOTOPE_STEP_DA, MINOR_OXONIUM_MZ])
    for is_high, ions_mz in enumerate(by_resolution):
        own = scans.filter(pl.col("high_resolution") == bool(is_high))["peaks"].to_numpy(writable=True)
        _mark(peaks, own, bool(is_high), np.sort(ions_mz), is_kept)
    offsets = np.append(0, np.cumsum(is_kept))[peaks.offsets]
    return replace(spectra, peaks=Peaks(peaks.mz[is_kept], peaks.intensity[is_kept], offsets))


def _shows_hexnac(peaks: Peaks, scans: pl.DataFrame) -> Bool:
    height, _, tallest = _heights(peaks, scans, np.array(HEXNAC_MZ))
    return np.asarray((height > _LEAST_HEIGHT * tallest[:, None]).sum(axis=1) >= 2)


def _heights(peaks: Peaks, scans: pl.DataFrame, ions_mz: F64) -> tuple[F64, F64, F64]:
    """For each scan: the height of each ion, of its faintest peak and of its tallest."""
    height, ends = np.zeros((scans.height, len(ions_mz))), np.zeros((2, scans.height))
    rows, is_high = (scans[name].to_numpy(writable=True) for name in ("peaks", "high_resolution"))
    _fill_heights(peaks, rows, is_high, ions_mz, height, ends)
    return height, ends[0], ends[1]


@lean
def _fill_heights(peaks: Peaks, rows: I64, is_high: Bool, ions_mz: F64, height: F64, ends: F64) -> None:
    for scan, row in enumerate(rows):
        span = slice(peaks.offsets[row], peaks.offsets[row + 1])
        mz, intensity = peaks.mz[span], peaks.intensity[span]
        for each in intensity:
            ends[0, scan] = each if ends[0, scan] == 0 or 0 < each < ends[0, scan] else ends[0, scan]
            ends[1, scan] = max(ends[1, scan], each)
        for ion, centre in enumerate(ions_mz):
            width = match_width_mz(centre, is_high[scan])
            peak = tallest_between(mz, intensity, centre - width, centre + width)
            height[scan, ion] = intensity[peak] if peak >= 0 else 0.0


@lean
def _mark(peaks: Peaks, rows: I64, is_high: bool, ions_mz: F64, is_kept: Bool) -> None:
    """Clear `is_kept` for the peaks of some scans that lie at the ions, which are sorted."""
    for row in rows:
        ion = 0
        for peak in range(peaks.offsets[row], peaks.offsets[row + 1]):
            mz = peaks.mz[peak]
            width = match_width_mz(mz, is_high)
            while ion < len(ions_mz) and ions_mz[ion] < mz - width:
                ion += 1
            is_kept[peak] = ion == len(ions_mz) or ions_mz[ion] > mz + width
