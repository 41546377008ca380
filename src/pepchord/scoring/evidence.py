"""Scans as evidence: the chance that each peak is each type of ion, and the chance that an ion is absent."""

from typing import Any, NamedTuple

import numpy as np

from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import load, maximum, multiply_add, spread, store
from pepchord.kernels.simd_floats import divide, multiply, where_below
from pepchord.models.ion_models import (
    CHARGE_CLASSES,
    KINDS,
    MAX_IONS,
    MAX_LOSSES,
    PRESENCE_FEATURES,
    PRESENCE_KNOTS,
    Models,
)
from pepchord.models.peak_features import PEAK_FEATURES, peak_features, scan_features
from pepchord.spectra.cleaning import Fragments, ScanCharges, match_width_mz, tallest_between
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.scan import Activation

PREFIX, SUFFIX = 0, 1
# The two channels of a ladder. Collision ions may have shed a labile modification, and electron ions keep it.
COLLISION, ELECTRON = 0, 1
# Models are fitted to identified spectra, which show more ions than borderline ones, so misses are discounted.
_ABSENCE_WORTH = 0.6
# A peak with lower log-odds of being an ion is taken not to be that ion, which spares most of the work on ladders.
_LEAST_LOGIT = -6.0
_FEATURE_COUNT = len(PEAK_FEATURES)


class ModelTable(NamedTuple):
    """Models packed for kernels: the first axis is the index in KINDS, and ions are padded to MAX_IONS."""

    ion_count: I64
    ion_offset_da: F64
    ion_charge: I64
    ion_side: I64
    ion_channel: I64
    ion_is_electron_type: Bool
    worth: F64
    shared_worth: F64
    peak_weights: F32  # (kinds, classes, features, ions)
    presence_weights: F64  # (kinds, classes, ions, features)
    error: F64  # (kinds, 4), as the fields of MassError
    losses_da: F64


class Evidence(NamedTuple):
    """Peaks and their ion probabilities. Each scan charge has one row, and `offsets` gives its peaks."""

    mz: F64  # calibrated
    intensity: F32
    offsets: I64
    ion_chance: F32  # (peaks, ions)
    is_shared: Bool  # the parent scan holds the peak too
    absence: F32  # (scan charges, ions, knots): -log2 P(a bond does not show the ion)
    kind: I64
    mass_da: F64
    range_mz: F64  # (scan charges, 2)


def pack_models(models: Models) -> ModelTable:
    shape = (len(KINDS), MAX_IONS)
    table = ModelTable(
        ion_count=np.zeros(len(KINDS), np.int64),
        ion_offset_da=np.zeros(shape),
        ion_charge=np.ones(shape, np.int64),
        ion_side=np.zeros(shape, np.int64),
        ion_channel=np.zeros(shape, np.int64),
        ion_is_electron_type=np.zeros(shape, np.bool_),
        worth=np.zeros(shape),
        shared_worth=np.zeros(len(KINDS)),
        peak_weights=np.zeros((len(KINDS), CHARGE_CLASSES, len(PEAK_FEATURES), MAX_IONS), np.float32),
        presence_weights=np.zeros((len(KINDS), CHARGE_CLASSES, MAX_IONS, len(PRESENCE_FEATURES))),
        error=np.zeros((len(KINDS), 4)),
        losses_da=np.zeros((len(KINDS), MAX_LOSSES)),
    )
    for row, kind in enumerate(KINDS):
        model, error = models[kind], models[kind].error
        count = table.ion_count[row] = len(model.ions)
        for column, ion in enumerate(model.ions):
            table.ion_offset_da[row, column], table.ion_charge[row, column] = ion.offset_da, ion.charge
            table.ion_side[row, column] = PREFIX if ion.is_prefix else SUFFIX
            table.ion_is_electron_type[row, column] = ion.is_electron_type
            table.ion_channel[row, column] = (
                ELECTRON if ion.is_electron_type or not collides(kind.activation) else COLLISION
            )
        table.worth[row, :count], table.shared_worth[row] = model.worth, model.shared_worth
        table.peak_weights[row, :, :, :count] = model.peak_weights.transpose(0, 2, 1)
        table.presence_weights[row, :, :count] = model.presence_weights
        table.error[row] = error.scale_da, error.scale_ppm, error.shift_da, error.shift_ppm
        table.losses_da[row, : len(model.precursor_losses_da)] = model.precursor_losses_da
    return table


def collides(activation: Activation) -> bool:
    return activation not in (Activation.ETD, Activation.ECD)


def scan_charges_of(table: ModelTable, kind: I64, peaks: I64, charge: I64, mass_da: F64) -> ScanCharges:
    traits = np.array([(high, activation.uses_electrons, collides(activation)) for activation, high in KINDS])
    high_resolution, electrons, collisions = np.ascontiguousarray(traits[kind].T)
    return ScanCharges(peaks, charge, mass_da, high_resolution, electrons, collisions, table.losses_da[kind])


def weigh(
    table: ModelTable,
    kind: I64,
    scan_charges: ScanCharges,
    fragments: Fragments,
    range_mz: F64,
    is_shared: Bool,
) -> Evidence:
    """Apply each scan charge's model to its cleaned peaks."""
    shift_da, shift_ppm = np.repeat(table.error[kind, 2:], np.diff(fragments.offsets), axis=0).T
    evidence = Evidence(
        mz=fragments.mz * (1 - 1e-6 * shift_ppm) - shift_da,
        intensity=fragments.intensity,
        offsets=fragments.offsets,
        ion_chance=np.zeros((len(fragments.mz), MAX_IONS), np.float32),
        is_shared=is_shared,
        absence=_absence(table, kind, scan_charges, fragments),
        kind=kind,
        mass_da=scan_charges.mass_da,
        range_mz=range_mz,
    )
    is_modelled = np.arange(MAX_IONS) < table.ion_count[kind, None]
    is_possible = is_modelled & (table.ion_charge[kind] <= scan_charges.charge[:, None])
    least_logit = np.where(is_possible, _LEAST_LOGIT, np.inf).astype(np.float32)
    _apply_models(table, scan_charges.charge, least_logit, peak_features(fragments, scan_charges), evidence)
    return evidence


def _absence(table: ModelTable, kind: I64, scan_charges: ScanCharges, fragments: Fragments) -> F32:
    weights = table.presence_weights[kind, np.minimum(scan_charges.charge, CHARGE_CLASSES) - 1]
    whole_scan = (weights[..., PRESENCE_KNOTS:] * scan_features(fragments, scan_charges)[:, None]).sum(axis=2)
    # No ion is so certain that its absence should rule a peptide out.
    logit = np.minimum(weights[..., :PRESENCE_KNOTS] + whole_scan[..., None], 2.5)
    possible = table.ion_charge[kind] <= scan_charges.charge[:, None]
    return np.asarray(_ABSENCE_WORTH * np.log2(1 + np.exp(logit)) * possible[..., None], np.float32)


@lean
def mark_shared(
    fragments: Fragments, scan_charges: ScanCharges, peaks: Peaks, parents: I64, is_shared: Bool
) -> None:
    """Mark the peaks of each MS3 that stand out in its parent scan as well."""
    for scan_charge, parent in enumerate(parents):
        if parent < 0 or peaks.offsets[parent] == peaks.offsets[parent + 1]:
            continue
        span = slice(peaks.offsets[parent], peaks.offsets[parent + 1])
        mz, intensity = peaks.mz[span], peaks.intensity[span]
        floor = 0.01 * intensity[tallest_between(mz, intensity, 0.0, np.inf)]
        for peak in range(fragments.offsets[scan_charge], fragments.offsets[scan_charge + 1]):
            centre = fragments.mz[peak]
            width = match_width_mz(centre, scan_charges.high_resolution[scan_charge])
            twin = tallest_between(mz, intensity, centre - width, centre + width)
            is_shared[peak] = twin >= 0 and intensity[twin] >= floor


@lean
def _apply_models(
    table: ModelTable, charges: I64, least_logit: F32, features: F32, evidence: Evidence
) -> None:
    """Fill `evidence.ion_chance`. One register holds all MAX_IONS ions of a peak."""
    for scan_charge, kind in enumerate(evidence.kind):
        weights = table.peak_weights[kind, min(charges[scan_charge], CHARGE_CLASSES) - 1]
        least = load(least_logit, scan_charge * MAX_IONS)
        for peak in range(evidence.offsets[scan_charge], evidence.offsets[scan_charge + 1]):
            logit, row = spread(np.float32(0)), features[peak]
            for feature in range(_FEATURE_COUNT):
                logit = multiply_add(spread(row[feature]), load(weights, feature * MAX_IONS), logit)
            store(evidence.ion_chance, peak * MAX_IONS, where_below(least, logit, _logistic(logit)))


@inline
def _logistic(logit: Any) -> Any:
    """1 / (1 + exp(-logit)) in a register, to five digits. The exponential is a short series, squared six times."""
    one = spread(np.float32(1))
    small = maximum(multiply(logit, spread(np.float32(-1 / 64))), spread(np.float32(-0.5)))
    power = one
    for term in (4, 3, 2, 1):
        power = multiply_add(power, multiply(small, spread(np.float32(1 / term))), one)
    for _ in range(6):
        power = multiply(power, power)
    return divide(one, multiply_add(power, one, one))
