"""How a table of a result is declared: its name, its columns and what each means.

The writers, the reader of stored results and the report work from these declarations, and so need no list of tables.
The meanings are whole sentences for a bench scientist, since the workbook and the report show them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import polars as pl

TEXT, WHOLE, NUMBER, TRUTH = pl.String(), pl.Int64(), pl.Float64(), pl.Boolean()
# In a text file, the items of a list are joined by ";".
TEXTS, WHOLES = pl.List(pl.String), pl.List(pl.Int64)


class Column(NamedTuple):
    dtype: pl.DataType
    meaning: str
    is_error_rate: bool = False


def error_rate(meaning: str) -> Column:
    """A column that must be within --fdr for its row to be accepted. The workbook holds only such rows."""
    return Column(NUMBER, meaning, is_error_rate=True)


@dataclass(frozen=True)
class Table:
    """A table that is written as `name`.tsv. `title` heads it in the report and the workbook.

    It always has `columns`, in this order. Only some searches write those in `optional`, where a name that ends in *
    stands for all that begin alike: `reporter_*` for the channels, or `*` alone for a column for each sample.
    """

    name: str
    title: str
    meaning: str
    columns: Mapping[str, Column]
    optional: Mapping[str, Column] = field(default_factory=dict)

    @property
    def schema(self) -> dict[str, pl.DataType]:
        return {name: column.dtype for name, column in self.columns.items()}

    def column(self, name: str) -> Column | None:
        """The declaration of any column that the table may have, or None if there is none."""
        prefixes = [each[:-1] for each in self.optional if each.endswith("*") and name.startswith(each[:-1])]
        by_prefix = self.optional[max(prefixes, key=len) + "*"] if prefixes else None
        return self.columns.get(name) or self.optional.get(name) or by_prefix

    def pick(self, *names: str) -> dict[str, Column]:
        """Some of its columns, for another table in which they mean the same."""
        return {name: self.columns[name] for name in names}

    def with_columns(self, columns: Mapping[str, Column]) -> "Table":
        return replace(self, columns={**self.columns, **columns})
