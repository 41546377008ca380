"""The report's page: as report.html, one file that needs no network, or as `pepchord view` serves it.

The overview is plain HTML and SVG. The tables and spectra are compressed JSON, which the page's script draws.
"""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from jinja2 import Environment, StrictUndefined, Template

from pepchord.kinds.open.chart import shift_overview
from pepchord.models.ion_models import Models
from pepchord.report import charts, overview
from pepchord.report.distributions import distribution_charts
from pepchord.report.drawing import Drawing, draw
from pepchord.report.listing import Listing, list_tables
from pepchord.report.notation import MINUS
from pepchord.report.payload import MOST_ACCESSIONS, packed, spectra_json, tables_json
from pepchord.report.private_paths import without_folders
from pepchord.results import Results

MOST_ROWS = 100_000
MOST_SCANS = 1500
MOST_PEAKS = 150
# Each run with spectra in the report costs a pass over its scan table.
_MOST_RUNS = 8
_BEST_MATCHES = 100
_ASSETS = files(__package__) / "assets"
_SCRIPTS = ("figure.js", "ms1.js", "details.js", "search.js", "tables.js")


def write_report(results: Results, models: Mapping[str, Models], path: Path) -> None:
    """`models` are those of each run that was searched, by its name."""
    listing = list_tables(results, MOST_ROWS)
    drawing = draw(_to_draw(listing.tables["matches"], results), results, models, MOST_PEAKS)
    path.write_text(_page(results, listing, drawing, models, is_served=False), encoding="utf-8")


def served_page(results: Results, listing: Listing, models: Mapping[str, Models]) -> str:
    """The page without spectra, which it asks its server for. Some are annotated here, for their mass errors."""
    sample = draw(_to_draw(listing.tables["matches"], results), results, models, MOST_PEAKS)
    return _page(results, listing, sample, models, is_served=True)


def _page(
    results: Results, listing: Listing, drawing: Drawing, models: Mapping[str, Models], is_served: bool
) -> str:
    drawn = range(listing.tables["matches"].height) if is_served else drawing.diagrams
    return _template().render(
        **_overview(results, listing, drawing.panels, models),
        is_served=is_served,
        row_counts=listing.counts,
        drawn=len(drawn),
        most_rows=listing.most_rows,
        most_peaks=MOST_PEAKS,
        most_accessions=MOST_ACCESSIONS,
        style=_asset("report.css"),
        script="".join(map(_asset, _SCRIPTS)),
        tables=packed(tables_json(listing.tables, list(drawn), results.protein_sequences)),
        spectra="" if is_served else packed(spectra_json(drawing)),
    )


def _overview(
    results: Results, listing: Listing, panels: pl.DataFrame | None, models: Mapping[str, Models]
) -> dict[str, Any]:
    confident = overview.confident_in(results.summary)
    scans = overview.scored_scans(results, confident)
    psms = results.lazy("psms")
    run = next(run for run in results.summary["runs"] if run["name"] in models)
    return {
        "summary": without_folders(results.summary),
        "confident": confident.wording,
        "levels": sorted({results.settings.fdr, 0.01, 0.05}),
        "fdr_chart": overview.fdr_chart(results),
        "score_chart": overview.score_chart(psms),
        "distributions": distribution_charts(listing.confident),
        "error_charts": overview.error_charts(psms.filter(confident.rule), panels),
        "shifts": shift_overview(results, confident.rule),
        "has_groups": psms.select((pl.col("scans").list.len() > 1).any()).collect().item(),
        "additions": overview.additions(scans) if results.settings.method == "joint" else None,
        "isolated_ions": overview.isolated_ions(scans),
        "model_run": run["name"],
        "ion_models": overview.ion_models(run.get("fragment_error", ()), models[run["name"]]),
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
    loaded = {run.name for run in results.runs}
    names = [name for name in matches["run"].unique(maintain_order=True) if name in loaded]
    matches = matches.filter(pl.col("run").is_in(pl.Series(names[:_MOST_RUNS], dtype=pl.String).implode()))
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
