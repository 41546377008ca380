"""The order of the steps of de novo sequencing."""

from collections.abc import Sequence

import polars as pl

from pepchord.denovo.blocks import alphabet_of
from pepchord.denovo.joint import sequence_run
from pepchord.denovo.sequencer import Sequencer
from pepchord.denovo.settings import DenovoSettings
from pepchord.learning.denovo_adaptation import sequencers_for
from pepchord.models.ion_models import models_for
from pepchord.progress import Progress
from pepchord.published.savitski.runs import JOINT_SEQUENCES, pairs_only, read_run, with_probabilities
from pepchord.published.savitski.sequencing import Savitski
from pepchord.results import Sequenced
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.denovo import group_count, only_with, refuse_empty, run_notes, summary_of, with_scans


class Denovo:
    """Making one checks the settings, so that a mistake in them is reported before any spectrum is read."""

    def __init__(self, settings: Settings, own: DenovoSettings) -> None:
        self.settings, self.own, self._is_published = settings, own, own.method == "savitski"
        self._alphabet = alphabet_of(settings, own.residues, own.blocks)
        self._alphabet.require(own.wanted)
        self._scorer = Scorer(models_for(settings.model), self._alphabet.labiles, settings.max_variable)

    def sequence(self, runs: Sequence[Run], threads: int, progress: Progress) -> Sequenced:
        runs = [pairs_only(run) if self._is_published else run for run in runs]
        refuse_empty(runs)
        top = JOINT_SEQUENCES if self._is_published else self.own.top
        tables, proposers, notes = [], {}, []
        for run in runs:
            if not group_count(run):
                notes.append(f"{run.name}: no scan could be sequenced.")
                continue
            precursors = Precursors(run, self.settings.charges)
            sequencers = sequencers_for(precursors, self._alphabet, self._scorer, self.settings, top)
            found = self._sequence_run(precursors, sequencers, threads, progress)
            tables.append(with_scans(found, run))
            proposers[run.name] = sequencers[0].proposer
            notes += run_notes(precursors, sequencers[0].proposer, found, self.own)
        sequences = only_with(self.own.wanted, pl.concat(tables))
        summary = summary_of(self.settings, self.own, runs, proposers, sequences, notes)
        return Sequenced(sequences, summary, tuple(runs))

    def _sequence_run(
        self, precursors: Precursors, sequencers: list[Sequencer], threads: int, progress: Progress
    ) -> pl.DataFrame:
        """The published method runs after the joint one, from which it takes its probabilities."""
        run = precursors.run
        with progress.stage(f"Sequencing {run.name}", group_count(run) * (1 + self._is_published)) as advance:
            joint = sequence_run(precursors, sequencers, threads, advance)
            if not self._is_published:
                return joint
            enzyme = None if self.settings.specificity == "none" else self.settings.protease
            method = Savitski(self._alphabet, enzyme, self.own.tolerance_da)
            return with_probabilities(read_run(precursors, method, advance), joint)
