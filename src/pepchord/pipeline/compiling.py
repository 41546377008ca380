"""Calls that reach the slowest kernels to compile directly, without the stages that come before them in a search."""

from pathlib import Path

import numpy as np

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import RESIDUE_DA, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.spectra.load import build_run
from pepchord.jit import awaits_caching
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import shipped_models
from pepchord.scoring.explained_peaks import explained_peaks
from pepchord.scoring.match_features import match_features
from pepchord.scoring.peptide_batch import PeptideBatch, batch_of
from pepchord.scoring.scorer import PreparedBatch, Scorer, explain
from pepchord.settings import Settings
from pepchord.significance.null_model import NullModel
from pepchord.significance.p_values import group_p_value, p_values
from pepchord.spectra.precursors import Precursors
from pepchord.spectra.scan import Activation, Scan


def is_uncompiled() -> bool:
    """Whether this is the first search since pepchord was installed."""
    return awaits_caching(group_p_value)


def compile_p_values() -> None:
    residues = {RESIDUE_DA[code]: 1.0 for code in "AGLSK"}
    p_values(*_one_match(), NullModel(residues, residues, residues))


def compile_match_features() -> None:
    prepared, peptides = _one_match()
    explained = explain(prepared, peptides)
    match_features(prepared, shipped_models(), peptides, explained, shipped_networks())
    explained_peaks(prepared.arrays, peptides, explained)


def _one_match() -> tuple[PreparedBatch, PeptideBatch]:
    peptide = Peptide("GLSAGK")
    mz = np.sort(peptide.fragment_mz(IonType("y")))
    scan = Scan(
        number=1,
        mz=mz,
        intensity=np.ones(len(mz), np.float32),
        precursor_mz=mz_of(peptide.mass_da, 2),
        activation=Activation.HCD,
        high_resolution=True,
    )
    precursors = Precursors(build_run("run", Path("run"), [scan], Settings()), (2,))
    prepared = Scorer(shipped_models()).prepare(precursors.fetch(precursors.table))
    return prepared, batch_of([peptide], np.zeros(1, np.int64), (), 0)
