"""The rows and columns of the report's tables. Every table that a result declares is listed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from pepchord.kinds.display import Display
from pepchord.kinds.registry import kinds_of
from pepchord.report.choosing import featured_proteins, protein_rank, runs_to_draw
from pepchord.report.overview import confident_in
from pepchord.results import Results
from pepchord.results.declarations import TEXT, TEXTS, TRUTH, WHOLES, Column, Table
from pepchord.results.lazy import values_of

# A table with a column for each of many samples gets fewer rows.
_CELLS_A_ROW = 30
# The page's own columns, and those that a kind's display may add.
_ADDED_COLUMNS = {
    "title": Column(TEXT, "What the row stands for."),
    "peptide": Column(TEXT, "The peptide of its best match."),
    "proteins": Column(TEXTS, "The proteins that it belongs to."),
    "positions": Column(WHOLES, "Its position in each of those proteins, from 1."),
    "is_coisolated": Column(
        TRUTH, "Whether it is a further peptide of its scan, and so stands in chimeras.tsv."
    ),
}
# These are of no use on the page. A spectrum's id may also hold a path of the user's.
_UNLISTED = r"^(is_decoy|spectrum_id|starts|flanks|later_\w+?|row|analyte|ion)(_[ab])?$"
# What these tables show at first. Any other shows all its columns.
_MAIN_COLUMNS = {
    "psms": "peptide charge run scans retention_time_s proteins site_probability score e_value q_value",
    "peptides": "peptide proteins matches score e_value q_value",
    "proteins": "proteins genes description peptides unique_peptides matches coverage score q_value",
    "sites": "protein genes residue position modification peptide probability false_localisation_rate q_value",
    "scans": "run scan level activation precursor_mz peptide score isolated skipped",
    "site_comparisons": "protein genes residue position modification log2_ratio p_value q_value untested",
    "ion_amounts": "peptide charge run channel mz apex_s area amount transfer_q_value",
    "comparisons": "proteins genes description log2_ratio measured_peptides p_value q_value untested",
}


class Listed(NamedTuple):
    """`rows` are the targets that the page lists, of `total` in all. `columns` are those of them that it is given."""

    declared: Table
    rows: pl.DataFrame
    total: int
    columns: dict[str, Column]
    main_columns: Sequence[str]


class Listing(NamedTuple):
    """The table `psms` has all matches by score, co-isolated ones too, with `id` (their row) and `is_confident`.

    `confident` has all the confident matches, listed or not. `featured` are the proteins that readers will look at
    first, and `runs` those whose spectra report.html may hold.
    """

    tables: dict[str, Listed]
    confident: pl.LazyFrame
    displays: list[Display]
    levels: list[float]
    featured: list[str]
    runs: list[str]

    @property
    def matches(self) -> pl.DataFrame:
        return self.tables["psms"].rows


def list_tables(results: Results, most_rows: int) -> Listing:
    displays = displays_of(results)
    tables = _tables(results, displays)
    is_confident = confident_in(results.summary).rule
    matches = _targets(all_matches(results, displays)).with_columns(is_confident=is_confident)
    confident, levels = matches.filter("is_confident"), sorted({results.settings.fdr, 0.01, 0.05, 1.0})
    featured, runs = featured_proteins(results), runs_to_draw(matches, results)
    listed = {}
    for declared in results.declared:
        if declared.name == "chimeras":
            continue
        table = matches if declared.name == "psms" else _targets(tables[declared.name])
        columns = _columns(declared, table)
        count = table.select(pl.len()).collect().item()
        room = min(most_rows, most_rows * _CELLS_A_ROW // max(len(columns), 1))
        if declared.name == "psms":
            rows = _listed_matches(table, results.lazy("peptides"), featured, runs, count, most_rows)
            declared = replace(
                declared, meaning="Each peptide that was matched to the spectra of a precursor."
            )
        else:
            rows = _first_rows(table, featured, count, room)
        if declared.name == "proteins":
            rows = _with_match_counts(rows, matches, levels)
            columns["matches"] = Column(WHOLES, "How many of its matches pass the chosen q-value.")
        listed[declared.name] = Listed(
            declared, rows, count, columns, _main(declared.name, columns, displays)
        )
    return Listing(listed, confident, displays, levels, featured, runs)


def displays_of(results: Results) -> list[Display]:
    return [kind.display(results) for kind in kinds_of(results.settings)]


def all_matches(results: Results, displays: Sequence[Display]) -> pl.LazyFrame:
    """The rows of psms.tsv and chimeras.tsv, as the kinds of search would have them shown."""
    tables = _tables(results, displays)
    names = [name for name in ("psms", "chimeras") if name in tables]
    return pl.concat(
        (tables[name].with_columns(is_coisolated=pl.lit(name == "chimeras")) for name in names),
        how="diagonal_relaxed",
    )


def _tables(results: Results, displays: Sequence[Display]) -> dict[str, pl.LazyFrame]:
    tables = {declared.name: results.lazy(declared.name) for declared in results.declared}
    return tables | {name: table for display in displays for name, table in display.tables.items()}


def _targets(table: pl.LazyFrame) -> pl.LazyFrame:
    return table.filter(~pl.col("is_decoy")) if "is_decoy" in table.collect_schema() else table


def _columns(declared: Table, table: pl.LazyFrame) -> dict[str, Column]:
    names = [name for name in table.collect_schema() if not re.match(_UNLISTED, name)]
    found = {name: declared.column(name) or _ADDED_COLUMNS.get(name) for name in names}
    return {name: column for name, column in found.items() if column}


def _main(name: str, columns: Mapping[str, Column], displays: Sequence[Display]) -> list[str]:
    usual = _MAIN_COLUMNS.get(name, "").split()
    own = [column for display in displays for column in display.main_columns.get(name, ())]
    if not usual and not own:
        return [column for column in columns if column not in ("sequence", "is_contaminant")]
    return [column for column in (*usual, *own, "is_entrapment") if column in columns]


def _first_rows(table: pl.LazyFrame, featured: Sequence[str], count: int, room: int) -> pl.DataFrame:
    """The rows that there is room for, in their order. Those of the featured proteins are never the ones left out."""
    if count <= room or "proteins" not in table.collect_schema():
        return table.head(room).collect()
    return _preferring(table, [protein_rank(featured)], room).collect()


def _listed_matches(
    matches: pl.LazyFrame,
    peptides: pl.LazyFrame,
    featured: Sequence[str],
    runs: Sequence[str],
    count: int,
    room: int,
) -> pl.DataFrame:
    """In a large study the highest scores repeat a few peptides, so each peptide's best match is listed first.

    Before even those come the matches of featured proteins in the runs whose spectra may be shown.
    """
    if count > room:
        # Hashes are compared, since a join on the texts would take several times the memory.
        key = pl.struct("run", "scan", "peptide").hash()
        is_best = key.is_in(values_of(peptides, key).implode())
        is_featured = (protein_rank(featured) < len(featured)) & pl.col("run").is_in(runs)
        matches = _preferring(
            matches, [~(is_featured & pl.col("is_confident")), ~is_best, -pl.col("score")], room
        )
    ranked = matches.sort("score", descending=True, maintain_order=True).collect()
    return ranked.with_columns(id=pl.int_range(pl.len()))


def _preferring(table: pl.LazyFrame, ranks: Sequence[pl.Expr], room: int) -> pl.LazyFrame:
    """The rows with the lowest ranks, in the table's order. Only the ranks of the other rows are ever loaded."""
    numbered = table.with_row_index("_row")
    kept = numbered.select("_row", *(rank.alias(f"_{place}") for place, rank in enumerate(ranks)))
    rows = kept.bottom_k(room, by=[pl.exclude("_row"), "_row"]).collect()["_row"]
    return numbered.filter(pl.col("_row").is_in(rows.implode())).drop("_row")


def _with_match_counts(
    proteins: pl.DataFrame, matches: pl.LazyFrame, levels: Sequence[float]
) -> pl.DataFrame:
    """`matches` becomes a list, with each group's count at each of the levels."""
    passing = {f"at {level}": (pl.col("q_value") <= level).sum() for level in levels}
    counts = matches.select("q_value", "proteins").explode("proteins").group_by("proteins").agg(**passing)
    return (
        proteins.with_columns(accession=pl.col("proteins").list.first())
        .join(counts.collect(), left_on="accession", right_on="proteins", how="left", maintain_order="left")
        .with_columns(matches=pl.concat_list(pl.col(*passing).fill_null(0)))
    )
