"""What goes into report.html when there is no room for everything: that which a reader will look at first."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.results import Results

_FEATURED_PROTEINS = 60
_FEATURED_PEPTIDES = 5  # of each of those proteins
_BEST_MATCHES = 100
# Each run with spectra in the report may have to be read again.
_MOST_RUNS = 8
_CHANGED_Q_VALUE = 0.05


def featured_proteins(results: Results) -> list[str]:
    """The first accessions of the most changed proteins, by p-value or by ratio; without comparisons, of the best."""
    if results.has("comparisons"):
        size = pl.col("log2_ratio").abs() * (pl.col("q_value").fill_null(0) <= _CHANGED_Q_VALUE)
        ranks = pl.col("p_value").rank("ordinal"), size.rank("ordinal", descending=True)
        table = results.lazy("comparisons").sort(
            pl.min_horizontal(ranks), nulls_last=True, maintain_order=True
        )
    else:
        table = results.lazy("proteins").filter(~pl.col("is_decoy"))
    accessions = table.select(pl.col("proteins").list.first().unique(maintain_order=True))
    return accessions.head(_FEATURED_PROTEINS).collect().to_series().to_list()


def protein_rank(featured: Sequence[str]) -> pl.Expr:
    """For a row with `proteins`, the place of the first among the featured ones, or else their number."""
    places = {accession: place for place, accession in enumerate(featured)}
    first = pl.col("proteins").list.first()
    return first.replace_strict(places, default=len(featured), return_dtype=pl.Int64)


def runs_to_draw(matches: pl.LazyFrame, results: Results) -> list[str]:
    """The runs with the most confident matches, taken from each condition in turn."""
    runs = matches.group_by("run").agg(pl.col("is_confident").sum()).collect()
    runs = runs.filter(pl.col("run").is_in([run.name for run in results.runs])).sort(
        -pl.col("is_confident").cast(pl.Int64), "run"
    )
    if results.has("design"):
        conditions = results.table("design").unique("run", keep="first").select("run", "condition")
        runs = runs.join(conditions, on="run", how="left", maintain_order="left")
        runs = runs.sort(pl.int_range(pl.len()).over("condition"), maintain_order=True)
    return runs["run"].head(_MOST_RUNS).to_list()


def matches_to_draw(
    matches: pl.DataFrame, featured: Sequence[str], runs: Sequence[str], results: Results, most_scans: int
) -> pl.DataFrame:
    """Choose among the listed matches of those runs, up to `most_scans`.

    The best come first, with the best match of a few peptides of each featured protein. Then comes an even sample of
    the confident ones, which favours each peptide's best match, and most of all a site's or a protein's only one.
    The rest follow by score.
    """
    matches = matches.filter(pl.col("run").is_in(pl.Series(runs, dtype=pl.String).implode()))
    scan_count = pl.col("scans").list.len()
    if matches.select(scan_count.sum()).item() <= most_scans:
        return matches
    lone = results.proteins.filter(pl.col("single_peptide").is_not_null())["proteins"].explode()
    sites = results.sites.select("run", "scan", has_site=True).unique()
    matches = matches.join(sites, on=["run", "scan"], how="left", maintain_order="left").with_columns(
        is_best=pl.col("peptide").is_first_distinct(), rank=protein_rank(featured)
    )
    is_best, is_alone = pl.col("is_best"), pl.col("proteins").list.first().is_in(lone.implode())
    is_featured = (pl.col("rank") < len(featured)) & (is_best.cum_sum().over("rank") <= _FEATURED_PEPTIDES)
    # Steps of the golden ratio spread evenly, however many of them are taken.
    spread = pl.col("id") * ((np.sqrt(5) - 1) / 2) % 1
    weight = (
        pl.when(is_best & is_alone | pl.col("has_site")).then(0.001).when(is_best).then(0.01).otherwise(1.0)
    )
    priority = (
        pl.when((pl.col("id") < _BEST_MATCHES) | is_best & is_featured & pl.col("is_confident"))
        .then(0.0)
        .when("is_confident")
        .then(spread * weight)
        .otherwise(1.0 + pl.col("id"))
    )
    return matches.sort(priority, "id").filter(scan_count.cum_sum() <= most_scans).sort("id")
