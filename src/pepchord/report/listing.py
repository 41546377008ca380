"""The rows of the report's tables."""

from itertools import accumulate
from typing import NamedTuple

import polars as pl

from pepchord.kinds.links.rows import with_link_rows
from pepchord.report.coverage import with_coverage
from pepchord.report.overview import confident_in
from pepchord.results import PSM_TABLES, Results
from pepchord.results.matches import MODIFICATION
from pepchord.results.parts import PartedTable, chained, parted

# Sequences are kept for this many residues of the best proteins, for each row that a table may have.
_RESIDUES_A_ROW = 20
_IS_TARGET = ~pl.col("is_decoy")


class Listing(NamedTuple):
    """`tables` have the best targets, and `counts` say how many targets there are in all.

    The matches have `id`, which is their row, `is_confident` and `is_coisolated`. `confident` has all the
    confident ones, listed or not.
    """

    tables: dict[str, pl.DataFrame]
    counts: dict[str, int]
    confident: PartedTable
    most_rows: int


def list_tables(results: Results, most_rows: int) -> Listing:
    match_tables = _match_tables(results)
    others = {name: results.in_parts(name) for name in ("peptides", "proteins", "sites")}
    if results.crosslinks is not None:
        linked = with_link_rows({"matches": all_matches(results)}, results)
        match_tables = [parted(linked.pop("matches"))]
        others |= {name: parted(table) for name, table in linked.items()}
    matches = [
        table.with_columns(
            is_coisolated=pl.col("is_coisolated").fill_null(False),
            is_confident=confident_in(results.summary).rule,
        )
        for table in _with_ids([table.filter(_IS_TARGET) for table in match_tables])
    ]
    best = (table.filter(pl.col("id") < most_rows).collect() for table in matches)
    listed = {"matches": pl.concat(best, how="diagonal_relaxed").sort("id")}
    counts = {"matches": sum(table.height for table in matches)}
    for name, table in others.items():
        targets = table.filter(_IS_TARGET)
        listed[name], counts[name] = targets.head(most_rows), targets.height
    confident = chained([table.filter(pl.col("is_confident")) for table in matches])
    listed["proteins"] = with_coverage(
        listed["proteins"], confident, results.protein_sequences, _RESIDUES_A_ROW * most_rows
    )
    return Listing(listed, counts, confident, most_rows)


def all_matches(results: Results) -> pl.DataFrame:
    """The rows of psms.tsv and chimeras.tsv by score."""
    return chained(_match_tables(results)).collect().sort("score", descending=True, maintain_order=True)


def _match_tables(results: Results) -> list[PartedTable]:
    """Those of psms.tsv and chimeras.tsv. Their `modifications` are null in a result that was read back."""
    tables = []
    for name in filter(results.has, PSM_TABLES):
        table = results.in_parts(name).with_columns(
            modifications=pl.lit(None, pl.List(MODIFICATION)), is_coisolated=pl.lit(name == "chimeras")
        )
        if results.has(PSM_TABLES[name]):
            matches = results.in_parts(PSM_TABLES[name])
            table = table.beside(matches.select("modifications")) if matches.height == table.height else table
        tables.append(table)
    return tables


def _with_ids(tables: list[PartedTable]) -> list[PartedTable]:
    """Each row's `id` is its place by score among the rows of all the tables."""
    scores = pl.concat(table.select("score").collect() for table in tables).with_row_index("row")
    ids = scores.sort("score", descending=True, maintain_order=True)["row"].arg_sort().to_frame("id")
    starts = accumulate((table.height for table in tables), initial=0)
    return [
        table.beside(ids.slice(start, table.height)).with_columns(id=pl.col("id").cast(pl.Int64))
        for table, start in zip(tables, starts, strict=False)
    ]
