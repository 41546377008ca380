"""Tables that wait on disk give what the same tables give in memory."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from pepchord.formats.output.tables import write_parquet, write_tsv
from pepchord.results import lazy, spill
from pepchord.results.lazy import batches, beside, reduced, split, stacked
from pepchord.results.spill import OnDisk, in_rank_order

FRAME = pl.DataFrame(
    {
        "rank": np.random.default_rng(0).permutation(100),
        "text": [f"a long text, number {number % 9}" for number in range(100)],
        "items": [["x"] * (number % 3) for number in range(100)],
    }
)


@pytest.fixture
def table(monkeypatch):
    monkeypatch.setattr(lazy, "BATCH_ROWS", 7)
    return stacked(map(OnDisk().keep, FRAME.iter_slices(13)))


def test_a_query_reads_the_rows_and_columns_that_it_asks_for(table):
    for query in (
        lambda each: each,
        lambda each: each.select("items", "rank"),
        lambda each: each.filter(pl.col("rank") > 90).select("text").head(4),
        lambda each: each.head(20).filter(pl.col("rank") > 50),
    ):
        assert_frame_equal(query(table).collect(), query(FRAME))


def test_columns_beside_a_table_replace_those_of_their_name(table):
    other = FRAME.select(pl.col("rank") + 1, new=pl.col("rank") * 2)
    assert_frame_equal(beside(table, other).collect(), FRAME.with_columns(other))


def test_a_column_that_one_table_lacks_is_null():
    both = stacked([FRAME.drop("text").lazy(), pl.LazyFrame(), FRAME.lazy()]).collect()
    assert both["text"].to_list() == [None] * 100 + FRAME["text"].to_list()


def test_a_table_is_split_at_the_heights_asked_for(table):
    parts = list(split(table, [0, 30, 0, 70]))
    assert [part.height for part in parts] == [0, 30, 0, 70]
    assert_frame_equal(pl.concat(parts), FRAME)
    assert [batch.height for batch in batches(table, 50)] == [50, 50]
    assert [batch.columns for batch in batches(FRAME.clear())] == [FRAME.columns]


def test_reducing_in_batches_is_like_reducing_the_whole(table):
    def best(rows):
        return rows.sort("rank").unique("text", keep="first", maintain_order=True)

    assert_frame_equal(reduced(table, best), best(FRAME))


def test_a_sort_of_several_passes_holds_only_a_batch(table, monkeypatch):
    monkeypatch.setattr(spill, "_MOST_RANGES", 3)
    in_order = list(in_rank_order(batches(table), range(100)))
    assert max(part.height for part in in_order) == 7
    assert_frame_equal(pl.concat(in_order), FRAME.sort("rank"))


@pytest.mark.parametrize("write", [write_tsv, write_parquet])
def test_a_file_has_the_same_bytes_wherever_the_table_was(table, write, tmp_path):
    write(table, tmp_path / "parts")
    write(FRAME.lazy(), tmp_path / "whole")
    assert (tmp_path / "parts").read_bytes() == (tmp_path / "whole").read_bytes()
