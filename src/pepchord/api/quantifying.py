"""Amounts and comparisons without a new search: from a result folder, or from another program's table."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl
from threadpoolctl import threadpool_limits

from pepchord.api.arguments import Paths, paths_of
from pepchord.api.reopening import files_of, reload_run, stored_sequences
from pepchord.api.saving import save_results
from pepchord.errors import InputError, unknown_name
from pepchord.exports.msstats import msstats_name
from pepchord.features.tracing import with_features
from pepchord.formats.output.folder import check_out, check_spared
from pepchord.pipeline.amounts import checked_plan, quantified, quantified_table
from pepchord.pipeline.stored_results import read_results
from pepchord.progress import SILENT, Progress
from pepchord.quantities.measuring import channels_of, check_impurities
from pepchord.quantities.protein_groups import check_named
from pepchord.quantities.stored import stored_ions, without_amounts
from pepchord.results import Results
from pepchord.results.design import Design
from pepchord.settings import Settings
from pepchord.spectra.run import Run

_OF_REPORTERS = ("impurities", "min_purity", "min_reporter_signal")
_OPTIONS = ("compare", "normalise", "normalise_to", "formats", *_OF_REPORTERS)
# The other formats need more of a search than its folder holds.
_FORMATS = ("parquet", "xlsx")
_ALWAYS_WRITTEN = ("design.tsv", "peptide_amounts.tsv", "protein_amounts.tsv", "summary.json", "report.html")


def quantify(
    source: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    design: str | PathLike[str] | None = None,
    spectra: Paths = (),
    overwrite: bool = False,
    progress: Progress = SILENT,
    **options: Any,
) -> Results:
    """Amounts and comparisons from the folder of a search, or from an MSstats or MSstatsTMT table.

    Without `design`, the source's own holds. `options` are `compare`, `normalise`, `normalise_to`, `formats`, and for
    a search with reporter ions `impurities`, `min_purity` and `min_reporter_signal`. A search that measured no MS1
    areas needs its runs again, and `spectra` says where they are if they have moved.
    """
    [path] = paths_of(source)
    given = {name: value for name, value in (options | {"design": design}).items() if value is not None}
    for name in given.keys() - {*_OPTIONS, "design"}:
        raise unknown_name("option", name, _OPTIONS)
    asked = Settings.from_mapping(given | {"quantify": True})
    if others := [name for name in asked.formats if name not in _FORMATS]:
        raise InputError(
            f"Only a search can write --format {others[0]}", f"Choose from {', '.join(_FORMATS)}."
        )
    if out is not None:
        check_spared(Path(out), [path])
        check_out(Path(out), overwrite, _ALWAYS_WRITTEN)

    with threadpool_limits(1):  # BLAS rounds differently on more than one thread.
        if path.is_dir():
            changes = {name: getattr(asked, name) for name in (*given, "formats")}
            results = _from_folder(path, changes, paths_of(spectra), progress)
        else:
            _refuse_reporter_options(given, path)
            with progress.stage("Making amounts"):
                results = quantified_table(path, asked)
    if out is not None:
        save_results(results, Path(out), overwrite, progress)
    return results


def _refuse_reporter_options(given: dict[str, Any], path: Path) -> None:
    for name in filter(given.__contains__, _OF_REPORTERS):
        problem = f"--{name.replace('_', '-')} needs the folder of a search with TMT or iTRAQ labels"
        raise InputError(problem, "Leave it out.", path)


def _from_folder(folder: Path, changes: dict[str, Any], spectra: list[Path], progress: Progress) -> Results:
    with progress.stage("Reading the result"):
        stored = read_results(folder)
    settings = _changed(stored.settings, changes, folder)
    if not (has_reporters := settings.measured_kit is not None):
        _refuse_reporter_options(changes, folder)
    if not stored.summary["runs"]:  # it was made from a table, which it holds with its design filled in
        return quantified_table(folder / msstats_name(Design(stored.table("design"))), settings)
    check_named(
        settings.normalise_to, stored.proteins.select("proteins", "description").explode("proteins").rows()
    )
    paths = {run["name"]: Path(run["path"]) for run in stored.summary["runs"]}
    plan = checked_plan(paths, channels_of(settings), settings, needs_all_runs=False)
    check_impurities(settings, plan.design)

    # Reporters are quickly measured again, from the matches. Areas are not, so the stored ones are used.
    measured = None if has_reporters else stored_ions(stored)
    results = without_amounts(stored)
    results = results.replacing(
        settings=settings,
        summary=results.summary | {"settings": settings.to_mapping(), "source": str(folder.absolute())},
        protein_sequences=stored_sequences(stored, folder, [], SILENT),
    )
    if not has_reporters and measured is None:
        results = results.replacing(runs=_traced_runs(stored, folder, spectra, progress))
    with progress.stage("Making amounts"):
        return quantified(results, plan, measured)


def _changed(stored: Settings, changes: dict[str, Any], folder: Path) -> Settings:
    """A new design drops the old pairs of conditions, and a new way to normalise the old named proteins."""
    own_design = folder / "design.tsv"
    earlier: dict[str, Any] = {"quantify": True, "design": str(own_design) if own_design.is_file() else None}
    if "design" in changes:
        earlier["compare"] = ()
    if changes.keys() & {"normalise", "normalise_to"}:
        earlier |= {"normalise": Settings().normalise, "normalise_to": ()}
    return replace(stored, **earlier | changes)


def _traced_runs(stored: Results, folder: Path, spectra: list[Path], progress: Progress) -> tuple[Run, ...]:
    runs = []
    with progress.stage("Tracing the runs", len(stored.summary["runs"])) as advance:
        for described in stored.summary["runs"]:
            scans = stored.lazy("scans").filter(pl.col("run") == described["name"]).collect()
            paths = files_of(described, folder, spectra)
            runs.append(
                with_features(reload_run(described["name"], paths, scans, stored.settings, SILENT, ms1=True))
            )
            advance(1)
    if all(run.features is None for run in runs):
        raise InputError("No run of this search has usable MS1 scans", "Search runs that have them.", folder)
    return tuple(runs)
