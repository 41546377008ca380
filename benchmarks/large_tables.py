"""How `pepchord quantify` grows with the samples, on simulated MSstats tables.

Run `python -m benchmarks.large_tables FOLDER [IONS]`. The table of 1,000 samples takes 40 kB of disk for each ion.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.peers.measure import measure


def write_table(path: Path, ion_count: int, sample_count: int) -> None:
    """A protein has eight ions on average, and a quarter of the values are missing, mostly faint ones."""
    rng, protein_count = np.random.default_rng(0), ion_count // 8
    sizes = rng.lognormal(size=protein_count)
    protein = rng.choice(protein_count, ion_count, p=sizes / sizes.sum())
    response, change = rng.normal(22, 2, ion_count), rng.random(protein_count) < 0.2
    ions = pl.DataFrame({"protein": protein}).select(
        ProteinName=pl.format("P{}", "protein"),
        PeptideSequence=pl.format("PEPTIDE{}K", pl.int_range(pl.len())),
        PrecursorCharge=2,
    )
    with path.open("wb") as file:
        for sample in range(sample_count):
            level = rng.normal(0, 0.3, protein_count) + change * (sample % 2) + rng.normal(0, 0.3)
            logs = response + level[protein] + rng.normal(0, 0.3, ion_count)
            rows = ions.with_columns(
                Condition=pl.lit("AB"[sample % 2]),
                BioReplicate=sample,
                Run=pl.lit(f"run{sample}"),
                Intensity=(2**logs).round(),
            )
            rows.filter(logs > rng.normal(20.5, 1.5, ion_count)).write_csv(
                file, separator="\t", include_header=not sample
            )


def main(folder: Path, ion_count: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for sample_count in (100, 1000):
        write_table(path := folder / "table.tsv", ion_count, sample_count)
        command = [sys.executable, "-m", "pepchord", "quantify", path, "--out", folder / "out", "--overwrite"]
        print(f"{ion_count:,} ions, {sample_count:,} samples:", measure(command, folder / "log", 8))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 20_000)
