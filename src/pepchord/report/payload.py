"""The data that the report's script reads: compressed JSON, in Base64."""

import json
from collections.abc import Mapping

import polars as pl
import pybase64
from isal import igzip

from pepchord.report.notation import COLOURS
from pepchord.report.panels import Diagram

_MOST_ACCESSIONS = 10
_MATCH_KEY = ["run", "scan", "peptide"]
# assets/tables.js gives these their headings. Each table also has its q_value, and is_entrapment if that was asked.
_COLUMNS = {
    "matches": "match has_spectra run scan scans charge peptide site_probability proteins score e_value",
    "peptides": "match has_spectra peptide proteins matches score e_value",
    "proteins": "proteins description peptides unique_peptides matches single_peptide score",
    "sites": "match has_spectra protein position residue modification peptide probability false_localisation_rate",
    "crosslinks": "match has_spectra run scan scans charge peptide site_probability proteins fdr_class score e_value",
    "links": "match has_spectra protein fdr_class matches probability score",
}
_PANEL_COLUMNS = (
    "id scan level parent_scan precursor_mz heading caption share start stop "
    "high_resolution peak_count ceiling ticks"
)


def packed_tables(tables: Mapping[str, pl.DataFrame], drawn: pl.DataFrame) -> str:
    """The tables, by column since that is smaller than by row. A click on a row opens its `match`."""
    matches = tables["matches"].with_columns(
        match="id", has_spectra=pl.col("id").is_in(drawn["id"].implode())
    )
    links = matches.select(*_MATCH_KEY, "match", "has_spectra").unique(_MATCH_KEY, keep="first")
    linked = {
        name: tables[name].join(links, on=_MATCH_KEY, how="left", maintain_order="left")
        for name in ("peptides", "sites", "crosslinks", "links")
        if name in tables
    }
    parts = []
    for name, table in {**tables, **linked, "matches": matches}.items():
        columns = table.select(*map(_shortened, _COLUMNS[name].split()), "q_value", pl.col("^is_entrapment$"))
        parts.append(f'"{name}":{columns.select(pl.all().implode()).write_ndjson()}')
    return _packed("{" + ",".join(parts) + "}")


def _shortened(name: str) -> pl.Expr:
    column = pl.col(name)
    if name == "proteins":
        others = column.list.len().cast(pl.Int64) - _MOST_ACCESSIONS
        more = pl.when(others > 0).then(pl.format(", and {} more", others)).otherwise(pl.lit(""))
        return column.list.head(_MOST_ACCESSIONS).list.join(", ") + more
    if name == "scans":
        return column.cast(pl.List(pl.String)).list.join(", ")
    return column.round(2) if name == "score" else column.round_sig_figs(2) if name == "e_value" else column


def packed_spectra(
    diagrams: Mapping[int, Diagram], panels: pl.DataFrame | None, ms1: Mapping[int, object]
) -> str:
    """`panels` are those of `annotate`, with the `id` of their match. `diagrams` and `ms1` are by that `id` too."""
    groups = {number: {**diagram._asdict(), "ms1": ms1.get(number)} for number, diagram in diagrams.items()}
    rows = "[]"
    if panels is not None:
        rounded = pl.field(["mz", "height", "error_mz"]).round(4)
        rows = panels.select(
            *_PANEL_COLUMNS.split(),
            pl.col("mz", "height").list.eval(pl.element().round(3)),
            pl.col("ions").list.eval(pl.element().struct.with_fields(rounded)),
        ).write_json()
    return _packed(f'{{"colours":{json.dumps(COLOURS)},"groups":{json.dumps(groups)},"panels":{rows}}}')


def _packed(text: str) -> str:
    """Compress and encode as Base64, which has no markup, so a user's text cannot close the script element."""
    return pybase64.b64encode_as_string(igzip.compress(text.encode(), 2, mtime=0))
