"""Telling result files apart, by what they hold and not by their names."""

from pathlib import Path

import polars as pl

from pepchord.errors import InputError
from pepchord.formats.delimited import column_key, find_header
from pepchord.formats.identifications.engine_tables import is_engine_header, read_engine_table
from pepchord.formats.identifications.mascot import read_mascot
from pepchord.formats.identifications.mzidentml import read_mzidentml
from pepchord.formats.identifications.pepxml import read_pepxml
from pepchord.formats.identifications.table import IDENTIFICATION_SCHEMA, tabulate
from pepchord.formats.output.tables import read_tsv
from pepchord.formats.text import open_text
from pepchord.formats.xml import check_prolog
from pepchord.results.identifications import PSMS

_HEAD_CHARACTERS = 16_384
_BY_ROOT = {"msms_pipeline_analysis": read_pepxml, "MzIdentML": read_mzidentml}
_OWN_KEYS = {column_key("peptide"), column_key("is_decoy")}
_KNOWN = "pepXML, mzIdentML, Mascot .dat, or a table from pepchord, Comet, Sage, MS-GF+ or MetaMorpheus"


def read_identifications(path: Path) -> pl.DataFrame:
    """Every match of a result file, or of a pepchord result folder, with IDENTIFICATION_SCHEMA."""
    if path.is_dir():
        if not (path / "psms.tsv").is_file():
            raise InputError("The folder holds no psms.tsv", "Give the --out folder of a search.", path)
        path = path / "psms.tsv"
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(
            "This is a spreadsheet's own file", "Save the sheet as CSV or as text with tabs.", path
        )
    with open_text(path) as file:
        head = file.read(_HEAD_CHARACTERS).lstrip()
    if not head:
        raise InputError("The file is empty", "Copy or export it again.", path)
    if "application/x-Mascot" in head:
        return tabulate(read_mascot(path), path)
    if head.startswith("<"):
        if reader := _BY_ROOT.get(check_prolog(path, head)):
            return tabulate(reader(path), path)
    elif header := find_header(path, lambda keys: is_engine_header(keys) or keys >= _OWN_KEYS):
        return (
            tabulate(read_engine_table(path, header), path)
            if is_engine_header(header.keys)
            else _read_own(path)
        )
    raise InputError("This is not a search result that pepchord knows", f"Give {_KNOWN}.", path)


def is_own_result(path: Path) -> bool:
    """Whether a result is a folder or a table that pepchord wrote, under any name."""
    if path.is_dir():
        return True
    with open_text(path) as file:
        if file.read(_HEAD_CHARACTERS).lstrip().startswith("<"):
            return False
    return find_header(path, lambda keys: keys >= _OWN_KEYS and not is_engine_header(keys)) is not None


def _read_own(path: Path) -> pl.DataFrame:
    psms = read_tsv(path, PSMS.schema, filled=("is_decoy", "score"))
    if missing := [name for name in ("run", "scan", "charge", "proteins", "pep") if name not in psms.columns]:
        raise InputError(f"The column {missing[0]} is missing", "Give the psms.tsv of a search.", path)
    psms = psms.with_columns(rank=1, probability=1 - pl.col("pep"))
    psms = psms.rename({"spectrum_id": "title"}, strict=False)
    return psms.select(
        (pl.col(name) if name in psms.columns else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in IDENTIFICATION_SCHEMA.items()
    )
