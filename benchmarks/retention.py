"""How well retention times are predicted in real runs."""

import argparse
from pathlib import Path

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.error_rates import real_runs
from benchmarks.peers.bench import print_table
from pepchord.api import search
from pepchord.learning.retention import retention_features, time_errors_s


def error_row(name: str, matches: pl.DataFrame) -> tuple[object, ...]:
    """For the confident matches of one run. Each peptide is predicted by a calibration that left it out."""
    matches = matches.drop_nulls("retention_time_s").unique("sequence", keep="first", maintain_order=True)
    if matches.is_empty():
        return name, 0
    time_s, features = matches["retention_time_s"].to_numpy(), retention_features(matches).astype(np.float64)
    errors_s = time_errors_s(features, time_s, np.ones(len(time_s), np.bool_))
    return name, len(time_s), round(np.ptp(time_s)), round(np.median(np.abs(errors_s)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    rows = []
    for name, spectra, fasta, options in real_runs(parser.parse_args().data):
        results = search(spectra, fasta, suggestions=False, **options)
        rows.append(
            error_row(name, results.matches.filter(~pl.col("is_decoy"), results.psms["q_value"] <= 0.01))
        )
    print_table(("Run", "Peptides", "Span, s", "Median error, s"), rows)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
