"""De novo sequencing, stage by stage."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import polars as pl

from pepchord.denovo.beam import HEAVIEST_DA
from pepchord.denovo.blocks import alphabet_of
from pepchord.denovo.candidates import Proposer
from pepchord.denovo.joint import sequence_run
from pepchord.denovo.notation import held_by, stretches_of
from pepchord.denovo.precursor_masses import PrecursorModel, default_tolerance
from pepchord.denovo.sequencer import SEQUENCE_SCHEMA, Sequencer
from pepchord.denovo.settings import SHARED_SETTINGS, DenovoSettings
from pepchord.errors import InputError
from pepchord.learning.denovo_adaptation import calibrate
from pepchord.models.ion_models import models_for
from pepchord.progress import Progress
from pepchord.published.savitski.runs import pairs_only, read_run
from pepchord.published.savitski.sequencing import Savitski
from pepchord.results import Sequenced
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.spectra.precursors import Precursors
from pepchord.spectra.run import Run
from pepchord.tables.summary import count_scans, tally
from pepchord.version import __version__

DENOVO_VERSION = 1
CONFIDENT = 0.95
_WITNESSES = 10


class Denovo:
    """Making one checks the settings, so that a mistake in them does not wait for the spectra."""

    def __init__(self, settings: Settings, own: DenovoSettings) -> None:
        self.settings, self.own = settings, own
        self._alphabet = alphabet_of(settings, own.residues, own.blocks)
        self._scorer = Scorer(models_for(settings.model), self._alphabet.labiles, settings.max_variable)
        if own.wanted and not any(own.wanted in block.modifications for block in self._alphabet.blocks):
            remedy = f"Allow it too, as with --variable {own.wanted.name}@E for glutamate."
            raise InputError(f"No building block carries {own.wanted.name}", remedy)

    def sequence(self, runs: Sequence[Run], threads: int, progress: Progress) -> Sequenced:
        is_published = self.own.method == "savitski"
        runs = [pairs_only(run) if is_published else run for run in runs]
        _refuse_empty(runs)
        frames, described = [], []
        notes = [f"{run.name}: {note}" for run in runs for note in run.notes]
        for run in runs:
            described.append(
                {"name": run.name, "path": str(run.path.absolute()), "scans": count_scans([run])}
            )
            if not _group_count(run):
                notes.append(f"{run.name}: no scan could be sequenced.")
                continue
            precursors = Precursors(run, self.settings.charges)
            sequencers = self._sequencers(precursors, _WITNESSES if is_published else self.own.top)
            with progress.stage(f"Sequencing {run.name}", _group_count(run) * (1 + is_published)) as advance:
                found = sequence_run(precursors, sequencers, threads, advance)
                if is_published:
                    found = _rated(read_run(precursors, self._savitski(), advance), found)
            frames.append(_with_scans(found, run))
            described[-1] |= _describe(sequencers[0].proposer, run)
            notes += self._advice(precursors, sequencers[0].proposer, found["group"].n_unique())
        sequences = self._only_wanted(pl.concat(frames))
        return Sequenced(sequences, self._summary(sequences, runs, described, notes), tuple(runs))

    def _sequencers(self, precursors: Precursors, top: int) -> list[Sequencer]:
        stated_da = precursors.table.filter(pl.col("prior") == 1)["mass_da"].to_numpy()
        tolerance = self.settings.tolerance or default_tolerance(stated_da)
        precursor = PrecursorModel(tolerance, self.settings.isotope_errors)
        start = Sequencer(Proposer(self._alphabet, self._scorer, precursor), top)
        return calibrate(precursors, start) if self.settings.self_training else [start]

    def _savitski(self) -> Savitski:
        enzyme = None if self.settings.specificity == "none" else self.settings.protease
        return Savitski(self._alphabet, enzyme, self.own.tolerance_da)

    def _only_wanted(self, sequences: pl.DataFrame) -> pl.DataFrame:
        """A runner-up with the modification is no finding unless the best sequence has it too."""
        if not self.own.wanted:
            return sequences
        has_it = pl.col("peptide").str.contains(f"[{self.own.wanted.name}]", literal=True)
        return sequences.filter(has_it, has_it.first().over("run", "group"))

    def _advice(self, precursors: Precursors, proposer: Proposer, sequenced: int) -> list[str]:
        run, notes = precursors.run, []
        too_heavy = precursors.table.group_by("group").agg(pl.col("mass_da").min())["mass_da"] > HEAVIEST_DA
        if too_heavy.any():
            notes.append(
                f"{too_heavy.sum()} precursors weigh more than {HEAVIEST_DA:g} Da and have no sequence."
            )
        if (unread := len(too_heavy) - int(too_heavy.sum()) - sequenced) > 0:
            notes.append(
                f"{unread} precursors have no row: no sequence within --max-length fits their peaks."
            )
        if not proposer.precursor.is_accurate:
            notes.append(
                "the probabilities were fitted with accurate precursors, and may be too high without."
            )
        if self.own.method == "savitski" and not run.scans.drop_nulls("group")["high_resolution"].all():
            notes.append("the published method needs high-resolution fragments; try --method joint.")
        return [f"{run.name}: {note}" for note in notes]

    def _summary(
        self, sequences: pl.DataFrame, runs: Sequence[Run], described: list[dict[str, Any]], notes: list[str]
    ) -> dict[str, Any]:
        best, shared = sequences.filter(pl.col("rank") == 1), self.settings.to_mapping()
        counts = {"precursors": best.height, "probability": CONFIDENT}
        counts["confident"] = int((best["probability"] >= CONFIDENT).sum())
        classes = {"classes": tally(best["class"])} if "class" in best else {}
        return {
            "format_version": DENOVO_VERSION,
            "pepchord_version": __version__,
            "settings": {name: shared[name] for name in SHARED_SETTINGS} | asdict(self.own),
            "runs": described,
            "scans": count_scans(runs),
            "precursors": sum(map(_group_count, runs)),
            "sequenced": counts | classes,
            "notes": notes,
        }


def _group_count(run: Run) -> int:
    return run.scans["group"].drop_nulls().n_unique()


def _refuse_empty(runs: Sequence[Run]) -> None:
    counts = count_scans(runs)
    if not counts["used"]:
        held = [
            f"{counts['read']} MSn scans",
            *(f"{n} skipped ({why})" for why, n in counts["skipped"].items()),
        ]
        remedy = (
            "`pepchord inspect` shows what the file holds; --method joint takes any MS2 with a precursor."
        )
        raise InputError(f"There is no scan to sequence: {', '.join(held)}", remedy, runs[0].path)


def _rated(readings: pl.DataFrame, joint: pl.DataFrame) -> pl.DataFrame:
    """The published method has no probabilities. Each is the sum over the joint sequences that agree."""
    witnesses = joint.group_by("group").agg("best_guess", "probability")
    probabilities, by_residue = [], []
    for row in readings.join(witnesses, on="group", how="left", maintain_order="left").iter_rows(named=True):
        stretches, weights = stretches_of(row["peptide"]), np.array(row["probability"] or [])
        held = np.array(
            [held_by(stretches, stretches_of(other)) for other in row["best_guess"] or []], np.bool_
        )
        held = held.reshape(len(weights), len(stretches))
        probabilities.append(min(round(weights @ held.all(axis=1), 4), 1.0))
        by_residue.append((weights @ held).round(4).clip(max=1).tolist())
    own = {"probability": probabilities, "residue_probabilities": by_residue}
    rated = readings.hstack([pl.Series(name, values, SEQUENCE_SCHEMA[name]) for name, values in own.items()])
    return rated.select("group", pl.lit(1, pl.Int64).alias("rank"), "peptide", *own, "class", "charge")


def _with_scans(found: pl.DataFrame, run: Run) -> pl.DataFrame:
    last = ("precursor_mz", "retention_time_s", "native_id")
    groups = (
        run.scans.drop_nulls("group")
        .group_by("group")
        .agg(pl.col("scan", *last).first(), scans="scan", activations="activation")
    )
    return found.join(groups, on="group", maintain_order="left").select(
        pl.lit(run.name).alias("run"), "scan", "scans", *found.columns[1:], "activations", *last, "group"
    )


def _describe(proposer: Proposer, run: Run) -> dict[str, Any]:
    used = set(run.scans.drop_nulls("group").select("activation", "high_resolution").unique().iter_rows())
    error, models = proposer.precursor.error, proposer.scorer.models
    return {
        "precursor_tolerance": str(proposer.precursor.tolerance),
        "precursor_error": error and asdict(error),
        "fragment_error": {str(kind): asdict(model.error) for kind, model in models.items() if kind in used},
    }
