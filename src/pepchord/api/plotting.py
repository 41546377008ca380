"""One match of a finished search as a figure."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import polars as pl

from pepchord.api.arguments import Paths, paths_of
from pepchord.api.reopening import files_of, reload_run
from pepchord.api.saving import model_name
from pepchord.errors import InputError, unknown_name
from pepchord.kinds.links.rows import with_link_rows
from pepchord.models.ion_models import read_models
from pepchord.pipeline.stored_results import read_results
from pepchord.progress import SILENT, Progress
from pepchord.report.drawing import draw
from pepchord.report.group_figure import save_group_figure
from pepchord.report.listing import all_matches
from pepchord.results import Results

_ENDINGS = (".svg", ".pdf", ".png")


def plot(
    results: str | PathLike[str],
    scan: int,
    out: str | PathLike[str],
    *,
    run: str | None = None,
    spectrum_id: str | None = None,
    peptide: str | None = None,
    spectra: Paths = (),
    overwrite: bool = False,
    progress: Progress = SILENT,
) -> None:
    """Save the annotated spectra of the match that holds a scan, as SVG, PDF or PNG.

    `run` names the run, where several have that scan, and `spectrum_id` the spectrum, where one run repeats the
    number. `peptide` chooses among the scan's matches, such as a co-isolated one. `spectra` is the run's file if
    it has moved, or all its files if they were joined.
    """
    folder, out = Path(results), Path(out)
    _check(out, overwrite)
    stored = read_results(folder)
    runs = {each["name"]: each for each in stored.summary["runs"]}
    if run is not None and run not in runs:
        raise unknown_name("run", run, runs)
    matches = _matches_of(scan, run, spectrum_id, stored, folder)
    match = _chosen(matches, peptide, progress).with_columns(id=0, is_confident=True)
    name = match["run"].item()
    paths = paths_of(spectra) or files_of(runs[name], folder)
    loaded = reload_run(name, paths, stored.scans.filter(run=name), stored.settings, progress)
    models = {name: read_models(folder / model_name(name, len(runs)))}
    drawing = draw(match, replace(stored, runs=(loaded,)), models)
    assert drawing.panels is not None
    out.parent.mkdir(parents=True, exist_ok=True)
    save_group_figure(match.row(0, named=True), drawing.diagrams[0], drawing.panels, out)


def _check(out: Path, overwrite: bool) -> None:
    if out.suffix.lower() not in _ENDINGS:
        raise InputError("Cannot tell the figure's format", "End the name with .svg, .pdf or .png.", out)
    if out.exists() and not overwrite:
        raise InputError("This file exists", "Choose another --out, or pass --overwrite.", out)


def _matches_of(
    scan: int, run: str | None, spectrum_id: str | None, results: Results, folder: Path
) -> pl.DataFrame:
    """The matches of the groups that hold a scan, best first, with co-isolated peptides last."""
    rows = results.scans.filter(pl.col("scan") == scan, pl.lit(True) if run is None else pl.col("run") == run)
    if rows.is_empty():
        raise InputError(f"There is no MS2 or deeper scan {scan}", "scans.tsv lists the scans.", folder)
    if rows["run"].n_unique() > 1:
        names = ", ".join(rows["run"].unique(maintain_order=True))
        raise InputError(f"Several runs have a scan {scan} ({names})", "Choose one with --run.", folder)
    # Results of the first release have no spectrum_id.
    rows = rows.with_columns(pl.col("spectrum_id").fill_null(pl.format("scan={}", "scan")))
    if spectrum_id is not None:
        if spectrum_id not in rows["spectrum_id"]:
            raise unknown_name("spectrum id", spectrum_id, rows["spectrum_id"])
        rows = rows.filter(spectrum_id=spectrum_id)
    matches = with_link_rows({"matches": all_matches(results)}, results)["matches"]
    matches = matches.join(rows, on=["run", "group"], how="semi", maintain_order="left")
    if matches.is_empty():
        reason = f"was skipped ({rows['skipped'][0]})" if rows["skipped"][0] else "has no match"
        raise InputError(f"Scan {scan} {reason}", "psms.tsv lists the scans that have a match.", folder)
    ids = rows.join(matches, on="group", how="semi").unique("group", keep="first", maintain_order=True)
    if ids["spectrum_id"].n_unique() > 1:
        listed = ", ".join(map(repr, ids["spectrum_id"].unique(maintain_order=True)[:5]))
        raise InputError(
            f"{len(ids)} matches have scan {scan} ({listed})", "Choose one with --spectrum-id.", folder
        )
    return matches.sort("is_coisolated", maintain_order=True)


def _chosen(matches: pl.DataFrame, peptide: str | None, progress: Progress) -> pl.DataFrame:
    if peptide is not None:
        named = matches.filter((pl.col("peptide") == peptide) | (pl.col("sequence") == peptide.upper()))
        if named.is_empty():
            raise unknown_name("peptide of this scan", peptide, matches["peptide"])
        return named.head(1)
    if others := ", ".join(matches["peptide"][1:]):
        progress.note(
            f"{len(matches)} matches have this scan; the best is drawn. --peptide chooses another: {others}"
        )
    return matches.head(1)
