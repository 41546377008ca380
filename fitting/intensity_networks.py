"""The networks that predict b and y intensities."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor

from fitting.training_sets import training_psms_of_scans
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, Peptide
from pepchord.kernels.arrays import F32, F64, take_ragged
from pepchord.learning.examples import examples_of
from pepchord.models.intensities import HIDDEN, INPUTS, INTENSITY_IONS, describe_bonds
from pepchord.models.ion_models import Models, ScanKind
from pepchord.scoring.peptide_batch import batch_of, labiles_in
from pepchord.spectra.scan import Scan

# A peptide, its charge, and the intensities of INTENSITY_IONS at each bond.
Observation = tuple[Peptide, int, F64]


def observe(scans: Sequence[Scan], kind: ScanKind, models: Models) -> Iterator[Observation]:
    training_psms = training_psms_of_scans(scans, kind)
    scorer, peptides = training_psms.for_scoring(models)
    prepared = scorer.prepare(training_psms.spectra)
    examples = examples_of(prepared, peptides, kind)
    heights = prepared.fragments.intensity[take_ragged(prepared.fragments.offsets, examples.scan_charges)[0]]
    columns = [models[kind].ions.index(ion) for ion in INTENSITY_IONS]
    peak, ratio = examples.bonds.peak[:, columns], examples.bonds.ratio[:, columns]
    intensities = np.where((peak >= 0) & (ratio > 5), heights[np.maximum(peak, 0)], 0.0)
    for scan, (peptide, charge) in enumerate(zip(training_psms.peptides, examples.charge, strict=True)):
        possible = np.array([ion.charge <= charge for ion in INTENSITY_IONS])
        yield peptide, int(charge), intensities[examples.bond_scan == scan] * possible


def tabulated(spectra: Iterable[tuple[Peptide, int, dict[str, float]]]) -> Iterator[Observation]:
    """Named intensities as observations. An ion counts whether or not it has lost its phosphate."""
    names = [(ion.series, str(ion.charge)) for ion in INTENSITY_IONS]
    for peptide, charge, named in spectra:
        intensities = np.zeros((len(peptide.sequence) - 1, len(names)))
        for name, height in named.items():
            if found := re.fullmatch(r"([by])(\d+)\+([12])-(?:Noloss|1,H3PO4)", name):
                bond = int(found[2]) - 1 if found[1] == "b" else -int(found[2])
                intensities[bond, names.index((found[1], found[3]))] += height
        if len(peptide.sequence) <= MAX_PEPTIDE_LENGTH:
            yield peptide, charge, intensities


def fit_network(observations: Sequence[Observation], penalty: float, epochs: int) -> list[F32]:
    """Three layers, each with its bias as the last row."""
    inputs, targets = map(
        np.concatenate, zip(*(_rows(*one) for one in observations if one[2].any()), strict=True)
    )
    network = MLPRegressor(
        hidden_layer_sizes=HIDDEN, alpha=penalty, batch_size=256, max_iter=epochs, random_state=0
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(inputs, targets)
    return [np.vstack(layer).round(3) for layer in zip(network.coefs_, network.intercepts_, strict=True)]


def networks_to_json(layers: dict[str, list[F32]], trained_on: dict[str, str]) -> str:
    rounded = {
        name: [(layer.astype(float).round(3) + 0.0).tolist() for layer in net] for name, net in layers.items()
    }
    stored = {
        "format": "pepchord intensity networks",
        "format_version": 1,
        "trained_on": trained_on,
        "networks": rounded,
    }
    return json.dumps(stored, separators=(",", ":")) + "\n"


def _rows(peptide: Peptide, charge: int, intensities: F64) -> tuple[F32, F32]:
    """Targets are square roots, scaled to a mean square of one for each bond."""
    batch = batch_of([peptide], np.zeros(1, np.int64), labiles_in([peptide]), 3)
    length = len(peptide.sequence)
    inputs = np.zeros((length - 1, INPUTS), np.float32)
    describe_bonds(batch.codes[0, :length], batch.residue_da[0, :length], batch.labile[0], charge, inputs)
    return inputs, np.sqrt(intensities / intensities.sum() * (length - 1)).astype(np.float32)
