"""The table, the notes and the summary of de novo sequencing."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import polars as pl

from pepchord.chemistry.modifications import Modification
from pepchord.denovo.beam import HEAVIEST_DA
from pepchord.denovo.candidates import Proposer
from pepchord.denovo.settings import SHARED_SETTINGS, DenovoSettings
from pepchord.errors import InputError
from pepchord.scoring.precursors import Precursors
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.summary import count_scans, tally
from pepchord.version import __version__

DENOVO_VERSION = 1
CONFIDENT = 0.95
_NOTABLE_DOUBTED_SHARE = 0.5


def only_with(wanted: Modification | None, sequences: pl.DataFrame) -> pl.DataFrame:
    """The sequences that carry a modification, of the precursors whose best sequence carries it too."""
    if not wanted:
        return sequences
    has_it = pl.col("peptide").str.contains(f"[{wanted.name}]", literal=True)
    return sequences.filter(has_it, has_it.first().over("run", "group"))


def run_notes(
    precursors: Precursors, proposer: Proposer, found: pl.DataFrame, own: DenovoSettings
) -> list[str]:
    """What the user should know about one run's sequences."""
    run, sequenced, notes = precursors.run, found["group"].n_unique(), []
    too_heavy = precursors.table.group_by("group").agg(pl.col("mass_da").min())["mass_da"] > HEAVIEST_DA
    if too_heavy.any():
        notes.append(f"{too_heavy.sum()} precursors weigh more than {HEAVIEST_DA:g} Da and have no sequence.")
    if (unread := len(too_heavy) - int(too_heavy.sum()) - sequenced) > 0:
        notes.append(f"{unread} precursors have no row: no sequence within --max-length fits their peaks.")
    if "mass_probability" in found.columns:
        doubted = found.filter(pl.col("rank") == 1, pl.col("mass_probability") < 0.5).height
        if doubted > sequenced * _NOTABLE_DOUBTED_SHARE:
            notes.append(
                f"the fragments of {doubted} of {sequenced} precursors do not bear out the stated mass. "
                "Check the isotope errors, the modifications and the charges."
            )
    if not proposer.precursor.is_accurate:
        notes.append("the probabilities were fitted with accurate precursors, and may be too high without.")
    if own.method == "savitski" and not run.scans.drop_nulls("group")["high_resolution"].all():
        notes.append("the published method needs high-resolution fragments; try --method joint.")
    return [f"{run.name}: {note}" for note in notes]


def summary_of(
    settings: Settings,
    own: DenovoSettings,
    runs: Sequence[Run],
    proposers: Mapping[str, Proposer],
    sequences: pl.DataFrame,
    notes: Sequence[str],
) -> dict[str, Any]:
    best, shared = sequences.filter(pl.col("rank") == 1), settings.to_mapping()
    counts = {"precursors": best.height, "probability": CONFIDENT}
    counts["confident"] = int((best["probability"] >= CONFIDENT).sum())
    classes = {"classes": tally(best["class"])} if "class" in best else {}
    return {
        "format_version": DENOVO_VERSION,
        "pepchord_version": __version__,
        "settings": {name: shared[name] for name in SHARED_SETTINGS} | asdict(own),
        "runs": [_describe_run(run, proposers.get(run.name)) for run in runs],
        "scans": count_scans(runs),
        "precursors": sum(map(group_count, runs)),
        "sequenced": counts | classes,
        "notes": [*(f"{run.name}: {note}" for run in runs for note in run.notes), *notes],
    }


def group_count(run: Run) -> int:
    return run.scans["group"].drop_nulls().n_unique()


def refuse_empty(runs: Sequence[Run]) -> None:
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


def with_scans(found: pl.DataFrame, run: Run) -> pl.DataFrame:
    """The sequences of one run with the columns that describe their scans, as in denovo.tsv."""
    last = ("precursor_mz", "retention_time_s", "native_id")
    groups = (
        run.scans.drop_nulls("group")
        .group_by("group")
        .agg(pl.col("scan", *last).first(), scans="scan", activations="activation")
    )
    return found.join(groups, on="group", maintain_order="left").select(
        pl.lit(run.name).alias("run"), "scan", "scans", *found.columns[1:], "activations", *last, "group"
    )


def _describe_run(run: Run, proposer: Proposer | None) -> dict[str, Any]:
    described = {"name": run.name, "path": str(run.path.absolute()), "scans": count_scans([run])}
    if proposer is None:
        return described
    used = set(run.scans.drop_nulls("group").select("activation", "high_resolution").unique().iter_rows())
    error, models = proposer.precursor.error, proposer.scorer.models
    return described | {
        "precursor_tolerance": str(proposer.precursor.tolerance),
        "precursor_error": error and asdict(error),
        "fragment_error": {str(kind): asdict(model.error) for kind, model in models.items() if kind in used},
    }
