"""A table in parts, in memory or in a file, gives what the whole frame gives."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pepchord.formats.output.tables import write_parquet, write_tsv
from pepchord.results import part_store, parts
from pepchord.results.part_store import FileStore, PartStore, RankSorter
from pepchord.results.parts import chained, parted, reduced, resized, stacked

RANKS = np.random.default_rng(0).permutation(100)
FRAME = pl.DataFrame(
    {
        "rank": RANKS,
        "text": [f"=longer than a view holds {rank % 7}" if rank % 5 else None for rank in RANKS],
        "numbers": [list(range(rank % 4)) for rank in RANKS],
    }
)


@pytest.fixture(params=[PartStore, FileStore])
def store(request):
    return request.param


@pytest.fixture
def table(store):
    return chained(map(store().keep, [FRAME[:0], FRAME[:1], FRAME[1:60], FRAME[60:]]))


def test_columns_and_rows_are_chosen_as_in_a_frame(table):
    def query(rows):
        rows = rows.with_columns(rank=pl.col("rank") * 2, one=pl.lit(1), size=pl.col("numbers").list.len())
        return rows.filter(pl.col("text").str.ends_with("3"), pl.col("rank") > 20).select(
            "one", "rank", "size"
        )

    assert_frame_equal(query(table).collect(), query(FRAME))
    assert query(table).values("one").len() == query(table).height == query(FRAME).height > 5
    assert_frame_equal(table.filter(pl.col("rank") < 0).head(3), FRAME.clear())
    assert_frame_equal(table.head(70), FRAME.head(70))


def test_columns_are_set_beside_a_table_whatever_their_parts(table):
    other = pl.DataFrame({"text": range(100), "more": RANKS})
    for given in (other, chained(map(parted, resized([other], 30)))):
        assert_frame_equal(table.beside(given).collect(), FRAME.with_columns(other))


def test_a_column_that_a_stacked_table_lacks_is_null():
    both = stacked([[parted(FRAME.drop("text")), parted(pl.DataFrame()), parted(FRAME)]])
    assert both.values("text").to_list() == [None] * 100 + FRAME["text"].to_list()


def test_a_reduction_by_parts_is_that_of_the_whole():
    def best(part):
        return part.sort("rank").unique("text", keep="first", maintain_order=True)

    assert_frame_equal(reduced(resized([FRAME], 3), best), best(FRAME))


def test_a_few_rows_are_stored_without_the_texts_of_the_others():
    lists = pl.DataFrame({"proteins": [[f"an accession of some length {row}"] for row in range(10_000)]})
    assert len(parts.compact_arrow(lists.slice(5000, 10))) < 2000


def test_rows_are_sorted_in_several_passes(table, store, monkeypatch):
    monkeypatch.setattr(parts, "PART_ROWS", 7)
    monkeypatch.setattr(part_store, "_MOST_RANGES", 3)
    sorter = RankSorter(range(100), store)
    for part in table:
        sorter.add(part)
    in_order = list(sorter.sorted_parts())
    assert max(part.height for part in in_order) == 7
    assert_frame_equal(pl.concat(in_order), FRAME.sort("rank"))


@pytest.mark.parametrize("write", [write_tsv, write_parquet])
def test_a_file_has_the_same_bytes_whatever_the_parts(table, write, tmp_path):
    write(table, tmp_path / "parts")
    write(parted(FRAME), tmp_path / "whole")
    assert (tmp_path / "parts").read_bytes() == (tmp_path / "whole").read_bytes()
