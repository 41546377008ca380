"""results.xlsx: the accepted targets of each table on a sheet of its own, and a sheet that explains them.

Every cell is written with its type, so a spreadsheet takes no gene for a date and no text for a formula. A table with
more rows than a sheet holds goes on in further sheets.
"""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from pepchord.formats.output.digits import rounded
from pepchord.results import Results
from pepchord.results.declarations import Table
from pepchord.results.lazy import batches, height_of, stacked

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

# Excel's limits. One of its rows is taken by the header.
SHEET_ROWS, _LONGEST_TEXT, _LONGEST_TITLE = 1_048_575, 32_767, 31
_NARROWEST, _WIDEST = 10, 45
_IS_COISOLATED = "is_coisolated"
# These keys mean nothing to a reader, and have more digits than a spreadsheet keeps.
_KEYS = ("analyte", "ion")


class _Sheet(NamedTuple):
    declared: Table
    rows: pl.LazyFrame
    rule: str  # which of the table's rows these are, as a sentence


def write_workbook(results: Results, path: Path) -> None:
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    sheets = list(_sheets(results))
    # Rows wait in files beside the workbook, so its size does not count towards the memory.
    workbook = Workbook(path, {"constant_memory": True, "tmpdir": str(path.parent), "use_zip64": True})
    _explain(workbook, sheets)
    for sheet in sheets:
        _write_table(workbook, sheet.declared.title, rounded(sheet.rows, sheet.declared))
    try:
        workbook.close()
    except FileCreateError as error:
        raise error.args[0] from None  # the system's own error, such as a full disk


def _sheets(results: Results) -> Iterator[_Sheet]:
    """What changed comes first, then what was learned about proteins, and the single matches last."""
    for declared in sorted(
        results.declared, key=lambda table: (table.name != "comparisons", "scans" in table.columns)
    ):
        if declared.name in ("scans", "chimeras"):
            continue
        rows = results.lazy(declared.name)
        if declared.name == "psms" and results.has("chimeras"):
            both = (
                results.lazy(name).with_columns(pl.lit(name == "chimeras").alias(_IS_COISOLATED))
                for name in ("psms", "chimeras")
            )
            rows = stacked(both)
        rows = _with_genes(rows.drop(_KEYS, strict=False), results)
        yield _accepted(declared, rows, results.settings.fdr)


def _with_genes(rows: pl.LazyFrame, results: Results) -> pl.LazyFrame:
    """A sheet of matches or peptides gets their genes, so that no reader need look them up."""
    names, peptides = rows.collect_schema(), results.lazy("peptides")
    if "genes" in names or "sequence" not in names or "genes" not in peptides.collect_schema():
        return rows
    genes = peptides.filter(~pl.col("is_decoy")).select("sequence", "genes").unique("sequence", keep="first")
    return rows.join(genes, on="sequence", how="left", maintain_order="left")


def _accepted(declared: Table, rows: pl.LazyFrame, fdr: float) -> _Sheet:
    names = rows.collect_schema().names()
    marks = [name for name in names if name.startswith("is_decoy") and name in declared.columns]
    if marks:
        rows = rows.filter(~pl.col("is_decoy")).drop(marks)
    rates = [name for name, column in declared.columns.items() if column.is_error_rate and name in names]
    # An error rate is empty where it does not apply, or where there was too little to measure it.
    rows = rows.filter(True, *((pl.col(name) <= fdr).fill_null(True) for name in rates))
    rule = (
        f"It holds the targets with no {' or '.join(rates)} above {fdr:g}."
        if rates
        else "It holds every row."
    )
    return _Sheet(declared, rows, rule)


def _explain(workbook: "Workbook", sheets: list[_Sheet]) -> None:
    lines: list[tuple[str, str | None, str | None]] = []
    for declared, rows, rule in sheets:
        sheet_count = math.ceil(height_of(rows) / SHEET_ROWS)
        further = f" It is too long for one sheet, and takes {sheet_count}." if sheet_count > 1 else ""
        lines.append((declared.title, None, f"{declared.meaning} {rule}{further}"))
        lines += [(declared.title, name, _meaning(declared, name)) for name in rows.collect_schema()]
    table = pl.LazyFrame(lines, dict.fromkeys(("sheet", "column", "meaning"), pl.String), orient="row")
    _write_table(workbook, "Explanation", table)
    workbook.worksheets()[0].set_column(2, 2, 4 * _WIDEST)


def _meaning(declared: Table, name: str) -> str | None:
    if name == _IS_COISOLATED:
        return "Whether the peptide was isolated and fragmented together with its scan's first peptide."
    if name == "genes" and name not in declared.columns:
        return "The genes of the proteins that hold the peptide."
    column = declared.column(name)
    return column.meaning if column else None


def _write_table(workbook: "Workbook", title: str, table: pl.LazyFrame) -> None:
    each_batch = map(_as_cells, batches(table))
    first = next(each_batch)
    rows = itertools.chain.from_iterable(batch.iter_rows() for batch in itertools.chain([first], each_batch))
    height = height_of(table)
    for number, start in enumerate(range(0, height or 1, SHEET_ROWS), 1):
        ending = f" ({number})" if number > 1 else ""
        sheet = workbook.add_worksheet(title[: _LONGEST_TITLE - len(ending)] + ending)
        _write_header(workbook, sheet, first)
        sheet.autofilter(0, 0, min(height - start, SHEET_ROWS), first.width - 1)
        for row, values in enumerate(itertools.islice(rows, SHEET_ROWS), 1):
            for column, value in enumerate(values):
                if isinstance(value, str):
                    sheet.write_string(row, column, value)
                elif value is not None:
                    sheet.write(row, column, value)


def _write_header(workbook: "Workbook", sheet: "Worksheet", first_rows: pl.DataFrame) -> None:
    bold = workbook.add_format({"bold": True})
    for place, column in enumerate(first_rows):
        usual = column.cast(pl.String).str.len_chars().quantile(0.9) or 0
        sheet.set_column(place, place, min(max(usual + 2, len(column.name) + 4, _NARROWEST), _WIDEST))
        sheet.write_string(0, place, column.name, bold)
    sheet.freeze_panes(1, 1)


def _as_cells(rows: pl.DataFrame) -> pl.DataFrame:
    """Lists are joined by ";", text is cut to what a cell holds, and a number that is not finite is left empty."""

    def cells(column: pl.Series) -> pl.Series:
        if isinstance(column.dtype, pl.List):
            column = column.cast(pl.List(pl.String)).list.join(";").replace("", None)
        if column.dtype.is_float():
            return column.set(~column.is_finite().fill_null(True), None)
        return column.str.head(_LONGEST_TEXT) if column.dtype == pl.String else column

    return pl.DataFrame([cells(column) for column in rows])
