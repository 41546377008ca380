"""A study's ions by samples, normalised and weighed, from which any group of analytes gets its amounts."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F32, F64, I32, I64, Bool
from pepchord.quantities.ion_table import IonTable, ion_table, sample_numbers
from pepchord.quantities.normalisation import named_offsets, sample_offsets
from pepchord.quantities.roll_up import USUAL_VARIANCE, Levels, Residuals, roll_up
from pepchord.quantities.variances import fit_variance_prior
from pepchord.results.amounts import MeasuredIons
from pepchord.results.design import Design

_FEWEST_RESIDUALS = 50  # ions, for their variance to be learned
_LEAST_VARIANCE = 0.01**2


class GroupAmounts(NamedTuple):
    """`groups` has each group's own columns and its `measured_peptides`. `levels` has a row for each."""

    groups: pl.DataFrame
    levels: Levels


@dataclass(frozen=True)
class SampleAmounts:
    """`ions` describes the ions, and `variances` has the expected variance of each row of `table`, in log2."""

    design: Design
    ions: pl.DataFrame
    table: IonTable
    variances: F64

    def rolled_up(self, members: pl.DataFrame) -> pl.DataFrame:
        """The amounts of groups of analytes. `members` has `analyte`, and other columns that name its group.

        An analyte may be in several groups. The result has those other columns, `measured_peptides`, and a column
        for each sample. It lacks a group in which nothing was measured.
        """
        groups, levels = self.of_groups(members)
        return self.with_samples(groups, levels.amounts)

    def of_groups(self, members: pl.DataFrame) -> GroupAmounts:
        """Like `rolled_up`, with all that a comparison needs. The groups keep their order."""
        groups, member_rows = self._members(members)
        return GroupAmounts(groups, self._roll_up(member_rows, groups.height)[0])

    def with_samples(self, groups: pl.DataFrame, values: F32 | I32) -> pl.DataFrame:
        """With a column for each sample, from (groups, samples)."""
        kind = pl.Float64() if values.dtype.kind == "f" else pl.Int64()
        columns = zip(self.design.samples, values.T, strict=True)
        return groups.hstack(
            [pl.Series(name, column, nan_to_null=True).cast(kind) for name, column in columns]
        )

    def _members(self, members: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The groups, and a `row` of the table with its `group` and `peptide` for each of their ions."""
        keys = [name for name in members.columns if name != "analyte"]
        has_value = np.fmax.reduce(self.table.rows.areas, axis=1) > 0
        rows = self.ions.select("analyte", _peptide=pl.col("sequence").fill_null("").rank("dense"))
        rows = rows[self.table.ion].with_row_index("_row").filter(has_value)
        measured = members.unique(maintain_order=True).join(
            rows.select("analyte").unique(), on="analyte", maintain_order="left"
        )
        groups = measured.group_by(keys, maintain_order=True).agg("analyte").with_row_index("_group")
        member_rows = groups.select("_group", "analyte").explode("analyte").join(rows, on="analyte")
        member_rows = member_rows.select(row="_row", group="_group", peptide="_peptide").cast(pl.Int64)
        counts = member_rows.group_by("group").agg(pl.col("peptide").n_unique()).sort("group")["peptide"]
        return groups.select(keys).with_columns(measured_peptides=counts.cast(pl.Int64)), member_rows

    def _roll_up(self, member_rows: pl.DataFrame, group_count: int) -> tuple[Levels, Residuals]:
        row, group, peptide = (member_rows[name].to_numpy() for name in ("row", "group", "peptide"))
        centres_sets = bool(self.design.channels)
        return roll_up(self.table.rows, row, group, group_count, self.variances[row], peptide, centres_sets)

    def with_learned_variances(self, members: pl.DataFrame) -> "SampleAmounts":
        """How far an ion strays from the others of its group is learned as a function of its intensity."""
        groups, member_rows = self._members(members)
        _, residuals = self._roll_up(member_rows, groups.height)
        shown = residuals.freedom >= 0.5
        if shown.sum() < _FEWEST_RESIDUALS:
            return self
        intensity, freedom = _mean_logs(self.table.rows.areas), residuals.freedom[shown]
        evidence = intensity[member_rows["row"].to_numpy()[shown]]
        prior = fit_variance_prior(residuals.squares[shown] / freedom, freedom, evidence)
        return replace(self, variances=prior.at(intensity).clip(_LEAST_VARIANCE))


def _guessed_variances(intensity: F64) -> F64:
    """A stronger ion is more precise. The guess stands where too few proteins have two ions to show how much."""
    usual = np.median(intensity[intensity != 0]) if intensity.any() else 0.0
    return np.asarray(USUAL_VARIANCE * 2 ** ((usual - intensity) / 4).clip(-3, 3))


def _mean_logs(areas: F32) -> F64:
    """The mean log2 area of each row, or 0. It is taken in parts, to need no second table of that size."""
    return np.concatenate(
        [
            np.nansum(np.log2(part), axis=1, dtype=np.float64) / np.isfinite(part).sum(axis=1).clip(1)
            for part in np.array_split(areas, 1 + areas.size // 1_000_000)
        ]
    )


def in_largest_set(levels: Levels, among: I64) -> Bool:
    """For each group, which samples are in the largest set that shared ions connect, of those `among` numbers alike."""
    is_in = np.zeros(levels.sets.shape, bool)
    for number in np.unique(among):
        sets = levels.sets[:, among == number]
        # Each group counts its sets in a range of its own, whose first place is for the samples without a value.
        width = levels.sets.shape[1] + 1
        places = sets + 1 + width * np.arange(len(sets))[:, None]
        sizes = np.bincount(places.ravel(), minlength=width * len(sets)).reshape(len(sets), width)
        is_in[:, among == number] = sets == sizes[:, 1:].argmax(axis=1, keepdims=True)
    return is_in


def sample_amounts(
    measured: MeasuredIons, design: Design, proteins: pl.DataFrame, method: str
) -> tuple[SampleAmounts, Bool]:
    """The normalised table, and which samples could be normalised.

    `proteins` has `analyte`, the number of its `protein` group, `is_contaminant` and `is_named`. If any is named,
    those are held level. Otherwise `method` is `stable`, `median` or `none`.
    """
    contaminants = proteins.filter("is_contaminant")["analyte"]
    normalises = ~measured.ions["analyte"].is_in(contaminants.implode()).to_numpy() & (method != "none")
    table = ion_table(measured, design, normalises)
    amounts = SampleAmounts(design, measured.ions, table, _guessed_variances(_mean_logs(table.rows.areas)))
    # The residuals depend on the weights, so the variances are learned twice.
    for _ in range(2):
        amounts = amounts.with_learned_variances(proteins.select("analyte", "protein"))
    if method == "none":
        return amounts, np.zeros(len(design.samples), bool)

    is_tied = bool(proteins["is_named"].any())
    chosen = proteins.filter("is_named" if is_tied else ~pl.col("is_contaminant"))
    levels = amounts.of_groups(chosen.select("analyte", "protein")).levels
    bridged_set, condition = np.array(design.bridged_sets), condition_numbers(design)
    logs = np.where(in_largest_set(levels, bridged_set), np.log2(levels.amounts, dtype=np.float64), np.nan)
    offsets = np.zeros(len(design.samples))
    for samples in (bridged_set == number for number in np.unique(bridged_set)):
        own = logs[:, samples]
        offsets[samples] = named_offsets(own) if is_tied else sample_offsets(own, condition[samples], method)
    is_normalised = np.isfinite(offsets)
    if not is_tied:
        is_normalised[sample_numbers(design)[table.is_normalised]] = True
    return replace(amounts, table=table.divided(2 ** np.nan_to_num(offsets), design)), is_normalised


def condition_numbers(design: Design) -> I64:
    """The place of each sample's condition in `design.conditions`, or -1."""
    numbers = {name: number for number, name in enumerate(design.conditions)}
    return np.array([numbers.get(name, -1) for name in design.by_sample["condition"]], np.int64)
