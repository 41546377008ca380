"""Tab-separated tables that are safe in a spreadsheet and have one row a line."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

import polars as pl
from polars.exceptions import PolarsError

from pepchord.errors import InputError
from pepchord.formats.delimited import REMEDY, Header, column_key, find_header, read_number, read_rows
from pepchord.results.declarations import Table
from pepchord.results.lazy import Frame, batches

_SEPARATOR, _ESCAPED_SEPARATOR = ";", "%3B"
_ROWS_AT_ONCE = 20_000
_TRUTHS = {"true": True, "false": False, "1": True, "0": False}
_BREAKS = r"[\x00-\x1f\x85\u2028\u2029]"
# What a spreadsheet would take for a formula gets an apostrophe; so does an apostrophe, to stay reversible.
_NEEDS_GUARD = r"^(?:\s*[=+@-]|')"
_NUMBERS = r"^[+-]?\d+\.?\d*(?:[eE][+-]?\d+)?(?:;[+-]?\d+\.?\d*)*$"


def write_tsv(table: Frame, path: Path, verbatim: Collection[str] = (), separator: str = "\t") -> None:
    """Lists are joined by ";", nulls are empty, and tabs and line breaks within text become spaces.

    `verbatim` names columns that get no apostrophe: other programs parse them, and they hold no user's text.
    """
    # A column of amounts has its run's name, which is the user's text too.
    header = _guarded(pl.Series(table.collect_schema().names(), dtype=pl.String)).to_list()
    with path.open("wb") as file:
        for number, part in enumerate(batches(table)):
            cells = pl.DataFrame([column if column.name in verbatim else as_cells(column) for column in part])
            cells.columns = header
            cells.write_csv(file, separator=separator, include_header=not number)


def write_parquet(table: pl.LazyFrame, path: Path) -> None:
    with path.open("wb") as file:
        table.sink_parquet(file)


def read_tsv(
    path: Path, declared: Table | Mapping[str, pl.DataType], filled: Collection[str] = ()
) -> pl.DataFrame:
    """Undo `write_tsv`, even after a spreadsheet has saved the table again.

    Columns that are not `declared` stay text, and those that the file lacks stay absent. The columns named in
    `filled` must be there, with a value in every row.
    """
    schema = declared.schema if isinstance(declared, Table) else declared
    known = {column_key(name): name for name in schema}
    # Under the wrong separator a header is one cell, and a title row has hardly a column's name.
    header = find_header(path, lambda keys: len(keys & known.keys()) >= min(len(keys), 2) > 0)
    if header is None:
        raise InputError("The table has no row of column names", "Give the file as pepchord wrote it.", path)
    names = {
        key: known.get(key, name.removeprefix("'"))
        for name in reversed(header.names)
        if (key := column_key(name))
    }
    names = {key: names[key] for key in map(column_key, header.names) if key}
    # In a table as we wrote it, two samples may have names that differ only in case or punctuation.
    as_written = [name.removeprefix("'") for name in header.names]
    is_as_written = len(set(as_written)) == len(as_written) and set(as_written) >= set(names.values()) & set(
        schema
    )
    if isinstance(declared, Table):
        schema = {
            name: column.dtype for name in (*names.values(), *as_written) if (column := declared.column(name))
        }
    if missing := [name for name in filled if name not in names.values()]:
        raise InputError(f"The column {missing[0]} is missing", "Give the file as pepchord wrote it.", path)
    table = _read_regular(path, header, as_written, schema) if is_as_written and all(as_written) else None
    if table is not None and not any(table[name].has_nulls() for name in filled):
        return table
    rows = read_rows(path, header)
    parts: list[pl.DataFrame] = []
    while not parts or parts[-1].height == _ROWS_AT_ONCE:
        some = list(islice(rows, _ROWS_AT_ONCE))
        columns = []
        for key, name in names.items():
            texts = pl.Series(name, [row.cells[key] or None for row in some], pl.String)
            try:
                columns.append(_from_cells(texts, schema.get(name, pl.String()), header.decimal_mark))
                if name in filled and columns[-1].has_nulls():
                    raise _BadCell(f"the column {name} has no value", columns[-1].is_null().arg_true()[0])
            except _BadCell as error:
                why, row = error.args
                raise InputError(
                    f"Cannot read the row: {why}", REMEDY, path, f"line {some[row].line}"
                ) from None
        parts.append(pl.DataFrame(columns))
    return pl.concat(parts)


def as_read_back(texts: pl.Series) -> pl.Series:
    """What `read_tsv` gives for some texts that `write_tsv` has written."""
    return texts.str.replace_all(_BREAKS, " ").str.strip_chars()


def _read_regular(
    path: Path, header: Header, names: list[str], schema: Mapping[str, pl.DataType]
) -> pl.DataFrame | None:
    """Polars reads a table in the form that we write many times faster. None for any other, or for a bad cell."""
    if header.separator != "\t" or header.titles:
        return None
    data = path.read_bytes()
    with suppress(PolarsError, _BadCell):
        cells = pl.read_csv(data, separator="\t", infer_schema=False)
        lines = cells.height + 1
        is_whole = data.count(b"\n") == lines and data.count(b"\t") == lines * (len(names) - 1)
        cells = cells.select(pl.all().str.strip_chars().replace("", None))
        repeats_header = pl.all_horizontal(pl.nth(place) == name for place, name in enumerate(cells.columns))
        # Polars leaves the quotes within a column's name doubled.
        has_same_names = [name.replace('""', '"') for name in cells.columns] == header.names
        if is_whole and has_same_names and cells.filter(repeats_header).is_empty():
            cells = cells.filter(pl.any_horizontal(pl.all().is_not_null()))
            return pl.DataFrame(
                [
                    _from_cells(texts.rename(name), schema.get(name, pl.String()), header.decimal_mark)
                    for name, texts in zip(names, cells, strict=True)
                ]
            )
    return None


def as_cells(column: pl.Series) -> pl.Series:
    """A column as `write_tsv` writes it."""
    if column.dtype.is_float():
        return column.fill_nan(None)
    if column.dtype == pl.List(pl.String):
        if column.explode().str.contains(_SEPARATOR, literal=True).any():
            column = column.list.eval(
                pl.element().str.replace_all(_SEPARATOR, _ESCAPED_SEPARATOR, literal=True)
            )
        return _guarded(column.list.join(_SEPARATOR))
    if isinstance(column.dtype, pl.List):
        return column.cast(pl.List(pl.String)).list.join(_SEPARATOR).replace("", None)
    return _guarded(column) if column.dtype == pl.String else column


def _guarded(texts: pl.Series) -> pl.Series:
    """Few texts need a change, so one quick pass finds them."""
    rows = texts.str.contains(f"{_NEEDS_GUARD}|{_BREAKS}").arg_true()
    if len(rows):
        text = pl.first().str.replace_all(_BREAKS, " ")
        is_plain = ~text.str.contains(_NEEDS_GUARD) | text.str.contains(_NUMBERS)
        changed = (
            texts.gather(rows).to_frame().select(pl.when(is_plain).then(text).otherwise(pl.lit("'") + text))
        )
        texts = texts.clone().scatter(rows, changed.to_series())
    return texts.replace("", None)


class _BadCell(ValueError):
    """Its arguments are what is wrong, and the number of the row."""


def _from_cells(texts: pl.Series, dtype: pl.DataType, decimal_mark: str) -> pl.Series:
    texts = texts.str.strip_prefix("'")
    if dtype.is_numeric():
        return _numbers(texts, dtype, decimal_mark)
    if isinstance(dtype, pl.List):
        items = texts.str.split(_SEPARATOR).fill_null(pl.lit([], pl.List(pl.String)))
        items = items.list.eval(pl.element().str.replace_all(_ESCAPED_SEPARATOR, _SEPARATOR))
        if dtype != pl.List(pl.String):  # A spreadsheet takes a list of one for a number.
            items = items.list.eval(pl.element().str.replace(",", ".").str.replace(r"\.0$", ""))
        values, kind = items.cast(dtype, strict=False), "a list of numbers"
        is_bad = values.list.drop_nulls().list.len() < items.list.len()
    elif dtype == pl.Boolean:
        values = texts.str.to_lowercase().replace_strict(_TRUTHS, default=None, return_dtype=dtype)
        is_bad, kind = values.is_null() & texts.is_not_null(), "true or false"
    else:
        return texts.cast(dtype)
    for row in is_bad.arg_true().head(1):
        raise _BadCell(f"the column {texts.name} holds {texts[row][:40]!r}, which is not {kind}", row)
    return values


def _numbers(texts: pl.Series, dtype: pl.DataType, decimal_mark: str) -> pl.Series:
    """Polars reads numbers in the form that we write. The other cells are read one by one."""
    values = texts.cast(dtype, strict=False)
    rows = (texts.is_not_null() & (values.is_null() | (decimal_mark != "."))).arg_true()
    numbers = []
    for row, text in zip(rows, texts.gather(rows), strict=True):
        try:
            numbers.append(read_number(text, texts.name, decimal_mark, dtype.is_integer()))
        except ValueError as error:
            raise _BadCell(str(error), row) from None
    return values.scatter(rows, pl.Series(numbers, dtype=pl.Float64).cast(dtype, strict=False))
