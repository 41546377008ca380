"""What the MS1 scans add on real runs, with entrapment and two controls."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import polars as pl

from benchmarks.cases import human_runs
from benchmarks.counting import count_matches
from benchmarks.peers.bench import parser, print_table
from pepchord.api import search
from pepchord.features.tracing import with_features
from pepchord.results import Results
from pepchord.spectra.run import Run


def shuffled_in_time(run: Run) -> Run:
    survey = run.survey
    assert survey is not None
    order = np.random.default_rng(0).permutation(survey.scans.height)
    return with_features(replace(run, survey=replace(survey, peaks=lambda rows: survey.peaks(order[rows]))))


def windows_alone(run: Run) -> Run:
    """The search of whole isolation windows, which needs no MS1 scan, without any envelope."""
    traced = with_features(run)
    assert traced.isolated is not None
    return replace(traced, isolated=traced.isolated.clear())


TRIALS: dict[str, tuple[Any, dict[str, Any]]] = {
    "default": (with_features, {}),
    "no-ms1": (with_features, {"ms1": False}),
    "shuffled": (shuffled_in_time, {}),
    "windows": (windows_alone, {}),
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
        "bsa-iontrap-cid": ([data / "runs/bsa-iontrap-cid.mzML"], "standards-and-sorangium"),
    }
    for name, (runs, fasta) in samples.items():
        for trial in trials:
            tracing, options = TRIALS[trial]
            with patch("pepchord.pipeline.ms1.with_features", tracing):
                results = search(
                    runs, data / f"fasta/{fasta}.fasta", entrapment=traps, threads=threads, **options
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
