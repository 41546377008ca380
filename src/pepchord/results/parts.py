"""Tables that are read a part and a few columns at a time, so that a study's need never be whole in memory.

A part may be a frame in memory or lie in a temporary file. What is computed from a table does not depend on which.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from itertools import accumulate

import polars as pl

# A part of the widest table then takes about 100 MB.
PART_ROWS = 100_000

# Gives the named columns of one part. There is at least one name.
Reader = Callable[[Sequence[str]], pl.DataFrame]


class PartedTable:
    """The rows of one or more parts, which all have the columns and types of `empty`.

    `select`, `with_columns` and `filter` are those of Polars, but they act on each part as it is read. So an
    expression must give one column, and a row's value must not depend on other rows.
    """

    def __init__(
        self, empty: pl.DataFrame, readers: Sequence[Reader], heights: Sequence[int] | None = None
    ) -> None:
        self.empty, self.readers, self._heights = empty, readers, heights

    @property
    def columns(self) -> list[str]:
        return self.empty.columns

    @property
    def heights(self) -> Sequence[int]:
        if self._heights is None:
            self._heights = [read(self.columns[:1]).height for read in self.readers]
        return self._heights

    @property
    def height(self) -> int:
        return sum(self.heights)

    def __iter__(self) -> Iterator[pl.DataFrame]:
        return (read(self.columns) if self.columns else self.empty for read in self.readers)

    def collect(self) -> pl.DataFrame:
        return pl.concat(self)

    def head(self, height: int) -> pl.DataFrame:
        return next(resized(self, height), self.empty)

    @cached_property
    def whole(self) -> pl.DataFrame:
        """Like `collect`, but the frame is kept."""
        return self.collect()

    def select(self, *columns: str | pl.Expr, **named: pl.Expr) -> "PartedTable":
        wanted = {each if isinstance(each, str) else each.meta.output_name(): each for each in columns}
        wanted |= {name: each.alias(name) for name, each in named.items()}

        def selected(read: Reader, names: Sequence[str]) -> pl.DataFrame:
            chosen = [wanted[name] for name in names]
            part = read(_sources(chosen) or self.columns[:1])
            if computed := [each for each in chosen if not isinstance(each, str)]:
                part = part.with_columns(computed)
            return _only(part, names)

        empty = selected(partial(_only, self.empty), list(wanted))
        return PartedTable(empty, [partial(selected, read) for read in self.readers], self._heights)

    def with_columns(self, **named: pl.Expr) -> "PartedTable":
        return self.select(*self.columns, **named)

    def filter(self, *conditions: pl.Expr) -> "PartedTable":
        def filtered(read: Reader, names: Sequence[str]) -> pl.DataFrame:
            passes = read(_sources(conditions)).select(pl.all_horizontal(conditions)).to_series()
            if not passes.any():
                return _only(self.empty, names)
            return read(names) if passes.all(ignore_nulls=False) else read(names).filter(passes)

        return PartedTable(self.empty, [partial(filtered, read) for read in self.readers])

    def beside(self, other: "pl.DataFrame | PartedTable") -> "PartedTable":
        """With the columns of another table of the same rows, which replace those of the same name."""
        if isinstance(other, PartedTable) and other.heights == self.heights:
            empty, readers = other.empty, other.readers
        else:
            frame, starts = parted(other).collect(), accumulate(self.heights, initial=0)
            slices = map(frame.slice, starts, self.heights)
            empty, readers = frame.clear(), [partial(_only, each) for each in slices]
        added = set(empty.columns)

        def joined(read: Reader, read_other: Reader, names: Sequence[str]) -> pl.DataFrame:
            own, others = [n for n in names if n not in added], [n for n in names if n in added]
            parts = [each(some) for each, some in ((read, own), (read_other, others)) if some]
            return _only(pl.DataFrame([column for part in parts for column in part]), names)

        both = [partial(joined, *pair) for pair in zip(self.readers, readers, strict=True)]
        return PartedTable(self.empty.with_columns(empty.get_columns()), both, self.heights)

    def values(self, column: str | pl.Expr) -> pl.Series:
        return self.select(column).collect().to_series()

    def categories(self, text: pl.Expr) -> pl.Series:
        """A column of text in which each distinct value is held once, and each row takes four bytes."""
        return self.values(text.cast(pl.Categorical(pl.Categories.random())))


def parted(table: pl.DataFrame | PartedTable) -> PartedTable:
    """A frame as a table of one part."""
    if isinstance(table, PartedTable):
        return table
    return PartedTable(table.clear(), [partial(_only, table)], [table.height])


def stacked(groups: Sequence[Sequence[PartedTable]]) -> PartedTable:
    """A table with one part for each group of tables. A column that a table lacks is null in its rows."""
    groups = [[table for table in group if table.columns] for group in groups]
    empties = [table.empty for group in groups for table in group]
    empty = pl.concat(empties or [pl.DataFrame()], how="diagonal_relaxed")

    def joined(group: Sequence[PartedTable], names: Sequence[str]) -> pl.DataFrame:
        parts = (
            read([name for name in names if name in table.empty] or table.columns[:1])
            for table in group
            for read in table.readers
        )
        return _only(pl.concat([_only(empty, names), *parts], how="diagonal_relaxed"), names)

    heights = [sum(table.height for table in group) for group in groups]
    return PartedTable(empty, [partial(joined, group) for group in groups], heights)


def chained(tables: Iterable[PartedTable]) -> PartedTable:
    """The parts of some tables, one after another."""
    return stacked(
        [
            [PartedTable(table.empty, [read], [height])]
            for table in tables
            for read, height in zip(table.readers, table.heights, strict=True)
        ]
    )


def reduced(parts: Iterable[pl.DataFrame], reduce: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
    """What `reduce` makes of all the parts together. It must give the same if it has been applied to some before.

    Parts are merged only once they have as many rows as the outcome so far, which keeps the time linear.
    """
    held: list[pl.DataFrame] = []
    for part in parts:
        held.append(pl.read_ipc_stream(compact_arrow(reduce(part))))
        if len(held) > 1 and sum(each.height for each in held[1:]) >= held[0].height:
            held = [reduce(pl.concat(held))]
    return reduce(pl.concat(held)) if len(held) > 1 else held[0]


def resized(parts: Iterable[pl.DataFrame], height: int) -> Iterator[pl.DataFrame]:
    """The same rows, in parts of which all but the last have this height."""
    held: list[pl.DataFrame] = []
    for part in parts:
        held.append(part)
        while sum(each.height for each in held) >= height:
            joined = pl.concat(held)
            held = [joined.slice(height)]
            yield joined.head(height)
    if any(each.height for each in held):
        yield pl.concat(held)


def compact_arrow(frame: pl.DataFrame) -> bytes:
    """An Arrow stream of only these rows. In the newest layout, a few lists of texts keep all their column's texts."""
    return frame.rechunk().write_ipc_stream(None, compat_level=pl.CompatLevel.oldest()).getvalue()


def _sources(columns: Iterable[str | pl.Expr]) -> list[str]:
    """The columns from which these are computed."""
    names = ([each] if isinstance(each, str) else each.meta.root_names() for each in columns)
    return list(dict.fromkeys(name for some in names for name in some if name))


def _only(frame: pl.DataFrame, names: Sequence[str]) -> pl.DataFrame:
    """Unlike `select`, this runs no query, and takes no name for a pattern."""
    return frame if frame.columns == names else pl.DataFrame([frame.get_column(name) for name in names])
