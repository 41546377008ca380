"""From the measured ions and a design to every table of amounts and comparisons, for any method of measuring."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.kernels.arrays import Bool
from pepchord.quantities import declarations as tables
from pepchord.quantities.comparisons import check_comparable, compared
from pepchord.quantities.ibaq import observable_peptides
from pepchord.quantities.protein_groups import named_groups, target_groups
from pepchord.quantities.roll_up import Levels
from pepchord.quantities.sample_amounts import GroupAmounts, SampleAmounts, sample_amounts
from pepchord.quantities.site_members import site_members
from pepchord.results import Results
from pepchord.results.amounts import MeasuredIons
from pepchord.results.declarations import Table
from pepchord.results.design import Design, listed
from pepchord.settings import Settings

_CALLED_Q_VALUE = 0.05


def check_design(design: Design, settings: Settings, declared: Iterable[Table]) -> list[str]:
    """Refuse a design that could not be carried out in the `declared` tables. The notes say what it will not give."""
    with_sample_columns = [table for table in declared if "*" in table.optional]
    taken = {name for table in with_sample_columns for name in table.columns}
    for sample in design.samples:
        # Polars would take the last two kinds of name for patterns.
        if sample in taken or sample == "*" or (sample.startswith("^") and sample.endswith("$")):
            remedy = (
                "Give the sample another name." if settings.design else "Rename the file, or give a design."
            )
            raise InputError(f"A column of amounts cannot be named {sample}", remedy, settings.design)
    try:
        return check_comparable(design, design.pairs(settings.compare))
    except InputError as error:
        raise InputError(error.problem, error.remedy, settings.design) from None


def with_amounts(
    results: Results, measured: MeasuredIons, design: Design, design_notes: Sequence[str]
) -> tuple[Results, SampleAmounts]:
    """The results with their amounts and comparisons, and with `amounts` in their summary.

    Each ion's `protein_group` is the `proteins` of one row of `results.proteins`, and `protein` is that group's number.
    The `SampleAmounts` are returned too, so that a kind of search can roll up its glycoforms or residue pairs.
    """
    settings, groups = results.settings, target_groups(results.proteins)
    analytes = measured.ions.group_by("analyte", maintain_order=True).agg(
        pl.col("peptide", "sequence", "proteins", "protein_group").first(),
        charges=pl.col("charge").drop_nulls().unique().sort(),
    )
    members = groups.join(
        analytes.select("analyte", proteins="protein_group"), on="proteins", maintain_order="left"
    ).select("analyte", "protein", "is_contaminant")
    named = named_groups(groups.join(members, on="protein", how="semi"), settings.normalise_to)
    members = members.with_columns(
        is_named=pl.col("protein").is_in([n for found in named.values() for n in found])
    )
    # If none of the proteins of --normalise-to was measured, nothing is normalised, since most others may change.
    method = "none" if named and not any(named.values()) else settings.normalise
    amounts, is_normalised = sample_amounts(measured, design, members, method)

    proteins = amounts.of_groups(members.select("analyte", "protein"))
    proteins = proteins._replace(groups=proteins.groups.join(groups, on="protein", maintain_order="left"))
    made = {
        tables.DESIGN.name: design.rows,
        **_protein_tables(results, amounts, proteins),
        tables.PEPTIDE_AMOUNTS.name: _peptide_table(amounts, analytes),
    }
    pairs = design.pairs(settings.compare)
    if pairs:
        made[tables.COMPARISONS.name] = _comparisons(
            tables.COMPARISONS, proteins, design, pairs, settings.fdr
        )
    if results.lazy("psms").head(1).collect().height:
        sites = _sites(results, amounts, analytes, groups)
        described = sites.groups.select(*tables.SITE_AMOUNTS.columns)
        made[tables.SITE_AMOUNTS.name] = amounts.with_samples(described, sites.levels.amounts)
        if pairs and sites.groups.height:
            table = _comparisons(tables.SITE_COMPARISONS, sites, design, pairs, settings.fdr)
            made[tables.SITE_COMPARISONS.name] = table

    notes = list(design_notes)
    if measured.values.height:
        notes += _normalisation_notes(amounts, method, named, is_normalised)
    if pairs and proteins.groups.height and made[tables.COMPARISONS.name].is_empty():
        notes.append("No protein group with an amount passes the FDR, so none was compared.")
    summary = {
        "amounts": _summary(amounts, made, pairs) | {"notes": notes},
        "notes": [*results.summary["notes"], *notes],
    }
    results = results.replacing(summary=results.summary | summary)
    for declared in tables.TABLES:
        results = results.with_table(declared, made[declared.name]) if declared.name in made else results
    # These two are not declared, and so are written only as the table for MSstats.
    results = results.with_table("measured_ions", measured.ions).with_table(
        "measured_values", measured.values
    )
    return results, amounts


def with_ion_amounts(results: Results, ions: pl.DataFrame, amounts: SampleAmounts) -> Results:
    """`ions` are as they were measured, with all the columns that their method gave them."""
    loadings = amounts.design.rows.select("run", "channel", "sample", loading=amounts.table.loadings)
    ions = ions.join(loadings, on=["run", "channel"], how="left", nulls_equal=True, maintain_order="left")
    ions = ions.with_columns(amount=pl.when("is_comparable").then(pl.col("area") / pl.col("loading")))
    declared = tables.ION_AMOUNTS
    table = ions.select(*declared.columns, *(name for name in declared.optional if name in ions.columns))
    return results.with_table(declared, table)


def _protein_tables(
    results: Results, amounts: SampleAmounts, proteins: GroupAmounts
) -> dict[str, pl.DataFrame]:
    described = proteins.groups.select(*tables.PROTEIN_AMOUNTS.columns)
    made = {
        tables.PROTEIN_AMOUNTS.name: amounts.with_samples(described, proteins.levels.amounts),
        tables.PROTEIN_PEPTIDES.name: amounts.with_samples(described, proteins.levels.peptides),
    }
    counts = _observable_peptides(results, described["proteins"].list.first())
    if counts.fill_null(0).sum():
        values = proteins.levels.amounts / counts.replace(0, None).cast(pl.Float32).to_numpy()[:, None]
        made[tables.PROTEIN_IBAQ.name] = amounts.with_samples(described.with_columns(counts), values)
    return made


def _observable_peptides(results: Results, accessions: pl.Series) -> pl.Series:
    """From the proteins' sequences. A stored result has none, but has the counts of its earlier table."""
    known = [accession for accession in accessions if accession in results.protein_sequences]
    sequences = (results.protein_sequences[accession][1] for accession in known)
    counts = dict(zip(known, observable_peptides(sequences, results.settings.protease), strict=True))
    if results.has(tables.PROTEIN_IBAQ.name):
        earlier = results.table(tables.PROTEIN_IBAQ.name)
        counts |= dict(earlier.select(pl.col("proteins").list.first(), "observable_peptides").iter_rows())
    return pl.Series("observable_peptides", list(map(counts.get, accessions)), pl.Int64)


def _peptide_table(amounts: SampleAmounts, analytes: pl.DataFrame) -> pl.DataFrame:
    # Each peptide is a group of its own.
    members = analytes.drop_nulls("sequence").select("analyte", group_of_analyte="analyte")
    peptides, levels = amounts.of_groups(members)
    values = levels.amounts
    del levels  # This is the largest table, so the rest of its levels must not stay beside it.
    described = peptides.join(analytes, left_on="group_of_analyte", right_on="analyte", maintain_order="left")
    return amounts.with_samples(described.select(*tables.PEPTIDE_AMOUNTS.columns), values)


def _sites(
    results: Results, amounts: SampleAmounts, analytes: pl.DataFrame, groups: pl.DataFrame
) -> GroupAmounts:
    members = site_members(results, analytes.drop_nulls("sequence")["analyte"])
    # The sites of an earlier release lack `is_contaminant`, so it is taken from their protein groups.
    in_marked_group = pl.col("protein").is_in(groups.filter("is_contaminant")["proteins"].explode().implode())
    members = members.with_columns(pl.col("is_contaminant").fill_null(in_marked_group))
    described = [name for name in tables.SITE_AMOUNTS.columns if name not in tables.MEASURED_PEPTIDES]
    return amounts.of_groups(members.select("analyte", *described))


def _comparisons(
    declared: Table, amounts: GroupAmounts, design: Design, pairs: list[tuple[str, str]], fdr: float
) -> pl.DataFrame:
    """Only accepted identifications are compared, since the table's own q-value is that of the change."""
    is_accepted = (amounts.groups["q_value"].fill_null(0) <= fdr).to_numpy()
    levels = Levels(*(values[is_accepted] for values in amounts.levels))
    accepted = GroupAmounts(amounts.groups.filter(is_accepted), levels)
    return compared(accepted, design, pairs).select(*declared.columns)


def _normalisation_notes(
    amounts: SampleAmounts, method: str, named: Mapping[str, list[int]], is_normalised: Bool
) -> list[str]:
    design, notes, has_values = amounts.design, [], amounts.table.has_values
    if empty := list(compress(design.samples, ~has_values)):
        notes.append(f"Nothing was measured in these samples: {listed(empty)}.")
    if missing := [name for name, found in named.items() if not found]:
        outcome = "nothing was normalised" if method == "none" else "the others were used"
        notes.append(f"These proteins of --normalise-to have no amounts, so {outcome}: {listed(missing)}.")
    left = list(compress(design.samples, has_values & ~is_normalised))
    if left and named and method != "none":
        notes.append(
            "These samples have no amount of a protein of --normalise-to, so their ratios to the others are not tied "
            f"to it: {listed(left)}."
        )
    elif left and method != "none" and has_values.sum() > 1:
        notes.append(
            "These samples share too few identified ions with the others to be normalised against them, so their "
            f"amounts are raw areas: {listed(left)}."
        )
    if len(set(design.bridged_sets)) > 1:
        notes.append(
            "No sample bridges all the plexes, so each protein was given the same mean in every plex. Amounts can "
            "be compared between plexes only if these hold a like mixture of samples."
        )
    return notes


def _summary(
    amounts: SampleAmounts, made: Mapping[str, pl.DataFrame], pairs: list[tuple[str, str]]
) -> dict[str, Any]:
    design, proteins = amounts.design, made[tables.PROTEIN_AMOUNTS.name]
    rows = design.rows.with_columns(log_loading=np.log(amounts.table.loadings))
    loading = pl.col("log_loading").mean().exp()
    runs: dict[str, dict[str, Any]] = {
        run: {"loading": value}
        for run, value in rows.group_by("run", maintain_order=True).agg(loading).iter_rows()
    }
    for run, channel, log_loading in (
        rows.drop_nulls("channel").select("run", "channel", "log_loading").iter_rows()
    ):
        runs[run].setdefault("channel_loadings", {})[channel] = float(np.exp(log_loading))
    by_sample = rows.group_by("sample", maintain_order=True).agg(pl.col("condition").first(), loading)

    def counted(condition: str, reference: str) -> dict[str, Any]:
        rows = made[tables.COMPARISONS.name].filter(condition=condition, reference=reference)
        called = rows.filter(pl.col("q_value") <= _CALLED_Q_VALUE)["log2_ratio"]
        counts = {"tested": rows["p_value"].count(), "up": (called > 0).sum(), "down": (called < 0).sum()}
        return {"condition": condition, "reference": reference, "q_value": _CALLED_Q_VALUE, **counts}

    return {
        "peptides": made[tables.PEPTIDE_AMOUNTS.name].height,
        "proteins": proteins.height,
        "runs": runs,
        "samples": {
            sample: {"condition": condition, "loading": value, "proteins": proteins[sample].count()}
            for sample, condition, value in by_sample.iter_rows()
        },
        "comparisons": [counted(*pair) for pair in pairs],
    }
