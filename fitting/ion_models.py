"""Ion models for every kind of scan: fitted where there are spectra, and the chemical prior elsewhere."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fitting.training_sets import BEAM_SOURCES, TRAP_SOURCES, blurred, training_psms_of_scans, weakened
from pepchord.learning.model_fitting import FROM_SCRATCH, fit_models
from pepchord.models.chemical_prior import prior_model
from pepchord.models.ion_models import KINDS, IonModel, Models, ScanKind
from pepchord.models.peak_features import PEAK_FEATURES
from pepchord.spectra.scan import Activation, Scan

CID_LOW, CID_HIGH = ScanKind(Activation.CID, False), ScanKind(Activation.CID, True)
HCD_LOW, HCD_HIGH = ScanKind(Activation.HCD, False), ScanKind(Activation.HCD, True)


def fit_ion_models(trap: Sequence[Scan], beam: Sequence[Scan]) -> Models:
    rng = np.random.default_rng(0)
    trap, beam = [*trap, *weakened(trap, rng)], [*beam, *weakened(beam, rng)]
    models = {kind: prior_model(kind) for kind in KINDS}
    for kind, scans, source in (
        (CID_LOW, trap, f"{TRAP_SOURCES}, half of them weakened copies"),
        (HCD_HIGH, beam, f"{BEAM_SOURCES}, half of them weakened copies"),
        (HCD_LOW, blurred(beam, rng), f"{BEAM_SOURCES}, blurred, half of them weakened copies"),
    ):
        training_psms = training_psms_of_scans(scans, kind)
        scorer, peptides = training_psms.for_scoring(models)
        fitted = fit_models(
            scorer, training_psms.spectra, peptides, replace(FROM_SCRATCH, keeps_ions=True), source
        )[kind]
        # Mass errors and stray losses belong to an instrument or a sample, not to the chemistry.
        prior = models[kind]
        models[kind] = replace(fitted, error=prior.error, precursor_losses_da=prior.precursor_losses_da)
    models[CID_HIGH] = _at_high_resolution(models[CID_LOW], prior_model(CID_HIGH))
    return models


def _at_high_resolution(low: IonModel, prior: IonModel) -> IonModel:
    """The same chemistry, with the prior's mass errors and its trust in isotopes."""
    columns = [low.ions.index(ion) for ion in prior.ions]
    weights = low.peak_weights[:, columns]
    isotopes = [index for index, name in enumerate(PEAK_FEATURES) if "isotope" in name]
    weights[..., isotopes] = prior.peak_weights[..., isotopes]
    return replace(
        prior,
        peak_weights=weights,
        presence_weights=low.presence_weights[:, columns],
        worth=low.worth[columns],
        trained_on=(*low.trained_on, "carried over from low resolution"),
    )
