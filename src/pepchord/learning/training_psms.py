"""Spectra with known peptides, from annotations or from an engine's results."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, Peptide
from pepchord.models.ion_models import Models
from pepchord.results.matches import peptides_in
from pepchord.scoring.paths import UNRELATED
from pepchord.scoring.peptide_batch import PeptideBatch, Rules, batch_of, labiles_in
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scan_hypotheses import Unrelated
from pepchord.scoring.scorer import Scorer, explain
from pepchord.spectra.peaks import Spectra
from pepchord.spectra.run import Run

# Wide enough for an ion trap's precursor, and narrow enough to catch a label that lacks a modification.
_MASS_TOLERANCE_DA = 4.0
_MOST_LABILE = 3


class TrainingPsms(NamedTuple):
    """One peptide for each precursor of the spectra."""

    spectra: Spectra
    peptides: tuple[Peptide, ...]
    rules: Rules = None

    def for_scoring(self, models: Models) -> tuple[Scorer, PeptideBatch]:
        labiles = labiles_in(self.peptides, self.rules)
        batch = batch_of(self.peptides, np.arange(len(self.peptides)), labiles, _MOST_LABILE, self.rules)
        return Scorer(models, labiles, _MOST_LABILE), batch

    def unrelated(self, models: Models) -> Unrelated:
        """How often this run's partner and MS3 scans fail to support a peptide that is known."""
        group_scans = self.spectra.group_scans
        if group_scans.height == len(self.peptides):
            return Unrelated()
        scorer, batch = self.for_scoring(models)
        choice = explain(scorer.prepare(self.spectra), batch).choice
        is_scan = np.arange(choice.shape[1]) < np.bincount(group_scans["precursor"].to_numpy())[:, None]
        return Unrelated().learned(group_scans, choice[is_scan] == UNRELATED)


def training_psms_of(run: Run, labels: pl.DataFrame | None = None) -> TrainingPsms:
    """`labels` has `group` and `peptide`; by default they are the run's own annotations.

    A label whose mass fits the precursor at none of its charges is left out.
    """
    if labels is None:
        labels = run.scans.filter(pl.col("level") == 2).select("group", peptide="label")
    labels = labels.select("group", "peptide").drop_nulls().unique("group", keep="first", maintain_order=True)
    parsed = {text: Peptide.parse(text) for text in labels["peptide"].unique()}
    masses_da = {
        text: peptide.mass_da
        for text, peptide in parsed.items()
        if 2 < len(peptide.sequence) <= MAX_PEPTIDE_LENGTH
    }
    precursors = Precursors(run, tuple(range(1, 9)))
    peptide_da = pl.col("peptide").replace_strict(masses_da, default=None, return_dtype=pl.Float64)
    table = precursors.table.join(labels, on="group", maintain_order="left")
    table = table.filter((peptide_da - pl.col("mass_da")).abs() < _MASS_TOLERANCE_DA)
    return TrainingPsms(precursors.fetch(table), tuple(parsed[text] for text in table["peptide"]))


def training_psms_from(precursors: Precursors, matches: pl.DataFrame, rules: Rules = None) -> TrainingPsms:
    """`matches` are rows of `precursors.table` with a `sequence` and `modifications` that are known to fit."""
    return TrainingPsms(precursors.fetch(matches), tuple(peptides_in(matches)), rules)
