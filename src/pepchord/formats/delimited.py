"""Tables of text, as programs write them and as spreadsheets save them again.

The separator is a tab, comma or semicolon, and the decimal mark a point or comma. Title rows may stand above the
header, and its names may differ in case, spaces and punctuation.
"""

import csv
import itertools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from pepchord.errors import InputError
from pepchord.formats.text import open_text

REMEDY = "Correct or remove that line, or give the file as it was first written."
_MOST_TITLE_LINES, _SAMPLE_LINES = 50, 200
_LONGEST_LINE = 1 << 20
_LONGEST_CELL = 2**31 - 1  # A peptide shared by thousands of proteins outgrows the csv module's default.
_LARGEST_WHOLE = 2**53
_MISSING = ("", "na", "n/a", "#n/a", "null", "none")
# Three digits after a mark, as in 1,234, may be thousands or decimals.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")


@dataclass(frozen=True)
class Header:
    """How a table is written. `titles` are the rows above its column names."""

    names: list[str]
    titles: list[list[str]]
    separator: str
    decimal_mark: str

    @property
    def keys(self) -> set[str]:
        return set(map(column_key, self.names))


@lru_cache(maxsize=1024)
def column_key(name: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.lower())


def find_header(path: Path, is_header: Callable[[Set[str]], bool]) -> Header | None:
    """The first row whose column keys `is_header` accepts, under any separator."""
    csv.field_size_limit(_LONGEST_CELL)
    with open_text(path) as file:
        lines = [file.readline(_LONGEST_LINE) for _ in range(_MOST_TITLE_LINES + _SAMPLE_LINES)]
    for number, separator in itertools.product(range(_MOST_TITLE_LINES), "\t,;"):
        names = _cells(lines[number], separator)
        if is_header(set(map(column_key, names))):
            titles = [_cells(line, separator) for line in lines[:number]]
            sample = (cell for line in lines[number + 1 :] for cell in _cells(line, separator))
            return Header(names, titles, separator, _decimal_mark(sample))
    return None


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator), [])]


def _decimal_mark(cells: Iterator[str]) -> str:
    marks = Counter(
        found[1] for cell in cells if (found := _DECIMAL.fullmatch(cell)) and not _EITHER.fullmatch(cell)
    )
    return "," if marks[","] > marks["."] else "."


def read_number(text: str, column: str, decimal_mark: str, is_whole: bool = False) -> float | None:
    """A cell's number, or None if it is empty or says n/a. The ValueError of any other cell says what is wrong."""
    plain = text if text.isascii() else unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    if plain.lower() in _MISSING:
        return None
    if (grouped := _GROUPED.fullmatch(plain)) and not (
        _EITHER.fullmatch(plain) and grouped[1] == decimal_mark
    ):
        if _EITHER.fullmatch(plain) and not is_whole:
            raise ValueError(
                f"the column {column} holds {text!r}, whose mark may stand for decimals or thousands"
            )
        plain = plain.replace(grouped[1], "")
    try:
        value = float(plain.replace(",", ".").replace("_", "?"))  # Python would skip an underscore.
    except ValueError:
        raise ValueError(f"the column {column} holds {text[:40]!r}, which is not a number") from None
    if is_whole and not (value.is_integer() and abs(value) <= _LARGEST_WHOLE):
        raise ValueError(f"the column {column} holds {text[:40]!r}, which is not a whole number")
    return value


@dataclass(frozen=True, slots=True)
class Row:
    """The cells of one row, by column key. A cell that is needed but unusable raises a ValueError that says why."""

    line: int
    cells: dict[str, str]
    decimal_mark: str

    def get(self, column: str) -> str:
        return self.cells.get(column_key(column), "")

    def first_of(self, *columns: str) -> str:
        """Whichever of these names the table uses for a column."""
        return next((column for column in columns if column_key(column) in self.cells), columns[0])

    def text(self, column: str) -> str:
        if not (text := self.get(column)):
            state = "empty" if column_key(column) in self.cells else "missing"
            raise ValueError(f"the column {column} is {state}")
        return text

    def optional(self, column: str) -> float | None:
        value = read_number(self.get(column), column, self.decimal_mark)
        return None if value is None or math.isnan(value) else value

    def score(self, column: str) -> float:
        """A number that may be NaN or infinite, as engines write for a match that they could not score."""
        return self._parsed(self.text(column), column, is_whole=False)

    def number(self, column: str, first_before: str | None = None) -> float:
        """A finite number; of several that are joined by `first_before`, the first."""
        value = self._parsed(self.text(column).split(first_before or "\n")[0], column, is_whole=False)
        if not math.isfinite(value):
            raise ValueError(f"the column {column} holds {self.get(column)!r}, which is not a finite number")
        return value

    def whole(self, column: str, first_before: str | None = None) -> int:
        return int(self._parsed(self.text(column).split(first_before or "\n")[0], column, is_whole=True))

    def _parsed(self, text: str, column: str, is_whole: bool) -> float:
        value = read_number(text, column, self.decimal_mark, is_whole)
        if value is None:
            raise ValueError(f"the column {column} holds {text!r}, where a number is needed")
        return value


def read_rows(path: Path, header: Header, is_ragged: bool = False) -> Iterator[Row]:
    """The rows below the header. Empty rows are skipped, and so is the header where joined tables repeat it.

    `is_ragged` allows for a program that leaves out the last cells of some rows.
    """
    keys, skipped = list(map(column_key, header.names)), len(header.titles) + 1
    width = len("\t".join(header.names).rstrip("\t").split("\t"))
    with open_text(path) as file:
        rows, line = (
            csv.reader(itertools.islice(file, skipped, None), delimiter=header.separator),
            skipped + 1,
        )
        for cells in rows:
            cells = [cell.strip() for cell in cells]
            if any(cells) and cells != header.names:
                if any("\n" in cell and cell.count(header.separator) >= width - 1 for cell in cells):
                    raise InputError("A quotation mark is never closed", REMEDY, path, f"line {line}")
                if any(cells[len(keys) :]) or (len(cells) < width and not is_ragged):
                    problem = f"The row has {len(cells)} cells, but the header has {width}"
                    raise InputError(problem, REMEDY, path, f"line {line}")
                padded = itertools.chain(cells, itertools.repeat(""))
                # Of two columns with one key, the first counts.
                yield Row(line, dict(reversed(list(zip(keys, padded, strict=False)))), header.decimal_mark)
            line = skipped + rows.line_num + 1
