"""A search's folder, read back. It may have been written by any release since the first."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import polars as pl
from polars.exceptions import PolarsError

from pepchord.errors import InputError
from pepchord.formats.config import read_config
from pepchord.formats.output.tables import as_read_back, read_tsv
from pepchord.pipeline.declared import declared_tables
from pepchord.results import Results
from pepchord.results.declarations import Table
from pepchord.results.identifications import identification_tables
from pepchord.settings import Settings

_ALWAYS = ("psms", "scans", "peptides", "proteins", "sites")
# A table must have those of these columns that its schema has, the first few with a value in every row.
_FILLED = ("run", "scan", "is_decoy", "row", "level", "charge", "sequence")
_NEEDED = (
    "scans",
    "group",
    "activation",
    "precursor_mz",
    "peptide",
    "proteins",
    "score",
    "e_value",
    "q_value",
)


def read_results(folder: Path) -> Results:
    """The tables and the summary. The runs, the proteins' sequences and the match tables are not stored."""
    _require(folder, "summary.json")
    settings = Settings.from_mapping(read_config(folder / "summary.json")[0])
    summary = json.loads((folder / "summary.json").read_bytes())
    if "source" in summary and not summary.get("runs"):
        return _amounts_alone(folder, summary, settings)
    for name in _ALWAYS:
        _require(folder, f"{name}.tsv")
    if missing := [key for key in ("runs", "fasta", "scans", "identified", "notes") if key not in summary]:
        remedy = "Give the --out folder of a search."
        raise InputError(f"The summary has no {missing[0]!r}", remedy, folder / "summary.json")
    declarations = declared_tables(settings)
    tables: dict[str, Any] = {
        name: _read_table(path, declared)
        for name, declared in declarations.items()
        if (path := folder / f"{name}.tsv").is_file()
    }
    tables = _with_whole_run_names(
        tables, pl.Series([run["name"] for run in summary["runs"]], dtype=pl.String)
    )
    tables["scans"] = tables["scans"].sort("run", "row")  # a spreadsheet may have reordered them
    fields = {name: tables.pop(name, None) for name in (*_ALWAYS, "chimeras")}
    models = {run["name"]: folder / model_name(run["name"], len(summary["runs"])) for run in summary["runs"]}
    return Results(
        **fields,
        further_tables=tables,
        declarations=declarations,
        features=pl.DataFrame(),
        summary=summary,
        settings=settings,
        protein_sequences={},
        runs=(),
        models={name: path.read_text("utf-8", "replace") for name, path in models.items() if path.is_file()},
    )


def _with_whole_run_names(tables: dict[str, pl.DataFrame], names: pl.Series) -> dict[str, Any]:
    """Earlier releases kept tabs and outer spaces in a run's name, which the summary has but a table loses."""
    whole = {cell: name for cell, name in zip(as_read_back(names), names, strict=True) if cell not in names}
    return {
        name: rows.with_columns(pl.col("run").replace(whole)) if whole and "run" in rows.columns else rows
        for name, rows in tables.items()
    }


def _require(folder: Path, name: str) -> None:
    if not (folder / name).is_file():
        raise InputError(f"There is no {name} here", "Give the --out folder of a search.", folder)


def without_identifications(summary: dict[str, Any], settings: Settings) -> Results:
    """The start of a result that is made from another program's table. Its empty tables are not written."""
    empty: dict[str, Any] = {
        name: pl.DataFrame(schema=identification_tables({})[name].schema) for name in _ALWAYS
    }
    return Results(
        **empty,
        declarations={},
        features=pl.DataFrame(),
        summary=summary,
        settings=settings,
        protein_sequences={},
        runs=(),
    )


def _amounts_alone(folder: Path, summary: dict[str, Any], settings: Settings) -> Results:
    _require(folder, "design.tsv")
    results = without_identifications(summary, settings)
    for name, declared in declared_tables(settings).items():
        if (path := folder / f"{name}.tsv").is_file():
            results = results.with_table(declared, _read_table(path, declared))
    return results


def model_name(run: str, run_count: int) -> str:
    return "model.json" if run_count == 1 else f"model.{run}.json"


def _read_table(path: Path, declared: Table) -> pl.DataFrame:
    """A declared column that an earlier release did not write is null."""
    schema = declared.schema
    table = read_tsv(path, declared, [name for name in _FILLED if name in schema])
    if missing := [name for name in _NEEDED if name in schema and name not in table.columns]:
        raise InputError(f"The column {missing[0]} is missing", "Give the file as pepchord wrote it.", path)
    return table.with_columns(
        *(_inferred(column) for column in table if declared.column(column.name) is None),
        *(pl.lit(None, kind).alias(name) for name, kind in schema.items() if name not in table.columns),
    )


def _inferred(texts: pl.Series) -> pl.Series:
    """Columns that are not declared, such as those that a user has added, become numbers or truth values."""
    if texts.count() and texts.str.to_lowercase().is_in(["true", "false"]).all():
        return texts.str.to_lowercase() == "true"
    for kind in (pl.Int64, pl.Float64) if texts.count() else ():
        with suppress(PolarsError):
            return texts.cast(kind)
    return texts if texts.count() else texts.cast(pl.Null)
