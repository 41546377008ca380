"""The parts of the data that the page's scripts read, each as JSON. A part is unpacked only when a view needs it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import polars as pl
import pybase64
from isal import igzip

from pepchord.report.drawing import Drawing
from pepchord.report.listing import Listed, Listing

MOST_ACCESSIONS = 50
_PANEL_COLUMNS = (
    "id scan level parent_scan precursor_mz heading caption share start stop "
    "high_resolution peak_count ceiling ticks"
)


def as_json(value: Any) -> str:
    """A number that is not finite becomes null, since a browser would refuse all the text for it."""
    finite = json.loads(json.dumps(value, default=asdict), parse_constant=lambda _: None)
    return json.dumps(finite, separators=(",", ":"))


def catalogue(listing: Listing) -> list[dict[str, Any]]:
    """What the page must know of each table before it has unpacked any."""
    return [
        {
            "name": name,
            "title": listed.declared.title,
            "meaning": listed.declared.meaning,
            "listed": listed.rows.height,
            "count": listed.total,
            "main": listed.main_columns,
            "columns": [
                {
                    "name": column,
                    "meaning": declared.meaning,
                    "is_number": declared.dtype.is_numeric(),
                    "is_whole": declared.dtype.is_integer(),
                    "is_sample": _is_sample(column, listed),
                }
                for column, declared in listed.columns.items()
            ],
        }
        for name, listed in listing.tables.items()
    ]


def table_parts(
    listing: Listing, known: Mapping[str, tuple[str, str]], most_residues: int
) -> dict[str, Callable[[], str]]:
    """What makes each part, by its name. `known` has descriptions and sequences by accession."""
    return {f"table/{name}": partial(_table_json, listed) for name, listed in listing.tables.items()} | {
        "descriptions": partial(_descriptions_json, listing, known),
        "sequences": partial(_sequences_json, listing, known, most_residues),
    }


def _is_sample(column: str, listed: Listed) -> bool:
    declared = listed.declared
    return column not in declared.columns and declared.column(column) is declared.optional.get("*", False)


def _table_json(listed: Listed) -> str:
    """By column, since that is smaller than by row."""
    columns = (_shortened(listed.rows[name], _is_sample(name, listed)).implode() for name in listed.columns)
    return pl.DataFrame(list(columns)).write_ndjson()


def _shortened(column: pl.Series, is_amount: bool) -> pl.Series:
    if isinstance(column.dtype, pl.List):
        return column.list.head(MOST_ACCESSIONS)
    if not column.dtype.is_float():
        return column
    if is_amount:
        return column.round_sig_figs(4)
    # A q-value stays whole, so that a row passes a level here exactly if it does in the TSV file.
    if column.name.endswith("q_value"):
        return column
    return column.round(4) if column.name.endswith(("mz", "_da")) else column.round_sig_figs(5)


def _descriptions_json(listing: Listing, known: Mapping[str, tuple[str, str]]) -> str:
    groups = listing.tables["proteins"].rows
    described = dict(groups.select("accession", "description").drop_nulls().iter_rows())
    accessions = listing.matches["proteins"].list.head(MOST_ACCESSIONS).explode().unique(maintain_order=True)
    described |= {name: known[name][0] for name in accessions if name in known}
    return as_json(list(described.items()))


def _sequences_json(listing: Listing, known: Mapping[str, tuple[str, str]], most_residues: int) -> str:
    """The sequences of the featured and the best proteins, and the `chains` that the kinds place in proteins.

    A sequence that there was no room for is empty, and one that is not known is absent.
    """
    chains = [display.chains for display in listing.displays if display.chains is not None]
    accessions = [*listing.featured, *listing.tables["proteins"].rows["accession"]]
    accessions += [name for table in chains for name in table["proteins"].list.first()]
    accessions += listing.matches["proteins"].list.first().unique(maintain_order=True).to_list()
    sequences, residues = [], 0
    for accession in filter(known.__contains__, dict.fromkeys(accessions)):
        residues += len(sequence := known[accession][1])
        sequences.append((accession, sequence if residues <= most_residues else ""))
    return as_json({"sequences": sequences, "chains": [row for table in chains for row in table.to_dicts()]})


def spectra_json(drawing: Drawing, title: str | None = None) -> str:
    """`title` is the file's own id for the spectrum of a single match. It may hold a path, so report.html has none."""
    groups = {
        number: {**diagram._asdict(), "ms1": drawing.ms1.get(number), "title": title}
        for number, diagram in drawing.diagrams.items()
    }
    rows = "[]"
    if drawing.panels is not None:
        rounded = pl.field(["mz", "height", "error_mz"]).round(4)
        rows = drawing.panels.select(
            *_PANEL_COLUMNS.split(),
            pl.col("mz").list.eval(pl.element().round(4)),
            pl.col("height").list.eval(pl.element().round_sig_figs(2)),
            pl.col("ions").list.eval(pl.element().struct.with_fields(rounded)),
        ).write_json()
    return f'{{"groups":{json.dumps(groups)},"panels":{rows}}}'


def packed(text: str) -> str:
    """Compress and encode as Base64, which has no markup, so a user's text cannot close the script element."""
    return pybase64.b64encode_as_string(igzip.compress(text.encode(), 2, mtime=0))
