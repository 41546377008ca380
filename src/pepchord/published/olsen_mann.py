"""Olsen and Mann (2004): a binomial score for the MS3 of a candidate's own ion, added to its MS2 score.

An MS3 keeps its four tallest peaks in each 100 m/z. Each of a candidate's ions within 0.8 of the isolated m/z is
fragmented. If k of its n fragments in the scan's range lie within 0.5 of a peak, then P = C(n, k) 0.04^k
0.96^(n-k). We depart from the paper in three ways:
- The candidates are the MS2's best six, which is the length of the shortlist.
- The precursor less a labile group counts as an ion, or the method could not use neutral-loss MS3.
- An ion of charge 3 or more also gives multiply charged fragments. The paper has no such ions.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from pepchord.chemistry.ion_names import ion_name
from pepchord.chemistry.lability import known_lability
from pepchord.chemistry.masses import PROTON_DA, WATER_DA
from pepchord.chemistry.peptides import Peptide
from pepchord.kernels.arrays import F64, I64, Bool, offsets_of
from pepchord.published.levels import BATCH_SIZE, UNRELATED, add_scans, with_ms3
from pepchord.results.matches import peptides_in
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.run import Run

_PEAKS_PER_WINDOW, _WINDOW_MZ = 4, 100.0
_MATCH_MZ = 0.5
_CHANCE = _PEAKS_PER_WINDOW * 2 * _MATCH_MZ / _WINDOW_MZ  # 0.04
_ISOLATION_MZ = 0.8
_SERIES = _B, _Y, _WHOLE = "b", "y", "M"
_SCAN_SPACING_MZ = 1e5  # Adding this much for each scan puts the peaks of all scans on one sorted axis.
_POINTS_PER_BIT = 10 * math.log10(2)


class _Ions(NamedTuple):
    """What the MS3 scans may have isolated. `residue_da` (ions, residues) is 0 outside the ion."""

    pair: I64
    series: I64  # in _SERIES
    charge: I64
    loss_da: F64
    residue_da: F64


def score(candidates: pl.DataFrame, run: Run) -> pl.DataFrame:
    """Add each candidate's best `ms3_score`, -10 log10 P, to its MS2 `score`, which is in natural logs."""
    pairs = with_ms3(candidates, run)
    scored = [_score_pairs(batch, run) for batch in pairs.iter_slices(BATCH_SIZE)]
    unscored = pairs.clear().with_columns(bits=0.0, isolated=pl.lit(UNRELATED))
    best_bits = pl.col("ms3_bits").list.max().fill_null(0.0)
    return add_scans(candidates, pl.concat([unscored, *scored])).with_columns(
        score=pl.col("score") + best_bits * math.log(2), ms3_score=best_bits * _POINTS_PER_BIT
    )


def match_probability(fragments: ArrayLike, matched: ArrayLike) -> F64:
    """The chance of exactly so many matches. The paper uses this point of the binomial, not its tail."""
    from scipy.special import gammaln  # slow to import, and no other method needs it

    n, k = np.asarray(fragments), np.asarray(matched)
    ln_ways = gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
    return np.asarray(np.exp(ln_ways + k * math.log(_CHANCE) + (n - k) * math.log1p(-_CHANCE)))


def tallest_peaks(peaks: Peaks) -> Peaks:
    """The top four in each 100 m/z of each scan."""
    scan = np.repeat(np.arange(len(peaks.offsets) - 1), np.diff(peaks.offsets))
    window = (scan * _SCAN_SPACING_MZ + peaks.mz) // _WINDOW_MZ
    order = np.lexsort((-peaks.intensity, window))
    rank = np.arange(len(order)) - np.searchsorted(window, window)
    kept = np.sort(order[rank < _PEAKS_PER_WINDOW])
    counts = np.bincount(scan[kept], minlength=len(peaks.offsets) - 1)
    return Peaks(peaks.mz[kept], peaks.intensity[kept], offsets_of(counts))


def _score_pairs(pairs: pl.DataFrame, run: Run) -> pl.DataFrame:
    """The pairs of a candidate and an MS3, with the `bits` and the name of the ion that suits each best."""
    ions = _isolated_ions(peptides_in(pairs), pairs["charge"].to_numpy(), pairs["ion_mz"].to_numpy())
    rows, scan = np.unique(pairs["row"].to_numpy(), return_inverse=True)
    fragment_mz = _fragment_mz(ions)
    low_mz, high_mz = (pairs[name].to_numpy()[ions.pair, None] for name in ("low_mz", "high_mz"))
    in_range = (fragment_mz >= np.maximum(low_mz - _MATCH_MZ, PROTON_DA)) & (
        fragment_mz <= high_mz + _MATCH_MZ
    )
    is_matched = in_range & _has_peak(tallest_peaks(run.peaks(rows)), scan[ions.pair], fragment_mz)
    ion_bits = -np.log2(match_probability(in_range.sum(axis=1), is_matched.sum(axis=1)))

    bits, isolated = np.zeros(pairs.height), [UNRELATED] * pairs.height
    lengths = np.count_nonzero(ions.residue_da, axis=1)
    for ion in np.argsort(ion_bits, kind="stable"):  # The best ion comes last, and overwrites the others.
        name = ion_name(_SERIES[ions.series[ion]], lengths[ion], ions.loss_da[ion], ions.charge[ion])
        bits[ions.pair[ion]], isolated[ions.pair[ion]] = ion_bits[ion], name
    return pairs.with_columns(bits=bits, isolated=pl.Series(isolated, dtype=pl.String))


def _isolated_ions(peptides: Sequence[Peptide], precursor_charge: I64, ion_mz: F64) -> _Ions:
    """Every b ion, y ion and precursor less a labile group that has the isolated m/z."""
    residue_da, loss_da = _residues_and_losses(peptides)
    prefix_da = np.cumsum(residue_da, axis=1)
    whole_da = prefix_da[:, -1:] + WATER_DA
    has_bond_after = np.roll(residue_da, -1, axis=1) > 0
    # The axes are (peptides, series, residues). A b or y ion is cut after the residue; M has lost its labile group.
    mass_da = np.stack([prefix_da, whole_da - prefix_da, whole_da - loss_da], axis=1)
    exists = np.stack([has_bond_after & (residue_da > 0)] * 2 + [loss_da > 0], axis=1)
    unit_da = (ion_mz - PROTON_DA)[:, None, None]
    charges = np.maximum(np.rint(mass_da / unit_da), 1).astype(np.int64)
    fits = (np.abs(mass_da / charges - unit_da) <= _ISOLATION_MZ) & (
        charges <= precursor_charge[:, None, None]
    )
    pair, series, place = np.nonzero(exists & fits)

    after = np.arange(residue_da.shape[1]) - place[:, None]
    is_b, is_y, is_whole = (series[:, None] == _SERIES.index(name) for name in (_B, _Y, _WHOLE))
    lost_da = loss_da[pair] * (is_whole & (after == 0))
    ion_da = residue_da[pair] * (is_whole | is_b & (after <= 0) | is_y & (after > 0)) - lost_da
    return _Ions(pair, series, charges[pair, series, place], lost_da.sum(axis=1), ion_da)


def _residues_and_losses(peptides: Sequence[Peptide]) -> tuple[F64, F64]:
    """(peptides, residues), padded with 0: each residue's mass, and what it most readily loses."""
    residue_da, loss_da = np.zeros((2, len(peptides), max(len(each.sequence) for each in peptides) + 1))
    for row, peptide in enumerate(peptides):
        residue_da[row, : len(peptide.sequence)] = peptide.residue_masses_da()
        for index, modification in peptide.modifications:
            is_on_residue = 0 <= index < len(peptide.sequence)
            if is_on_residue and (lability := known_lability(modification, peptide.sequence[index])):
                loss_da[row, index] = lability.precursor_losses_da[0]
    return residue_da, loss_da


def _fragment_mz(ions: _Ions) -> F64:
    """(ions, fragments), padded with 0. An ion's fragments have one charge fewer at most, and at least one."""
    prefix_da = np.cumsum(ions.residue_da, axis=1)
    is_bond = (ions.residue_da > 0) & (np.roll(ions.residue_da, -1, axis=1) > 0)
    # The y ions of a b ion lack the C-terminal water.
    suffix_da = prefix_da[:, -1:] - prefix_da + WATER_DA * (ions.series != _SERIES.index(_B))[:, None]
    most = np.maximum(ions.charge - 1, 1)[:, None]
    return np.hstack(
        [
            np.where(is_bond & (charge <= most), mass_da / charge + PROTON_DA, 0.0)
            for charge in range(1, most.max(initial=1) + 1)
            for mass_da in (prefix_da, suffix_da)
        ]
    )


def _has_peak(peaks: Peaks, scan: I64, mz: F64) -> Bool:
    axis = np.repeat(np.arange(len(peaks.offsets) - 1), np.diff(peaks.offsets)) * _SCAN_SPACING_MZ + peaks.mz
    wanted = scan[:, None] * _SCAN_SPACING_MZ + mz
    return np.asarray(np.searchsorted(axis, wanted + _MATCH_MZ) > np.searchsorted(axis, wanted - _MATCH_MZ))
