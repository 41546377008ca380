"""The folder of a search's results."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pepchord.exports.library import write_library
from pepchord.exports.methods_text import write_methods
from pepchord.exports.msgf import write_msgf_tsv
from pepchord.exports.msstats import write_msstats
from pepchord.exports.mzidentml import write_mzidentml
from pepchord.exports.pepxml import write_pepxml
from pepchord.exports.pin import write_pin
from pepchord.exports.workbook import write_workbook
from pepchord.formats.output.digits import rounded
from pepchord.formats.output.tables import write_parquet, write_tsv
from pepchord.kinds.registry import kinds_of
from pepchord.results import Results

_WRITERS: dict[str, tuple[str, Callable[[Results, Path], None]]] = {
    "mzid": ("results.mzid", write_mzidentml),
    "mzid-1.2": ("results-1.2.mzid", partial(write_mzidentml, version="1.2")),
    "pepxml": ("results.pep.xml", write_pepxml),
    "pin": ("results.pin", write_pin),
    "msgf-tsv": ("results.msgf.tsv", write_msgf_tsv),
    "library": ("library.tsv", write_library),
    "xlsx": ("results.xlsx", write_workbook),
}


def write_results(results: Results, folder: Path) -> None:
    """Write the tables, summary.json, methods.md and the formats that the settings ask for, into an existing folder."""
    for declared in results.declared:
        name = declared.name
        write_tsv(rounded(results.lazy(name), declared), folder / f"{name}.tsv")
        if "parquet" in results.settings.formats:
            write_parquet(results.lazy(name), folder / f"{name}.parquet")
    if results.has("measured_values"):
        write_msstats(results, folder)
    for kind in kinds_of(results.settings):
        kind.exports.write_own_files(results, folder)
    for name, (file_name, write) in _WRITERS.items():
        if name in results.settings.formats:
            write(results, folder / file_name)
    write_methods(results, folder / "methods.md")
    summary = json.dumps(results.summary, indent=2, default=_plain)
    (folder / "summary.json").write_text(summary + "\n", encoding="utf-8")


def _plain(value: object) -> object:
    """For JSON, turn NumPy's numbers and arrays into Python's, and paths and tolerances into text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)
