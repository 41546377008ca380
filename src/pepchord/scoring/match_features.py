"""Features of a match that a ladder cannot hold, because they depend on the sequence or on several bonds."""

import math
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import WATER_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.kernels.arrays import F32, F64, I64, U8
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
from pepchord.models.ion_models import KINDS, Models
from pepchord.results.matches import MATCH_FEATURES
from pepchord.scoring.ion_matches import OUT_OF_RANGE, IonMatches, blank_matches, match_ions
from pepchord.scoring.labile_sets import set_shift
from pepchord.scoring.ladders import UNITS_PER_BIT, error_scale_mz, ion_absence, ion_worth, peak_odds
from pepchord.scoring.paths import UNRELATED, ScoringArrays
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scan_hypotheses import B_ION
from pepchord.scoring.scorer import Explanations, PreparedBatch
from pepchord.spectra.scan import Activation

(
    _EXACT,
    _EXPECTED,
    _COSINE,
    _MISSING,
    _EXPLAINED,
    _TOP,
    _SEEN,
    _RUN,
    _BOTH,
    _ERROR,
    _AT_PROLINE,
    _TWO_SCANS,
    _WEAKEST,
    _PREDICTED,
) = range(len(MATCH_FEATURES))
_SEEN_BITS = 1.5
_TOP_PEAKS = 10
_PROLINE = ord("P")


class _Tables(NamedTuple):
    networks: Networks
    network: I64  # by kind of scan; -1 where none applies
    ion_column: I64  # (kinds, INTENSITY_IONS): the ion in the model, or -1


class _Scratch(NamedTuple):
    matches: IonMatches
    peak_bits: F64  # by peak of the current scan: the most that any ion gains from it
    side_bits: F64  # (sides, bonds), of the current scan
    group_bits: F64  # (sides, bonds)
    seen_by: I64  # by bond: how many scans show it
    inputs: F32
    network: F32
    expected: F32


def match_features(
    prepared: PreparedBatch,
    models: Models,
    peptides: PeptideBatch,
    explained: Explanations,
    networks: Networks,
) -> F64:
    """(peptides, MATCH_FEATURES). Nothing here sees a protein or a decoy label."""
    network_of = {Activation.CID: NETWORKS.index("trap"), Activation.HCD: NETWORKS.index("beam")}
    tables = _Tables(
        networks,
        np.array([network_of.get(kind.activation, -1) for kind in KINDS]),
        np.array(
            [
                [
                    (*models[kind].ions, ion).index(ion) if ion in models[kind].ions else -1
                    for ion in INTENSITY_IONS
                ]
                for kind in KINDS
            ]
        ),
    )
    bonds = MAX_PEPTIDE_LENGTH
    scratch = _Scratch(
        blank_matches(),
        np.zeros(np.diff(prepared.arrays.evidence.offsets).max(initial=0) + 1),
        np.zeros((2, bonds)),
        np.zeros((2, bonds)),
        np.zeros(bonds, np.int64),
        np.zeros((bonds, INPUTS), np.float32),
        np.zeros(SCRATCH_SIZE, np.float32),
        np.zeros((bonds, len(INTENSITY_IONS)), np.float32),
    )
    features = np.zeros((len(peptides.length), len(MATCH_FEATURES)))
    _describe(prepared.arrays, tables, prepared.scan_charges.charge, peptides, explained, scratch, features)
    return features


@lean
def _describe(
    arrays: ScoringArrays,
    tables: _Tables,
    charges: I64,
    peptides: PeptideBatch,
    explained: Explanations,
    scratch: _Scratch,
    features: F64,
) -> None:
    hypotheses = arrays.hypotheses
    for row, precursor in enumerate(peptides.precursor):
        out, length, scans, predicted = features[row], peptides.length[row], 0, 0
        set_shift(arrays.labile_sets, peptides.shift_da, row)
        for bond in range(length):
            scratch.group_bits[0, bond] = scratch.group_bits[1, bond] = scratch.seen_by[bond] = 0
        scan_count = hypotheses.scan_offsets[precursor + 1] - hypotheses.scan_offsets[precursor]
        out[_WEAKEST] = 10.0 if scan_count > 1 else 0.0
        for place in range(scan_count):
            hypothesis = explained.choice[row, place]
            if scan_count > 1:
                out[_WEAKEST] = min(out[_WEAKEST], explained.share[row, place] / UNITS_PER_BIT)
            if hypothesis == UNRELATED:
                continue
            scan_charge, start, stop = (
                hypotheses.scan_charge[hypothesis],
                explained.start[row, place],
                explained.stop[row, place],
            )
            codes, residue_da = peptides.codes[row, start:stop], peptides.residue_da[row, start:stop]
            labile, is_b_ion = peptides.labile[row, start:stop], hypotheses.ion[hypothesis] == B_ION
            match_ions(arrays, scan_charge, residue_da, labile, -WATER_DA * is_b_ion, scratch.matches)
            bits = _weigh_ions(arrays, scan_charge, codes, scratch, out)
            # For an MS3 of a neutral loss the ladder tries more masses than `match_ions`, so the two differ.
            if not hypotheses.loss_da[hypothesis]:
                out[_EXACT] += bits - explained.share[row, place] / UNITS_PER_BIT
            _explain_peaks(arrays, scan_charge, scratch.peak_bits, out)
            scans += 1
            for bond in range(stop - start - 1):
                scratch.seen_by[start + bond] += (
                    scratch.side_bits[0, bond] + scratch.side_bits[1, bond] > _SEEN_BITS
                )
                for side in range(2):
                    scratch.group_bits[side, start + bond] += scratch.side_bits[side, bond]
            kind = arrays.evidence.kind[scan_charge]
            if tables.network[kind] >= 0 and not is_b_ion:
                describe_bonds(codes, residue_da, labile, charges[scan_charge], scratch.inputs)
                predict(
                    tables.networks,
                    tables.network[kind],
                    scratch.inputs[: len(codes) - 1],
                    scratch.network,
                    scratch.expected,
                )
                _compare_intensities(arrays, tables.ion_column[kind], len(codes) - 1, scratch, out)
                predicted += 1
        for feature in (_EXPLAINED, _TOP, _ERROR):
            out[feature] /= max(scans, 1)
        for feature in (_COSINE, _MISSING):
            out[feature] /= max(predicted, 1)
        out[_PREDICTED] = predicted > 0
        _describe_coverage(scratch, length - 1, out)


@inline
def _weigh_ions(arrays: ScoringArrays, scan_charge: int, codes: U8, scratch: _Scratch, out: F64) -> float:
    """Fill `peak_bits` and `side_bits`, and return the score when each peak counts once."""
    table, evidence, matches = arrays.table, arrays.evidence, scratch.matches
    kind, first = evidence.kind[scan_charge], evidence.offsets[scan_charge]
    for peak in range(evidence.offsets[scan_charge + 1] - first):
        scratch.peak_bits[peak] = 0
    for bond in range(len(codes)):
        scratch.side_bits[0, bond] = scratch.side_bits[1, bond] = 0
    total, error_sum, error_weight = 0.0, 2.0, 2.0
    for ion in range(table.ion_count[kind]):
        for bond in range(len(codes) - 1):
            peak = matches.peak[ion, bond]
            if peak == OUT_OF_RANGE:
                continue
            absence = ion_absence(evidence, scan_charge, ion, matches.fragment_da[ion, bond])
            bits = 0.0
            if peak >= 0:
                odds = peak_odds(evidence, peak, ion, matches.ratio[ion, bond], absence)
                bits = ion_worth(table, evidence, kind, peak, ion) * math.log2(1 + odds)
                scratch.side_bits[table.ion_side[kind, ion], bond] += bits
                total += max(bits - scratch.peak_bits[peak - first], 0.0)
                scratch.peak_bits[peak - first] = max(scratch.peak_bits[peak - first], bits)
                weight = math.sqrt(evidence.ion_chance[peak, ion])
                error_sum += (
                    weight
                    * abs(matches.error_mz[ion, bond])
                    / error_scale_mz(table.error[kind], evidence.mz[peak])
                )
                error_weight += weight
            total -= table.worth[kind, ion] * absence
            # The ring of proline holds together when its N-C-alpha bond breaks.
            if codes[bond + 1] == _PROLINE and table.ion_is_electron_type[kind, ion]:
                out[_AT_PROLINE] += bits - table.worth[kind, ion] * absence
    out[_ERROR] += error_sum / error_weight
    return total


@inline
def _explain_peaks(arrays: ScoringArrays, scan_charge: int, peak_bits: F64, out: F64) -> None:
    intensity = arrays.evidence.intensity[
        arrays.evidence.offsets[scan_charge] : arrays.evidence.offsets[scan_charge + 1]
    ]
    explained, whole, ceiling = 0.0, 1e-30, np.inf
    for peak, height in enumerate(intensity):
        whole += height
        explained += height * (peak_bits[peak] > 0.5)
    out[_EXPLAINED] += explained / whole
    for _ in range(_TOP_PEAKS):
        tallest, top = -1, 0.0
        for peak, height in enumerate(intensity):
            if top < height < ceiling:
                tallest, top = peak, height
        out[_TOP] += (tallest >= 0 and peak_bits[tallest] > 0.5) / _TOP_PEAKS
        ceiling = top


@inline
def _compare_intensities(
    arrays: ScoringArrays, ion_column: I64, bond_count: int, scratch: _Scratch, out: F64
) -> None:
    count = sum_x = sum_y = sum_xx = sum_yy = sum_xy = missing = 0.0
    for which, ion in enumerate(ion_column):
        for bond in range(bond_count if ion >= 0 else 0):
            peak, expected = scratch.matches.peak[ion, bond], scratch.expected[bond, which]
            if peak == OUT_OF_RANGE or (which >= 2 and expected < 0.1):
                continue
            is_there = peak >= 0 and scratch.matches.ratio[ion, bond] > 5
            observed = math.sqrt(arrays.evidence.intensity[peak]) if is_there else 0.0
            count, sum_x, sum_y = count + 1, sum_x + expected, sum_y + observed
            sum_xx, sum_yy, sum_xy = sum_xx + expected**2, sum_yy + observed**2, sum_xy + expected * observed
            missing += 0.0 if is_there else expected**2
    if sum_xx > 0:
        out[_MISSING] += missing / sum_xx
    spread = (count * sum_xx - sum_x**2) * (count * sum_yy - sum_y**2)
    if count > 3 and spread > 0:
        out[_COSINE] += sum_xy / math.sqrt(sum_xx * sum_yy)
        correlation = (count * sum_xy - sum_x * sum_y) / math.sqrt(spread)
        out[_EXPECTED] += math.atanh(0.95 * correlation) * math.sqrt(count - 3)


@inline
def _describe_coverage(scratch: _Scratch, bond_count: int, out: F64) -> None:
    run = 0
    for bond in range(bond_count):
        prefix_bits, suffix_bits = scratch.group_bits[0, bond], scratch.group_bits[1, bond]
        is_seen = prefix_bits + suffix_bits > _SEEN_BITS
        run = run + 1 if is_seen else 0
        out[_RUN] = max(out[_RUN], run)
        out[_SEEN] += is_seen / bond_count
        out[_BOTH] += (min(prefix_bits, suffix_bits) > _SEEN_BITS) / bond_count
        out[_TWO_SCANS] += (scratch.seen_by[bond] > 1) / bond_count
