"""The rows of the report's tables."""

from typing import NamedTuple

import polars as pl

from pepchord.matches import MODIFICATION
from pepchord.report.coverage import with_coverage
from pepchord.report.link_rows import with_link_rows
from pepchord.report.overview import confident_in
from pepchord.results import Results

# Sequences are kept for this many residues of the best proteins, for each row that a table may have.
_RESIDUES_A_ROW = 20


class Listing(NamedTuple):
    """`tables` have the best targets, and `counts` say how many targets there are in all.

    The matches have `id`, which is their row, `is_confident` and `is_coisolated`. `confident` has all the
    confident ones, listed or not.
    """

    tables: dict[str, pl.DataFrame]
    counts: dict[str, int]
    confident: pl.DataFrame
    most_rows: int


def list_tables(results: Results, most_rows: int) -> Listing:
    tables = {
        "matches": all_matches(results),
        "peptides": results.peptides,
        "proteins": results.proteins,
        "sites": results.sites,
    }
    targets = {
        name: table.filter(~pl.col("is_decoy")) for name, table in with_link_rows(tables, results).items()
    }
    targets["matches"] = targets["matches"].with_columns(
        pl.col("is_coisolated").fill_null(False),
        id=pl.int_range(pl.len()),
        is_confident=confident_in(results.summary).rule,
    )
    confident = targets["matches"].filter("is_confident")
    listed = {name: table.head(most_rows) for name, table in targets.items()}
    listed["proteins"] = with_coverage(
        listed["proteins"], confident, results.protein_sequences, _RESIDUES_A_ROW * most_rows
    )
    return Listing(listed, {name: table.height for name, table in targets.items()}, confident, most_rows)


def all_matches(results: Results) -> pl.DataFrame:
    """The rows of psms.tsv and chimeras.tsv by score. Their `modifications` are null in a result that was read back."""
    parts = [
        table.with_columns(
            modifications=matches["modifications"]
            if matches is not None and matches.height == table.height
            else pl.lit(None, pl.List(MODIFICATION)),
            is_coisolated=table is results.chimeras,
        )
        for table, matches in ((results.psms, results.matches), (results.chimeras, results.chimera_matches))
        if table is not None
    ]
    return pl.concat(parts, how="diagonal_relaxed").sort("score", descending=True, maintain_order=True)
