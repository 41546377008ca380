"""De novo sequencing."""

import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import polars as pl
from threadpoolctl import threadpool_limits

from pepchord.api.arguments import Paths, paths_of, settings_of, thread_count
from pepchord.confidence.rated_results import rated_targets
from pepchord.database.proteome import Proteome
from pepchord.denovo.settings import SHARED_SETTINGS, DenovoSettings
from pepchord.errors import unknown_name
from pepchord.execution.workers import Workers
from pepchord.formats.fasta import Proteins, read_fasta
from pepchord.formats.output.digits import rounded
from pepchord.formats.output.folder import check_out, check_spared, drafted
from pepchord.formats.output.mztab import write_denovo_mztab
from pepchord.formats.output.tables import write_tsv
from pepchord.formats.spectra.load import load_runs
from pepchord.pipeline.denovo import Denovo
from pepchord.pipeline.search import search_runs
from pepchord.progress import SILENT, Progress
from pepchord.results import Sequenced
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.denovo_comparison import in_runs, with_proteins, with_verdicts

_OWN_SETTINGS = tuple(field.name for field in fields(DenovoSettings))


def denovo(
    runs: Paths,
    out: str | PathLike[str] | None = None,
    *,
    fasta: Paths = (),
    search_result: str | PathLike[str] | None = None,
    config: Paths | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Progress = SILENT,
    **options: Any,
) -> Sequenced:
    """Sequence the precursors of some runs with no database, and write the results if `out` is given.

    With `fasta` the sequences are mapped to its proteins, and compared with `search_result` or else with a search
    that is run for the purpose. `options` are the flags of `pepchord denovo`; `config` holds a search's settings.
    """
    for name in options.keys() - {*_OWN_SETTINGS, *SHARED_SETTINGS, "preset"}:
        raise unknown_name("setting", name, (*_OWN_SETTINGS, *SHARED_SETTINGS, "preset"))
    own = {name: value for name in _OWN_SETTINGS if (value := options.pop(name, None)) is not None}
    settings, threads = settings_of(config, options, progress), thread_count(threads)
    method, run_paths, fasta_paths = (
        Denovo(settings, DenovoSettings(**own)),
        paths_of(runs, "run"),
        paths_of(fasta),
    )
    for name in own.keys() & {"top" if method.own.method == "savitski" else "fragment_tolerance"}:
        progress.note(f"Note: --{name.replace('_', '-')} has no effect with --method {method.own.method}.")
    if out is not None:
        check_spared(Path(out), [] if search_result is None else [Path(search_result)])
        check_out(Path(out), overwrite, ("denovo.tsv", "summary.json"))
    proteins = read_fasta(fasta_paths) if fasta_paths else None
    identified = None if search_result is None else rated_targets(Path(search_result))[0]

    # Our own threads share out the work, and BLAS rounds differently on more than one.
    with threadpool_limits(1):
        loaded = load_runs(run_paths, settings, progress, threads)
        matches = None if identified is None else in_runs(identified, loaded)
        sequenced = method.sequence(loaded, threads, progress)
        if proteins is not None:
            with progress.stage("Mapping to proteins"):
                sequenced = with_proteins(sequenced, proteins)
            if matches is None:
                matches = _search(loaded, proteins, settings, threads, progress)
    if matches is not None:
        sequenced = with_verdicts(sequenced, matches)
    sequenced.summary["fasta"] = [str(path.absolute()) for path in fasta_paths]
    sequenced.summary["search_result"] = (
        None if search_result is None else str(Path(search_result).absolute())
    )
    if out is not None:
        with progress.stage("Writing results"), drafted(Path(out), overwrite) as draft:
            _write(sequenced, method, draft)
    return sequenced


def _search(
    runs: Sequence[Run], proteins: Proteins, settings: Settings, threads: int, progress: Progress
) -> pl.DataFrame:
    """The best target of each precursor, once for each of its scans."""
    with closing(Workers(SearchSpace(Proteome(proteins, settings)), threads)) as workers:
        workers.reserve(sum(run.scans.height for run in runs))
        results = search_runs(runs, settings, workers, progress)
    rows = results.scans.select("run", "group", "row")
    return results.psms.filter(~pl.col("is_decoy")).join(rows, on=["run", "group"]).drop("group")


def _write(sequenced: Sequenced, method: Denovo, folder: Path) -> None:
    write_tsv(rounded(sequenced.sequences), folder / "denovo.tsv")
    (folder / "summary.json").write_text(json.dumps(sequenced.summary, indent=2) + "\n", encoding="utf-8")
    if "mztab" in method.own.formats:
        write_denovo_mztab(sequenced, folder / "denovo.mztab", method.settings)
