"""What a study costs its client, on simulated runs. Each call measures one size, since a peak of memory never falls.

`cluster` searches the runs on a local Dask cluster of two workers. `pooling` times only what the client does once
the runs have been searched, on one small searched run that is repeated to any size.
"""

import argparse
import shutil
import tempfile
import time
from collections import deque
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import polars as pl
import psutil

from pepchord.api import search, simulate
from pepchord.api.saving import save_results
from pepchord.database.proteome import Proteome
from pepchord.execution.run_cache import file_digest
from pepchord.execution.workers import Workers
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.load import load_runs
from pepchord.pipeline.result_tables import results_of
from pepchord.pipeline.run_search import Searched
from pepchord.pipeline.search import search_loaded
from pepchord.pipeline.stored_run import RunFile, packed_run
from pepchord.pipeline.study import pooled_study
from pepchord.progress import SILENT
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings

SIMULATED_SPECTRA = 500


def simulated_runs(folder: Path, count: int, spectra: int) -> tuple[list[Path], Path]:
    """Copies of one run of 300 proteins. It is kept, so that a second call does not simulate it again."""
    folder = folder / str(spectra)
    if not folder.exists():
        simulate(folder, precursors=spectra, proteins=300, activations=("hcd",))
    copies = [
        shutil.copyfile(folder / "run.mzML", folder / f"run{number}.mzML") for number in range(1, count)
    ]
    return [folder / "run.mzML", *copies], folder / "proteins.fasta"


def peak_mb() -> int:
    """The most memory that this process has held. It is read from Linux's own record."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 // 10**6


def on_a_cluster(runs: list[Path], fasta: Path, out: Path) -> dict[str, float]:
    """The scheduler lives in this process, so its time counts as the client's."""
    import distributed

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        workers, started_s = psutil.Process().children(), time.process_time()
        before_s = sum(sum(worker.cpu_times()[:2]) for worker in workers)
        search(runs, fasta, out, scheduler=cluster.scheduler_address, threads=1)
        workers_s = sum(sum(worker.cpu_times()[:2]) for worker in workers) - before_s
        return {"client_s": time.process_time() - started_s, "workers_s": workers_s}


def repeated(searched: Searched, times: int) -> Searched:
    """One run, with its scans and matches several times over."""
    [run], matches, candidates = searched.runs, searched.matches, searched.site_candidates
    rows, steps = run.scans.height, range(times)
    scans = pl.concat(run.scans.with_columns(pl.col("scan", "group") + step * rows) for step in steps)
    return replace(
        searched,
        runs=(replace(run, scans=scans, peaks=lambda wanted: run.peaks(wanted % rows)),),
        matches=pl.concat(matches.with_columns(pl.col("group", "scan_rows") + step * rows) for step in steps),
        site_candidates=pl.concat(
            candidates.with_columns(pl.col("match") + step * matches.height) for step in steps
        ),
    )


def pooling(path: Path, fasta: Path, run_count: int, spectra: int, out: Path) -> dict[str, float]:
    settings = Settings(self_training=False)
    proteome = Proteome(read_fasta([fasta]), settings)
    with closing(Workers(SearchSpace(proteome), 1)) as workers:
        small = search_loaded(load_runs([path], settings), settings, workers, SILENT)
    one = repeated(small, spectra // SIMULATED_SPECTRA)
    stored = deque()
    for name in map("run{}".format, range(run_count)):
        named = replace(
            one, matches=one.matches.with_columns(run=pl.lit(name)), learned={name: small.learned["run"]}
        )
        stored.append((RunFile(name, path, file_digest(path)), packed_run(named, [])))
    started_s = time.process_time()
    with patch("pepchord.pipeline.stored_run.load_run", return_value=(one.runs[0], [])):
        results = results_of(pooled_study(stored, settings, SILENT), proteome, [fasta], settings, SILENT)
        save_results(results, out, False, SILENT)
    return {"client_s": time.process_time() - started_s}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["cluster", "pooling"])
    parser.add_argument("folder", type=Path, help="for the simulated runs")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--spectra", type=int, default=20_000, help="in each run")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        out = Path(temporary, "out")
        if given.what == "cluster":
            times = on_a_cluster(*simulated_runs(given.folder, given.runs, given.spectra), out)
        else:
            [path], fasta = simulated_runs(given.folder, 1, SIMULATED_SPECTRA)
            times = pooling(path, fasta, given.runs, given.spectra, out)
    print({name: round(time_s, 1) for name, time_s in times.items()} | {"client_mb": peak_mb()})


if __name__ == "__main__":
    main()
