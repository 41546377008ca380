import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from synthetic import scan_of, spectra_of

from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError
from pepchord.formats.spectra.load import build_run
from pepchord.learning.examples import examples_of
from pepchord.learning.model_fitting import ADAPTING, fit_models, peak_chances
from pepchord.learning.training_psms import training_psms_of
from pepchord.models.intensities import (
    INPUTS,
    NETWORKS,
    SCRATCH_SIZE,
    describe_bonds,
    predict,
    shipped_networks,
)
from pepchord.models.ion_models import KINDS, MassError, ScanKind, models_to_json, read_models, shipped_models
from pepchord.models.mass_errors import fit_mass_error
from pepchord.models.peak_features import PEAK_FEATURES
from pepchord.results.matches import MATCH_FEATURES
from pepchord.scoring.match_features import match_features
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.scorer import Scorer, explain
from pepchord.settings import Settings
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.spectra.scan import Activation

CID, ETD, HCD = (
    ScanKind(Activation.CID, False),
    ScanKind(Activation.ETD, False),
    ScanKind(Activation.HCD, True),
)
TRUTH = "SAMPLEDPEPTIDEK"


def fitted(start, **experiment):
    simulation = acquire(Experiment(precursors=80, proteins=100, signal=5, **experiment))
    run = build_run("run", Path("run"), simulation.scans, Settings())
    training_psms = training_psms_of(
        run, run.scans.join(simulation.truth.select("scan", "peptide"), on="scan")
    )
    scorer, peptides = training_psms.for_scoring(shipped_models() | start)
    return fit_models(scorer, training_psms.spectra, peptides, ADAPTING, "a simulation")


def test_a_model_that_knows_no_electron_ions_learns_them():
    model = fitted({ETD: shipped_models()[CID]}, enzyme="lys-n")[ETD]
    assert {"c", "z"} <= {str(ion) for ion in model.ions[:4]}
    assert model.trained_on[-1].endswith("spectra of a simulation")


def test_fragment_masses_are_calibrated():
    error = fitted({}, activations=["hcd"], fragment_offset_ppm=18.0)[HCD].error
    assert error.shift_ppm + error.shift_da / 600e-6 == pytest.approx(18, abs=2)
    assert error.scale_ppm < shipped_models()[HCD].error.scale_ppm


def test_mass_error_fit_ignores_strays():
    rng = np.random.default_rng(0)
    mass_da = rng.uniform(800, 3000, 1000)
    ppm = np.where(rng.random(1000) < 0.05, rng.uniform(-50, 50, 1000), 7 + rng.standard_t(3, 1000))
    error = fit_mass_error(ppm * 1e-6 * mass_da, mass_da, np.ones(1000), MassError(0.0001, 5.0))
    assert (error.shift_ppm, error.scale_ppm) == (pytest.approx(7, abs=0.2), pytest.approx(1.1, abs=0.2))


@pytest.fixture(scope="module")
def one_scan():
    prepared = Scorer(shipped_models()).prepare(spectra_of(scan_of(TRUTH, share=0.7, noise=60)))
    return prepared, batch_of([Peptide(TRUTH)], np.zeros(1, int), (), 0)


def test_peak_kernels_equal_numpy(one_scan):
    prepared, batch = one_scan
    examples, intensity = examples_of(prepared, batch, CID), prepared.fragments.intensity
    rank = 1 + (intensity > intensity[:, None]).sum(axis=1)
    assert examples.features[:, PEAK_FEATURES.index("rank")] == pytest.approx(
        np.log(rank / examples.mass_da * 1000) - 2, abs=1e-5
    )
    chance = peak_chances(examples, shipped_models()[CID])
    assert prepared.arrays.evidence.ion_chance[:, : chance.shape[1]] == pytest.approx(chance, abs=0.003)


def test_matched_peaks_are_the_near_ones(one_scan):
    examples = examples_of(*one_scan, CID)
    for column, ion in enumerate(shipped_models()[CID].ions):
        wanted_mz, peak = Peptide(TRUTH).fragment_mz(ion), examples.bonds.peak[:, column]
        nearest = np.abs(examples.mz - wanted_mz[:, None]).min(axis=1)
        assert (peak[nearest < 0.6] >= 0).all() and (peak[nearest > 0.65] < 0).all()
        assert examples.bonds.error_mz[peak >= 0, column] == pytest.approx(
            (examples.mz[peak] - wanted_mz)[peak >= 0]
        )


@pytest.mark.parametrize("network", range(len(NETWORKS)))
def test_predicted_intensities_equal_numpy_and_know_proline(network):
    batch = batch_of([Peptide("AVLSEGPTLAENK")], np.zeros(1, int), (), 0)
    inputs, found = np.zeros((12, INPUTS), np.float32), np.zeros((12, 4), np.float32)
    describe_bonds(batch.codes[0, :13], batch.residue_da[0, :13], batch.labile[0], 2, inputs)
    predict(shipped_networks(), network, inputs, np.zeros(SCRATCH_SIZE, np.float32), found)
    expected = inputs
    for layer in shipped_networks():
        weights, bias = layer[network, :-1], layer[network, -1]
        expected = np.maximum(expected[:, : len(weights)] @ weights + bias, 0)
    assert found == pytest.approx(expected[:, :4], abs=1e-4)
    assert found[5, 1] > 2 * found[6, 1]


def test_match_features_of_a_whole_and_of_a_wrong_ladder():
    prepared = Scorer(shipped_models()).prepare(spectra_of(scan_of(TRUTH, 1, "hcd", True, noise=1)))
    batch = batch_of([Peptide(TRUTH), Peptide("EDITPEPDELPMASK")], np.zeros(2, int), (), 0)
    features = match_features(prepared, shipped_models(), batch, explain(prepared, batch), shipped_networks())
    right, wrong = pl.DataFrame(features, MATCH_FEATURES).iter_rows(named=True)
    assert (right["longest_run"], right["bonds_seen"]) == (14, pytest.approx(1))
    assert right["explained_intensity"] > 0.95 > 0.5 > wrong["explained_intensity"]
    assert wrong["longest_run"] < 4


def test_shipped_models_cover_every_kind_and_round_trip(tmp_path):
    assert tuple(shipped_models()) == KINDS
    (tmp_path / "model.json").write_text(text := models_to_json(shipped_models()))
    assert models_to_json(read_models(tmp_path / "model.json")) == text


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:500], "not a whole pepchord model"),
        (lambda text: json.dumps(json.loads(text) | {"format_version": 2}), "Upgrade pepchord"),
        (lambda text: text.replace('"worth": [', '"worth": [1,'), "worth must be"),
        (lambda text: "[]", "not a whole pepchord model"),
    ],
)
def test_damaged_models_are_refused(tmp_path, damage, message):
    (tmp_path / "model.json").write_text(damage(models_to_json({CID: shipped_models()[CID]})))
    with pytest.raises(InputError, match=message):
        read_models(tmp_path / "model.json")
