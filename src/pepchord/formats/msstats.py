"""The long tables that MSstats and MSstatsTMT take, as any program writes them: a row for each ion and run."""

import itertools
from collections.abc import Iterator, Set
from pathlib import Path
from typing import NamedTuple

import polars as pl
from polars.exceptions import PolarsError

from pepchord.errors import InputError
from pepchord.formats.delimited import REMEDY, Header, Row, column_key, find_header, read_number, read_rows
from pepchord.formats.text import open_text
from pepchord.results.amounts import MeasuredIons

_BLOCK_CHARACTERS = 1 << 24
_LARGEST_INTENSITY = 1e30
# What we call each column, and the names that it may have in the file.
_OF_THE_ION = {
    "protein": ("ProteinName",),
    "peptide": ("PeptideModifiedSequence", "PeptideSequence"),
    "charge": ("PrecursorCharge", "Charge"),
    "fragment": ("FragmentIon",),
    "product_charge": ("ProductCharge",),
    "psm": ("PSM",),
}
_OF_THE_RUN = {
    "run": ("Run",),
    "channel": ("Channel",),
    "label": ("IsotopeLabelType",),
    "condition": ("Condition",),
    "bioreplicate": ("BioReplicate",),
    "fraction": ("Fraction",),
}
_COLUMNS = _OF_THE_ION | _OF_THE_RUN | {"intensity": ("Intensity",)}
_NEEDED = ("protein", "peptide", "run", "intensity")


class MsstatsTable(NamedTuple):
    """`annotation` has the first row of each run and channel, and any later one that describes it differently."""

    measured: MeasuredIons
    annotation: list[Row]


def read_msstats(path: Path) -> MsstatsTable:
    """It is read in blocks, and only two numbers and the intensity are kept of each row."""
    header = find_header(path, _is_header)
    if header is None:
        remedy = "Give a result folder, or a table with the columns ProteinName, PeptideSequence, Run and Intensity."
        raise InputError("This is not an MSstats table", remedy, path)
    ions = pl.DataFrame(schema=dict.fromkeys(_OF_THE_ION, pl.String) | {"ion": pl.UInt32})
    runs = pl.DataFrame(
        schema=dict.fromkeys(_OF_THE_RUN, pl.String) | {"line": pl.Int64, "number": pl.UInt32}
    )
    parts = []
    for block in _blocks(path, header):
        ions, runs = _extended(ions, block, "ion"), _extended(runs, block, "number")
        block = block.with_columns(area=_intensities(block, path, header)).filter(pl.col("area") > 0)
        block = block.join(ions, on=list(_OF_THE_ION), maintain_order="left")
        block = block.join(runs.drop("line"), on=list(_OF_THE_RUN), maintain_order="left")
        parts.append(block.select("ion", "number", pl.col("area").cast(pl.Float32)))
    if not any(part.height for part in parts):
        raise InputError(
            "The table has no intensity above 0", "Give the intensities, not their logarithms.", path
        )

    ions, runs = _described(ions), _with_channels(runs.with_columns(_unguarded(pl.col(pl.String))))
    places = runs.select(
        pl.col(name).cast(pl.Enum(runs[name].drop_nulls().unique())) for name in ("run", "channel")
    )
    values = pl.concat(
        [part.select("ion", "area").hstack(places[part["number"]]) for part in parts], rechunk=False
    )
    annotation = [
        Row(row.pop("line"), {name: str(cell or "") for name, cell in row.items()}, header.decimal_mark)
        for row in runs.iter_rows(named=True)
    ]
    return MsstatsTable(MeasuredIons(ions, values), annotation)


def _is_header(keys: Set[str]) -> bool:
    return all(any(column_key(name) in keys for name in _COLUMNS[column]) for column in _NEEDED)


def _blocks(path: Path, header: Header) -> Iterator[pl.DataFrame]:
    """The columns that we read, as text, with each row's `line`. An empty cell and a missing column are ""."""
    keys = list(map(column_key, header.names))
    places = {
        column: next((keys.index(key) for key in map(column_key, names) if key in keys), None)
        for column, names in _COLUMNS.items()
    }
    cells = [
        (pl.lit("") if at is None else pl.nth(at).str.strip_chars().fill_null("")).alias(column)
        for column, at in places.items()
    ]
    schema, line = {str(at): pl.String for at in range(len(keys))}, len(header.titles) + 2
    width = max(at for at, name in enumerate(header.names) if name) + 1
    with open_text(path) as file:
        for _ in range(line - 1):
            file.readline()
        while text := file.read(_BLOCK_CHARACTERS) + file.readline():
            # The first line tells Polars the width, whatever the block begins with.
            data = (header.separator.join(schema) + "\n" + text).encode(errors="replace")
            try:
                block = pl.read_csv(data, separator=header.separator, schema=schema)
            except PolarsError as error:
                _check_rows(path, header, None)
                raise InputError(
                    f"Cannot read the table ({str(error).splitlines()[0]})", REMEDY, path
                ) from None
            is_filled = block.select(pl.any_horizontal(pl.all().str.strip_chars(" \x1a") != "")).to_series()
            # Polars fills a row that is cut short with empty cells.
            if data.count(header.separator.encode()) < (is_filled.sum() + 1) * (width - 1):
                _check_rows(path, header, line + block.height)
            block = block.select(*cells, line=line + pl.int_range(pl.len()))
            line += block.height
            # Tables that were joined repeat their header.
            block = block.filter(is_filled, pl.col("intensity").str.to_lowercase() != "intensity")
            for column in ("peptide", "run"):
                for number in block.filter(pl.col(column) == "")["line"].head(1):
                    raise InputError(f"The row has no {_COLUMNS[column][-1]}", REMEDY, path, f"line {number}")
            yield block


def _check_rows(path: Path, header: Header, most: int | None) -> None:
    """The slow reader raises an error that names the line."""
    for _ in itertools.islice(read_rows(path, header), most):
        pass


def _extended(known: pl.DataFrame, block: pl.DataFrame, number: str) -> pl.DataFrame:
    """With the block's rows that differ from the known ones, numbered on."""
    keys = [name for name in known.columns if name not in (number, "line")]
    new = block.select(known.drop(number).columns).unique(keys, keep="first", maintain_order=True)
    new = new.join(known, on=keys, how="anti", maintain_order="left").with_row_index(number, known.height)
    return pl.concat([known, new.select(known.columns)], rechunk=True)


def _intensities(block: pl.DataFrame, path: Path, header: Header) -> pl.Series:
    """Polars reads plain numbers. Any other text is read once, however often it occurs."""
    texts = block["intensity"]
    values = texts.cast(pl.Float64, strict=False)
    if header.decimal_mark == ",":
        values = values.set(texts.str.contains(".", literal=True), None)
    others = block.filter(values.is_null()).unique("intensity", keep="first", maintain_order=True)
    read = {}
    for text, line in others.select("intensity", "line").iter_rows():
        try:
            read[text] = read_number(text, "Intensity", header.decimal_mark)
        except ValueError as error:
            raise InputError(f"Cannot read the row: {error}", REMEDY, path, f"line {line}") from None
    values = values.fill_null(texts.replace_strict(read, default=None, return_dtype=pl.Float64)).fill_nan(
        None
    )
    for text, line in (
        block.filter((values < 0) | (values > _LARGEST_INTENSITY))["intensity", "line"].head(1).rows()
    ):
        remedy = "Give intensities, not logarithms or ratios, and leave the cell empty where there is none."
        raise InputError(f"The intensity {text} cannot be an area or a height", remedy, path, f"line {line}")
    return values


def _unguarded(texts: pl.Expr) -> pl.Expr:
    """pepchord writes an apostrophe before text that a spreadsheet would take for a formula."""
    return texts.str.strip_prefix("'")


def _with_channels(runs: pl.DataFrame) -> pl.DataFrame:
    """MSstats takes the heavy form of each run for a standard that is the same in all, and so for a bridge."""
    is_heavy = pl.col("label").str.to_lowercase().is_in(["h", "heavy"])
    if (runs["channel"] == "").all() and runs.select(is_heavy.n_unique()).item() > 1:
        runs = runs.with_columns(
            channel=pl.when(is_heavy).then(pl.lit("heavy")).otherwise(pl.lit("light")),
            condition=pl.when(is_heavy).then(pl.lit("Norm")).otherwise("condition"),
            bioreplicate=pl.when(is_heavy).then(pl.lit("standard")).otherwise("bioreplicate"),
        )
    return runs.with_columns(pl.col("channel").replace("", None))


def _described(ions: pl.DataFrame) -> pl.DataFrame:
    """The ions with the columns of `MeasuredIons`, and with the three that MSstats alone needs to tell them apart."""
    ions = ions.with_columns(_unguarded(pl.col("protein", "peptide")))
    accessions = (
        pl.col("protein").str.split(";").list.eval(pl.element().str.strip_chars().str.replace_all("%3B", ";"))
    )
    group = pl.when(~pl.col("protein").is_in(["", "NA"])).then(accessions)
    # Programs write modifications in brackets of either kind, and some put the flanking residues beyond full stops.
    residues = pl.col("peptide").str.replace_all(r"\([^()]*(\([^()]*\)[^()]*)*\)|\[[^\]]*\]", "")
    residues = residues.str.replace(r"^[A-Z-]?\.(.+)\.[A-Z-]?$", "$1").str.replace_all(r"^[_.-]+|[_.-]+$", "")
    return ions.select(
        "peptide",
        "fragment",
        "product_charge",
        "psm",
        ion=pl.col("ion").cast(pl.Int64),
        analyte=pl.col("ion").min().over("protein", "peptide").cast(pl.Int64),
        sequence=residues.str.to_uppercase(),
        charge=pl.col("charge").str.extract(r"(\d+)").cast(pl.Int64, strict=False),
        faims_cv=pl.lit(None, pl.Float64),
        proteins=group.fill_null([]),
        protein_group=group,
    )
