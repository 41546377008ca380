"""Rescoring another engine's results."""

import json
from dataclasses import replace
from os import PathLike
from pathlib import Path

import polars as pl
from threadpoolctl import threadpool_limits

from pepchord.api.arguments import Paths, paths_of
from pepchord.api.idle_settings import idle_by_settings, idle_notes
from pepchord.errors import InputError, unknown_name
from pepchord.formats.identifications import match_to_run, read_identifications
from pepchord.formats.output.digits import rounded
from pepchord.formats.output.folder import check_out, check_spared, drafted
from pepchord.formats.output.tables import write_tsv
from pepchord.formats.spectra.load import load_runs
from pepchord.models.ion_models import models_for
from pepchord.pipeline.rescore import RESCORING_METHODS, rescore_run
from pepchord.progress import SILENT, Progress
from pepchord.settings import Settings
from pepchord.tables.rescored import Rescoring


def rescore(
    results: Paths,
    spectra: Paths,
    out: str | PathLike[str] | None = None,
    *,
    method: str = "joint",
    activation: str | None = None,
    fragment_resolution: str | None = None,
    infer_ms3: bool = False,
    join_runs: bool = False,
    iterate_link: bool = False,
    as_published: bool = False,
    model: str | None = None,
    overwrite: bool = False,
    progress: Progress = SILENT,
) -> Rescoring:
    """Score the candidates of one run again, and write psms.tsv, scans.tsv and summary.json if `out` is given.

    Several `results` are parts of one search, such as its MS2 and its MS3, or its targets and its decoys.
    """
    if method.lower() not in RESCORING_METHODS:
        raise unknown_name("rescoring method", method, RESCORING_METHODS)
    if as_published and method.lower() != "linked":
        raise InputError(
            f"--as-published changes nothing in rescoring by {method}", "Use it with --method linked."
        )
    settings = Settings(
        method=method,
        activation=activation,
        fragment_resolution=fragment_resolution,
        infer_ms3=infer_ms3,
        join_runs=join_runs,
        iterate_link=iterate_link,
        as_published=as_published,
        model=model,
        self_training=False,
    )
    for note in idle_notes(settings, ["iterate_link"], idle_by_settings(settings)):
        progress.note(f"Note: {note}")
    result_paths, run_paths = paths_of(results, "result file"), paths_of(spectra, "spectrum file")
    if len(run_paths) > 1 and not join_runs:
        raise InputError(
            "Only one run can be rescored at a time", "If the files are parts of one, pass --join-runs."
        )
    models = models_for(settings.model)
    if out is not None:
        check_spared(Path(out), result_paths)
        check_out(Path(out), overwrite, ("psms.tsv", "scans.tsv", "summary.json"))

    with progress.stage("Reading results"):
        tables = [read_identifications(path) for path in result_paths]
    (run,) = load_runs(run_paths, settings, progress)
    with threadpool_limits(1), progress.stage("Rescoring"):
        rescored = rescore_run(pl.concat(match_to_run(table, run) for table in tables), run, settings, models)
    sources = {"results": [str(path.absolute()) for path in result_paths]}
    rescored = replace(rescored, summary=rescored.summary | sources)
    if out is not None:
        with drafted(Path(out), overwrite) as draft:
            write_tsv(rounded(rescored.psms), draft / "psms.tsv")
            write_tsv(rounded(rescored.scans), draft / "scans.tsv")
            (draft / "summary.json").write_text(
                json.dumps(rescored.summary, indent=2) + "\n", encoding="utf-8"
            )
    return rescored
