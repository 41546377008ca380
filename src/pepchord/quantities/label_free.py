"""Label-free amounts of peptides and proteins, from the matches of a search and the features of its runs."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.kernels.arrays import F64
from pepchord.quantities.accepted import NamesAnalytes
from pepchord.quantities.declarations import ION_AMOUNTS, PEPTIDE_AMOUNTS, PROTEIN_AMOUNTS
from pepchord.quantities.maxlfq import loading_factors, maxlfq
from pepchord.quantities.measuring import channels_of, measure_ions
from pepchord.results import Results
from pepchord.results.design import Design

# The work of MaxLFQ grows with the square of the number of runs.
_MOST_RUNS = 500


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


def with_amounts(results: Results, kinds: Sequence[NamesAnalytes] = ()) -> Results:
    """The results with their three tables of amounts. Only what is accepted at 1% FDR is measured."""
    measured, described, notes = measure_ions(results, None, kinds)
    names = Design.plain([run.name for run in results.runs], channels_of(results.settings)).samples
    sample = pl.concat_str("run", "channel", separator="_", ignore_nulls=True)
    measured = measured.with_columns(column=sample.cast(pl.Enum(names)).to_physical())
    used = measured.filter("is_comparable", pl.col("sequence").is_not_null())
    used = used.with_columns(ion=pl.col("ion").rank("dense").cast(pl.Int64) - 1)
    areas = np.full((used["ion"].n_unique(), len(names)), np.nan)
    areas[used["ion"].to_numpy(), used["column"].to_numpy()] = used["area"].to_numpy()
    factors = loading_factors(areas)
    protein_groups = results.proteins.filter(~pl.col("is_decoy")).with_columns(protein=pl.int_range(pl.len()))
    owners = _peptides(measured, protein_groups)
    ions = used.select("ion", "peptide", "charge").unique("ion", keep="first", maintain_order=True)
    ions = ions.join(owners, on="peptide", maintain_order="left")

    def table(rows: pl.DataFrame, values: F64) -> pl.DataFrame:
        return rows.hstack(
            [pl.Series(name, own, nan_to_null=True) for name, own in zip(names, values.T, strict=True)]
        )

    peptides = table(*_peptide_amounts(ions, areas / factors))
    proteins = table(*_protein_amounts(ions, areas / factors, protein_groups))
    loadings = dict(zip(names, factors.tolist(), strict=True))
    described = {name: run | {"loading": loadings.get(name)} for name, run in described.items()}
    summary = {
        "amounts": {"peptides": peptides.height, "proteins": proteins.height, "runs": described},
        "notes": [*results.summary["notes"], *notes],
    }
    groups = owners.join(protein_groups.select("protein", protein_group="proteins"), on="protein")
    ion_amounts = measured.with_columns(amount=pl.col("area") / factors[measured["column"].to_numpy()]).join(
        groups.select("peptide", "protein_group"), on="peptide", how="left", maintain_order="left"
    )
    ion_amounts = pl.concat([pl.DataFrame(schema=ION_AMOUNTS.schema), ion_amounts], how="diagonal")
    return (
        results.replacing(summary=results.summary | summary)
        .with_table(PEPTIDE_AMOUNTS, peptides)
        .with_table(PROTEIN_AMOUNTS, proteins)
        .with_table(ION_AMOUNTS, ion_amounts.select(*ION_AMOUNTS.columns))
    )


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
    return rows.select(*PEPTIDE_AMOUNTS.columns), maxlfq(
        amounts[ions["ion"].to_numpy()], peptide, rows.height
    )


def _protein_amounts(
    ions: pl.DataFrame, amounts: F64, protein_groups: pl.DataFrame
) -> tuple[pl.DataFrame, F64]:
    own = ions.drop_nulls("protein")
    counts = own.group_by("protein").agg(measured_peptides=pl.col("sequence").n_unique().cast(pl.Int64))
    rows = protein_groups.join(counts, on="protein", maintain_order="left")
    values = maxlfq(amounts[own["ion"].to_numpy()], own["protein"].to_numpy(), protein_groups.height)
    return rows.select(*PROTEIN_AMOUNTS.columns), values[rows["protein"].to_numpy()]
