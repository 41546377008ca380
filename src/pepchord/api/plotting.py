"""One match of a finished search as a figure."""

import json
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl

from pepchord.api.arguments import Paths, paths_of
from pepchord.api.saving import model_name
from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError, unknown_name
from pepchord.formats.config import read_config
from pepchord.formats.output.tables import read_tsv
from pepchord.formats.spectra.load import load_runs
from pepchord.matches import chains_of
from pepchord.models.ion_models import read_models
from pepchord.progress import SILENT, Progress
from pepchord.report.annotation import annotate
from pepchord.report.group_figure import save_group_figure
from pepchord.report.link_annotation import annotate_links, link_diagram
from pepchord.report.panels import Diagram, residue_tags
from pepchord.results import CROSSLINK_SCHEMA, PSM_SCHEMA, SCANS_SCHEMA
from pepchord.settings import Settings
from pepchord.spectra.run import Run

_ENDINGS = (".svg", ".pdf", ".png")


def plot(
    results: str | PathLike[str],
    scan: int,
    out: str | PathLike[str],
    *,
    run: str | None = None,
    spectrum_id: str | None = None,
    spectra: Paths = (),
    overwrite: bool = False,
    progress: Progress = SILENT,
) -> None:
    """Save the annotated spectra of the match that holds a scan, as SVG, PDF or PNG.

    `run` names the run, where several have that scan, and `spectrum_id` the spectrum, where one run repeats the
    number. `spectra` is the run's file if it has moved, or all its files if they were joined.
    """
    folder, out = Path(results), Path(out)
    _check(folder, out, overwrite)
    settings = Settings.from_mapping(read_config(folder / "summary.json")[0])
    runs = {each["name"]: each for each in json.loads((folder / "summary.json").read_bytes())["runs"]}
    if run is not None and run not in runs:
        raise unknown_name("run", run, runs)
    scans = read_tsv(folder / "scans.tsv", SCANS_SCHEMA)
    match = _match_of(scan, run, spectrum_id, scans, folder, progress)
    name = match["run"].item()
    scans = scans.filter(pl.col("run") == name)
    loaded = _load(runs[name], paths_of(spectra), scans, settings, progress)
    models = read_models(folder / model_name(name, len(runs)))
    if settings.linker and (link := _link_of(match, folder)).height:
        match, diagram = link, link_diagram(link.row(0, named=True), settings.linker.name)
        panels = annotate_links(match, scans, loaded, models, settings)
    else:
        peptide = Peptide.parse(match["peptide"].item())
        match, diagram = (
            match.with_columns(chains_of([peptide])),
            Diagram(peptide.sequence, residue_tags(peptide)),
        )
        panels = annotate(match, scans, loaded, models, settings)
    out.parent.mkdir(parents=True, exist_ok=True)
    save_group_figure(match.row(0, named=True), diagram, panels, out)


def _link_of(match: pl.DataFrame, folder: Path) -> pl.DataFrame:
    """The row of crosslinks.tsv for a match's group, unless a single peptide in its window scores higher."""
    links = read_tsv(folder / "crosslinks.tsv", CROSSLINK_SCHEMA).join(match, on=["run", "group"], how="semi")
    return links.filter(
        (match["link_type"].item() == "cross-link") | (pl.col("score") > match["score"].item())
    )


def _check(folder: Path, out: Path, overwrite: bool) -> None:
    if out.suffix.lower() not in _ENDINGS:
        raise InputError("Cannot tell the figure's format", "End the name with .svg, .pdf or .png.", out)
    if out.exists() and not overwrite:
        raise InputError("This file exists", "Choose another --out, or pass --overwrite.", out)
    for name in ("summary.json", "psms.tsv", "scans.tsv", "peptides.tsv"):
        if not (folder / name).is_file():
            raise InputError(f"There is no {name} here", "Give the --out folder of a search.", folder)


def _match_of(
    scan: int, run: str | None, spectrum_id: str | None, scans: pl.DataFrame, folder: Path, progress: Progress
) -> pl.DataFrame:
    """The row of psms.tsv for the group that holds a scan; the best, if the scan has several precursors."""
    rows = scans.filter(pl.col("scan") == scan, pl.lit(True) if run is None else pl.col("run") == run)
    if rows.is_empty():
        raise InputError(f"There is no MS2 or deeper scan {scan}", "scans.tsv lists the scans.", folder)
    if rows["run"].n_unique() > 1:
        names = ", ".join(rows["run"].unique(maintain_order=True))
        raise InputError(f"Several runs have a scan {scan} ({names})", "Choose one with --run.", folder)
    if "spectrum_id" not in rows.columns:  # results of the first release have none
        rows = rows.with_columns(spectrum_id=pl.format("scan={}", "scan"))
    if spectrum_id is not None:
        if spectrum_id not in rows["spectrum_id"]:
            raise unknown_name("spectrum id", spectrum_id, rows["spectrum_id"].drop_nulls())
        rows = rows.filter(spectrum_id=spectrum_id)
    psms = read_tsv(folder / "psms.tsv", PSM_SCHEMA)
    matches = psms.join(rows, on=["run", "group"], how="semi", maintain_order="left")
    if matches.is_empty():
        reason = f"was skipped ({rows['skipped'][0]})" if rows["skipped"][0] else "has no match"
        raise InputError(f"Scan {scan} {reason}", "psms.tsv lists the scans that have a match.", folder)
    ids = rows.join(matches, on="group", how="semi").unique("group", keep="first", maintain_order=True)[
        "spectrum_id"
    ]
    if ids.n_unique() > 1:
        listed = ", ".join(map(repr, ids.unique(maintain_order=True)[:5]))
        raise InputError(
            f"{len(matches)} matches have scan {scan} ({listed})", "Choose one with --spectrum-id.", folder
        )
    if len(matches) > 1:
        progress.note(f"{len(matches)} matches have scan {scan}; the best is drawn.")
    return matches.head(1)


def _load(
    described: dict[str, Any], given: list[Path], scans: pl.DataFrame, settings: Settings, progress: Progress
) -> Run:
    paths = given or paths_of(described.get("joined", described["path"]))
    if not given and (moved := [path for path in paths if not path.exists()]):
        raise InputError("The run is no longer here", "Say where it is with --spectra.", moved[0])
    run, *others = load_runs(paths, settings, progress)
    # The first release numbered some spectra by position whose titles are now understood.
    identity = [pl.col("precursor_mz").fill_nan(None), *["scan"] * ("spectrum_id" in scans.columns)]
    if others or not run.scans.select(identity).equals(scans.select(identity)):
        files = "each of its files, in the order of the search," if settings.join_runs else "its file"
        raise InputError(
            f"These are not the scans of the run {described['name']}",
            f"Give {files} with --spectra.",
            paths[0],
        )
    return run
