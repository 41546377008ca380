"""Tab-separated tables that are safe in a spreadsheet and have one row a line."""

from collections.abc import Collection, Mapping
from pathlib import Path

import polars as pl

from pepchord.errors import InputError
from pepchord.formats.text import open_text

_SEPARATOR, _ESCAPED_SEPARATOR = ";", "%3B"
_BREAKS = r"[\x00-\x1f\x85\u2028\u2029]"
# What a spreadsheet would take for a formula gets an apostrophe; so does an apostrophe, to stay reversible.
_NEEDS_GUARD = r"^(?:\s*[=+@-]|')"
_NUMBERS = r"^[+-]?\d+\.?\d*(?:[eE][+-]?\d+)?(?:;[+-]?\d+\.?\d*)*$"


def write_tsv(frame: pl.DataFrame, path: Path, verbatim: Collection[str] = ()) -> None:
    """Lists are joined by ";", nulls are empty, and tabs and line breaks within text become spaces.

    `verbatim` names columns that get no apostrophe: other programs parse them, and they hold no user's text.
    """
    cells = frame.select(
        name if name in verbatim else _as_cell(name, dtype) for name, dtype in frame.schema.items()
    )
    with path.open("wb") as file:
        cells.write_csv(file, separator="\t")


def read_tsv(path: Path, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
    """Undo `write_tsv`. Columns that `schema` lacks stay text; those that the file lacks stay absent."""
    with open_text(path) as file:
        text = file.read()
    try:
        cells = pl.read_csv(text.encode(), separator="\t", infer_schema=False).rename(str.strip)
        cells = cells.select(pl.all().str.strip_chars().replace("", None))
        cells = cells.filter(pl.any_horizontal(pl.all().is_not_null()))
        return cells.select(_from_cell(name, schema.get(name, pl.String())) for name in cells.columns)
    except pl.exceptions.PolarsError as error:
        problem = f"Cannot read the table: {str(error).splitlines()[0]}"
        raise InputError(problem, "Give the file as pepchord wrote it.", path) from None


def _as_cell(name: str, dtype: pl.DataType) -> pl.Expr:
    column = pl.col(name)
    if dtype.is_float():
        return column.fill_nan(None)
    if dtype == pl.List(pl.String):
        escaped = column.list.eval(pl.element().str.replace_all(_SEPARATOR, _ESCAPED_SEPARATOR, literal=True))
        return _guarded(escaped.list.join(_SEPARATOR))
    if isinstance(dtype, pl.List):
        return column.cast(pl.List(pl.String)).list.join(_SEPARATOR).replace("", None)
    return _guarded(column) if dtype == pl.String else column


def _guarded(text: pl.Expr) -> pl.Expr:
    text = text.str.replace_all(_BREAKS, " ").replace("", None)
    is_plain = ~text.str.contains(_NEEDS_GUARD) | text.str.contains(_NUMBERS)
    return pl.when(is_plain).then(text).otherwise(pl.lit("'") + text)


def _from_cell(name: str, dtype: pl.DataType) -> pl.Expr:
    text = pl.col(name).str.strip_prefix("'")
    if isinstance(dtype, pl.List):
        items = text.str.split(_SEPARATOR).fill_null(pl.lit([], pl.List(pl.String)))
        return items.list.eval(pl.element().str.replace_all(_ESCAPED_SEPARATOR, _SEPARATOR)).cast(dtype)
    if dtype == pl.Boolean:
        return text.str.to_lowercase().replace_strict({"true": True, "false": False}, return_dtype=dtype)
    return text.cast(dtype)
