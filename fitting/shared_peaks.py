"""The worth of an MS3 peak that its parent scan holds too.

A y ion is a shorter peptide, so a library's peptide and its suffix stand in for an MS2 and its MS3.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fitting.training_sets import weakened
from pepchord.formats.spectra.load import build_run
from pepchord.learning.training_psms import training_psms_of
from pepchord.models.ion_models import Models
from pepchord.settings import Settings
from pepchord.significance.null_model import NullModel
from pepchord.significance.p_values import p_values
from pepchord.spectra.scan import Scan

_TRIED = np.arange(0.0, 1.01, 0.1)
_COPIES = 3


def suffix_pairs(scans: Sequence[Scan]) -> list[tuple[Scan, Scan]]:
    return [
        (parent, child)
        for parent in scans
        for child in scans
        if parent.label and child.label and parent.label != child.label and parent.label.endswith(child.label)
        if child.charges[0] <= parent.charges[0] > 1
    ]


def with_shared_worth(models: Models, library: Sequence[Scan]) -> Models:
    """The models with the worth that gives the true peptides of weakened pairs the smallest p-values."""
    rng, scans = np.random.default_rng(2), []
    parents, children = (weakened(side, rng) for side in zip(*suffix_pairs(library) * _COPIES, strict=True))
    for place, (parent, child) in enumerate(zip(parents, children, strict=True)):
        number, time_s = 100 * place + 1, 600.0 * place
        scans.append(replace(parent, number=number, retention_time_s=time_s))
        scans.append(
            replace(child, number=number + 1, retention_time_s=time_s, level=3, parent_number=number)
        )
    training_psms = training_psms_of(
        build_run("pairs", Path("pairs"), scans, Settings(activation="cid", fragment_resolution="low"))
    )
    alphabet = Counter(
        mass_da for peptide in training_psms.peptides for mass_da in peptide.residue_masses_da().round(4)
    )
    null = NullModel(alphabet, alphabet, alphabet)

    def given(worth: float) -> Models:
        return {kind: replace(model, shared_worth=float(worth)) for kind, model in models.items()}

    def mean_ln_p(worth: float) -> float:
        scorer, peptides = training_psms.for_scoring(given(worth))
        return float(np.log(p_values(scorer.prepare(training_psms.spectra), peptides, null)).mean())

    return given(min(_TRIED, key=mean_ln_p))
