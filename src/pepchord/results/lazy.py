"""Ways to read a lazy frame without loading all of it, since a study's tables may be larger than the memory."""

import itertools
from collections.abc import Callable, Iterable, Iterator

import polars as pl

# A batch of the widest table then takes about 100 MB.
BATCH_ROWS = 100_000

Frame = pl.DataFrame | pl.LazyFrame


def height_of(table: pl.LazyFrame) -> int:
    return int(table.select(pl.len()).collect().item())


def values_of(table: pl.LazyFrame, column: str | pl.Expr) -> pl.Series:
    return table.select(column).collect().to_series()


def categories_of(table: pl.LazyFrame, text: pl.Expr) -> pl.Series:
    """A column of text in which each distinct value is held once, and each row takes four bytes."""
    return values_of(table, text.cast(pl.Categorical(pl.Categories.random())))


def beside(table: pl.LazyFrame, other: Frame) -> pl.LazyFrame:
    """With the columns of another table of the same rows, which replace those of the same name."""
    own, added = table.collect_schema(), other.collect_schema()
    both = pl.concat([table.drop(added, strict=False), other.lazy()], how="horizontal")
    return both.select(*(own | added))


def stacked(tables: Iterable[pl.LazyFrame]) -> pl.LazyFrame:
    """The rows of some tables, one after another. A column that a table lacks is null in its rows."""
    having_columns = [table for table in tables if table.collect_schema()]
    return pl.concat(having_columns or [pl.LazyFrame()], how="diagonal_relaxed")


def split(table: pl.LazyFrame, heights: Iterable[int]) -> Iterator[pl.DataFrame]:
    """The next so many rows, for each of `heights`. The table is read only once."""
    chunks, held = iter(table.collect_batches()), pl.DataFrame(schema=table.collect_schema())
    for height in heights:
        while held.height < height and (chunk := next(chunks, None)) is not None:
            held = pl.concat([held, chunk])
        yield held.head(height)
        held = held.slice(height)


def batches(table: Frame, height: int | None = None) -> Iterator[pl.DataFrame]:
    """The rows in batches of which all but the last have this height. An empty table gives one empty batch."""
    each = split(table.lazy(), itertools.repeat(height or BATCH_ROWS))
    yield next(each)
    yield from itertools.takewhile(len, each)


def reduced(table: pl.LazyFrame, reduce: Callable[[pl.DataFrame], pl.DataFrame]) -> pl.DataFrame:
    """What `reduce` makes of the whole table. It must give the same if it has been applied to some rows before.

    This is for a step that sorts, for which Polars would load the table. Batches are merged only once they have
    as many rows as the outcome so far, which keeps the time linear.
    """
    held: list[pl.DataFrame] = []
    for batch in batches(table):
        held.append(_compact(reduce(batch)))
        if len(held) > 1 and sum(each.height for each in held[1:]) >= held[0].height:
            held = [reduce(pl.concat(held))]
    return reduce(pl.concat(held)) if len(held) > 1 else held[0]


def _compact(frame: pl.DataFrame) -> pl.DataFrame:
    """A copy of only these rows. In Arrow's newest layout, a few rows of text keep all their column's text alive."""
    stream = frame.rechunk().write_ipc_stream(None, compat_level=pl.CompatLevel.oldest())
    return pl.read_ipc_stream(stream.getvalue())
