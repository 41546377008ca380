"""The matches of an MS2 and of its MS3, searched apart, side by side.

Both tables have the parent's `group`. The MS3 table also has its scan's `row`.
"""

from enum import IntEnum

import polars as pl

from pepchord.chemistry.ion_names import ion_name
from pepchord.chemistry.masses import WATER_DA
from pepchord.chemistry.peptides import Peptide
from pepchord.published.levels import UNRELATED, add_scans, skipping
from pepchord.results.matches import peptides_in
from pepchord.spectra.run import Run

SEARCHED_ALONE = "searched alone"
_OUTSCORED = "an MS3 of its precursor matched better alone"


class Category(IntEnum):
    """Ulintz's sequence match categories."""

    NO_MS3 = 0
    DIFFERENT = 1
    MS3_WITHIN_MS2 = 2
    IDENTICAL = 3
    MS2_WITHIN_MS3 = 4


def pairs_of(ms2: pl.DataFrame, ms3: pl.DataFrame) -> pl.DataFrame:
    """Each possible pair, as a `candidate` of `ms2` and a `child` of `ms3`, with its `category`.

    A fragment has no more charge than its precursor, and no spectrum tells I from L.
    """
    sequence, place = pl.col("sequence").str.replace_all("[IJ]", "L"), pl.int_range(pl.len())
    parents = ms2.select("group", "charge", whole=sequence, candidate=place)
    children = ms3.select("group", "row", ion_charge="charge", part=sequence, child=place)
    whole, part = pl.col("whole"), pl.col("part")
    category = (
        pl.when(whole == part)
        .then(Category.IDENTICAL.value)
        .when(whole.str.contains(part, literal=True))
        .then(Category.MS3_WITHIN_MS2.value)
        .when(part.str.contains(whole, literal=True))
        .then(Category.MS2_WITHIN_MS3.value)
        .otherwise(Category.DIFFERENT.value)
    )
    return (
        parents.join(children, on="group", maintain_order="left_right")
        .filter(pl.col("ion_charge") <= pl.col("charge"))
        .select("group", "row", "candidate", "child", category=category.cast(pl.Int64))
    )


def is_consistent() -> pl.Expr:
    """Whether the sequence of a pair's MS3 is all or part of that of its MS2."""
    return pl.col("category").is_in([Category.MS3_WITHIN_MS2.value, Category.IDENTICAL.value])


def with_children(ms2: pl.DataFrame, ms3: pl.DataFrame, agreed: pl.DataFrame) -> pl.DataFrame:
    """List every MS3 under the MS2 matches. Those in the `agreed` pairs are named, and the rest unrelated."""
    parents, children = ms2[agreed["candidate"].to_numpy()], ms3[agreed["child"].to_numpy()]
    names = list(map(name_ion, peptides_in(parents), peptides_in(children), children["charge"]))
    named = agreed.select("candidate", "row").with_columns(
        bits=children["scan_bits"].list.first(), isolated=pl.Series(names, dtype=pl.String)
    )
    group_scans = (
        ms2.select("group", candidate=pl.int_range(pl.len()))
        .join(ms3.select("group", "row").unique().sort("row"), on="group", maintain_order="left_right")
        .join(named, on=["candidate", "row"], how="left", maintain_order="left")
        .with_columns(pl.col("bits").fill_null(0.0), pl.col("isolated").fill_null(UNRELATED))
    )
    return add_scans(ms2, group_scans).drop("ms3_bits")


def alone(ms3: pl.DataFrame) -> pl.DataFrame:
    """MS3 matches that stand for their precursor, with the ion's own peptide, charge and m/z."""
    return ms3.drop("row").with_columns(scan_isolated=pl.lit([SEARCHED_ALONE]))


def as_reported(run: Run, best: pl.DataFrame) -> Run:
    """Where a group's best match is that of an MS3 alone, the group is cut down to that scan."""
    lone = best.filter(pl.col("run") == run.name, pl.col("scan_isolated").list.contains(SEARCHED_ALONE))
    is_winner = pl.int_range(pl.len()).is_in(lone["scan_rows"].list.first().to_list())
    return skipping(run, pl.col("group").is_in(lone["group"].to_list()) & ~is_winner, _OUTSCORED)


def name_ion(parent: Peptide, child: Peptide, charge: int) -> str:
    """The name of the parent's ion that has the child's sequence, such as `y9^1`."""
    whole, part = (each.sequence.replace("I", "L").replace("J", "L") for each in (parent, child))
    residue_da, length = parent.residue_masses_da(), len(part)
    if whole.endswith(part):
        series, intact_da = "M" if whole == part else "y", residue_da[-length:].sum() + WATER_DA
    elif whole.startswith(part):
        series, intact_da = "b", residue_da[:length].sum()
    else:
        return f"internal^{charge}"
    return ion_name(series, length, intact_da - child.mass_da, charge)
