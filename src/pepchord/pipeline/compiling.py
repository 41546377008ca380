"""A first search's compiling: how far it is, and calls that reach its last kernels without the stages before them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numba.core import event

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import RESIDUE_DA, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.database.variants import Variants
from pepchord.denovo.best_path import best_path_gaps
from pepchord.denovo.blocks import alphabet_of
from pepchord.formats.spectra.load import build_run
from pepchord.kernels.compiler import Kernel
from pepchord.kernels.jit import awaits_caching
from pepchord.learning.examples import examples_of
from pepchord.localisation.isomers import bare_peptides_of, isomers_of
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import ScanKind, shipped_models
from pepchord.progress import Progress
from pepchord.scoring.explained_peaks import explained_peaks
from pepchord.scoring.match_features import match_features
from pepchord.scoring.peptide_batch import PeptideBatch, batch_of
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import PreparedBatch, Scorer, explain
from pepchord.settings import Settings
from pepchord.significance.null_model import NullModel
from pepchord.significance.p_values import group_p_value, p_values
from pepchord.spectra.scan import Activation, Scan

# Every search needs nearly all the kernels of these modules, and they take most of the time.
_CORE = (
    *("database.digest", "database.index", "spectra.cleaning", "models.peak_features", "models.intensities"),
    *("scoring.ladders", "scoring.paths", "scoring.match_features", "search.candidates", "search.one_scan"),
    *("significance.generating_function", "significance.p_values", "significance.saddlepoint"),
    "localisation.isomers",
)
_NOTE_EVERY_S = 10.0


def is_uncompiled() -> bool:
    """Whether this is the first search since pepchord was installed."""
    return awaits_caching(group_p_value)


def compiled_share() -> float:
    """The share of a search's kernels that are in the cache, whichever process put them there."""
    modules = (import_module(f"pepchord.{name}") for name in _CORE)
    kernels = {each for module in modules for each in vars(module).values() if isinstance(each, Kernel)}
    return 1 - sum(map(awaits_caching, kernels)) / max(len(kernels), 1)


class _Notes(event.Listener):  # type: ignore[misc]
    def __init__(self, progress: Progress) -> None:
        self._progress, self._noted_s = progress, time.monotonic()

    def on_start(self, _event: Any) -> None:
        if time.monotonic() - self._noted_s >= _NOTE_EVERY_S:
            self._progress.note(f"Compiling: about {compiled_share():.0%} done")
            self._noted_s = time.monotonic()

    def on_end(self, _event: Any) -> None:
        pass


@contextmanager
def noting_compilation(progress: Progress) -> Iterator[None]:
    with event.install_listener("numba:compile", _Notes(progress)):
        yield


def compile_p_values() -> None:
    residues = {RESIDUE_DA[code]: 1.0 for code in "AGLSK"}
    p_values(*_one_match(), NullModel(residues, residues, residues))


def compile_match_features() -> None:
    prepared, peptides = _one_match()
    explained = explain(prepared, peptides)
    match_features(prepared, shipped_models(), peptides, explained, shipped_networks())
    explained_peaks(prepared.arrays, peptides, explained)


def compile_training_and_sites() -> None:
    examples_of(*_one_match(), ScanKind(Activation.HCD, True))
    table, peptide = Variants((), Settings().variable_rules, 1).table, Peptide.parse("GM[Oxidation]K")
    match = pl.select(
        sequence=pl.lit(peptide.sequence),
        peptide_mass_da=peptide.mass_da,
        at_protein_n=False,
        at_protein_c=False,
    )
    isomers_of(bare_peptides_of(match, table), table)


def compile_best_paths() -> None:
    best_path_gaps(*_one_match(), np.zeros(1), alphabet_of(Settings(specificity="semi")))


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
