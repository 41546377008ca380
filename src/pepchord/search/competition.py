"""The one rule by which different ways of searching compete for a scan group.

Each way offers matches, and has prior odds against the closed search. A match's evidence is its likelihood ratio
times its prior, in bits. The offer that has a group's likeliest match wins that group. P-values would not do for
this: those of two nearly perfect matches are both at their floor, and cannot tell a deamidation from an isotope error.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from pepchord.kernels.arrays import F64
from pepchord.results.matches import MATCH_FEATURES

# Two hypotheses this close are the same precursor, read with another isotope error.
_SAME_PRECURSOR_DA = 6.0


class Offer(NamedTuple):
    """The matches that one way of searching found in a run, and the prior odds of that way.

    A column `further_bits` may hold evidence that `ladder_score` leaves out, such as that of a second chain.
    """

    matches: pl.DataFrame
    odds: float = 1.0


def compete(offers: Sequence[Offer], feature_bits: F64) -> list[pl.DataFrame]:
    """The matches of each offer, with E-values that pay for the other offers, and with two more columns.

    `wins` says whether the offer won the match's group. `lead_over_rivals_bits` is the match's lead over what the other
    offers found for the same precursor, which leaves out the other ions of the isolation window.
    `feature_bits` are the weights of MATCH_FEATURES.
    """
    if len(offers) == 1:
        return [offers[0].matches.with_columns(wins=True, lead_over_rivals_bits=math.inf)]
    total_odds = sum(offer.odds for offer in offers)
    tables = [_with_prior(offer.matches, offer.odds / total_odds) for offer in offers]
    entries = pl.concat(
        table.select("group", "mass_da", bits=_evidence_bits(table, feature_bits), offer=number)
        for number, table in enumerate(tables)
    ).with_row_index("entry")

    is_rival = (pl.col("offer_rival") != pl.col("offer")) & (
        (pl.col("mass_da_rival") - pl.col("mass_da")).abs() < _SAME_PRECURSOR_DA
    )
    leads = (
        entries.join(entries, on="group", suffix="_rival")
        .filter(is_rival)
        .group_by("entry")
        .agg(lead_over_rivals_bits=(pl.col("bits") - pl.col("bits_rival")).min())
    )
    winning_offer = pl.col("offer").get(pl.col("bits").arg_max()).over("group")
    outcome = entries.join(leads, on="entry", how="left", maintain_order="left").select(
        "offer", pl.col("lead_over_rivals_bits").fill_null(math.inf), wins=pl.col("offer") == winning_offer
    )
    return [table.hstack(outcome.filter(offer=number).drop("offer")) for number, table in enumerate(tables)]


def winners(competed: pl.DataFrame) -> pl.DataFrame:
    """The matches that go on to rescoring, which chooses among a group's precursor hypotheses."""
    return competed.filter("wins").drop("wins", "lead_over_rivals_bits", "further_bits", strict=False)


def _with_prior(matches: pl.DataFrame, prior: float) -> pl.DataFrame:
    return matches.with_columns(pl.col("e_value") / prior, pl.col("prior_bits") + math.log2(prior))


def _evidence_bits(matches: pl.DataFrame, feature_bits: F64) -> pl.Series:
    of_features = (matches.select(MATCH_FEATURES).to_numpy() * feature_bits).sum(axis=1)
    prior_bits = matches["prior_bits"] - matches["candidates"].log(2)
    further_bits = matches.get_column("further_bits", default=pl.Series([0.0]))
    return pl.Series(of_features, dtype=pl.Float64) + matches["ladder_score"] + prior_bits + further_bits
