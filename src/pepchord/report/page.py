"""report.html: one file that needs no network.

The overview is plain HTML and SVG. The tables and spectra are compressed JSON, which the page's script draws.
"""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from jinja2 import Environment, StrictUndefined, Template

from pepchord.matches import peptides_in
from pepchord.models.ion_models import Models
from pepchord.report import charts, overview
from pepchord.report.annotation import annotate
from pepchord.report.link_annotation import annotate_links, link_diagram
from pepchord.report.link_rows import is_link, with_link_rows
from pepchord.report.ms1_panels import ms1_panels
from pepchord.report.notation import MINUS
from pepchord.report.panels import Diagram, residue_tags
from pepchord.report.payload import packed_spectra, packed_tables
from pepchord.results import Results

MOST_ROWS = 100_000
MOST_SCANS = 1500
MOST_PEAKS = 150
# Each run with spectra in the report costs a pass over its scan table.
_MOST_RUNS = 8
_BEST_MATCHES = 100
_ASSETS = files(__package__) / "assets"


def write_report(results: Results, models: Mapping[str, Models], path: Path) -> None:
    """`models` are those of each run that was searched, by its name."""
    confident = overview.confident_in(results.summary)
    tables = {
        "matches": results.psms.with_columns(results.matches["modifications"]),
        "peptides": results.peptides,
        "proteins": results.proteins,
        "sites": results.sites,
    }
    tables = with_link_rows(tables, results)
    targets = {name: table.filter(~pl.col("is_decoy")) for name, table in tables.items()}
    listed = {name: table.head(MOST_ROWS) for name, table in targets.items()}
    listed["matches"] = listed["matches"].with_columns(id=pl.int_range(pl.len()), is_confident=confident.rule)
    drawn = _to_draw(listed["matches"], results)
    panels = _annotated(drawn, results, models)
    page = _template().render(
        **_overview(results, confident, panels, models),
        row_counts={name: table.height for name, table in targets.items()},
        drawn=drawn.height,
        most_rows=MOST_ROWS,
        most_peaks=MOST_PEAKS,
        style=_asset("report.css"),
        script=_asset("figure.js") + _asset("ms1.js") + _asset("tables.js"),
        tables=packed_tables(listed, drawn),
        spectra=packed_spectra(_diagrams(drawn, results), panels, ms1_panels(drawn, results)),
    )
    path.write_text(page, encoding="utf-8")


def _overview(
    results: Results, confident: overview.Confident, panels: pl.DataFrame | None, models: Mapping[str, Models]
) -> dict[str, Any]:
    scans = overview.scored_scans(results, confident)
    run = next(run for run in results.runs if run.name in models)
    return {
        "summary": results.summary,
        "confident": confident.wording,
        "fdr_chart": overview.fdr_chart(results),
        "score_chart": overview.score_chart(results.psms),
        "error_charts": overview.error_charts(results.psms.filter(confident.rule), panels),
        "has_groups": (results.psms["scans"].list.len() > 1).any(),
        "additions": overview.additions(scans) if results.settings.method == "joint" else None,
        "isolated_ions": overview.isolated_ions(scans),
        "model_run": run.name,
        "ion_models": overview.ion_models(run.scans, models[run.name]),
    }


def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"count": "{:,}".format, "bits": lambda bits: f"{bits:+.1f}".replace("-", MINUS)}
    return environment.from_string(_asset("report.html"), {"width": charts.WIDTH, "height": charts.HEIGHT})


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _to_draw(matches: pl.DataFrame, results: Results) -> pl.DataFrame:
    """Choose the matches whose spectra go into the page, up to MOST_SCANS.

    The best come first. Then comes an even sample of the confident ones, which favours a site's best match and
    a protein's only peptide. The rest follow by score.
    """
    matches = matches.filter(
        pl.col("run").is_in(matches["run"].unique(maintain_order=True)[:_MOST_RUNS].to_list())
    )
    scan_count = pl.col("scans").list.len()
    if matches.select(scan_count.sum()).item() <= MOST_SCANS:
        return matches
    lone = results.proteins.filter(pl.col("single_peptide").is_not_null())["proteins"].explode()
    sites = results.sites.select("run", "scan", has_site=True).unique()
    rests_on = pl.col("proteins").list.first().is_in(lone.implode()) & pl.col("peptide").is_first_distinct()
    # Steps of the golden ratio spread evenly, however many of them are taken.
    spread = pl.col("id") * ((np.sqrt(5) - 1) / 2) % 1
    priority = (
        pl.when(pl.col("id") < _BEST_MATCHES)
        .then(0.0)
        .when("is_confident")
        .then(spread * pl.when(rests_on | pl.col("has_site")).then(0.1).otherwise(1.0))
        .otherwise(1.0 + pl.col("id"))
    )
    ranked = matches.join(sites, on=["run", "scan"], how="left").sort(priority, "id")
    return ranked.filter(scan_count.cum_sum() <= MOST_SCANS).sort("id")


def _annotated(drawn: pl.DataFrame, results: Results, models: Mapping[str, Models]) -> pl.DataFrame | None:
    parts = []
    for run in results.runs:
        for annotator, is_own in ((annotate, ~is_link(drawn)), (annotate_links, is_link(drawn))):
            if (matches := drawn.filter(is_own, run=run.name)).height:
                scans = results.scans.filter(pl.col("run") == run.name)
                panels = annotator(matches, scans, run, models[run.name], results.settings, MOST_PEAKS)
                parts.append(panels.hstack(matches["id", "is_confident"][panels["match"]]))
    return pl.concat(parts) if parts else None


def _diagrams(drawn: pl.DataFrame, results: Results) -> dict[int, Diagram]:
    diagrams = {
        number: Diagram(peptide.sequence, residue_tags(peptide))
        for number, peptide in zip(drawn["id"], peptides_in(drawn), strict=True)
    }
    links = drawn.filter(is_link(drawn)).iter_rows(named=True)
    return diagrams | {link["id"]: link_diagram(link, results.settings.crosslinker or "") for link in links}
