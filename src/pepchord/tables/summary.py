"""What summary.json holds."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from pepchord.confidence.qvalues import Q_VALUE_RULE
from pepchord.errors import InputError
from pepchord.features.chromatography import describe_chromatography
from pepchord.learning.adaptation import Adaptation
from pepchord.models.ion_models import ScanKind
from pepchord.results import RESULTS_VERSION
from pepchord.results.lazy import values_of
from pepchord.scoring.ladders import fragment_tolerance
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Activation
from pepchord.tables.notes import NOTABLE_E_VALUE, advice, better_sequence_notes
from pepchord.version import __version__


class Learned(NamedTuple):
    """What a search learned from one run: its entries in the summary, its ion models as JSON, and any warning."""

    summary: dict[str, Any]
    models: str
    note: str | None


def count_scans(runs: Sequence[Run]) -> dict[str, Any]:
    reasons: Counter[Any] = Counter()
    for run in runs:
        reasons.update(dict(run.scans["skipped"].value_counts().iter_rows()))
    return {"read": reasons.total(), "used": reasons.pop(None, 0), "skipped": dict(sorted(reasons.items()))}


def summary_of(
    settings: Settings,
    fasta: Sequence[Path],
    runs: Sequence[Run],
    learned: Mapping[str, Learned],
    tables: Mapping[str, pl.LazyFrame],
    notes: Sequence[str],
) -> dict[str, Any]:
    """`tables` are those with a q-value, by the name under which they are counted."""
    is_target = ~pl.col("is_decoy")
    targets = {name: table.filter(is_target).select("q_value").collect() for name, table in tables.items()}
    identified = {name: int((table["q_value"] <= settings.fdr).sum()) for name, table in targets.items()}
    by_e_value = int(values_of(tables["matches"], is_target & (pl.col("e_value") <= NOTABLE_E_VALUE)).sum())
    next_steps = advice(targets, identified, by_e_value, settings.fdr)
    marked = values_of(
        tables["matches"].filter(is_target, pl.col("better_sequence").is_not_null()), "q_value"
    )
    notes = [*notes, *better_sequence_notes(len(marked), identified["matches"])]
    return {
        "format_version": RESULTS_VERSION,
        "pepchord_version": __version__,
        "settings": settings.to_mapping(),
        "fasta": [str(path.absolute()) for path in fasta],
        "runs": [_describe_run(run, learned.get(run.name)) for run in runs],
        "scans": count_scans(runs),
        "precursors": sum(run.scans["group"].drop_nulls().n_unique() for run in runs),
        "identified": {"q_value": settings.fdr, **identified},
        "q_value_rule": Q_VALUE_RULE,
        "matches_by_e_value": {"e_value": NOTABLE_E_VALUE, "matches": by_e_value},
        "better_sequences": {"matches": len(marked), "accepted": int((marked <= settings.fdr).sum())},
        "notes": [*notes, *next_steps],
        "advice": next_steps,
    }


def _describe_run(run: Run, learned: Learned | None) -> dict[str, Any]:
    described = {"name": run.name, "path": str(run.path.absolute()), "scans": count_scans([run])}
    return described | (learned.summary if learned else {})


def describe_searcher(run: Run, adaptation: Adaptation) -> dict[str, Any]:
    """The tolerances and mass errors with which a run was searched, and what its MS1 scans show."""
    searcher = adaptation.searchers[0]
    used = (
        run.scans.filter(pl.col("group").is_not_null())
        .select("activation", "high_resolution")
        .unique(maintain_order=True)
    )
    kinds = [ScanKind(Activation(activation), high) for activation, high in used.iter_rows()]
    widest = searcher.scorer.models[min(kinds, key=lambda kind: kind.high_resolution)].error
    is_accurate = all(kind.high_resolution for kind in kinds)
    return {
        "precursor_tolerance": str(searcher.window.tolerance),
        "fragment_tolerance": str(fragment_tolerance(widest, is_accurate)),
        "precursor_error": searcher.window.error and asdict(searcher.window.error),
        "fragment_error": {str(kind): asdict(searcher.scorer.models[kind].error) for kind in kinds},
        "unrelated_priors": searcher.scorer.unrelated._asdict(),
        "learned_from": adaptation.learned_from,
        "ms1": describe_chromatography(run),
    }


def tally(values: pl.Series) -> dict[str, int]:
    return dict(values.value_counts().sort(values.name).iter_rows())


def is_searchable(run: Run) -> bool:
    return run.scans["group"].null_count() < run.scans.height


def searchable_runs(runs: Sequence[Run]) -> list[Run]:
    """The runs that have a scan to search. If none has, the error says what they hold instead."""
    searchable = list(filter(is_searchable, runs))
    if not searchable:
        counts = count_scans(runs)
        held = [f"{sum(run.ms1_count for run in runs)} MS1 scans", f"{counts['read']} MSn scans"]
        held += [f"{count} skipped ({reason})" for reason, count in counts["skipped"].items()]
        remedy = "Check that the conversion kept the MS2 scans and their precursors; `pepchord inspect` shows more."
        raise InputError(f"There is no scan to search: {', '.join(held)}", remedy, runs[0].path)
    return searchable
