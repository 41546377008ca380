"""Fitting ion models to identified spectra.

A fit starts from a model, the chemical prior or a shipped one, and every weight is drawn towards where it
started. A few hundred matches therefore improve a model, and a few dozen do it no harm.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from pepchord.chemistry.ions import IonType
from pepchord.kernels.arrays import F32, F64, I64
from pepchord.learning.examples import Examples, examples_of, labelled_scan_charges
from pepchord.learning.ion_discovery import discover_ions, discover_losses
from pepchord.models.chemical_prior import prior_weights, prior_worth
from pepchord.models.ion_models import (
    CHARGE_CLASSES,
    KINDS,
    MAX_IONS,
    MAX_LOSSES,
    IonModel,
    MassError,
    ScanKind,
)
from pepchord.models.logistic import fit_logistic, newton_step, sigmoid, slope_and_curvature, tied_precision
from pepchord.models.mass_errors import fit_mass_error
from pepchord.scoring.ion_matches import OUT_OF_RANGE
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch, Scorer
from pepchord.spectra.peaks import Spectra

FEWEST_SCANS = 15
_LEAST_CHANCE = 0.01
_LEAST_CLUTTER = 0.15
# Training spectra are the good ones; those that a search is decided on measure mass less well.
_SCALE_MARGIN = 1.2


@dataclass(frozen=True)
class Schedule:
    """How far a fit may stray from its start, and what it does with the ion types that it starts with."""

    spread: float
    rounds: int
    keeps_ions: bool


FROM_SCRATCH = Schedule(spread=0.6, rounds=7, keeps_ions=False)
ADAPTING = Schedule(spread=0.3, rounds=3, keeps_ions=True)


def fit_models(
    scorer: Scorer, spectra: Spectra, peptides: PeptideBatch, schedule: Schedule, source: str
) -> dict[ScanKind, IonModel]:
    """A new model for each kind of scan that occurs often enough. `peptides` has a row for each precursor.

    Every scan of a precursor is taught its peptide, so a scan that was understood teaches one that was not.
    """
    prepared, fitted = scorer.prepare(spectra), {}
    for kind in KINDS:
        count = len(labelled_scan_charges(prepared, peptides, kind)[0])
        if count >= FEWEST_SCANS:
            model = _Fit(scorer, spectra, peptides, kind, schedule).model(prepared)
            fitted[kind] = replace(model, trained_on=(*model.trained_on, f"{count} spectra of {source}"))
    return fitted


def ion_labels(examples: Examples, chance: F32) -> F32:
    """(peaks, ions): the probability that each peak is each ion of its peptide, and no chance match."""
    bonds, ratio = examples.bonds, np.zeros_like(chance)
    bond, ion = np.nonzero(bonds.peak >= 0)
    ratio[bonds.peak[bond, ion], ion] = bonds.ratio[bond, ion]
    odds = ratio * np.maximum(chance, _LEAST_CHANCE)
    return np.asarray(odds / (np.maximum(1 - chance.sum(axis=1), _LEAST_CLUTTER) + odds.sum(axis=1))[:, None])


def peak_chances(examples: Examples, model: IonModel) -> F32:
    """(peaks, ions), as the model says before it knows the peptide."""
    logits = np.zeros((len(examples.mz), len(model.ions)), np.float32)
    for charge_class, rows in enumerate(_by_class(examples.charge_class[examples.peak_scan])):
        logits[rows] = examples.features[rows] @ model.peak_weights[charge_class].T.astype(np.float32)
    possible = np.array([ion.charge for ion in model.ions]) <= examples.charge[examples.peak_scan, None]
    return np.asarray(sigmoid(logits) * possible, np.float32)


def _by_class(charge_class: I64) -> list[I64]:
    return [np.flatnonzero(charge_class == row) for row in range(CHARGE_CLASSES)]


@dataclass(frozen=True)
class _Fit:
    scorer: Scorer
    spectra: Spectra
    peptides: PeptideBatch
    kind: ScanKind
    schedule: Schedule

    def model(self, prepared: PreparedBatch) -> IonModel:
        start = self.scorer.models[self.kind]
        model = _with_ions(
            start, discover_ions(prepared, self.peptides, self.kind), self.kind, self.schedule.keeps_ions
        )
        model = _with_losses(model, discover_losses(prepared, self.kind))
        # Wide at first, in case the run is far out of calibration.
        wide = replace(start.error, scale_da=2 * start.error.scale_da, scale_ppm=2 * start.error.scale_ppm)
        model = replace(model, error=wide if self.kind.high_resolution else start.error)
        model = replace(
            model, error=_fit_error(examples_of(self._prepare(model), self.peptides, self.kind), model)
        )
        prepared = self._prepare(model)
        examples = examples_of(prepared, self.peptides, self.kind)
        model, labels = _fit_peaks(examples, model, self.schedule)
        model = _fit_presence(examples, labels, model, self.schedule)
        return _fit_worth(
            examples, examples_of(prepared, self.peptides, self.kind, scrambled=True), model, self.schedule
        )

    def _prepare(self, model: IonModel) -> PreparedBatch:
        scorer = self.scorer
        return Scorer({**scorer.models, self.kind: model}, scorer.labiles, scorer.most).prepare(self.spectra)


def _with_ions(
    model: IonModel, shares: Mapping[IonType, float], kind: ScanKind, keeps_ions: bool
) -> IonModel:
    ions = list(dict.fromkeys([*shares, *(model.ions if keeps_ions or not shares else ())]))[:MAX_IONS]
    peak, presence, worth = [], [], []
    for ion in ions:
        if ion in model.ions:
            column = model.ions.index(ion)
            weights = model.peak_weights[:, column], model.presence_weights[:, column]
            worth.append(model.worth[column])
        else:
            weights = prior_weights(ion, min(1.5 * shares[ion], 0.8), kind)
            worth.append(prior_worth(ion))
        peak.append(weights[0])
        presence.append(weights[1])
    return replace(
        model,
        ions=tuple(ions),
        peak_weights=np.stack(peak, axis=1),
        presence_weights=np.stack(presence, axis=1),
        worth=np.array(worth),
    )


def _with_losses(model: IonModel, found_da: tuple[float, ...]) -> IonModel:
    known_da = model.precursor_losses_da
    new_da = [loss for loss in found_da if all(abs(loss - known) > 0.5 for known in known_da)]
    return replace(model, precursor_losses_da=(*known_da, *new_da)[:MAX_LOSSES])


def _fit_error(examples: Examples, model: IonModel) -> MassError:
    labels, bonds = ion_labels(examples, peak_chances(examples, model)), examples.bonds
    is_main = np.array([not ion.shift and ion.series != "a" for ion in model.ions])
    bond, ion = np.nonzero((bonds.peak >= 0) & is_main)
    peak = bonds.peak[bond, ion]
    error = fit_mass_error(
        bonds.error_mz[bond, ion], examples.mz[peak], labels[peak, ion].astype(float), model.error
    )
    return replace(error, scale_da=error.scale_da * _SCALE_MARGIN, scale_ppm=error.scale_ppm * _SCALE_MARGIN)


def _fit_peaks(examples: Examples, start: IonModel, schedule: Schedule) -> tuple[IonModel, F32]:
    """Expectation and maximisation in turn, with one Newton step for each ion in each round."""
    classes = _by_class(examples.charge_class[examples.peak_scan])
    features = [examples.features[rows] for rows in classes]
    precision = tied_precision(
        CHARGE_CLASSES, examples.features.shape[1], schedule.spread, schedule.spread / 2
    )
    model = replace(start, peak_weights=start.peak_weights.copy())
    for _ in range(schedule.rounds):
        chance = peak_chances(examples, model)
        labels = ion_labels(examples, chance) * (chance > 0)
        by_class = [(labels[rows].T.copy(), chance[rows].T.copy()) for rows in classes]
        for ion in range(len(model.ions)):
            parts = [
                slope_and_curvature(x, y[ion], p[ion]) for x, (y, p) in zip(features, by_class, strict=True)
            ]
            slopes, curvatures = map(np.array, zip(*parts, strict=True))
            moved = model.peak_weights[:, ion] - start.peak_weights[:, ion]
            model.peak_weights[:, ion] += newton_step(slopes, curvatures, moved, precision)
    return model, labels


def _fit_presence(examples: Examples, labels: F32, start: IonModel, schedule: Schedule) -> IonModel:
    weights = start.presence_weights.copy()
    precision = tied_precision(CHARGE_CLASSES, weights.shape[2], 2 * schedule.spread, schedule.spread)
    for column, ion in enumerate(start.ions):
        peak = examples.bonds.peak[:, column]
        counts = (peak != OUT_OF_RANGE) & (examples.charge[examples.bond_scan] >= ion.charge)
        shown = np.where(peak >= 0, labels[np.maximum(peak, 0), column], 0.0)
        features = examples.presence_features(column)
        classes = _by_class(np.where(counts, examples.charge_class[examples.bond_scan], -1))
        for _ in range(schedule.rounds + 1):
            parts = [
                slope_and_curvature(
                    features[rows], shown[rows], sigmoid(features[rows] @ weights[row, column])
                )
                for row, rows in enumerate(classes)
            ]
            slopes, curvatures = map(np.array, zip(*parts, strict=True))
            moved = weights[:, column] - start.presence_weights[:, column]
            weights[:, column] += newton_step(slopes, curvatures, moved, precision)
    return replace(start, presence_weights=weights)


def bond_evidence(examples: Examples, model: IonModel) -> F64:
    """(bonds, ions): the log-odds, in nats and before `worth`, that each ion lends each bond."""
    chance, bonds = peak_chances(examples, model), examples.bonds
    evidence = np.zeros(bonds.peak.shape)
    for column, ion in enumerate(model.ions):
        weights = model.presence_weights[examples.charge_class[examples.bond_scan], column]
        absent = 1 - sigmoid((examples.presence_features(column) * weights).sum(axis=1))
        peak = bonds.peak[:, column]
        odds = np.where(peak >= 0, chance[np.maximum(peak, 0), column] * bonds.ratio[:, column], 0)
        counts = (peak != OUT_OF_RANGE) & (examples.charge[examples.bond_scan] >= ion.charge)
        evidence[:, column] = np.log(absent + odds) * counts
    return evidence


def _fit_worth(true: Examples, false: Examples, model: IonModel, schedule: Schedule) -> IonModel:
    """The weights with which the ion types together best tell true bonds from those of scrambled peptides."""
    is_new = np.abs(true.bonds.fragment_da[:, 0] - false.bonds.fragment_da[:, 0]) > 0.5
    evidence = np.vstack([bond_evidence(true, model)[is_new], bond_evidence(false, model)[is_new]])
    labels = np.repeat([1.0, 0.0], is_new.sum())
    worth = fit_logistic(
        evidence, labels, model.worth, np.full(len(model.ions), schedule.spread / 4), steps=4
    )
    return replace(model, worth=np.clip(worth, 0.1, 1.2))
