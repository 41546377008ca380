"""What the MS1 scans add on real runs, with entrapment, beside shuffled scans and a peak list."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.cases import human_runs, read_run
from benchmarks.counting import count_matches
from benchmarks.peers.bench import parser, print_table
from pepchord.api import search
from pepchord.features.tracing import with_features
from pepchord.results import Results
from pepchord.spectra.run import Run

_RUNS_APART_S = 10_000


def shuffled_in_time(run: Run) -> Run:
    survey = run.survey
    assert survey is not None
    order = np.random.default_rng(0).permutation(survey.scans.height)
    return with_features(replace(run, survey=replace(survey, peaks=lambda rows: survey.peaks(order[rows]))))


def as_one_mgf(runs: Sequence[Path], path: Path) -> Path:
    """The MS2 scans of the runs, hours apart, with no isolation windows."""
    with path.open("w") as file:
        for number, run in enumerate(runs, 1):
            for scan in (scan for scan in read_run(run, False) if scan.level == 2):
                time_s = _RUNS_APART_S * number + (scan.retention_time_s or 0.0)
                lines = ["BEGIN IONS", f"TITLE={run.stem}_{scan.number}", f"PEPMASS={scan.precursor_mz}"]
                lines += [f"RTINSECONDS={time_s}", *(f"CHARGE={charge}+" for charge in scan.charges[:1])]
                lines += [
                    f"{mz:.5f} {height:.1f}" for mz, height in zip(scan.mz, scan.intensity, strict=True)
                ]
                file.write("\n".join([*lines, "END IONS\n"]))
    return path


TRIALS: dict[str, tuple[Any, dict[str, Any]]] = {
    "default": (with_features, {}),
    "no-ms1": (with_features, {"ms1": False}),
    "shuffled": (shuffled_in_time, {}),
    "mgf": (with_features, {}),
}


def sequences(results: Results) -> tuple[int, int, int]:
    """Distinct sequences at `q_value` 0.01, and by the peers' rule at 1% and as the mean of 1 to 10%."""
    best = results.peptides.unique("sequence", keep="first", maintain_order=True)
    counts = [count_matches(best["score"], best["is_decoy"], percent / 100) for percent in range(1, 11)]
    return (
        best.filter(pl.col("q_value") <= 0.01, ~pl.col("is_decoy")).height,
        counts[0],
        round(np.mean(counts)),
    )


def rows(
    data: Path, trials: Sequence[str], traps: Sequence[Path], threads: int
) -> Iterator[Sequence[object]]:
    samples = {
        "six human runs": (human_runs(data), "human"),
        "shewanella-hcd": ([data / "runs/shewanella-hcd.mzXML"], "shewanella"),
        "hela-dia-narrow": ([data / "runs/hela-dia-narrow.mzML"], "human"),
        "bsa-iontrap-cid": ([data / "runs/bsa-iontrap-cid.mzML"], "standards-and-sorangium"),
    }
    for name, (runs, fasta) in samples.items():
        for trial in trials:
            tracing, options = TRIALS[trial]
            with (
                patch("pepchord.pipeline.run_stages.with_features", tracing),
                tempfile.TemporaryDirectory() as folder,
            ):
                files = [as_one_mgf(runs, Path(folder, "runs.mgf"))] if trial == "mgf" else runs
                results = search(
                    files, data / f"fasta/{fasta}.fasta", entrapment=traps, threads=threads, **options
                )
            trapped = results.summary.get("entrapment", {})
            cells = [
                "{measured:.1%} at {claimed:.0%} ({trapped} of {accepted})".format(**row)
                for level in ("coisolated_matches", "peptides")
                for row in trapped.get(level, ())
            ]
            yield name, trial, *sequences(results), "; ".join(cells)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--trials", nargs="+", choices=TRIALS, default=list(TRIALS))
    options.add_argument("--traps", nargs="+", default=[], help="proteomes of data/fasta, such as pyrococcus")
    chosen = options.parse_args()
    traps = [chosen.data / f"fasta/{name}.fasta" for name in chosen.traps]
    header = ("Real runs", "Trial", "At q 0.01", "At 1%", "Mean", "Entrapment: co-isolated; peptides")
    print_table(header, rows(chosen.data, chosen.trials, traps, chosen.threads))


if __name__ == "__main__":
    main()
