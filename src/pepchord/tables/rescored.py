"""The tables and the summary of `pepchord rescore`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from pepchord.published.levels import skipping
from pepchord.published.ms3_methods import MS3_METHODS
from pepchord.published.pairs import as_reported
from pepchord.results import RESULTS_VERSION
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.psms import scans_of
from pepchord.tables.summary import count_scans
from pepchord.version import __version__

_COLUMNS = (
    *("run", "scan", "scans", "activations", "charge", "peptide", "proteins", "is_decoy"),
    *("p_value", "score", "q_value", "pep", "sequence", "group", "ladder_score", "precursor_mz"),
    *("engine_rank", "engine_score", "engine_e_value", "engine_probability"),
)
_Q_VALUE = 0.01


@dataclass(frozen=True)
class Rescoring:
    """What psms.tsv, scans.tsv and summary.json of `pepchord rescore` hold."""

    psms: pl.DataFrame
    scans: pl.DataFrame
    summary: dict[str, Any]


def rescoring_of(
    best: pl.DataFrame, run: Run, settings: Settings, counts: Mapping[str, Any], notes: Sequence[str]
) -> Rescoring:
    """`best` has each group's match, and `counts` says what became of the engine's candidates."""
    has_match = pl.col("group").is_in(best["group"].to_list())
    run = skipping(as_reported(run, best), ~has_match, "no match in the results")
    scans = run.scans.group_by("group").agg(pl.first("scan"), scans="scan", activations="activation")
    psms = best.join(scans, on="group", maintain_order="left")
    own = () if settings.method == "joint" else MS3_METHODS[settings.method].columns
    return Rescoring(
        psms.select(*_COLUMNS, *own),
        scans_of(psms.lazy(), [run]),
        _summary(psms, run, settings, counts, notes),
    )


def _summary(
    psms: pl.DataFrame, run: Run, settings: Settings, counts: Mapping[str, Any], notes: Sequence[str]
) -> dict[str, Any]:
    accepted = psms.filter(pl.col("q_value") <= _Q_VALUE, ~pl.col("is_decoy")).height
    return {
        "format_version": RESULTS_VERSION,
        "pepchord_version": __version__,
        "settings": settings.to_mapping(),
        "spectra": [str(path.absolute()) for path in run.paths],
        "scans": count_scans([run]),
        "candidates": counts,
        "precursors": psms.height,
        "reranked": int((psms["engine_rank"] > 1).sum()),
        "identified": None if psms["q_value"].has_nulls() else {"q_value": _Q_VALUE, "matches": accepted},
        "notes": list(notes),
    }
