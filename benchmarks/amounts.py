"""Label-free amounts on simulated and real runs, beside a peer's. Run `python -m benchmarks.amounts DATA FOLDER`."""

import sys
import time
from dataclasses import replace
from itertools import combinations, product
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.peers import openms_lfq
from pepchord.api import search, simulate
from pepchord.pipeline.amounts import quantified
from pepchord.quantities.accepted import accepted_matches
from pepchord.quantities.normalisation import loading_factors
from pepchord.results import Results
from pepchord.simulate.ground_truth import mark_features, plain_sequence

# The second set finds most in the real runs, whose elution peaks have only a few MS1 scans.
_PEER_OPTIONS = {
    "ProteomicsLFQ": "-transfer_ids mean",
    "ProteomicsLFQ, lenient": "-transfer_ids mean -targeted_only true -PeptideQuantification:model:type none "
    "-PeptideQuantification:detect:signal_to_noise 0.1 -PeptideQuantification:detect:mapping_tolerance 10 "
    "-PeptideQuantification:detect:min_peak_width 0.01",
}


def transfer_errors(results: Results, ions: pl.DataFrame) -> None:
    for claimed in (0.01, 0.05):
        amounts = quantified(replace(results, settings=replace(results.settings, transfer_fdr=claimed)))
        marked = mark_features(amounts.ion_amounts, ions)
        is_transfer = pl.col("transfer_q_value").is_not_null()
        own, transferred = marked.filter(~is_transfer), marked.filter(is_transfer)
        sound = transferred.join(own.filter("is_right"), on=["peptide", "charge"], how="semi")
        print(
            f"At {claimed:.0%}: {transferred.height} transfers, {1 - transferred['is_right'].mean():.2%} false; "
            f"{1 - sound['is_right'].mean():.2%} of the {sound.height} whose source is right. "
            f"{1 - own['is_right'].mean():.2%} of {own.height} identified features are false."
        )


def hidden_identifications(results: Results, parts: int = 10) -> None:
    """Hide a run's matches of a tenth of the peptides in turn. A transfer should find the feature that they had."""
    own = quantified(results).ion_amounts.filter(pl.col("transfer_q_value").is_null())
    own, key, pairs = own.filter(pl.len().over("peptide", "charge") > 1), ["run", "peptide", "charge"], []
    for run, part in product(results.runs, range(parts)):
        hidden = own.filter(pl.col("peptide").rank("dense") % parts == part, run=run.name)
        is_hidden = pl.col("peptide").is_in(hidden["peptide"].implode()) & (pl.col("run") == run.name)
        failed = pl.when(is_hidden).then(1.0).otherwise("q_value").alias("q_value")
        rest = replace(
            results, psms=results.psms.with_columns(failed), chimeras=results.chimeras.with_columns(failed)
        )
        pairs.append(hidden.join(quantified(rest).ion_amounts, on=key))
    found = pl.concat(pairs)
    other = found.filter(pl.col("area") != pl.col("area_right"))
    print(
        f"Of {own.height} hidden features, {found.height} were transferred, {other.height} of them to another feature:"
    )
    print(other.select(*key, "mz", "mz_right", "apex_s", "apex_s_right", "area", "area_right"))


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


def ion_amounts(results: Results, folder: Path) -> dict[str, pl.DataFrame]:
    """Ours and the peer's, from the same identifications."""
    start_s = time.process_time()
    tables = {"pepchord": quantified(results).ion_amounts}
    print(f"pepchord: {time.process_time() - start_s:.1f} s of CPU, once the features are traced")
    key = ["run", "group", "peptide"]
    accepted = pl.concat([results.psms, results.chimeras]).join(accepted_matches(results), on=key, how="semi")
    for name, options in _PEER_OPTIONS.items():
        tables[name], cost = openms_lfq.quantify(results, accepted, folder, *options.split())
        print(f"{name}: {cost.cpu_s:.1f} s of CPU")
    return tables


def _log_amounts(table: pl.DataFrame, ions: pl.DataFrame, names: list[str]) -> np.ndarray:
    """(ions, runs), normalised alike for every program."""
    wide = table.pivot("run", index=["peptide", "charge"], values="amount", aggregate_function="max")
    values = ions.join(wide, on=["peptide", "charge"], how="left", maintain_order="left")[names].to_numpy()
    return np.log2(values / loading_factors(values))


def agreement(results: Results, folder: Path, truth: pl.DataFrame | None = None) -> None:
    """Missing values and spread. The spread is over the ions that every program has in every run."""
    names = [run.name for run in results.runs]
    ions = accepted_matches(results).select("peptide", "charge").unique().sort("peptide", "charge")
    if truth is not None:
        ratios = truth.filter(pl.col("ratio") > 0, run=names[1]).select("peptide", "charge", "ratio")
        ions = ions.join(ratios, on=["peptide", "charge"], maintain_order="left")
    logs = {name: _log_amounts(table, ions, names) for name, table in ion_amounts(results, folder).items()}
    complete = np.all([np.isfinite(values).all(axis=1) for values in logs.values()], axis=0)
    print(f"{ions.height} ions, {complete.sum()} of them complete for all programs")
    for name, values in logs.items():
        if truth is not None:
            values[:, 1::2] -= ions["ratio"].log(2).to_numpy()[:, None]
        amounts = 2 ** values[complete]
        # Two charges of a peptide have the same ratio between two runs, however the samples differ.
        between = np.diff(values, axis=0)[(ions["peptide"][1:] == ions["peptide"][:-1]).to_numpy()]
        gaps = np.concatenate([between[:, a] - between[:, b] for a, b in combinations(range(len(names)), 2)])
        print(
            f"{name}: {np.isnan(values).mean():.1%} missing, {np.isfinite(values).all(axis=1).sum()} complete, "
            f"median CV {np.median(amounts.std(axis=1, ddof=1) / amounts.mean(axis=1)):.1%}; the ratios of two "
            f"charges differ by {np.nanmedian(np.abs(gaps)):.2f} in log2 ({np.isfinite(gaps).sum()} pairs)"
        )


def correlations(results: Results) -> None:
    """Of the log amounts of each pair of runs."""
    for name, pair in product(("peptide_amounts", "protein_amounts"), combinations(results.runs, 2)):
        logs = results.table(name).select(pl.col(run.name).log() for run in pair).drop_nulls()
        print(f"{name} of {' and '.join(logs.columns)}: {logs.corr()[0, 1]:.2f}, over {logs.height} rows")


def main(data: Path, folder: Path) -> None:
    plan = {"activations": ["hcd"], "runs": 6, "precursors": 2000, "vanished_share": 0.2, "seed": 1}
    files = simulate(folder, overwrite=True, **plan)
    results = search(files.runs, files.fasta, threads=1)
    ions = pl.read_csv(files.ions, separator="\t")
    transfer_errors(results, ions)
    ratio_errors(quantified(results), ions)
    agreement(results, folder, ions)
    runs = sorted((data / "runs").glob("human-hek293-*.mzML"))
    results = search(runs, data / "fasta" / "human.fasta", threads=1)
    correlations(quantified(results))
    agreement(results, folder)
    hidden_identifications(results)


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
