"""Label-free amounts against a simulation's truth. Run `python -m benchmarks.amounts FOLDER`."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.api import search, simulate
from pepchord.quantities.label_free import with_amounts
from pepchord.results import Results
from pepchord.simulate.ground_truth import mark_features, plain_sequence


def transfer_errors(results: Results, ions: pl.DataFrame) -> None:
    for claimed in (0.01, 0.05):
        amounts = with_amounts(replace(results, settings=replace(results.settings, transfer_fdr=claimed)))
        marked = mark_features(amounts.ion_amounts, ions)
        is_transfer = pl.col("transfer_q_value").is_not_null()
        own, transferred = marked.filter(~is_transfer), marked.filter(is_transfer)
        sound = transferred.join(own.filter("is_right"), on=["peptide", "charge"], how="semi")
        print(
            f"At {claimed:.0%}: {transferred.height} transfers, {1 - transferred['is_right'].mean():.2%} false; "
            f"{1 - sound['is_right'].mean():.2%} of the {sound.height} whose source is right. "
            f"{1 - own['is_right'].mean():.2%} of {own.height} identified features are false."
        )


def ratio_errors(results: Results, ions: pl.DataFrame) -> None:
    """The second condition over the first, each as the mean logarithm over its runs."""
    names = [run.name for run in results.runs]
    first, second = (pl.mean_horizontal(pl.col(names[start::2]).log(2)) for start in (0, 1))
    truth = ions.filter(run=names[1]).with_columns(sequence=plain_sequence(pl.col("peptide")))
    tables = {
        "sequence": results.peptide_amounts.with_columns(plain_sequence(pl.col("sequence"))),
        "protein": results.protein_amounts.with_columns(protein=pl.col("proteins").list.first()),
    }
    for key, table in tables.items():
        table = table.join(truth.select(key, "ratio").unique(key), on=key).with_columns(
            measured=second - first
        )
        absent, present = table.filter(ratio=0), table.filter(pl.col("ratio") > 0)
        print(
            f"By {key}: {np.isnan(present[names].to_numpy()).mean():.1%} of amounts are missing, and "
            f"{np.isfinite(absent[names[1::2]].to_numpy()).mean():.1%} of those that should be are not."
        )
        error = (pl.col("measured") - pl.col("ratio").log(2)).abs()
        by_ratio = present.group_by("ratio").agg(
            count=pl.col("measured").count(),
            median=2 ** pl.col("measured").median(),
            median_log2_error=error.median(),
            off_twofold=(error > 1).mean(),
        )
        print(by_ratio.sort("ratio"))


def main(folder: Path) -> None:
    plan = {"activations": ["hcd"], "runs": 6, "precursors": 3000, "vanished_share": 0.2, "seed": 1}
    files = simulate(folder, overwrite=True, **plan)
    results = search(files.runs, files.fasta, threads=1)
    ions = pl.read_csv(files.ions, separator="\t")
    transfer_errors(results, ions)
    ratio_errors(with_amounts(results), ions)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
