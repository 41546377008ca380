"""What one scan says about each residue of a candidate, and about the bond that follows it."""

import math
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import AMMONIA_DA, CO_DA, PROTON_DA, WATER_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.kernels.arrays import F32, F64, I64, U8, Bool, offsets_of, take_ragged
from pepchord.kernels.jit import inline, lean
from pepchord.models.intensities import (
    INPUTS,
    INTENSITY_IONS,
    NETWORKS,
    SCRATCH_SIZE,
    Networks,
    describe_bonds,
    predict,
)
from pepchord.models.ion_models import KINDS, MAX_IONS, Models
from pepchord.scoring.ion_matches import OUT_OF_RANGE, IonMatches, blank_matches, match_ions
from pepchord.scoring.ladders import MAX_REACH_MZ, error_scale_mz, ion_absence, peak_odds
from pepchord.scoring.paths import ScoringArrays
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch
from pepchord.spectra.cleaning import first_at_least
from pepchord.spectra.scan import Activation

_MAIN = tuple(map(str, INTENSITY_IONS))
_CLASSES = (*_MAIN, "b loss", "y loss", "a")
_OWN_KINDS = ("P", "G", "Q", "E", "N", "RKH", "ST")
_NEXT_KINDS = ("P", "G", "QE")
# A height is ln(intensity / the scan's faintest) + 1, over 4, and is 0 for no peak.
FEATURES = (
    "bits",  # of the bond, as on a ladder, but with each peak counted once
    "gain",  # the same without the misses
    "explained",  # the bond's share of the scan, in square roots of intensity
    *(f"{name} gain" for name in _CLASSES),
    *(f"{name} {what}" for name in _MAIN for what in ("height", "expected", "surprise", "missed")),
    "b error",
    "y error",
    "b error for its height",
    "y error for its height",
    "agreement",
    "disagreement",
    "gain before",
    "gain after",
    "y surprise step",
    "immonium",
    "immonium due",
    "immonium missed",
    "first immonium",
    "internal b2",
    "internal a2",
    "longer internals",
    "internal losses",
    "first",
    "second",
    "last but one",
    "last",
    "place",
    "3+ or more",
    "trap",
    "low resolution",
    *(f"is {letters}" for letters in _OWN_KINDS),
    *(f"before {letters}" for letters in _NEXT_KINDS),
)
BITS, GAIN, _EXPLAINED = range(3)
_CLASS_GAIN, _HEIGHTS, _ERRORS, _AGREEMENT, _NEIGHBOURS, _IMMONIUM, _INTERNAL, _PLACE, _SCAN, _KIND = map(
    FEATURES.index,
    (
        *("b gain", "b height", "b error", "agreement", "gain before"),
        *("immonium", "internal b2", "first", "3+ or more", "is P"),
    ),
)
_KIND_FLAGS = np.array(
    [[chr(code) in kind for kind in _OWN_KINDS + _NEXT_KINDS] for code in range(128)], "f4"
)
_OWN_COUNT = len(_OWN_KINDS)
# How readily HCD gives each residue's immonium ion: textbook knowledge, as a starting point.
_IMMONIUM_DUE = np.array(
    [
        next((due for kind, due in (("HFYW", 1.0), ("LMC", 0.5), ("PVEQ", 0.3)) if chr(code) in kind), 0.0)
        for code in range(128)
    ]
)
_LONGEST_INTERNAL = 5
_EXPLAINING_BITS = 0.5
_PROLINE = ord("P")


class Rows(NamedTuple):
    """A row for each residue of each candidate under each MS2 scan."""

    features: F32
    candidate: I64
    residue: I64
    is_collisional: Bool  # otherwise only BITS and GAIN are filled
    explained: F64  # by candidate: the mean share of its scans' intensity


class _Tables(NamedTuple):
    """Look-up tables: the first four are by scan kind, and `height` and `weight` are by peak."""

    networks: Networks
    network: I64  # -1 where none applies
    is_low: Bool
    ion_class: I64  # (kinds, ions): in _CLASSES
    height: F64
    weight: F64  # its share of its scan, in square roots of intensity


class _Scratch(NamedTuple):
    matches: IonMatches
    peak_gain: F64  # by peak: the most bits that any ion has gained from it
    observed: F64  # (bonds, INTENSITY_IONS): heights, or -1 out of range
    inputs: F32
    network: F32
    expected: F32


def residue_rows(
    prepared: PreparedBatch, models: Models, networks: Networks, peptides: PeptideBatch, scan_charges: I64
) -> Rows:
    """The FEATURES of every residue of every peptide. `scan_charges` are those of the MS2 scans to use, in order."""
    evidence, hypotheses = prepared.arrays.evidence, prepared.arrays.hypotheses
    by_precursor = np.searchsorted(scan_charges, hypotheses.scan_charge_offsets)
    positions, by_candidate = take_ragged(by_precursor, peptides.precursor)
    candidate = np.repeat(np.arange(len(peptides.length)), np.diff(by_candidate))
    scan_charge, length = scan_charges[positions], peptides.length[candidate]
    tables, offsets = _tables(prepared, models, networks), offsets_of(length)
    rows = Rows(
        np.zeros((offsets[-1], len(FEATURES)), np.float32),
        np.repeat(candidate, length),
        np.arange(offsets[-1]) - np.repeat(offsets[:-1], length),
        np.repeat(tables.network[evidence.kind[scan_charge]] >= 0, length),
        np.zeros(len(peptides.length)),
    )
    bonds = MAX_PEPTIDE_LENGTH
    scratch = _Scratch(
        blank_matches(),
        np.zeros(len(evidence.mz)),
        np.zeros((bonds, len(INTENSITY_IONS))),
        np.zeros((bonds, INPUTS), np.float32),
        np.zeros(SCRATCH_SIZE, np.float32),
        np.zeros((bonds, len(INTENSITY_IONS)), np.float32),
    )
    _describe(
        prepared.arrays,
        tables,
        prepared.scan_charges.charge,
        peptides,
        candidate,
        scan_charge,
        offsets,
        scratch,
        rows,
    )
    rows.explained[:] /= np.maximum(np.diff(by_candidate), 1)
    return rows


def _tables(prepared: PreparedBatch, models: Models, networks: Networks) -> _Tables:
    network_of = {Activation.CID: NETWORKS.index("trap"), Activation.HCD: NETWORKS.index("beam")}
    ion_class = np.zeros((len(KINDS), MAX_IONS), np.int64)
    for row, kind in enumerate(KINDS):
        ion_class[row, : len(models[kind].ions)] = [_class_of(ion) for ion in models[kind].ions]
    root, bounds = (
        np.sqrt(prepared.fragments.intensity, dtype=np.float64),
        np.unique(prepared.fragments.offsets),
    )
    faintest, whole = (
        np.repeat(how.reduceat(root, bounds[:-1]), np.diff(bounds)) for how in (np.minimum, np.add)
    )
    return _Tables(
        networks,
        np.array([network_of.get(kind.activation, -1) for kind in KINDS]),
        np.array([not kind.high_resolution for kind in KINDS]),
        ion_class,
        np.log(root / faintest) / 2 + 0.25,
        root / whole,
    )


def _class_of(ion: IonType) -> int:
    series = "b" if ion.is_prefix else "y"
    name = "a" if ion.series == "a" else f"{series} loss" if ion.shift else series + "^2" * (ion.charge > 1)
    return _CLASSES.index(name)


@lean
def _describe(
    arrays: ScoringArrays,
    tables: _Tables,
    charges: I64,
    peptides: PeptideBatch,
    candidates: I64,
    scan_charges: I64,
    offsets: I64,
    scratch: _Scratch,
    rows: Rows,
) -> None:
    for pair, scan_charge in enumerate(scan_charges):
        row, out = candidates[pair], rows.features[offsets[pair] : offsets[pair + 1]]
        length, kind = peptides.length[row], arrays.evidence.kind[scan_charge]
        codes, residue_da = peptides.codes[row, :length], peptides.residue_da[row, :length]
        match_ions(arrays, scan_charge, residue_da, peptides.labile[row, :length], 0.0, scratch.matches)
        rows.explained[row] += _weigh_ions(arrays, tables, scan_charge, codes, scratch, out)
        if tables.network[kind] < 0:
            continue
        describe_bonds(codes, residue_da, peptides.labile[row], charges[scan_charge], scratch.inputs)
        bonds = scratch.inputs[: length - 1]
        predict(tables.networks, tables.network[kind], bonds, scratch.network, scratch.expected)
        _compare_intensities(scratch.observed, scratch.expected, out)
        _describe_errors(arrays, tables, scan_charge, scratch, out)
        _find_side_ions(arrays, tables, scan_charge, codes, residue_da, scratch.peak_gain, out)
        _describe_context(codes, charges[scan_charge], tables.network[kind] == 0, tables.is_low[kind], out)


@inline
def _weigh_ions(
    arrays: ScoringArrays, tables: _Tables, scan_charge: int, codes: U8, scratch: _Scratch, out: F32
) -> float:
    """Fill the gains and `observed`, and return the share of the intensity that is explained."""
    table, evidence, matches, peak_gain = arrays.table, arrays.evidence, scratch.matches, scratch.peak_gain
    kind, peaks = (
        evidence.kind[scan_charge],
        range(evidence.offsets[scan_charge], evidence.offsets[scan_charge + 1]),
    )
    explained = 0.0
    for peak in peaks:
        peak_gain[peak] = 0
    for bond in range(len(codes) - 1):
        for main in range(len(_MAIN)):
            scratch.observed[bond, main] = -1
    for ion in range(table.ion_count[kind]):
        which, worth = tables.ion_class[kind, ion], table.worth[kind, ion]
        for bond in range(len(codes) - 1):
            peak, height = matches.peak[ion, bond], 0.0
            # The ring of proline holds together when its N-C-alpha bond breaks.
            if peak == OUT_OF_RANGE or (
                table.ion_is_electron_type[kind, ion] and codes[bond + 1] == _PROLINE
            ):
                continue
            absence = ion_absence(evidence, scan_charge, ion, matches.fragment_da[ion, bond])
            out[bond, BITS] -= worth * absence
            if peak >= 0:
                odds = peak_odds(evidence, peak, ion, matches.ratio[ion, bond], absence)
                bits = math.log2(np.float32(1 + odds))
                new_bits = max(bits - peak_gain[peak] / worth, 0.0)
                if peak_gain[peak] <= _EXPLAINING_BITS < peak_gain[peak] + worth * new_bits:
                    explained += tables.weight[peak]
                    out[bond, _EXPLAINED] += 20 * tables.weight[peak]
                peak_gain[peak] += worth * new_bits
                out[bond, BITS] += worth * new_bits
                out[bond, GAIN] += worth * new_bits
                out[bond, _CLASS_GAIN + which] += new_bits
                height = tables.height[peak] if new_bits > 0.3 else 0.0
            if which < len(_MAIN) and (height or absence):
                scratch.observed[bond, which] = max(scratch.observed[bond, which], height)
    return explained


@inline
def _compare_intensities(observed: F64, expected: F32, out: F32) -> None:
    """Scale the predicted square roots of intensity to the scan, and compare them with each ion's own."""
    bonds, sum_xx, sum_xy, sum_yy = len(out) - 1, 1e-6, 1e-6, 1e-6
    for bond in range(bonds):
        for main in range(len(_MAIN)):
            if observed[bond, main] >= 0:
                x, y = expected[bond, main], _root_intensity(observed[bond, main])
                sum_xx, sum_xy, sum_yy = sum_xx + x * x, sum_xy + x * y, sum_yy + y * y
    scale, last_surprise = math.sqrt(sum_yy / sum_xx), 0.0
    for bond in range(bonds):
        row = out[bond]
        for main in range(len(_MAIN)):
            height, column = observed[bond, main], _HEIGHTS + 4 * main
            if height < 0:
                continue
            x, y = expected[bond, main], _root_intensity(height) / scale
            due = math.log(1 + scale * x * 1.6) / 2
            row[column], row[column + 1] = height, due
            row[column + 2], row[column + 3] = abs(height - due) * (height > 0), due * (height == 0)
            row[_AGREEMENT] += math.sqrt(x * y)
            row[_AGREEMENT + 1] += (math.sqrt(x + 0.05) - math.sqrt(y + 0.05)) ** 2
        surprise = row[_HEIGHTS + 4] - row[_HEIGHTS + 5]
        row[_NEIGHBOURS + 2], last_surprise = abs(surprise - last_surprise), surprise
        row[_NEIGHBOURS + 1] = out[bond + 1, GAIN]
        out[bond + 1, _NEIGHBOURS] = row[GAIN]


@inline
def _root_intensity(height: float) -> float:
    return math.exp(2 * height - 0.5) if height else 0.0


@inline
def _describe_errors(
    arrays: ScoringArrays, tables: _Tables, scan_charge: int, scratch: _Scratch, out: F32
) -> None:
    """The errors of the b and y ions, once the drift that the whole scan shares has been taken out."""
    matches, kind = scratch.matches, arrays.evidence.kind[scan_charge]
    drift = 0.0
    for is_final in (False, True):
        pull, weight = 0.0, 4.0
        for ion in range(arrays.table.ion_count[kind]):
            which = tables.ion_class[kind, ion]
            for bond in range(len(out) - 1 if which < 2 else 0):
                if scratch.observed[bond, which] > 0 and matches.peak[ion, bond] >= 0:
                    mz = arrays.evidence.mz[matches.peak[ion, bond]]
                    error = matches.error_mz[ion, bond] / error_scale_mz(arrays.table.error[kind], mz) - drift
                    sharpness = (1 + 4 * scratch.observed[bond, which]) ** 2
                    trust = sharpness / (1 + sharpness * error**2 / 4)
                    pull, weight = pull + trust * error, weight + trust
                    if is_final:
                        out[bond, _ERRORS + which] = math.log(1 + 4 * error**2)
                        out[bond, _ERRORS + 2 + which] = math.log(1 + sharpness * error**2)
        drift = pull / weight


@inline
def _find_side_ions(
    arrays: ScoringArrays,
    tables: _Tables,
    scan_charge: int,
    codes: U8,
    residue_da: F64,
    peak_gain: F64,
    out: F32,
) -> None:
    """Find immonium and internal ions among the unexplained peaks. They show residues where no b or y ion does."""
    evidence, kind = arrays.evidence, arrays.evidence.kind[scan_charge]
    span = slice(evidence.offsets[scan_charge], evidence.offsets[scan_charge + 1])
    mz, height, peak_gain, error = (
        evidence.mz[span],
        tables.height[span],
        peak_gain[span],
        arrays.table.error[kind],
    )
    seen = 0
    for index, code in enumerate(codes):
        row, immonium_mz, bit = out[index], residue_da[index] - CO_DA + PROTON_DA, 1 << (code - 65)
        if immonium_mz >= evidence.range_mz[scan_charge, 0] - 1 and not seen & bit:
            peak = _peak_at(mz, immonium_mz, error)
            row[_IMMONIUM], row[_IMMONIUM + 1] = height[peak] if peak >= 0 else 0.0, _IMMONIUM_DUE[code]
            row[_IMMONIUM + 2], row[_IMMONIUM + 3] = (
                _IMMONIUM_DUE[code] * (peak < 0),
                row[_IMMONIUM] * (index == 0),
            )
        seen |= bit
        if index == 0 or tables.network[kind] == 0:
            continue
        ion_mz = residue_da[index] + PROTON_DA
        for last in range(index + 1, min(index + _LONGEST_INTERNAL, len(codes) - 1)):
            ion_mz += residue_da[last]
            is_pair = last == index + 1
            row[_INTERNAL + (0 if is_pair else 2)] += _explain_peak(mz, height, peak_gain, ion_mz, error)
            if last <= index + 2:
                row[_INTERNAL + (1 if is_pair else 3)] += _explain_peak(
                    mz, height, peak_gain, ion_mz - CO_DA, error
                )
                for loss_da in (WATER_DA, AMMONIA_DA):
                    row[_INTERNAL + 3] += _explain_peak(mz, height, peak_gain, ion_mz - loss_da, error)


@inline
def _peak_at(mz: F64, wanted_mz: float, error: F64) -> int:
    width_mz = min(2 * error_scale_mz(error, wanted_mz) + 0.001, MAX_REACH_MZ / 2)
    peak = first_at_least(mz, wanted_mz - width_mz)
    return peak if peak < len(mz) and mz[peak] <= wanted_mz + width_mz else -1


@inline
def _explain_peak(mz: F64, height: F64, peak_gain: F64, wanted_mz: float, error: F64) -> float:
    """The height of an unexplained peak at this m/z, which then counts as explained; or 0 if there is none."""
    peak = _peak_at(mz, wanted_mz, error)
    if peak < 0 or peak_gain[peak] > _EXPLAINING_BITS:
        return 0.0
    peak_gain[peak] = 1.0
    return float(height[peak])


@inline
def _describe_context(codes: U8, charge: int, is_trap: bool, is_low: bool, out: F32) -> None:
    last = len(codes) - 1
    for index, code in enumerate(codes):
        row = out[index]
        row[_PLACE], row[_PLACE + 1], row[_PLACE + 2] = index == 0, index == 1, index == last - 1
        row[_PLACE + 3], row[_PLACE + 4] = index == last, index / last
        row[_SCAN], row[_SCAN + 1], row[_SCAN + 2] = charge > 2, is_trap, is_low
        for flag in range(_OWN_COUNT):
            row[_KIND + flag] = _KIND_FLAGS[code, flag]
        for flag in range(_OWN_COUNT, _KIND_FLAGS.shape[1] if index < last else 0):
            row[_KIND + flag] = _KIND_FLAGS[codes[index + 1], flag]
