"""All that is drawn for some matches."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import polars as pl

from pepchord.errors import InputError
from pepchord.kinds.display import Marking
from pepchord.kinds.kind import Kind
from pepchord.kinds.registry import kinds_of
from pepchord.models.ion_models import Models, models_from_json
from pepchord.report.annotation import annotate
from pepchord.report.ms1_panels import ms1_panels
from pepchord.report.panels import Diagram, diagram_of
from pepchord.results import PSM_TABLES, Results


class Drawing(NamedTuple):
    """`diagrams` and `ms1` are by the matches' `id`. `panels` are those of `annotate`, with `id` and `is_confident`."""

    diagrams: dict[int, Diagram]
    panels: pl.DataFrame | None
    ms1: dict[int, dict[str, Any]]


def draw(
    matches: pl.DataFrame,
    accepted: pl.LazyFrame | None,
    results: Results,
    most_peaks: int | None = None,
) -> Drawing:
    """`matches` are rows of a `Listing`, from runs that `results` has.

    The `accepted` matches name the other ions in an isolation window. Without them, the MS1 scans are not drawn.
    """
    kinds = kinds_of(results.settings)
    markings = {
        match["id"]: _marking(match, kinds)
        for match in _with_modifications(matches, results).iter_rows(named=True)
    }
    parts = []
    for run in (run for run in results.runs if run.name in matches["run"]):
        own, scans = matches.filter(run=run.name), results.lazy("scans").filter(run=run.name).collect()
        marked = [markings[number] for number in own["id"]]
        panels = annotate(own, marked, scans, run, models_of(run.name, results), results.settings, most_peaks)
        parts.append(panels.hstack(own["id", "is_confident"][panels["match"]]))
    diagrams = {number: diagram_of(marking) for number, marking in markings.items()}
    ms1 = {} if accepted is None else ms1_panels(matches, accepted, results.runs)
    return Drawing(diagrams, pl.concat(parts) if parts else None, ms1)


def models_of(run: str, results: Results) -> Models:
    """They are read from their text, so that the report and `pepchord plot` annotate with the very same numbers."""
    if run not in results.models:
        raise InputError(
            f"The model file of the run {run} is missing", "Give the files as pepchord wrote them."
        )
    return models_from_json(results.models[run])


def _marking(match: Mapping[str, Any], kinds: Sequence[Kind]) -> Marking:
    return next(filter(None, (kind.marking(match) for kind in kinds)), None) or Marking.plain(match)


def _with_modifications(matches: pl.DataFrame, results: Results) -> pl.DataFrame:
    """Add each match's `modifications` from the match tables, which a result that was read from its files lacks."""
    key = ["run", "group", "sequence"]
    if not (tables := [results.lazy(name) for name in PSM_TABLES.values() if results.has(name)]):
        return matches
    numbers = pl.concat(table.select(*key, "modifications") for table in tables)
    # A filter passes over a study's matches a part at a time, where a join would hold them all.
    place = pl.struct("run", "group").hash()
    wanted = numbers.filter(place.is_in(matches.select(place).to_series().implode())).collect()
    # Two forms of one sequence in a group cannot be told apart by the key, so their text is read instead.
    return matches.join(wanted.unique(key, keep="none"), on=key, how="left", maintain_order="left")
