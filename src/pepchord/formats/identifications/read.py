"""Telling result files apart, by what they hold and not by their names."""

from pathlib import Path

import polars as pl

from pepchord.errors import InputError
from pepchord.formats.identifications.engine_tables import is_engine_table, read_engine_table
from pepchord.formats.identifications.mascot import read_mascot
from pepchord.formats.identifications.mzidentml import read_mzidentml
from pepchord.formats.identifications.pepxml import read_pepxml
from pepchord.formats.identifications.table import IDENTIFICATION_SCHEMA, tabulate
from pepchord.formats.output.tables import read_tsv
from pepchord.formats.text import open_text
from pepchord.formats.xml import check_prolog
from pepchord.results import PSM_SCHEMA

_HEAD_CHARACTERS = 16_384
_BY_ROOT = {"msms_pipeline_analysis": read_pepxml, "MzIdentML": read_mzidentml}
_OWN_COLUMNS = {"run", "scan", "charge", "peptide", "proteins", "is_decoy", "score", "pep"}
_KNOWN = "pepXML, mzIdentML, Mascot .dat, or a table from pepchord, Comet, Sage, MS-GF+ or MetaMorpheus"


def read_identifications(path: Path) -> pl.DataFrame:
    """Every match of a result file, or of a pepchord result folder, with IDENTIFICATION_SCHEMA."""
    if path.is_dir():
        if not (path / "psms.tsv").is_file():
            raise InputError("The folder holds no psms.tsv", "Give the --out folder of a search.", path)
        path = path / "psms.tsv"
    with open_text(path) as file:
        head = file.read(_HEAD_CHARACTERS).lstrip()
    first_line = head.partition("\n")[0]
    if {name.strip('" ') for name in first_line.split("\t")} >= _OWN_COLUMNS:
        return _read_own(path)
    if is_engine_table(first_line):
        return tabulate(read_engine_table(path), path)
    if "application/x-Mascot" in head:
        return tabulate(read_mascot(path), path)
    if head.startswith("<") and (reader := _BY_ROOT.get(check_prolog(path, head))):
        return tabulate(reader(path), path)
    raise InputError("This is not a search result that pepchord knows", f"Give {_KNOWN}.", path)


def _read_own(path: Path) -> pl.DataFrame:
    psms = read_tsv(path, PSM_SCHEMA).with_columns(rank=1, probability=1 - pl.col("pep"))
    psms = psms.rename({"spectrum_id": "title"}, strict=False)
    if psms.select(pl.any_horizontal(pl.col("score", "is_decoy").is_null()).any()).item():
        raise InputError("A row lacks score or is_decoy", "Give the file as pepchord wrote it.", path)
    return psms.select(
        (pl.col(name) if name in psms.columns else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in IDENTIFICATION_SCHEMA.items()
    )
