"""The report's page: as report.html, one file that needs no network, or as `pepchord view` serves it.

The counts, the findings and the method are plain HTML. The scripts draw all the rest from the parts of payload.py.
"""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import polars as pl
from jinja2 import Environment, FunctionLoader, StrictUndefined, Template

from pepchord.quantities.declarations import TABLES as AMOUNT_TABLES
from pepchord.report import overview
from pepchord.report.charts import histogram
from pepchord.report.choosing import matches_to_draw, protein_rank
from pepchord.report.drawing import Drawing, draw, models_of
from pepchord.report.elution import elutions, has_elutions
from pepchord.report.listing import Listing, list_tables
from pepchord.report.notation import COLOURS, MINUS
from pepchord.report.payload import MOST_ACCESSIONS, as_json, catalogue, packed, spectra_json, table_parts
from pepchord.report.private_paths import without_folders
from pepchord.report.quality import can_compare, run_findings, run_rows
from pepchord.report.samples import describe_samples
from pepchord.results import Results
from pepchord.results.declarations import Table
from pepchord.results.identifications import identification_tables

MOST_ROWS = 100_000
MOST_SCANS = 1500
MOST_PEAKS = 150
MOST_RESIDUES = 2_000_000
MOST_ELUTIONS = 20_000  # peptides times runs
_ASSETS = files(__package__) / "assets"
# The scripts share one scope. The last one starts the page.
_SCRIPTS = (
    "elements formats data address saving charts search table summary runs samples changes "
    "amounts diagram spectrum ms1 match peptide protein row app"
)


def write_report(results: Results, path: Path) -> None:
    results = as_search(results)
    listing = list_tables(results, MOST_ROWS)
    drawing = _sample(results, listing)
    parts = {
        name: made() for name, made in table_parts(listing, results.protein_sequences, MOST_RESIDUES).items()
    }
    parts |= {"spectra": spectra_json(drawing), "elution": _elution_json(results, listing)}
    page = _page(results, listing, drawing, parts, {"drawn": list(drawing.diagrams)})
    path.write_text(page, encoding="utf-8")


def as_search(results: Results) -> Results:
    """Amounts that were made from another program's table are shown as a search that identified nothing."""
    if results.summary["runs"]:
        return results
    found = {"q_value": results.settings.fdr, "matches": 0, "peptides": 0, "proteins": 0}
    empty = {"fasta": [], "identified": found, "matches_by_e_value": {"e_value": 0}}
    declarations = {**identification_tables({}), **results.declarations}
    return results.replacing(summary=empty | results.summary, declarations=declarations)


def served_page(results: Results, listing: Listing, arguments: list[str]) -> str:
    """The page without tables and spectra, which it asks its server for.

    `arguments` tell `pepchord plot` where the result is. Some spectra are annotated here, for their mass errors.
    """
    return _page(results, listing, _sample(results, listing), {}, {"plot_arguments": arguments})


def _sample(results: Results, listing: Listing) -> Drawing:
    chosen = matches_to_draw(listing.matches, listing.featured, listing.runs, results, MOST_SCANS)
    return draw(chosen, listing.confident, results, MOST_PEAKS)


def _elution_json(results: Results, listing: Listing) -> str:
    if not has_elutions(results):
        return "[]"
    peptides = listing.tables["peptide_amounts"].rows.sort(
        protein_rank(listing.featured), maintain_order=True
    )
    chosen = peptides["peptide"].head(MOST_ELUTIONS // len(results.summary["runs"])).to_list()
    runs = [run for run in results.runs if run.name in listing.runs]
    return as_json(list(elutions(chosen, results, runs).items()))


def _page(
    results: Results,
    listing: Listing,
    drawing: Drawing,
    parts: Mapping[str, str],
    facts: Mapping[str, Any],
) -> str:
    """`facts` join the part `overview`, which the page always holds."""
    summary, confident = without_folders(results.summary), overview.confident_in(results.summary)
    runs, (samples, odd_samples) = run_rows(results, listing.confident), describe_samples(results)
    odd_runs, method = run_findings(runs), _method(results)
    sections = [section for display in listing.displays for section in display.sections]
    labels = results.settings.isotope_labels
    charts = {
        "found": overview.identification_charts(results),
        "matches": overview.match_charts(listing.confident),
        "errors": overview.error_charts(listing.confident, drawing.panels),
        "added": [method["additions"] and method["additions"].chart],
    } | {
        f"section-{number}": [
            histogram(each.title, {"": each.values}, each.quantity, "Matches", edges=each.edges)
        ]
        for number, each in enumerate(sections)
    }
    described = {
        "tables": catalogue(listing),
        "levels": listing.levels,
        "fdr": results.settings.fdr,
        "confident": confident.wording,
        "colours": COLOURS,
        "charts": {name: [chart for chart in listed if chart] for name, listed in charts.items()},
        "runs": runs,
        "are_runs_compared": can_compare(runs),
        "samples": samples,
        "odd_runs": [finding._asdict() for finding in odd_runs],
        "odd_samples": [finding._asdict() for finding in odd_samples],
        "comparisons": results.summary.get("amounts", {}).get("comparisons", []),
        "has_elutions": has_elutions(results),
        "labels": [
            rule.modification.name for rules in (labels.rules.values() if labels else ()) for rule in rules
        ],
        **facts,
    }
    return _template().render(
        **method,
        summary=summary,
        confident=confident.wording,
        headline=overview.headline(results, listing.confident, listing.displays),
        odd_runs=odd_runs,
        are_runs_compared=described["are_runs_compared"],
        odd_samples=odd_samples,
        has_samples=samples is not None and len(samples["names"]) > 1,
        comparisons=described["comparisons"],
        sections=sections,
        remarks=[display.remark for display in listing.displays if display.remark],
        tables=listing.tables,
        places=_places(listing, bool(runs)),
        is_served=not parts,
        drawn=len(drawing.diagrams),
        most_peaks=MOST_PEAKS,
        most_accessions=MOST_ACCESSIONS,
        style=_asset("report.css"),
        script="".join(_asset(f"scripts/{name}.js") for name in _SCRIPTS.split()),
        parts={name: packed(text) for name, text in {"overview": as_json(described), **parts}.items()},
    )


def _places(listing: Listing, is_search: bool) -> dict[str, list[Table]]:
    """The tables in the page's menu, under their headings. An empty one is left out, unless readers would miss it."""
    core = [name for name in ("proteins", "peptides", "psms", "sites") if is_search]
    of_amounts = [table.name for table in AMOUNT_TABLES]
    others = [name for name in listing.tables if name not in (*identification_tables({}), *of_amounts)]
    own_amounts = [name for name in others if "*" in listing.tables[name].declared.optional]
    groups = {
        "Identifications": [*core, *(name for name in others if name not in own_amounts), "scans"],
        "Amounts": [*of_amounts, *own_amounts],
    }
    shown = {name: each.declared for name, each in listing.tables.items() if each.total or name in core[:3]}
    return {heading: [shown[name] for name in names if name in shown] for heading, names in groups.items()}


def _method(results: Results) -> dict[str, Any]:
    scans = overview.scored_scans(results, overview.confident_in(results.summary))
    run = next((run for run in results.summary["runs"] if run["name"] in results.models), None)
    models = run and overview.ion_models(run.get("fragment_error", ()), models_of(run["name"], results))
    return {
        "has_groups": results.lazy("psms").select((pl.col("scans").list.len() > 1).any()).collect().item(),
        "additions": overview.additions(scans) if results.settings.method == "joint" else None,
        "isolated_ions": overview.isolated_ions(scans),
        "model_run": run and run["name"],
        "ion_models": models,
    }


def _template() -> Template:
    environment = Environment(
        loader=FunctionLoader(_asset),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"count": "{:,}".format, "bits": lambda bits: f"{bits:+.1f}".replace("-", MINUS)}
    return environment.get_template("report.html")


def _asset(name: str) -> str:
    return _ASSETS.joinpath(*name.split("/")).read_text(encoding="utf-8")
