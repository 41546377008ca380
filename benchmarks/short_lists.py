"""Whether q-values hold on runs with 20, 50 or 100 true peptides (simulated).

Searching hundreds of runs would take long. So a few large runs are searched once, without self-training, and each
short run is a random part of one: some of its peptides, and some spectra of peptides that the database lacks.
Rescoring and all error rates are then computed anew for that part alone.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from unittest.mock import Mock, patch

import numpy as np
import polars as pl
from scipy.stats import false_discovery_control
from threadpoolctl import threadpool_limits

from benchmarks.error_rates import CLAIMS, mean_and_error
from benchmarks.in_memory import Database, accepted
from benchmarks.peers.bench import print_table
from pepchord.confidence.proteins import infer_proteins
from pepchord.confidence.qvalues import q_values
from pepchord.confidence.sites import in_proteins, sites_of
from pepchord.confidence.tables import best_of, peptides_of
from pepchord.formats.decoy_entries import target_accession
from pepchord.learning.rescoring import rescore
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import plain_sequence

_SIZES = (20, 50, 100)
_LARGE_RUNS: tuple[tuple[dict[str, Any], dict[str, Any]], ...] = (
    ({"activations": ["cid"]}, {}),
    ({"activations": ["hcd"]}, {}),
    ({"activations": ["cid", "etd"]}, {}),
    ({"activations": ["hcd"], "phospho_share": 0.6}, {"preset": "phospho"}),
)
# The spectra of absent peptides in a short run, for each true peptide. The seeds take these in turn.
_ABSENT_RATIOS = (0.25, 1.0, 3.0)
_SURE_E_VALUE = 0.001


class LargeRun(NamedTuple):
    """`psms` also has `row`, and the truth about each: `answer`, `true_protein` and `in_database`."""

    psms: pl.DataFrame
    site_candidates: pl.DataFrame


def searched(experiment: Experiment, threads: int, **options: Any) -> LargeRun:
    run = acquire(experiment)
    database = Database(run.proteins, threads, precursor_tolerance="20ppm", self_training=False, **options)
    spy = Mock(wraps=in_proteins)
    with patch("pepchord.pipeline.result_tables.in_proteins", spy):
        database.search(run.scans)
    psms, candidates = spy.call_args.args
    truth = run.truth.select(
        "in_database", scan="scans", answer=plain_sequence(pl.col("peptide")), true_protein="protein"
    )
    psms = psms.join(truth.explode("scan"), on="scan", how="left", maintain_order="left")
    return LargeRun(psms.with_columns(row=pl.int_range(pl.len())), candidates)


def short_run(large: LargeRun, size: int, absent: int, seed: int) -> dict[str, pl.DataFrame]:
    """The tables of one short run, each with `is_right`."""
    present = large.psms.filter("in_database")
    answers = present["answer"].unique(maintain_order=True).sample(size, seed=seed).implode()
    present = present.filter(pl.col("answer").is_in(answers))
    part = pl.concat([present, large.psms.filter(~pl.col("in_database")).sample(absent, seed=seed)])
    part = part.with_columns(precursor=pl.int_range(pl.len()))
    psms = best_of(part.with_columns(score=rescore(part).score), ["precursor"])
    psms = psms.with_columns(rank=pl.int_range(pl.len()))
    peptides = peptides_of(psms.lazy()).collect()
    described = dict.fromkeys(psms["proteins"].explode(), ("", ""))
    rows = psms.select(match="row", place=pl.int_range(pl.len()))
    candidates = large.site_candidates.cast({"match": pl.Int64}).join(rows, on="match", maintain_order="left")
    sequence = plain_sequence(pl.col("peptide"))
    is_true_protein = pl.element().is_in(present["true_protein"].implode())
    sites = sites_of(
        in_proteins(psms, candidates.with_columns(match="place").drop("place")).lazy(), psms.lazy()
    )
    return {
        "matches": psms.with_columns(is_right=sequence == pl.col("answer")),
        "peptides": peptides.with_columns(is_right=sequence.is_in(answers)),
        "proteins": infer_proteins(psms.lazy(), peptides.lazy(), described, target_accession).with_columns(
            is_right=pl.col("proteins").list.eval(is_true_protein).list.any()
        ),
        # A site's q-value is about its peptide. A wrong place in it is the false localisation rate's concern.
        "sites": sites.with_columns(is_right=sequence.is_in(answers)),
    }


def other_rules(psms: pl.DataFrame) -> Iterator[tuple[str, pl.DataFrame]]:
    """The same matches, with the q-values of the two rules that pepchord's rule combines."""
    score, is_decoy = psms["score"].to_numpy(), psms["is_decoy"].to_numpy()
    yield "(decoys + 1) / targets", psms.with_columns(q_value=q_values(score, is_decoy))
    p_value = -np.expm1(-psms["e_value"].to_numpy())
    yield "Benjamini-Hochberg on E-values", psms.with_columns(q_value=false_discovery_control(p_value))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--precursors", type=int, default=3000, help="in each large run")
    parser.add_argument("--threads", type=int, default=1)
    args = parser.parse_args()
    large_runs = [
        searched(
            Experiment(seed=300 + n, precursors=args.precursors, absent_share=0.7, **fields),
            args.threads,
            **options,
        )
        for n, (fields, options) in enumerate(_LARGE_RUNS)
    ]
    rows = []
    for size in _SIZES:
        shares: defaultdict[tuple[str, float], list[float]] = defaultdict(list)
        right: defaultdict[str, list[int]] = defaultdict(list)
        sure: defaultdict[str, list[bool]] = defaultdict(list)
        for seed in range(args.seeds):
            absent = round(size * _ABSENT_RATIOS[seed % len(_ABSENT_RATIOS)])
            tables = short_run(large_runs[seed % len(large_runs)], size, absent, 1000 * size + seed)
            tables |= {f"matches, by {name}": table for name, table in other_rules(tables["matches"])}
            for level, table in tables.items():
                for claim in CLAIMS:
                    is_right = accepted(table, claim)["is_right"]
                    shares[level, claim].append((~is_right).sum() / max(len(is_right), 1))
                right[level].append(int(accepted(table)["is_right"].sum()))
                if level.startswith("matches"):
                    sure[level] += list(
                        table.filter("is_right", pl.col("e_value") <= _SURE_E_VALUE)["q_value"] <= 0.01
                    )
        rows += [
            (
                size,
                level,
                *(mean_and_error(shares[level, claim]) for claim in CLAIMS),
                f"{np.mean(counts):.1f}",
                f"{np.mean(sure[level]):.1%}" if level in sure else "",
            )
            for level, counts in right.items()
        ]
    print(f"Simulated short runs, {args.seeds} of each size: the true false share, mean ± standard error")
    claims = (f"q <= {claim}" for claim in CLAIMS)
    print_table(
        ("Peptides", "Level", *claims, "Right at 1%", f"Of the right with E <= {_SURE_E_VALUE}"), rows
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
