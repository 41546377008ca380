"""From simulated spectra to comparisons. Run `python -m benchmarks.simulated_studies FOLDER [STUDY...]`."""

import sys
from pathlib import Path
from typing import Any

import polars as pl

from pepchord.api import search, simulate
from pepchord.simulate.ground_truth import mark_features

_SAMPLE = {"activations": ["hcd"], "proteins": 400, "changed_share": 0.3, "seed": 1}
# By name: what to simulate, and how to search it.
STUDIES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "label-free": ({"samples": 3, "fractions": 2, "precursors": 800}, {}),
    "tmt": (
        {"samples": 9, "labels": "tmt10", "bridge": True, "precursors": 2000, "isolation_width_mz": 0.7},
        {"preset": "tmt"},
    ),
    "silac": ({"samples": 3, "labels": "silac", "precursors": 2000}, {"preset": "silac"}),
    "dimethyl": (
        {"samples": 3, "conditions": 3, "labels": "dimethyl3", "precursors": 1500},
        {"preset": "dimethyl3"},
    ),
}
_Q_VALUE = 0.05


def against_truth(comparisons: pl.DataFrame, ratios: Path) -> pl.DataFrame:
    """The comparisons that have a ratio, each with its `true` one in log2."""
    truth = pl.read_csv(ratios, separator="\t").select("protein", "condition", true=pl.col("ratio").log(2))
    found = comparisons.with_columns(protein=pl.col("proteins").list.first()).drop_nulls("log2_ratio")
    return found.join(truth, on=["protein", "condition"])


def measure(name: str, folder: Path) -> None:
    experiment, settings = STUDIES[name]
    files = simulate(folder, overwrite=True, **_SAMPLE, **experiment)
    if files.impurities.exists():
        settings = settings | {"impurities": str(files.impurities)}
    results = search(
        files.runs,
        files.fasta,
        folder / "results",
        design=str(files.design),
        overwrite=True,
        threads=1,
        **settings,
    )
    found = against_truth(results.table("comparisons"), files.ratios)
    error, called = pl.col("log2_ratio") - pl.col("true"), found.filter(pl.col("q_value") <= _Q_VALUE)
    print(
        f"{name}: {len(files.runs)} runs, {found.height} ratios, with a median absolute error of "
        f"{found.select(error.abs().median()).item():.3f} in log2. {called.filter(true=0).height} of "
        f"{called.height} calls at {_Q_VALUE:.0%} are false; {found.filter(pl.col('true') != 0).height} truly change."
    )
    print(found.group_by("true").agg(pl.len(), median_error=error.median()).sort("true"))
    if "labels" not in experiment:
        transferred = results.table("ion_amounts").drop_nulls("transfer_q_value")
        is_right = mark_features(transferred, pl.read_csv(files.ions, separator="\t"))["is_right"]
        print(f"{(~is_right).sum()} of {len(is_right)} transfers are false.")


if __name__ == "__main__":
    for study in sys.argv[2:] or STUDIES:
        measure(study, Path(sys.argv[1], study))
