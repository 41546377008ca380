"""The table that every result file is read into."""

import math
import re
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError
from pepchord.formats.decoy_entries import is_decoy_accession
from pepchord.formats.spectra.load import run_names

# A row for each match of each spectrum. Null means that the file does not say.
IDENTIFICATION_SCHEMA: dict[str, pl.DataType] = {
    "run": pl.String(),  # the spectrum file's name, without folder or extension
    "scan": pl.Int64(),  # for Mascot, the query number
    "native_id": pl.String(),
    "title": pl.String(),
    "index": pl.Int64(),  # the spectrum's position in its file, from 0
    "precursor_mz": pl.Float64(),
    "charge": pl.Int64(),
    "retention_time_s": pl.Float64(),
    "rank": pl.Int64(),
    "peptide": pl.String(),  # ProForma; null if it holds X, B or Z, or a modification that cannot be told
    "proteins": pl.List(pl.String),
    "is_decoy": pl.Boolean(),
    "score": pl.Float64(),  # the engine's main score, or -log10 of it where lower is better; -inf if none
    "e_value": pl.Float64(),
    "probability": pl.Float64(),
    "q_value": pl.Float64(),
}
SPECTRUM_COLUMNS = ("run", "scan", "native_id", "title", "index")

_MASS_AGREEMENT_DA = 0.05
_MOST_DISAGREEING = 0.05
_EXTENSIONS = re.compile(
    r"(?i)(\.(gz|mzml|mzxml|mzdata|mz5|mgf|ms2|dta|pkl|raw|d|wiff|xml|pep|mzid|dat|txt))+$"
)


@dataclass(slots=True, kw_only=True)
class Match:
    """One row, as a reader hands it over.

    `run` is the spectrum file as the result names it, and `stated_mass_da` the engine's mass for the peptide.
    """

    run: str | None
    scan: int | None = None
    native_id: str | None = None
    title: str | None = None
    index: int | None = None
    precursor_mz: float
    charge: int
    retention_time_s: float | None = None
    rank: int | None = None
    peptide: Peptide | None
    stated_mass_da: float | None = None
    proteins: Sequence[str]
    is_decoy: bool = False
    score: float
    e_value: float | None = None
    probability: float | None = None
    q_value: float | None = None


def tabulate(matches: Iterable[Match], path: Path) -> pl.DataFrame:
    """The matches of one file, with their peptides checked against the engine's masses.

    A match is a decoy if the file says so or if all its proteins are marked as decoys. Missing ranks
    follow from the scores; a tie between a target and a decoy goes to the decoy.
    """
    columns: dict[str, list[object]] = {name: [] for name in IDENTIFICATION_SCHEMA}
    disagreeing = []
    for match in matches:
        for name, values in columns.items():
            values.append(getattr(match, name))
        if _disagrees(match):
            disagreeing.append(match)
            columns["peptide"][-1] = None
        elif match.peptide:
            columns["peptide"][-1] = str(match.peptide)
        if match.proteins and all(map(is_decoy_accession, match.proteins)):
            columns["is_decoy"][-1] = True
    if len(disagreeing) > _MOST_DISAGREEING * len(columns["peptide"]):
        raise _disagreement(disagreeing, path)
    try:
        frame = pl.DataFrame(columns, IDENTIFICATION_SCHEMA)
    except (OverflowError, TypeError):
        raise InputError(
            "A scan number, charge or rank is far too large", "Export the file again.", path
        ) from None
    frame = frame.with_columns(pl.col("score").fill_nan(-math.inf))
    names = _run_names(frame["run"].drop_nulls().unique(maintain_order=True).to_list())
    frame = frame.with_columns(pl.col("run").replace_strict(names, default=None, return_dtype=pl.String))
    order = pl.struct(-pl.col("score"), ~pl.col("is_decoy")).rank("ordinal").over(SPECTRUM_COLUMNS)
    return frame.with_columns(pl.col("rank").fill_null(order))


def _disagrees(match: Match) -> bool:
    if match.peptide is None or match.stated_mass_da is None:
        return False
    return abs(match.peptide.mass_da - match.stated_mass_da) > _MASS_AGREEMENT_DA


def _disagreement(matches: list[Match], path: Path) -> InputError:
    first = matches[0]
    return InputError(
        f"{len(matches)} peptides do not have the mass that the file gives them, such as {first.peptide} "
        f"({first.stated_mass_da} Da)",
        "Export the search with all its modifications, and with monoisotopic masses.",
        path,
    )


def run_name(location: str | None) -> str | None:
    """`C:\\data\\a.mzML.gz` and `file:///data/a.raw` are both the run `a`."""
    name = re.split(r"[/\\]", (location or "").strip().rstrip("/\\"))[-1]
    return _EXTENSIONS.sub("", name) or None


def _run_names(locations: list[str]) -> dict[str, str | None]:
    """Files that share a name, as in two folders, are told apart in the way that a search names its runs."""
    names = {location: run_name(location) for location in locations}
    uses = Counter(names.values())
    shared = [location for location, name in names.items() if name and uses[name] > 1]
    return names | dict(
        zip(shared, run_names([Path(each.replace("\\", "/")) for each in shared]), strict=True)
    )


def number_in(native_id: str | None, key: str) -> int | None:
    """The number after `scan=` or `index=` in a native identifier."""
    found = re.search(rf"\b{key}=(\d+)", native_id or "")
    return int(found[1]) if found else None


def optional_float(text: str | None) -> float | None:
    return float(text) if text else None


def score_of(e_value: float) -> float:
    """-log10, finite even for an E-value that an engine rounded to 0."""
    return -math.log10(max(e_value, sys.float_info.min))
