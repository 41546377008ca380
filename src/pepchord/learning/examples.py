"""Identified spectra laid out for fitting: a row for each peak, and a row for each bond."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pepchord.kernels.arrays import F32, F64, I64, offsets_of, take_ragged
from pepchord.kernels.jit import lean
from pepchord.models.ion_models import CHARGE_CLASSES, KINDS, MAX_IONS, PRESENCE_KNOTS, ScanKind
from pepchord.models.peak_features import peak_features, scan_features
from pepchord.scoring.ion_matches import IonMatches, blank_matches, match_ions
from pepchord.scoring.paths import ScoringArrays
from pepchord.scoring.peptide_batch import PeptideBatch, whole_residues_da
from pepchord.scoring.scan_hypotheses import Y_ION
from pepchord.scoring.scorer import PreparedBatch


class Bonds(NamedTuple):
    """The peaks that match each ion type at each bond of many peptides. Every array is (bonds, ions)."""

    peak: I64
    error_mz: F64
    ratio: F64
    fragment_da: F64


@dataclass(frozen=True)
class Examples:
    """The scans of one kind. `bonds.peak` counts within `features`, `mz` and `peak_scan`."""

    scan_charges: I64  # by scan
    charge: I64
    mass_da: F64
    scan_features: F64
    features: F32
    mz: F64
    peak_scan: I64
    bonds: Bonds
    bond_scan: I64

    @property
    def charge_class(self) -> I64:
        return np.minimum(self.charge, CHARGE_CLASSES) - 1

    def presence_features(self, ion: int) -> F64:
        """The features that predict whether a bond shows an ion, as (bonds, PRESENCE_FEATURES)."""
        mass_da = self.mass_da[self.bond_scan]
        place = np.clip(self.bonds.fragment_da[:, ion] / mass_da, 0, 1) * (PRESENCE_KNOTS - 1)
        hats = np.maximum(1 - np.abs(place[:, None] - np.arange(PRESENCE_KNOTS)), 0)
        return np.column_stack([hats, self.scan_features[self.bond_scan]])


def ms2_scan_charges(prepared: PreparedBatch, kind: ScanKind) -> tuple[I64, I64]:
    """The MS2 scan charges of one scan kind, and their precursors."""
    hypotheses = prepared.arrays.hypotheses
    precursor = np.repeat(
        np.arange(prepared.spectra.precursors.height), np.diff(hypotheses.scan_charge_offsets)
    )
    scan_charges = np.flatnonzero(prepared.is_ms2 & (prepared.arrays.evidence.kind == KINDS.index(kind)))
    return scan_charges, precursor[scan_charges]


def labelled_scan_charges(
    prepared: PreparedBatch, peptides: PeptideBatch, kind: ScanKind
) -> tuple[I64, PeptideBatch]:
    """The scan charges of one scan kind whose sequence is known, and that sequence.

    They are the MS2 scans, then each MS3 whose isolated ion has the mass of one of the peptide's y ions. `peptides`
    has a row for each precursor.
    """
    scan_charges, precursor = ms2_scan_charges(prepared, kind)
    hypotheses, labile_sets = prepared.arrays.hypotheses, prepared.arrays.labile_sets
    is_plain_y = (hypotheses.ion == Y_ION) & (hypotheses.loss_da == 0)
    tried = np.flatnonzero(
        is_plain_y & (prepared.arrays.evidence.kind[hypotheses.scan_charge] == KINDS.index(kind))
    )
    parents = peptides.take(
        np.searchsorted(hypotheses.scan_charge_offsets, hypotheses.scan_charge[tried], "right") - 1
    )
    suffix_da = whole_residues_da(parents, labile_sets)[:, ::-1].cumsum(axis=1)[:, ::-1]
    fits = (hypotheses.low_da[tried, None] <= suffix_da) & (suffix_da <= hypotheses.high_da[tried, None])
    rows, start = np.nonzero(fits & (np.arange(fits.shape[1]) < parents.length[:, None] - 2))
    both: Iterable[tuple[Any, Any]] = zip(
        peptides.take(precursor), parents.take(rows).suffixes(start), strict=True
    )
    return np.concatenate([scan_charges, hypotheses.scan_charge[tried[rows]]]), PeptideBatch._make(
        map(np.concatenate, both)
    )


def examples_of(
    prepared: PreparedBatch, peptides: PeptideBatch, kind: ScanKind, scrambled: bool = False
) -> Examples:
    """The examples of one scan kind. `peptides` has a row for each precursor; scrambled, they give false bonds."""
    scan_charges, known = labelled_scan_charges(prepared, peptides, kind)
    known = _scrambled(known) if scrambled else known
    evidence = prepared.arrays.evidence
    peaks, peak_offsets = take_ragged(evidence.offsets, scan_charges)
    bond_offsets = offsets_of(known.length - 1)
    shape = (bond_offsets[-1], MAX_IONS)
    bonds = Bonds(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape), np.zeros(shape))
    _match_all(prepared.arrays, scan_charges, known, blank_matches(), bonds)

    bonds = Bonds(*(column[:, : prepared.arrays.table.ion_count[KINDS.index(kind)]] for column in bonds))  # type: ignore[arg-type]
    bond_scan = np.repeat(np.arange(len(scan_charges)), np.diff(bond_offsets))
    bonds.peak[:] += (bonds.peak >= 0) * (peak_offsets[:-1] - evidence.offsets[scan_charges])[bond_scan, None]
    return Examples(
        scan_charges,
        prepared.scan_charges.charge[scan_charges],
        prepared.scan_charges.mass_da[scan_charges],
        scan_features(prepared.fragments, prepared.scan_charges)[scan_charges],
        peak_features(prepared.fragments, prepared.scan_charges)[peaks],
        evidence.mz[peaks],
        np.repeat(np.arange(len(scan_charges)), np.diff(peak_offsets)),
        bonds,
        bond_scan,
    )


def _scrambled(peptides: PeptideBatch) -> PeptideBatch:
    """Each peptide with its residues shuffled, but for the last."""
    place = np.arange(peptides.codes.shape[1])
    draws = np.random.default_rng(0).random(peptides.codes.shape)
    order = np.where(place < peptides.length[:, None] - 1, draws, place + 1).argsort(axis=1)
    rows = np.arange(len(order))[:, None]
    precursor, length, codes, residue_da, labile, _ = peptides
    return PeptideBatch(precursor, length, codes[rows, order], residue_da[rows, order], labile[rows, order])


@lean
def _match_all(
    arrays: ScoringArrays, scan_charges: I64, peptides: PeptideBatch, matches: IonMatches, out: Bonds
) -> None:
    row = 0
    for scan, scan_charge in enumerate(scan_charges):
        length = peptides.length[scan]
        match_ions(
            arrays, scan_charge, peptides.residue_da[scan, :length], peptides.labile[scan], 0.0, matches
        )
        for bond in range(length - 1):
            for ion in range(MAX_IONS):
                out.peak[row, ion], out.error_mz[row, ion] = (
                    matches.peak[ion, bond],
                    matches.error_mz[ion, bond],
                )
                out.ratio[row, ion], out.fragment_da[row, ion] = (
                    matches.ratio[ion, bond],
                    matches.fragment_da[ion, bond],
                )
            row += 1
