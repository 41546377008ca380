"""The rows of the report's tables."""

from typing import NamedTuple

import polars as pl

from pepchord.kinds.links.rows import with_link_rows
from pepchord.report.coverage import with_coverage
from pepchord.report.overview import confident_in
from pepchord.results import PSM_TABLES, Results
from pepchord.results.matches import MATCH_SCHEMA

# Sequences are kept for this many residues of the best proteins, for each row that a table may have.
_RESIDUES_A_ROW = 20
_KEY = ["run", "group", "sequence"]
_IS_TARGET = ~pl.col("is_decoy")


class Listing(NamedTuple):
    """`tables` have the best targets, and `counts` say how many targets there are in all.

    The matches have `id`, which is their row, `is_confident` and `is_coisolated`. `confident` has all the
    confident ones, listed or not.
    """

    tables: dict[str, pl.DataFrame]
    counts: dict[str, int]
    confident: pl.LazyFrame
    most_rows: int


def list_tables(results: Results, most_rows: int) -> Listing:
    tables = {"matches": _matches(results)} | {
        name: results.lazy(name) for name in ("peptides", "proteins", "sites")
    }
    if results.has("crosslinks"):
        linked = with_link_rows({"matches": all_matches(results)}, results)
        tables |= {name: table.lazy() for name, table in linked.items()}
    targets = {name: table.filter(_IS_TARGET) for name, table in tables.items()}
    counts = {name: table.select(pl.len()).collect().item() for name, table in targets.items()}
    matches = targets["matches"].with_columns(
        pl.col("is_coisolated").fill_null(False), is_confident=confident_in(results.summary).rule
    )
    targets["matches"] = matches.sort("score", descending=True, maintain_order=True)
    listed = {name: table.head(most_rows).collect() for name, table in targets.items()}
    listed["matches"] = listed["matches"].with_columns(id=pl.int_range(pl.len()))
    ids = listed["matches"].lazy().group_by("sequence").agg(pl.col("id").min())
    confident = matches.filter("is_confident")
    placed = confident.join(ids, on="sequence", how="left").with_columns(pl.col("id").fill_null(most_rows))
    listed["proteins"] = with_coverage(
        listed["proteins"], placed, results.protein_sequences, _RESIDUES_A_ROW * most_rows
    )
    return Listing(listed, counts, confident, most_rows)


def all_matches(results: Results) -> pl.DataFrame:
    """The rows of psms.tsv and chimeras.tsv by score."""
    return _matches(results).sort("score", descending=True, maintain_order=True).collect()


def _matches(results: Results) -> pl.LazyFrame:
    """The rows of psms.tsv and chimeras.tsv. Their `modifications` are null in a result that was read back."""
    tables = []
    for name in filter(results.has, PSM_TABLES):
        table = results.lazy(name).with_columns(is_coisolated=pl.lit(name == "chimeras"))
        own = PSM_TABLES[name]
        numbers = results.lazy(own) if results.has(own) else pl.LazyFrame(schema=MATCH_SCHEMA)
        modifications = numbers.select("run", "group", "sequence", "modifications").unique(_KEY)
        tables.append(table.join(modifications, on=_KEY, how="left", maintain_order="left"))
    return pl.concat(tables, how="diagonal_relaxed")
