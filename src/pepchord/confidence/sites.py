"""Modified sites of proteins, with their two error rates: of a wrong peptide, and of a wrong place in it."""

import numpy as np
import polars as pl

from pepchord.confidence.qvalues import q_values_of, scores_of
from pepchord.kernels.arrays import F64
from pepchord.results.identifications import SITES, every_start
from pepchord.results.lazy import reduced

_SCHEMA = SITES.schema | {"is_shared": pl.Boolean()}
_SITE = ("protein", "position", "residue", "modification")
# Among matches this good, the one that places a site best is reported for it.
_SURE_Q_VALUE = 0.01
_SURENESS = pl.col("q_value").clip(_SURE_Q_VALUE)
# The false localisation rate is measured on the sites that pass this, since a small run has few at 1%.
ACCEPTED_Q_VALUE = 0.05
# A residue next to the true site is mistaken for it far more often than a distant one.
_FAR_RESIDUES = 3


def sites_of(placed: pl.LazyFrame, psms: pl.LazyFrame) -> pl.DataFrame:
    """The called sites, best first. A peptide that several proteins share gives a row for each.

    `placed` comes from `in_proteins`.
    """
    if not placed.collect_schema():
        return pl.DataFrame(schema=_SCHEMA)
    called = placed.filter(pl.col("is_called")).with_columns(matches=pl.lit(1, pl.Int64))
    sites = reduced(called, _best_of_each_site)
    # Each finding counts once towards an error rate, however many proteins hold it.
    finding = ("rank", "slot", "modification")
    once = sites.unique(finding, keep="first", maintain_order=True)
    real = once.filter(~pl.col("is_decoy_residue"))
    real = real.with_columns(q_value=q_values_of(real, scores_of(psms)))
    accepted = real.filter(pl.col("q_value") <= ACCEPTED_Q_VALUE, ~pl.col("is_decoy"))
    least_score = accepted["score"].to_numpy().min(initial=np.inf)
    competing = placed.filter(~pl.col("is_decoy"), pl.col("score") >= least_score)
    seen = reduced(competing, _likeliest_of_each_site).unique(finding, keep="first", maintain_order=True)
    rates = [
        _with_rate(part, accepted.filter(family=family), seen.filter(family=family))
        for (family,), part in real.partition_by("family", as_dict=True).items()
    ]
    if not rates:
        return pl.DataFrame(schema=_SCHEMA)
    rated = pl.concat(rates).select(*finding, "q_value", "false_localisation_rate")
    return (
        sites.drop("q_value")
        .join(rated, on=finding)
        .sort("q_value", -pl.col("probability"), -pl.col("score"), *_SITE)
        .select(*_SCHEMA)
    )


def _best_of_each_site(called: pl.DataFrame) -> pl.DataFrame:
    """Each has the best `score` and the sum of the `matches` of its site."""
    return (
        called.sort(_SURENESS, -pl.col("probability"), "rank", "slot", maintain_order=True)
        .with_columns(pl.col("score").max().over(_SITE), pl.col("matches").sum().over(_SITE))
        .unique(_SITE, keep="first", maintain_order=True)
    )


def _likeliest_of_each_site(placed: pl.DataFrame) -> pl.DataFrame:
    order = (~pl.col("is_called"), -pl.col("probability"), _SURENESS, "rank", "slot")
    return placed.sort(order, maintain_order=True).unique(_SITE, keep="first", maintain_order=True)


def false_localisation_rates(probability: F64, called: F64, decoys: F64, stands_for: F64) -> F64:
    """At each `probability`, the least share of misplaced sites of any threshold that accepts it.

    `called` and `decoys` are the probabilities of the real and the decoy residues that won their matches,
    and each decoy `stands_for` so many real residues that are wrong. Decoys are few, so the rate is never put
    below what the probabilities themselves expect.
    """
    thresholds, level = np.unique(-probability, return_inverse=True)

    def passing(values: F64, weights: F64 | None = None) -> F64:
        counts = np.bincount(np.searchsorted(thresholds, -values), weights, len(thresholds) + 1)
        return np.cumsum(counts[:-1], dtype=np.float64)

    misplaced = np.maximum(passing(decoys, stands_for), passing(called, 1 - called))
    rate = misplaced / np.maximum(passing(called), 1)
    return np.minimum(np.minimum.accumulate(rate[::-1])[::-1], 1.0)[level]


def _with_rate(sites: pl.DataFrame, accepted: pl.DataFrame, seen: pl.DataFrame) -> pl.DataFrame:
    """Add the false localisation rate. `seen` has every real or decoy residue that competed in an accepted match."""
    is_decoy, is_alternative = pl.col("is_decoy_residue"), ~pl.col("is_decoy_residue") & ~pl.col("is_called")
    if accepted.is_empty() or seen.select(is_alternative.any() & ~is_decoy.any()).item():
        return sites.with_columns(false_localisation_rate=pl.lit(None, pl.Float64))
    decoys = seen.with_columns(stands_for=(is_alternative.sum() / is_decoy.sum()).over("distance"))
    decoys = decoys.filter(is_decoy, "is_called")
    columns = (sites["probability"], accepted["probability"], decoys["probability"], decoys["stands_for"])
    rate = false_localisation_rates(*(column.to_numpy() for column in columns))
    return sites.with_columns(false_localisation_rate=rate)


def in_proteins(psms: pl.DataFrame, candidates: pl.DataFrame) -> pl.DataFrame:
    """The candidates with their match's columns, their place in each protein, and their `distance` from a site.

    `psms` have their `rank` among all matches. `candidates` has match (a row of `psms`), slot, modification, family
    (the modifications that share an error rate), probability, is_called, is_decoy_residue and determining_ions.
    """
    if candidates.is_empty():
        return pl.DataFrame()
    slot, length = pl.col("slot"), pl.col("sequence").str.len_bytes().cast(pl.Int64)
    site_slot = pl.when(pl.col("is_called") & ~pl.col("is_decoy_residue")).then(slot)
    gaps = (slot - site_slot.forward_fill(), site_slot.backward_fill() - slot)
    distance = pl.min_horizontal(*(gap.over("match", "family") for gap in gaps), _FAR_RESIDUES)
    columns = ("rank", "run", "scan", "peptide", "sequence", "is_decoy", "score", "q_value")
    candidates = candidates.sort("match", "slot", "modification").with_columns(distance=distance)
    return (
        candidates.hstack(psms.select(*columns, *every_start())[candidates["match"]])
        .with_columns(is_shared=pl.col("proteins").list.len() > 1)
        .explode("proteins", "starts")
        .with_columns(
            protein="proteins",
            position=pl.col("starts") + slot.clip(1, length) - 1,
            residue=pl.when(slot == 0)
            .then(pl.lit("N-term"))
            .when(slot > length)
            .then(pl.lit("C-term"))
            .otherwise(pl.col("sequence").str.slice(slot - 1, 1)),
        )
        .drop("match", "sequence", "proteins", "starts")
    )
