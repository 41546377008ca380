"""The data that the report's script reads, as JSON."""

import json
from collections.abc import Mapping, Sequence

import polars as pl
import pybase64
from isal import igzip

from pepchord.report.drawing import Drawing
from pepchord.report.notation import COLOURS

MOST_ACCESSIONS = 50
_MATCH_KEY = ["run", "scan", "peptide"]
_MATCH_COLUMNS = (
    "match has_spectra run scan scans group charge peptide site_probability proteins score e_value "
    "precursor_mz precursor_error_ppm isotope_error retention_time_s"
)
# assets/tables.js gives these their headings.
_COLUMNS = {
    "matches": f"{_MATCH_COLUMNS} is_coisolated missed_cleavages",
    "peptides": "match has_spectra peptide proteins matches score e_value is_coisolated",
    "proteins": "proteins description peptides unique_peptides matches single_peptide coverage score residues spans",
    "sites": "match has_spectra protein position residue modification peptide probability false_localisation_rate",
    "crosslinks": f"{_MATCH_COLUMNS} fdr_class",
    "links": "match has_spectra protein fdr_class matches probability score",
}
# Each table also has those of these that its search wrote.
_OPTIONAL = r"^(is_entrapment|mass_shift_da|glycan_q_value|reporter_\d.*)$"
_DECIMALS = {
    "score": 2,
    "precursor_mz": 4,
    "mass_shift_da": 4,
    "precursor_error_ppm": 2,
    "retention_time_s": 1,
}
_PANEL_COLUMNS = (
    "id scan level parent_scan precursor_mz heading caption share start stop "
    "high_resolution peak_count ceiling ticks"
)


def tables_json(
    tables: Mapping[str, pl.DataFrame], drawn: Sequence[int], known: Mapping[str, tuple[str, str]]
) -> str:
    """The tables, by column since that is smaller than by row. A click on a row opens its `match`.

    `drawn` are the matches whose spectra can be shown. `known` has descriptions and sequences by accession.
    """
    has_spectra = pl.col("id").is_in(pl.Series(drawn, dtype=pl.Int64).implode())
    matches = tables["matches"].with_columns(match="id", has_spectra=has_spectra)
    best = matches.select(*_MATCH_KEY, "match", "has_spectra", "is_coisolated").unique(
        _MATCH_KEY, keep="first"
    )
    parts = []
    for name, table in {**tables, "matches": matches}.items():
        if name not in ("matches", "proteins"):
            table = table.join(best, on=_MATCH_KEY, how="left", maintain_order="left")
        table = table.select(*_COLUMNS[name].split(), "q_value", pl.col(_OPTIONAL))
        columns = table.select(_shortened(column, kind).implode() for column, kind in table.schema.items())
        parts.append(f'"{name}":{columns.write_ndjson()}')
    accessions = matches["proteins"].list.head(MOST_ACCESSIONS).explode().unique(maintain_order=True)
    described = dict(tables["proteins"].select("accession", "description").drop_nulls().iter_rows())
    described |= {name: known[name][0] for name in accessions if name in known}
    return f'{{"tables":{{{",".join(parts)}}},"descriptions":{json.dumps(list(described.items()))}}}'


def _shortened(name: str, kind: pl.DataType) -> pl.Expr:
    column = pl.col(name)
    if name == "proteins":
        others = column.list.len().cast(pl.Int64) - MOST_ACCESSIONS
        more = pl.when(others > 0).then(pl.format(", and {} more", others)).otherwise(pl.lit(""))
        return column.list.head(MOST_ACCESSIONS).list.join(", ") + more
    if name == "scans":
        return column.cast(pl.List(pl.String)).list.join(", ")
    if not kind.is_float():
        return column
    if name in _DECIMALS:
        return column.round(_DECIMALS[name])
    # A q-value stays whole, so that a row passes a level here exactly if it does in the TSV file.
    return column if name.endswith("q_value") else column.round_sig_figs(2 if name == "e_value" else 5)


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
            pl.col("mz", "height").list.eval(pl.element().round(3)),
            pl.col("ions").list.eval(pl.element().struct.with_fields(rounded)),
        ).write_json()
    return f'{{"colours":{json.dumps(COLOURS)},"groups":{json.dumps(groups)},"panels":{rows}}}'


def packed(text: str) -> str:
    """Compress and encode as Base64, which has no markup, so a user's text cannot close the script element."""
    return pybase64.b64encode_as_string(igzip.compress(text.encode(), 2, mtime=0))
