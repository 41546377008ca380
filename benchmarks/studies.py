"""What a study costs its client. Each call measures one size, since a peak of memory never falls.

`cluster` searches copies of one run on a local Dask cluster of two workers, and `machine` searches them here. Both
print a digest of the tables. Copies find the same peptides, which flatters the client's memory.

`pooling` times only what the client does once the runs have been searched. Its runs repeat the matches of one small
simulated run, but with other scores and with peptides drawn afresh from a database as large as the human one.
"""

import argparse
import hashlib
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
import psutil
from threadpoolctl import threadpool_limits

from pepchord.api import search, simulate
from pepchord.api.saving import save_results
from pepchord.database.proteome import Proteome
from pepchord.execution.run_cache import file_digest
from pepchord.execution.workers import Workers
from pepchord.formats.fasta import read_fasta
from pepchord.formats.spectra.load import load_runs
from pepchord.pipeline.plan import Plan
from pepchord.pipeline.pooling import pool
from pepchord.pipeline.result_tables import results_of
from pepchord.pipeline.search import search_run
from pepchord.pipeline.searched import Searched
from pepchord.pipeline.stored_run import RunFile, RunStore, noting_copies, packed_run
from pepchord.progress import SILENT
from pepchord.results.lazy import height_of
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings
from pepchord.spectra.run import Run

REPEATED_SPECTRA = 500
PROTEINS, SHARING_PROTEINS, PROTEIN_LENGTH = 20_000, 1000, 550
# A right match starts at one of this many places. With some twenty lengths, the sample has 200,000 peptides.
PRESENT_PLACES = 10_000


def simulated_run(folder: Path, spectra: int) -> tuple[Path, Path]:
    """Half of its precursors are not in the database. It is kept, so that a second call does not simulate it again."""
    folder = folder / str(spectra)
    if not folder.exists():
        proteins = max(300, spectra // 4)
        simulate(
            folder, precursors=spectra, proteins=proteins, absent_share=0.5, activations=("hcd",), ms1=True
        )
    return folder / "run.mzML", folder / "proteins.fasta"


def peak_mb() -> int:
    """The most memory that this process has held, with any mapped files. It is read from Linux's own record."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 // 10**6


def copies_of(run: Path, count: int, folder: Path) -> list[Path]:
    return [shutil.copyfile(run, folder / f"run{number}{''.join(run.suffixes)}") for number in range(count)]


def on_a_cluster(runs: list[Path], fasta: Path, out: Path) -> dict[str, float]:
    """The scheduler lives in this process, so its time counts as the client's."""
    import distributed

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        workers = psutil.Process().children()
        before_s = sum(sum(worker.cpu_times()[:2]) for worker in workers)
        times = timed_search(runs, fasta, out, scheduler=cluster.scheduler_address, threads=1)
        return times | {"workers_s": sum(sum(worker.cpu_times()[:2]) for worker in workers) - before_s}


def timed_search(runs: list[Path], fasta: Path, out: Path, **options: str | int) -> dict[str, float]:
    started_s, cpu_s = time.perf_counter(), time.process_time()
    search(runs, fasta, out, suggestions=False, **options)
    return {"wall_s": time.perf_counter() - started_s, "client_s": time.process_time() - cpu_s}


def large_database(path: Path) -> Path:
    """Random proteins. The last few repeat the first, so that some peptides are shared."""
    letters = np.frombuffer(b"ACDEFGHIKLMNPQRSTVWY", np.uint8)
    residues = np.random.default_rng(0).choice(letters, (PROTEINS, PROTEIN_LENGTH))
    residues[-SHARING_PROTEINS:] = residues[:SHARING_PROTEINS]
    entries = (
        f">sp|P{n:05}|PROT{n}_HUMAN Protein {n}\n{row.tobytes().decode()}\n" for n, row in enumerate(residues)
    )
    path.write_text("".join(entries))
    return path


def repeated(searched: Searched, times: int) -> Searched:
    """One run, with its scans and matches several times over."""
    [run], matches, candidates = searched.runs, searched.matches.collect(), searched.site_candidates.collect()
    rows, steps = run.scans.height, range(times)
    longer = replace(
        run,
        scans=pl.concat(run.scans.with_columns(pl.col("scan", "group") + step * rows) for step in steps),
        isolated=pl.concat(run.isolated.with_columns(pl.col("row") + step * rows) for step in steps),
        peaks=lambda wanted: run.peaks(wanted % rows),
    )
    each_matches = (matches.with_columns(pl.col("group", "scan_rows") + step * rows) for step in steps)
    each_candidates = (candidates.with_columns(pl.col("match") + step * matches.height) for step in steps)
    return replace(
        searched,
        runs=[longer],
        matches=pl.concat(each_matches).lazy(),
        site_candidates=pl.concat(each_candidates).lazy(),
    )


def redrawn(matches: pl.DataFrame, proteome: Proteome, seed: int) -> pl.DataFrame:
    """Each accepted match gets one of the sample's peptides. Any other gets one that is almost always new."""
    rng, text, stride = np.random.default_rng(seed), proteome.residues.tobytes().decode(), PROTEIN_LENGTH + 1
    distinct, longest = PROTEINS - SHARING_PROTEINS, matches["length"].max()

    def places(rng: np.random.Generator, count: int) -> np.ndarray:
        return stride * rng.integers(distinct, size=count) + rng.integers(1, stride - longest, count)

    present = rng.choice(places(np.random.default_rng(0), PRESENT_PLACES), matches.height)
    is_right = (matches["q_value"] <= 0.01) & ~matches["is_decoy"]
    starts = np.where(is_right, present, places(rng, matches.height)).tolist()
    sequences = [
        text[start : start + length][:: -1 if is_swapped else 1]
        for start, length, is_swapped in zip(starts, matches["length"], matches["is_swapped"], strict=True)
    ]
    shared = [
        [start, start + stride * distinct][: 1 + (start < stride * SHARING_PROTEINS)] for start in starts
    ]
    return matches.with_columns(
        sequence=pl.Series(sequences),
        places=pl.Series(shared),
        localised_peptide=pl.when(pl.col("localised_peptide").is_not_null()).then(pl.Series(sequences)),
        e_value=pl.col("e_value") * pl.Series(rng.lognormal(0, 0.5, matches.height)),
    )


def packed_runs(one: Searched, proteome: Proteome, count: int) -> Iterator[tuple[str, bytes]]:
    for number in range(count):
        name = f"run{number}"
        matches = redrawn(one.matches.collect(), proteome, number + 1).with_columns(run=pl.lit(name))
        yield name, packed_run(replace(one, matches=matches.lazy(), learned={name: one.learned["run"]}), [])


def pooling(path: Path, fasta: Path, run_count: int, spectra: int, out: Path) -> dict[str, float]:
    settings = Settings(self_training=False)
    with closing(Workers(SearchSpace(Proteome(read_fasta([fasta]), settings)), 1)) as workers:
        small = search_run(load_runs([path], settings, ms1=True)[0], Plan.of(settings), workers, SILENT)
    one = repeated(small, round(spectra / small.runs[0].scans.height))
    run: Run = one.runs[0]
    fasta = large_database(out.with_name("large.fasta"))
    proteome, store, stored, client_s = Proteome(read_fasta([fasta]), settings), RunStore(settings), [], 0.0
    for name, packed in packed_runs(one, proteome, run_count):
        started_s = time.process_time()
        stored.append(store.keep(packed, RunFile(name, path, file_digest(path))))
        client_s += time.process_time() - started_s
    started_s = time.process_time()
    with patch("pepchord.pipeline.stored_run.load_run", return_value=(run, [])), threadpool_limits(1):
        results = results_of(
            pool(noting_copies(stored), settings, SILENT), proteome, [fasta], Plan.of(settings)
        )
        save_results(results, out, False, SILENT)
    return {
        "client_s": client_s + time.process_time() - started_s,
        "spectra": run_count * run.scans.height,
        "matches": run_count * height_of(one.matches),
        "peptides": height_of(results.lazy("peptides")),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["cluster", "machine", "pooling"])
    parser.add_argument("folder", type=Path, help="for the simulated run")
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--spectra", type=int, default=20_000, help="in each run")
    parser.add_argument(
        "--given", type=Path, nargs=2, metavar=("RUN", "FASTA"), help="to search, if not simulated"
    )
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        out = Path(temporary, "out")
        if given.what == "pooling":
            figures = pooling(*simulated_run(given.folder, REPEATED_SPECTRA), given.runs, given.spectra, out)
        else:
            run, fasta = given.given or simulated_run(given.folder, given.spectra)
            searching = on_a_cluster if given.what == "cluster" else timed_search
            figures = searching(copies_of(run, given.runs, Path(temporary)), fasta, out)
        tables = hashlib.sha256(b"".join(map(file_digest, sorted(out.glob("*.tsv"))))).hexdigest()[:12]
    print(
        {name: round(value, 1) for name, value in figures.items()}
        | {"client_mb": peak_mb(), "tables": tables}
    )


if __name__ == "__main__":
    main()
