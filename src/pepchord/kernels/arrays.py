"""Names for the array types that cross module borders, and the values-and-offsets layout."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import NDArray

Bool = NDArray[np.bool_]
U8 = NDArray[np.uint8]
I8 = NDArray[np.int8]
I16 = NDArray[np.int16]
I32 = NDArray[np.int32]
I64 = NDArray[np.int64]
F32 = NDArray[np.float32]
F64 = NDArray[np.float64]


def offsets_of(lengths: Sequence[int] | NDArray[np.integer]) -> I64:
    """Offsets for ragged data: item i is `values[offsets[i]:offsets[i + 1]]`."""
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def take_ragged(offsets: I64, items: NDArray[np.integer]) -> tuple[I64, I64]:
    """The positions of the values of some items, and those items' new offsets."""
    lengths = offsets[items + 1] - offsets[items]
    taken = offsets_of(lengths)
    return np.arange(taken[-1]) + np.repeat(offsets[items] - taken[:-1], lengths), taken


def listed(values: pl.Series, offsets: I64) -> pl.Series:
    """Ragged data as a column of lists. Polars would be slow to take them as Python's lists."""
    item = pl.Series("item", np.repeat(np.arange(len(offsets) - 1), np.diff(offsets)))
    lists = pl.DataFrame([item, values]).group_by("item", maintain_order=True).all()
    if lists.height < len(offsets) - 1:
        every_item = pl.DataFrame({"item": np.arange(len(offsets) - 1)})
        lists = every_item.join(lists, on="item", how="left", maintain_order="left")
    return lists[values.name].fill_null(pl.Series([[]], dtype=pl.List(values.dtype)))
