"""From the reporters of single matches to one value for each ion, run and channel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.isobaric import Kit, kit_of_label
from pepchord.kernels.arrays import F64
from pepchord.results import Results
from pepchord.results.analytes import ION_COLUMNS, ion_keys
from pepchord.results.matches import Source
from pepchord.settings import Settings

_GROUP = ["run", "group"]
_SIGNAL, _PURITY = pl.col("signal"), pl.col("purity")
# Heights have no unit that instruments share, so by default this share of a run's matches is left out.
FAINTEST_SHARE = 0.05


class ReporterIons(NamedTuple):
    """`found` has a row for each `ion`, `run` and `channel` with signal. `runs` describes each run, by its name."""

    found: pl.DataFrame
    runs: dict[str, dict[str, Any]]


def reporter_ions(
    results: Results, matches: pl.DataFrame, kit: Kit, channels: Sequence[str], impurities: F64 | None
) -> ReporterIons:
    """Sum the reporters of each ion's `matches` that pass the filters. Only the `channels` in use are returned.

    `impurities` is (observed, true), over the channels of the kit.
    """
    names = [f"reporter_{channel}" for channel in kit.channels]
    # The reporters of a scan are given to its first match. Those of a co-isolated peptide are only its impurity.
    first, efficiencies = _labelled(matches.filter("is_first"), results.settings)
    scans = first.join(_scans(results, names), on=_GROUP, maintain_order="left")
    scans = scans.with_columns(
        signal=pl.sum_horizontal(f"reporter_{channel}" for channel in channels),
        faims_cv=pl.lit(None, pl.Float64),
    )
    # A peptide that was found only by searching the whole window is not the ion that the instrument picked.
    purity = pl.when(pl.col("precursor_source") == Source.WINDOW.value).then(0.0).otherwise(_PURITY)
    scans = scans.with_columns(
        is_pure=(purity >= results.settings.min_purity).fill_null(True),
        has_signal=_has_signal(results.settings.min_reporter_signal),
    )
    sums = (
        scans.filter("is_pure", "has_signal")
        .group_by(*ION_COLUMNS, "run", maintain_order=True)
        .agg(pl.col(names).cum_sum().last(), matches=pl.len().cast(pl.Int64), purity=_PURITY.median())
    )
    heights = sums.select(names).to_numpy()
    if impurities is not None:
        heights = corrected(heights, impurities)
    ions = sums.drop(names).with_columns(ion_keys(sums))
    found = pl.concat(
        ions.with_columns(channel=pl.lit(channel), area=heights[:, kit.channels.index(channel)])
        for channel in channels
    )
    described = _described(scans)
    for name in described.keys() & efficiencies.keys():
        described[name]["labelled_share"] = efficiencies[name]
    return ReporterIons(found.filter(pl.col("area") > 0), described)


def corrected(heights: F64, impurities: F64) -> F64:
    """(rows, channels): the true heights that give the observed ones. A channel with no peak gets none."""
    true = np.linalg.solve(impurities, heights.T).T
    return np.where(heights > 0, true.clip(0), 0.0)


def _labelled(matches: pl.DataFrame, settings: Settings) -> tuple[pl.DataFrame, dict[str, float]]:
    """The matches that can have reporters of their own, and for each run the share of the amines that are labelled.

    Only a search in which the label is a variable modification can find a peptide without it.
    """
    if not any(kit_of_label(rule.modification) for rule in settings.variable_rules):
        return matches, {}
    rules = (*settings.fixed_rules, *settings.variable_rules)
    tags = {f"[{rule.modification.name}]" for rule in rules if kit_of_label(rule.modification)}
    peptide = pl.col("peptide")
    labels = pl.sum_horizontal(peptide.str.count_matches(tag, literal=True) for tag in sorted(tags))
    # An amine that carries anything else, such as an acetyl, could not have taken the label.
    free = (
        peptide.str.replace_all(r"\[[^\]]*\]", "*")
        .str.replace_all("K*", "", literal=True)
        .str.count_matches("K")
    )
    amines = labels + free + ~peptide.str.starts_with("[")
    shares = matches.filter(amines > 0).group_by("run").agg(share=labels.sum() / amines.sum())
    return matches.filter(labels > 0), dict(shares.iter_rows())


def _scans(results: Results, names: Sequence[str]) -> pl.DataFrame:
    """The reporters of each group, and the `purity` of its first match. That is null if the MS1 scans do not tell."""
    scans = results.lazy("psms").select(
        *_GROUP, "precursor_source", pl.col(names).fill_null(0), purity="precursor_purity"
    )
    if results.has("chimeras"):
        # A precursor that has no envelope of its own can have no more than the others leave.
        left = (
            results.lazy("chimeras")
            .drop_nulls("precursor_purity")
            .group_by(_GROUP)
            .agg(left=1 - pl.col("precursor_purity").sort().sum())
        )
        scans = scans.join(left, on=_GROUP, how="left").with_columns(purity=pl.coalesce(_PURITY, "left"))
    return scans.select(*_GROUP, *names, "precursor_source", "purity").collect()


def _has_signal(least: float | None) -> pl.Expr:
    if least is not None:
        return (_SIGNAL > 0) & (least <= _SIGNAL)
    return (_SIGNAL > 0) & (_SIGNAL.rank("max") > (FAINTEST_SHARE * pl.len()).floor()).over("run")


def _described(scans: pl.DataFrame) -> dict[str, dict[str, Any]]:
    counts = scans.group_by("run").agg(
        used_matches=(pl.col("is_pure") & pl.col("has_signal")).sum(),
        impure_matches=(~pl.col("is_pure")).sum(),
        faint_matches=(pl.col("is_pure") & ~pl.col("has_signal")).sum(),
        median_purity=_PURITY.median(),
    )
    return {row.pop("run"): row for row in counts.sort("run").to_dicts()}
