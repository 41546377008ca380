"""A design file of any format, which is told by its content."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pepchord.errors import InputError
from pepchord.formats.delimited import find_header, read_rows
from pepchord.formats.designs import fragpipe, sdrf, tables
from pepchord.formats.designs.checks import checked_design
from pepchord.formats.designs.entries import Stated
from pepchord.results.design import Design, listed


def read_design(
    path: Path, runs: Mapping[str, Path], channels: Sequence[str], needs_all_runs: bool = True
) -> tuple[Design, list[str]]:
    """The design, and notes on what was inferred. `runs` has the file of each run, by the run's name."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(
            "This is a workbook", "Save the design's sheet as CSV or as tab-separated text.", path
        )
    entries, notes = _stated(path, list(runs), channels)
    design = checked_design(path, entries, runs, channels, needs_all_runs)
    if left_out := [run for run in runs if run not in design.fractions]:
        notes.append(
            f"These runs are not in the design, and were left out of the amounts: {listed(left_out)}."
        )
    return design, notes


def _stated(path: Path, runs: Sequence[str], channels: Sequence[str]) -> Stated:
    if header := find_header(path, sdrf.is_sdrf):
        return sdrf.read_sdrf(path, header)
    if header := find_header(path, tables.is_msstats):
        return tables.read_msstats_annotation(path, read_rows(path, header, is_ragged=True))
    if header := find_header(path, tables.is_own):
        return tables.read_own(path, header)
    if header := find_header(path, tables.is_maxquant):
        return tables.read_maxquant(path, header, channels)
    if fragpipe.is_manifest(path):
        return fragpipe.read_manifest(path, bool(channels))
    if fragpipe.is_annotation(path):
        return fragpipe.read_annotation(path, runs)
    raise InputError(
        "This is not a design",
        "Give a table with the columns run, sample and condition; or an SDRF, a FragPipe manifest, "
        "a MaxQuant experimental design or an MSstats annotation.",
        path,
    )
