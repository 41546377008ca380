"""All that is drawn for some matches, whether each is a peptide or a cross-link."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.kinds.links.figure import annotate_links, link_diagram
from pepchord.kinds.links.rows import is_link
from pepchord.models.ion_models import Models
from pepchord.report.annotation import annotate
from pepchord.report.ms1_panels import ms1_panels
from pepchord.report.panels import Diagram, residue_tags
from pepchord.results import Results
from pepchord.results.matches import chains_of, peptides_in


class Drawing(NamedTuple):
    """`diagrams` and `ms1` are by the matches' `id`. `panels` are those of `annotate`, with `id` and `is_confident`."""

    diagrams: dict[int, Diagram]
    panels: pl.DataFrame | None
    ms1: dict[int, dict[str, Any]]


def draw(
    matches: pl.DataFrame, results: Results, models: Mapping[str, Models], most_peaks: int | None = None
) -> Drawing:
    """`matches` are rows of a `Listing`, from runs that `results` has. `models` are by the name of the run."""
    singles, links = matches.filter(~is_link(matches)), matches.filter(is_link(matches))
    if singles["modifications"].has_nulls():
        singles = singles.with_columns(chains_of([Peptide.parse(text) for text in singles["peptide"]]))
    diagrams = {
        number: Diagram(peptide.sequence, residue_tags(peptide))
        for number, peptide in zip(singles["id"], peptides_in(singles), strict=True)
    }
    linker = results.settings.linker
    diagrams |= {link["id"]: link_diagram(link, linker.name) for link in links.to_dicts() if linker}
    parts = []
    for run in (run for run in results.runs if run.name in matches["run"]):
        scans = results.lazy("scans").filter(pl.col("run") == run.name).collect()
        for annotator, rows in ((annotate, singles), (annotate_links, links)):
            if (own := rows.filter(run=run.name)).height:
                panels = annotator(own, scans, run, models[run.name], results.settings, most_peaks)
                parts.append(panels.hstack(own["id", "is_confident"][panels["match"]]))
    return Drawing(diagrams, pl.concat(parts) if parts else None, ms1_panels(matches, results))
