"""What differs between conditions: a moderated t-test on the log2 amounts of samples (Smyth 2004).

A protein's variance is drawn towards that of proteins with as much evidence, and within a protein a sample counts
for less if fewer or worse ions stand behind it. Nothing is imputed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import stdtr, stdtrit

from pepchord.errors import InputError
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.quantities.linear_models import Fits, fit_linear_models
from pepchord.quantities.sample_amounts import GroupAmounts, condition_numbers, in_largest_set
from pepchord.quantities.variances import VariancePrior, fit_variance_prior
from pepchord.results.design import Design

FEWEST_SAMPLES = 2  # in each of two conditions, for a p-value
_INTERVAL = 0.95


class Tests(NamedTuple):
    """Each is (proteins, pairs of conditions). All but the first are NaN if the variance is unknown."""

    differences: F64
    standard_errors: F64
    freedom: F64

    @property
    def p_values(self) -> F64:
        return np.asarray(2 * stdtr(self.freedom, -np.abs(self.differences / self.standard_errors)))


class _Layout(NamedTuple):
    """A number for each sample of the design. Samples that stand in the same plexes have the same `plex`."""

    condition: I64
    block: I64
    plex: I64
    bridged_set: I64

    @classmethod
    def of(cls, design: Design) -> "_Layout":
        plexes = pl.col("plexes").cast(pl.List(pl.String)).list.join("+")
        numbers = (
            design.by_sample.select(pl.col("block").rank("dense"), plexes.rank("dense")).cast(pl.Int64) - 1
        )
        block, plex = (column.to_numpy() for column in numbers)
        return cls(condition_numbers(design), block, plex, np.array(design.bridged_sets))

    def can_tell(self, pairs: Sequence[tuple[int, int]], *blocks: I64) -> Bool:
        """Whether the differences could be told from the effects of these blocks, if no value were missing."""
        compared = self.condition >= 0
        ones = np.ones((1, int(compared.sum())))
        fits = fit_linear_models(
            ones, ones, self.condition[compared], [each[compared] for each in blocks], pairs
        )
        return np.asarray(np.isfinite(fits.differences[0]))


def check_comparable(design: Design, pairs: Sequence[tuple[str, str]]) -> list[str]:
    """Refuse a design whose blocks hide a difference. The notes say which comparisons can have no p-values."""
    if not pairs:
        return []
    layout, numbers, notes = _Layout.of(design), _numbered(design, pairs), []
    in_blocks = layout.can_tell(numbers, layout.block)
    in_bridged_sets = layout.can_tell(numbers, layout.block, layout.bridged_set)
    for place, (condition, reference) in enumerate(pairs):
        if not in_blocks[place]:
            raise InputError(
                f"No block holds both {condition} and {reference}, so their difference cannot be told from the blocks'",
                "Give samples that belong together, such as those of one donor, the same block, or leave it empty.",
            )
        if not in_bridged_sets[place]:
            notes.append(
                f"{condition} and {reference} cannot be compared, since they are in different plexes and no sample "
                "bridges those. Give a pool that stands in each plex the same sample name."
            )
        elif min(np.count_nonzero(layout.condition == number) for number in numbers[place]) < FEWEST_SAMPLES:
            notes.append(
                f"{condition} against {reference} has ratios but no p-values, since a test needs two samples of each. "
                "Runs or channels with one sample name are repeats, and count as one sample."
            )
    return notes


def compared(amounts: GroupAmounts, design: Design, pairs: Sequence[tuple[str, str]]) -> pl.DataFrame:
    """The columns of `amounts.groups`, and those of a comparison. Within each pair the lowest p-value comes first."""
    layout, numbers = _Layout.of(design), _numbered(design, pairs)
    within_plexes = layout.can_tell(numbers, layout.block, layout.plex)
    outcomes = {bridges: _tested(amounts, layout, numbers, bridges) for bridges in set(~within_plexes)}
    has_amount, tables = np.isfinite(amounts.levels.amounts), []
    for place, (condition, reference) in enumerate(pairs):
        tests, is_used = outcomes[~within_plexes[place]]
        tests = Tests(*(values[:, place] for values in tests))
        own, other = (layout.condition == number for number in numbers[place])
        has_enough = np.minimum(is_used[:, own].sum(axis=1), is_used[:, other].sum(axis=1)) >= FEWEST_SAMPLES
        tests = tests._replace(standard_errors=np.where(has_enough, tests.standard_errors, np.nan))
        margin = tests.standard_errors * stdtrit(tests.freedom, (1 + _INTERVAL) / 2)
        numeric = {
            "log2_ratio": tests.differences,
            "log2_ratio_low": tests.differences - margin,
            "log2_ratio_high": tests.differences + margin,
            "p_value": tests.p_values,
            "q_value": benjamini_hochberg(tests.p_values),
            "condition_samples": has_amount[:, own].sum(axis=1),
            "reference_samples": has_amount[:, other].sum(axis=1),
        }
        table = amounts.groups.with_columns(
            *(pl.Series(name, values, nan_to_null=True) for name, values in numeric.items()),
            condition=pl.lit(condition),
            reference=pl.lit(reference),
        )
        table = table.filter(pl.col("condition_samples") + pl.col("reference_samples") > 0)
        tables.append(table.sort("p_value", nulls_last=True, maintain_order=True))
    return pl.concat(tables).with_columns(untested=_WHY_UNTESTED)


_WHY_UNTESTED = (
    pl.when(pl.col("reference_samples") == 0)
    .then(pl.lit("only in condition"))
    .when(pl.col("condition_samples") == 0)
    .then(pl.lit("only in reference"))
    .when(pl.col("log2_ratio").is_null())
    .then(pl.lit("not comparable"))
    .when(pl.col("p_value").is_null())
    .then(pl.lit("too few samples"))
)


def _numbered(design: Design, pairs: Sequence[tuple[str, str]]) -> list[tuple[int, int]]:
    return [(design.conditions.index(one), design.conditions.index(other)) for one, other in pairs]


def _tested(
    amounts: GroupAmounts, layout: _Layout, pairs: Sequence[tuple[int, int]], over_bridges: bool
) -> tuple[Tests, Bool]:
    """The tests, and the values that they used. Plexes are blocks, unless the conditions meet only `over_bridges`."""
    levels, used = amounts.levels, layout.condition >= 0
    together = layout.bridged_set if over_bridges else layout.plex
    # Samples that share no ion have amounts from different peptides, whose ratio would be that of the peptides.
    is_used = in_largest_set(levels, together) & used
    condition, blocks = layout.condition[used], [layout.block[used], together[used]]
    logs = np.log2(levels.amounts[:, used], dtype=np.float64)
    precisions = np.where(is_used, levels.precisions, 0)[:, used].astype(np.float64)

    # Samples differ by more than the error of measuring them. So a first fit shows what variance goes with a
    # precision, and the inverse of that variance is the weight.
    weights, evidence = (precisions > 0).astype(np.float64), _evidence(precisions)
    if prior := _prior(fit_linear_models(logs, weights, condition, blocks, pairs), evidence):
        weights /= prior.at(np.log(np.where(precisions > 0, precisions, 1)))
    fits = fit_linear_models(logs, weights, condition, blocks, pairs)
    if over_bridges:
        shares = np.array([_bridge_share(layout, pair) for pair in pairs])
        unscaled = fits.unscaled_variances + shares * np.exp(-_evidence(weights))[:, None]
        fits = fits._replace(unscaled_variances=unscaled)
    return moderated(fits, evidence), is_used


def _evidence(precisions: F64) -> F64:
    """The logarithm of each protein's harmonic mean precision; 0 for a protein without any."""
    counts = (precisions > 0).sum(axis=1)
    variances = (1 / np.where(precisions > 0, precisions, np.inf)).sum(axis=1)
    return np.asarray(np.log(counts.clip(1) / np.where(counts > 0, variances, 1)))


def _bridge_share(layout: _Layout, pair: tuple[int, int]) -> float:
    """What the bridges add to the variance of a difference, if each is as noisy as a sample.

    A bridge's error is common to its whole plex, so the residuals show it only where each plex has one other sample.
    """
    sizes = np.bincount(layout.plex, layout.condition >= 0)
    own, other = (np.bincount(layout.plex, layout.condition == number) for number in pair)
    return float(np.sum((own / own.sum() - other / other.sum())[sizes > 1] ** 2))


def _prior(fits: Fits, evidence: F64) -> VariancePrior | None:
    known = fits.freedom > 0
    return (
        fit_variance_prior(fits.variances[known], fits.freedom[known], evidence[known])
        if known.any()
        else None
    )


def moderated(fits: Fits, evidence: F64) -> Tests:
    """The tests of limma's `eBayes`, with `evidence` as the covariate of its trend."""
    variances = freedom = np.full(len(evidence), np.nan)
    if prior := _prior(fits, evidence):
        variances = prior.moderated(fits.variances, fits.freedom, evidence)
        freedom = np.minimum(fits.freedom + prior.freedom, fits.freedom.sum())
        freedom[freedom == 0] = np.nan
    errors = np.sqrt(fits.unscaled_variances * variances[:, None])
    return Tests(fits.differences, errors, np.broadcast_to(freedom[:, None], errors.shape))


def benjamini_hochberg(p_values: F64) -> F64:
    """The least false discovery rate at which each test is called. A NaN is no test."""
    order = np.argsort(p_values)[: np.isfinite(p_values).sum()]
    rates = p_values[order] * len(order) / np.arange(1, len(order) + 1)
    q_values = np.full(len(p_values), np.nan)
    q_values[order] = np.minimum.accumulate(rates[::-1])[::-1]
    return q_values
