"""Label-free amounts of peptides and proteins, from the matches of a search and the features of its runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.kernels.arrays import F64
from pepchord.quantities.declarations import ION_AMOUNTS, PEPTIDE_AMOUNTS, PROTEIN_AMOUNTS
from pepchord.quantities.ions import IonAreas, ion_areas
from pepchord.quantities.maxlfq import loading_factors, maxlfq
from pepchord.results import Results
from pepchord.results.identifications import PSM_TABLES, PSMS
from pepchord.results.lazy import beside
from pepchord.spectra.run import Run

# The work of MaxLFQ grows with the square of the number of runs.
_MOST_RUNS = 500
_Q_VALUE = 0.01


def check_quantifiable(runs: Sequence[Run]) -> None:
    """Refuse before the search if no run has MS1 features, or if a run's name cannot head a column."""
    check_columns({run.name: run.path for run in runs})
    if all(run.features is None for run in runs):
        problem = "--quantify needs MS1 scans with accurate masses, and no run has any"
        raise InputError(
            problem, "Convert to mzML with the MS1 scans, or leave out --quantify.", runs[0].path
        )


def check_columns(paths: Mapping[str, Path]) -> None:
    """Refuse runs that cannot each have a column of amounts. `paths` are by the name of the run."""
    if len(paths) > _MOST_RUNS:
        raise InputError(f"--quantify takes at most {_MOST_RUNS} runs", "Search them in several parts.")
    for name, path in paths.items():
        # Polars would take the last two kinds of name for patterns.
        is_pattern = name == "*" or (name.startswith("^") and name.endswith("$"))
        if name in PEPTIDE_AMOUNTS.schema | PROTEIN_AMOUNTS.schema or is_pattern:
            problem = f"A column of amounts cannot be named {name}, as this run is"
            raise InputError(problem, "Rename the file.", path)


def with_amounts(results: Results) -> Results:
    """The results with their three tables of amounts. Only what is accepted at 1% FDR is measured."""
    accepted, transfer_fdr = accepted_matches(results), results.settings.transfer_fdr
    traced = [run for run in results.runs if run.features is not None]
    by_run = accepted.partition_by("run", as_dict=True)
    areas = ion_areas(
        [_with_voltages(by_run.get((run.name,), accepted.clear()), run) for run in traced],
        [run.features for run in traced if run.features is not None],
        transfer_fdr,
    )
    factors = loading_factors(areas.matrix("area"))
    amounts, names = areas.matrix("area") / factors, [run.name for run in traced]
    protein_groups = results.proteins.filter(~pl.col("is_decoy")).with_columns(protein=pl.int_range(pl.len()))
    ions = areas.ions.join(_peptides(accepted, protein_groups), on="peptide", maintain_order="left")

    def table(rows: pl.DataFrame, values: F64) -> pl.DataFrame:
        measured = dict(zip(names, values.T, strict=True))
        missing = np.full(rows.height, np.nan)
        columns = (
            pl.Series(run.name, measured.get(run.name, missing), nan_to_null=True) for run in results.runs
        )
        return rows.hstack(list(columns))

    peptides, proteins = (
        table(*_peptide_amounts(ions, amounts)),
        table(*_protein_amounts(ions, amounts, protein_groups)),
    )
    described = {
        name: run | {"loading": factor}
        for name, run, factor in zip(names, areas.runs, factors.tolist(), strict=True)
    }
    summary = {
        "amounts": {"peptides": peptides.height, "proteins": proteins.height, "runs": described},
        "notes": [*results.summary["notes"], *_notes(results, described)],
    }
    return (
        results.replacing(summary=results.summary | summary)
        .with_table(PEPTIDE_AMOUNTS, peptides)
        .with_table(PROTEIN_AMOUNTS, proteins)
        .with_table(ION_AMOUNTS, _ion_amounts(areas, ions, protein_groups, names, factors))
    )


def accepted_matches(results: Results) -> pl.DataFrame:
    """The target matches, main or co-isolated, that pass as matches and as peptides. The best come first."""
    passes = ~pl.col("is_decoy") & (pl.col("q_value") <= _Q_VALUE)
    # A shift without a position is no part of the peptide's name, and would be mixed with the unshifted peptide.
    is_named = pl.col("mass_shift_da").is_null() | pl.col("shift_position").is_not_null()
    matches = pl.concat(
        beside(
            results.lazy(psms).select(*PSMS.columns),
            results.lazy(matches).select("feature", "mass_shift_da", "shift_position"),
        )
        .filter(passes, is_named)
        .collect()
        for psms, matches in PSM_TABLES.items()
        if results.has(psms) and results.has(matches)
    )
    peptides = results.lazy("peptides").filter(passes).select("sequence").collect()
    return matches.join(peptides, on="sequence", how="semi", maintain_order="left").sort(
        "pep", maintain_order=True
    )


def _with_voltages(matches: pl.DataFrame, run: Run) -> pl.DataFrame:
    voltages = run.scans.select("group", "faims_cv").unique("group", keep="first")
    return matches.join(voltages, on="group", maintain_order="left")


def _peptides(accepted: pl.DataFrame, protein_groups: pl.DataFrame) -> pl.DataFrame:
    """Each peptide's `proteins`, and the row of its `protein` group; null if it is shared between groups."""
    distinct = accepted.select("peptide", "sequence", "proteins").unique("peptide", keep="first")
    members = distinct.explode("proteins").join(
        protein_groups.select("proteins", "protein").explode("proteins"), on="proteins"
    )
    owners = members.select("peptide", "protein").unique().unique("peptide", keep="none")
    return distinct.join(owners, on="peptide", how="left")


def _peptide_amounts(ions: pl.DataFrame, amounts: F64) -> tuple[pl.DataFrame, F64]:
    """`ions` are sorted by peptide."""
    rows = ions.group_by("peptide", maintain_order=True).agg(
        pl.col("sequence", "proteins").first(), charges=pl.col("charge").unique().sort()
    )
    peptide = ions["peptide"].rle_id().cast(pl.Int64).to_numpy()
    return rows.select(*PEPTIDE_AMOUNTS.columns), maxlfq(amounts, peptide, rows.height)


def _protein_amounts(
    ions: pl.DataFrame, amounts: F64, protein_groups: pl.DataFrame
) -> tuple[pl.DataFrame, F64]:
    own = ions.drop_nulls("protein")
    counts = own.group_by("protein").agg(measured_peptides=pl.col("sequence").n_unique().cast(pl.Int64))
    rows = protein_groups.join(counts, on="protein", maintain_order="left")
    values = maxlfq(amounts[own["ion"].to_numpy()], own["protein"].to_numpy(), protein_groups.height)
    return rows.select(*PROTEIN_AMOUNTS.columns), values[rows["protein"].to_numpy()]


def _ion_amounts(
    areas: IonAreas, ions: pl.DataFrame, protein_groups: pl.DataFrame, names: list[str], factors: F64
) -> pl.DataFrame:
    run = areas.found["run"].to_numpy()
    return (
        areas.found.with_columns(run=pl.Series(names)[run], amount=pl.col("area") / factors[run])
        .join(ions, on="ion", maintain_order="left")
        .join(
            protein_groups.select("protein", protein_group="proteins"),
            on="protein",
            how="left",
            maintain_order="left",
        )
        .select(*ION_AMOUNTS.columns)
    )


def _notes(results: Results, described: dict[str, dict[str, float]]) -> list[str]:
    if not any(run["identified"] for run in described.values()):
        return ["No peptide at 1% FDR has an MS1 feature, so there are no amounts."]
    notes = []
    if untraced := [run.name for run in results.runs if run.name not in described]:
        notes.append(f"These runs have no usable MS1 scans, and so no amounts: {', '.join(untraced)}.")
    # A run has a time error only if it could be aligned.
    unaligned = [name for name, run in described.items() if "time_error_s" not in run]
    if unaligned and len(described) > 1 and results.settings.transfer_fdr:
        notes.append(
            "These runs share too few identified ions with the others to be aligned or normalised, so they got no "
            f"transfers and their amounts are raw areas: {', '.join(unaligned)}."
        )
    return notes
