"""Finding the scans that a result file speaks of."""

import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.errors import InputError
from pepchord.formats.identifications.table import run_name
from pepchord.formats.spectra.titles import scan_in_title
from pepchord.spectra.run import Run

_SAME_PRECURSOR_MZ = 0.06
_MOST_ISOTOPE_STEPS = 3  # some engines report the monoisotopic peak in place of the one that was picked
_LEAST_AGREEING = 0.8
_MOST_NAMESAKES = 10  # a title that more scans share identifies nothing


def match_to_run(identifications: pl.DataFrame, run: Run) -> pl.DataFrame:
    """The identifications of this run, with `row`: their scan's row in `run.scans`, or null if it has none.

    Engines name a spectrum in many ways. Each is tried, and the one under which most precursors agree wins.
    """
    own = _of_run(identifications, run)
    if own.is_empty():
        return own.with_columns(row=pl.lit(None, pl.Int64))
    rows = min((_rows(own, run.scans, *keys) for keys in _keys()), key=pl.Series.null_count)
    if rows.count() < _LEAST_AGREEING * own.height:
        raise InputError(
            f"Only {rows.count()} of {own.height} matches have a scan here with their precursor m/z, "
            "by scan number, title or position",
            "Give the spectrum file that was searched.",
            run.path,
        )
    return own.with_columns(rows)


def _of_run(identifications: pl.DataFrame, run: Run) -> pl.DataFrame:
    """A result of one run is taken whatever its name, since files get renamed."""
    names = identifications["run"].unique(maintain_order=True).to_list()
    if len(names) <= 1:
        return identifications
    for name in (run.name, run_name(run.path.name)):
        if name in names:
            return identifications.filter(pl.col("run").eq_missing(name))
    listed = ", ".join(map(str, names[:5])) + (", ..." if len(names) > 5 else "")
    raise InputError(
        f"The results are of other runs ({listed})", "Give one of those, under that name.", run.path
    )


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
