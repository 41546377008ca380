"""Finding the scans that a result file speaks of."""

from collections.abc import Iterable

import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.errors import InputError
from pepchord.formats.identifications.table import run_name
from pepchord.formats.spectra.scan_numbers import scan_in_title
from pepchord.spectra.run import Run

_SAME_PRECURSOR_MZ = 0.06
_MOST_ISOTOPE_STEPS = 3  # some engines report the monoisotopic peak in place of the one that was picked
_LEAST_AGREEING = 0.8
_FEWEST_TO_RECOGNISE = 5  # Fewer matches may fit another run by chance.
_MOST_NAMESAKES = 10  # a title that more scans share identifies nothing


def match_to_run(identifications: pl.DataFrame, run: Run) -> pl.DataFrame:
    """The identifications of this run, with `row`: their scan's row in `run.scans`, or null if it has none.

    Among the runs of a result, it is the one of this name. Files get renamed, so if that one is missing or
    does not fit, it is the one whose precursors fit.
    """
    if identifications.is_empty():
        return identifications.with_columns(row=pl.lit(None, pl.Int64))
    parts = {name: part for (name,), part in identifications.group_by("run", maintain_order=True)}
    own_names = {run.name, *(run_name(path.name) for path in run.paths)}
    names = [name for name in parts if name in own_names or len(parts) == 1]
    named = [_with_rows(parts.pop(name), run) for name in names]
    found = list(filter(_fits, named))
    if len(found) < len(run.paths):
        others = [_with_rows(part, run) for part in parts.values() if part.height >= _FEWEST_TO_RECOGNISE]
        renamed = list(filter(_fits, others))
        if len(found) + len(renamed) > len(run.paths):
            problem = (
                f"Several runs of the results fit this file ({_listed(part['run'][0] for part in renamed)})"
            )
            raise InputError(problem, "Give it the name of the right one.", run.path)
        found += renamed
    if len(found) < max(len(named), 1):
        if not named:
            problem = f"The results are of other runs ({_listed(parts)})"
            raise InputError(problem, "Give the spectrum file of one of those.", run.path)
        worst = next(part for part in named if not _fits(part))
        raise InputError(
            f"Only {worst['row'].count()} of {worst.height} matches have a scan here with their precursor m/z, "
            "by scan number, title or position",
            "Give the spectrum file that was searched.",
            run.path,
        )
    return pl.concat(found)


def _with_rows(identifications: pl.DataFrame, run: Run) -> pl.DataFrame:
    """Engines name a spectrum in many ways. Each is tried, and the one under which most precursors agree wins."""
    tried = (_rows(identifications, run.scans, *keys) for keys in _keys())
    return identifications.with_columns(min(tried, key=pl.Series.null_count))


def _fits(with_rows: pl.DataFrame) -> bool:
    return with_rows["row"].count() >= _LEAST_AGREEING * with_rows.height


def _listed(names: Iterable[object]) -> str:
    texts = list(map(str, names))
    return ", ".join(texts[:5]) + (", ..." if len(texts) > 5 else "")


def _keys() -> list[tuple[pl.Expr, pl.Expr]]:
    """What an identification and its scan may have in common, the most telling first."""
    native_id, title, scan, index, row = map(pl.col, ("native_id", "title", "scan", "index", "row"))
    named_scan = pl.coalesce(text.map_elements(scan_in_title, pl.Int64) for text in (native_id, title))
    return [
        (native_id, native_id),
        (title, native_id),
        (native_id, pl.col("spectrum_id")),
        (title, pl.col("spectrum_id")),
        (scan, scan),
        (named_scan, scan),
        (pl.format("index={}", index), native_id),
        (index, row),
        (scan - 1, row),  # engines number the spectra of a peak list from 1
        (index + 1, scan),  # the position counts MS1 scans too
    ]


def _rows(identifications: pl.DataFrame, scans: pl.DataFrame, theirs: pl.Expr, ours: pl.Expr) -> pl.Series:
    """For each identification, the row with its key and its precursor; among several, one with its charge."""
    candidates = (
        scans.with_columns(row=pl.int_range(pl.len()))
        .select("row", "charges", key=ours, picked_mz="precursor_mz")
        .filter(pl.len().over("key") <= _MOST_NAMESAKES)
    )
    numbered = identifications.select("precursor_mz", "charge", key=theirs).with_row_index("match")
    step_mz = ISOTOPE_STEP_DA / pl.col("charge").clip(1)
    gap_mz = pl.col("picked_mz") - pl.col("precursor_mz")
    steps = (gap_mz / step_mz).round().clip(-_MOST_ISOTOPE_STEPS, _MOST_ISOTOPE_STEPS)
    found = (
        numbered.join(candidates, on="key")
        .filter((gap_mz - steps * step_mz).abs() <= _SAME_PRECURSOR_MZ)
        .sort(~pl.col("charges").list.contains(pl.col("charge")), gap_mz.abs(), "row")
        .unique("match", keep="first")
    )
    return numbered.join(found, on="match", how="left", maintain_order="left")["row"]
