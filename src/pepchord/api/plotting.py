"""One match of a finished search as a figure."""

import math
from os import PathLike
from pathlib import Path

import polars as pl
from matplotlib.figure import Figure

from pepchord.api.arguments import Paths, paths_of
from pepchord.api.reopening import files_of, reload_run
from pepchord.errors import InputError, unknown_name
from pepchord.pipeline.stored_results import read_results
from pepchord.progress import SILENT, Progress
from pepchord.report.drawing import draw
from pepchord.report.group_figure import group_figure
from pepchord.report.listing import all_matches, displays_of
from pepchord.report.printing import save_figure
from pepchord.results import Results

_ENDINGS = (".svg", ".pdf", ".png")


def plot(
    results: Results | str | PathLike[str],
    scan: int,
    out: str | PathLike[str] | None = None,
    *,
    run: str | None = None,
    spectrum_id: str | None = None,
    peptide: str | None = None,
    spectra: Paths = (),
    mz_range: tuple[float, float] | None = None,
    overwrite: bool = False,
    progress: Progress = SILENT,
) -> Figure:
    """The annotated spectra of the match that holds a scan, as a Matplotlib figure. `out` saves it as SVG, PDF or PNG.

    `results` is a result or its folder. `run` names the run, where several have that scan, and `spectrum_id` the
    spectrum, where one run repeats the number. `peptide` chooses among the scan's matches, such as a co-isolated one.
    `spectra` is the run's file if it has moved, or all its files if they were joined. Without `mz_range`, the axis
    is fitted to the peaks.
    """
    if out is not None:
        _check(Path(out), overwrite)
    if mz_range is not None and not (len(mz_range) == 2 and 0 <= mz_range[0] < mz_range[1] < math.inf):
        raise InputError(
            f"{mz_range} is no range of m/z",
            "Give the low end and then the high one, as in --mz-range 400 900.",
        )
    folder = None if isinstance(results, Results) else Path(results)
    found = results if isinstance(results, Results) else read_results(Path(results))
    runs = {each["name"]: each for each in found.summary["runs"]}
    if run is not None and run not in runs:
        raise unknown_name("run", run, runs)
    matches = _matches_of(scan, run, spectrum_id, found, folder)
    match = _chosen(matches, scan, peptide, folder, progress).with_columns(id=0, is_confident=True)
    name = match["run"].item()
    loaded = next((each for each in found.runs if each.name == name and not spectra), None)
    if loaded is None:
        paths = paths_of(spectra) or files_of(runs[name], folder or Path())
        loaded = reload_run(
            name, paths, found.lazy("scans").filter(run=name).collect(), found.settings, progress
        )
    drawing = draw(match, None, found.replacing(runs=(loaded,)))
    assert drawing.panels is not None
    figure = group_figure(match.row(0, named=True), drawing.diagrams[0], drawing.panels, mz_range)
    if out is not None:
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        save_figure(figure, Path(out))
    return figure


def _check(out: Path, overwrite: bool) -> None:
    if out.suffix.lower() not in _ENDINGS:
        raise InputError("Cannot tell the figure's format", "End the name with .svg, .pdf or .png.", out)
    if out.exists() and not overwrite:
        raise InputError("This file exists", "Choose another --out, or pass --overwrite.", out)


def _matches_of(
    scan: int, run: str | None, spectrum_id: str | None, results: Results, folder: Path | None
) -> pl.DataFrame:
    """The matches of the groups that hold a scan, best first, with co-isolated peptides last."""
    rows = (
        results.lazy("scans")
        .filter(pl.lit(True) if run is None else pl.col("run") == run, scan=scan)
        .collect()
    )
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
    matches = (
        all_matches(results, displays_of(results))
        .join(rows.lazy(), on=["run", "group"], how="semi")
        .collect()
    )
    if matches.is_empty():
        reason = f"was skipped ({rows['skipped'][0]})" if rows["skipped"][0] else "has no match"
        raise InputError(f"Scan {scan} {reason}", "psms.tsv lists the scans that have a match.", folder)
    ids = rows.unique("group", keep="first").select("group", "spectrum_id")
    return (
        matches.drop("spectrum_id")
        .join(ids, on="group")
        .sort("is_coisolated", -pl.col("score"), "peptide", "group")
    )


def _chosen(
    matches: pl.DataFrame, scan: int, peptide: str | None, folder: Path | None, progress: Progress
) -> pl.DataFrame:
    if peptide is not None:
        named = matches.filter((pl.col("peptide") == peptide) | (pl.col("sequence") == peptide.upper()))
        if named.is_empty():
            raise unknown_name("peptide of this scan", peptide, matches["peptide"])
        matches = named
    if len(ids := matches["spectrum_id"].unique().sort()) > 1:
        listed = ", ".join(map(repr, ids[:5]))
        raise InputError(
            f"{len(ids)} matches have scan {scan} ({listed})", "Choose one with --spectrum-id.", folder
        )
    if peptide is None and (others := ", ".join(matches["peptide"][1:])):
        progress.note(
            f"{len(matches)} matches have this scan; the best is drawn. --peptide chooses another: {others}"
        )
    return matches.head(1)
