"""What the MS1 scans show of a match: its isolation window, and the elution of its isotopes.

assets/ms1.js draws them.
"""

from typing import Any

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.features.envelopes import ISOTOPE_SPACING_DA
from pepchord.features.isolation import isolation_windows
from pepchord.kernels.arrays import F32, F64, I64
from pepchord.results import PSM_TABLES, Results
from pepchord.results.matches import Source
from pepchord.spectra.run import Run
from pepchord.spectra.survey import Survey

_TOLERANCE_PPM = 12.0
_MARGIN_MZ = 1.6  # shown on either side of the window
_MOST_PEAKS, _MOST_OTHERS = 60, 4
_TRACED_ISOTOPES, _MARKED_ISOTOPES = 3, 6
_REACH_S, _MOST_POINTS = 40.0, 40
_SCANS_AT_ONCE = 128
_HEADROOM = 1.5

_Row = dict[str, Any]


def ms1_panels(drawn: pl.DataFrame, results: Results) -> dict[int, _Row]:
    """By the `id` of each row of `drawn`, which are rows of psms.tsv. A run that was not traced has none."""
    panels: dict[int, _Row] = {}
    for run in results.runs:
        if run.name not in drawn["run"] or run.survey is None or run.isolated is None:
            continue
        matches = _with_windows(drawn.filter(run=run.name), run)
        others = _envelopes(run.isolated.join(matches, on="row", how="semi"), _accepted(results, run.name))
        for ms1 in run.survey.scans.with_row_index("row").partition_by("faims_cv"):
            own = matches if (faims_cv := ms1["faims_cv"][0]) is None else matches.filter(faims_cv=faims_cv)
            panels |= _panels(own.to_dicts(), others, ms1, run.survey)
    return panels


def _with_windows(matches: pl.DataFrame, run: Run) -> pl.DataFrame:
    """Each match with its first scan's `row` and window, and the `mz` at which its peptide's ion was measured."""
    scans = run.scans.with_columns(row=pl.int_range(pl.len())).filter(
        pl.col("group").is_in(matches["group"].implode())
    )
    scans = scans.unique("group", keep="first").drop_nulls("retention_time_s")
    low_mz, high_mz, _ = isolation_windows(scans)
    windows = scans.select(
        "group",
        "row",
        "faims_cv",
        low_mz=low_mz,
        high_mz=high_mz,
        is_stated=pl.col("isolation_low_mz").is_not_null(),
    )
    error_ppm = pl.col("precursor_error_ppm").fill_null(pl.col("precursor_error_ppm").median()).fill_null(0)
    mz = pl.col("peptide_mass_da") * (1 + 1e-6 * error_ppm) / pl.col("charge") + PROTON_DA
    # A shift is no part of the peptide's mass, so there the precursor is taken as it was measured.
    mz = pl.when((mz - pl.col("precursor_mz")).abs() < 4).then(mz).otherwise("precursor_mz")
    return matches.select("id", "group", "charge", "retention_time_s", mz=mz).join(windows, on="group")


def _accepted(results: Results, run: str) -> pl.DataFrame:
    """The run's accepted peptides, best first, with the ion and time of each match. A chain of a link is none."""
    is_accepted = (pl.col("q_value") <= results.settings.fdr) & ~pl.col("is_decoy") & (pl.col("run") == run)
    # A peptide that was found anywhere in the window has the file's m/z, which is another ion's.
    is_accepted &= pl.col("precursor_source").ne_missing(Source.WINDOW.value)
    is_whole = pl.col("link_type").ne_missing("cross-link")
    return pl.concat(
        table.filter(is_accepted & is_whole if "link_type" in table.collect_schema() else is_accepted)
        .select("peptide", "precursor_mz", "retention_time_s", ion_charge=pl.col("charge"))
        .collect()
        for table in map(results.lazy, filter(results.has, PSM_TABLES))
    ).with_row_index("rank")


def _envelopes(isolated: pl.DataFrame, accepted: pl.DataFrame) -> dict[int, list[_Row]]:
    """By scan row, the features in its window, with the peptide that any accepted match gives each."""
    # A stored result does not number its features, so a match is tied to one by its m/z, charge and time.
    mz, width = pl.col("mz"), 1e-6 * _TOLERANCE_PPM
    seen = isolated.drop_nulls("feature").select(
        "feature", "charge", "start_s", "end_s", low=mz * (1 - width), high=mz * (1 + width)
    )
    names = (
        seen.join_where(
            accepted.filter(
                pl.col("retention_time_s").is_between(
                    pl.lit(seen["start_s"]).min(), pl.lit(seen["end_s"]).max()
                )
            ),
            pl.col("precursor_mz") >= pl.col("low"),
            pl.col("precursor_mz") <= pl.col("high"),
        )
        .filter(pl.col("retention_time_s").is_between("start_s", "end_s"), charge=pl.col("ion_charge"))
        .sort("rank")
        .unique("feature", keep="first")
        .select("feature", "peptide")
    )
    features = (
        isolated.filter(pl.col("charge") > 0)
        .join(names, on="feature", how="left")
        .sort(-pl.col("share"), "mz")
    )
    return dict(
        features.select("row", "mz", "charge", "share", "heights", "peptide").rows_by_key("row", named=True)
    )


def _panels(
    matches: list[_Row], envelopes: dict[int, list[_Row]], ms1: pl.DataFrame, survey: Survey
) -> dict[int, _Row]:
    """For the MS1 scans of one FAIMS voltage. Each scan is read once, however many matches show it."""
    times_s, rows = ms1["retention_time_s"].to_numpy(), ms1["row"].to_numpy().astype(np.int64)
    shown = {index: _scans_around(times_s, match["retention_time_s"]) for index, match in enumerate(matches)}
    if not (shown := {index: scans for index, scans in shown.items() if len(scans)}):
        return {}
    owner = np.repeat(list(shown), [len(scans) for scans in shown.values()])
    scan = np.concatenate(list(shown.values()))
    traced_mz = np.array([_isotopes_mz(match)[:_TRACED_ISOTOPES] for match in matches])[owner]
    offset_s = np.abs(times_s[scan] - np.array([match["retention_time_s"] for match in matches])[owner])
    is_nearest = np.isin(np.arange(len(scan)), np.lexsort((offset_s, owner))[np.diff(owner, prepend=-1) > 0])
    heights, panels, needed = np.zeros(traced_mz.shape), {}, np.unique(scan)
    for block in np.split(needed, range(_SCANS_AT_ONCE, len(needed), _SCANS_AT_ONCE)):
        peaks = survey.peaks(rows[block])
        for at, start, stop in zip(block.tolist(), peaks.offsets, peaks.offsets[1:], strict=False):
            mz, intensity, points = (
                peaks.mz[start:stop],
                peaks.intensity[start:stop],
                np.flatnonzero(scan == at),
            )
            nearest = _nearest(mz, traced_mz[points])
            heights[points] = intensity[nearest] * (nearest >= 0)
            for index in owner[points[is_nearest[points]]]:
                match = matches[index]
                window = _window(match, envelopes.get(match["row"], []), mz, intensity)
                panels[match["id"]] = window | {"scan": ms1["scan"][at]}
    for index, scans in shown.items():
        traces = heights[owner == index].T
        panels[matches[index]["id"]] |= {
            "time_s": round(matches[index]["retention_time_s"], 1),
            "times_s": times_s[scans].round(1).tolist(),
            "traces": _per_mille(traces).tolist(),
        }
    return panels


def _scans_around(times_s: F64, time_s: float) -> I64:
    """Evenly spaced scans within reach of a time. The nearest is one of them."""
    first, stop = np.searchsorted(times_s, [time_s - _REACH_S, time_s + _REACH_S])
    if first == stop:
        return np.zeros(0, np.int64)
    step, nearest = (stop - first) // _MOST_POINTS + 1, np.abs(times_s[first:stop] - time_s).argmin()
    return np.asarray(np.arange(first + nearest % step, stop, step))


def _window(match: _Row, envelopes: list[_Row], mz: F64, intensity: F32) -> _Row:
    """The peaks in and around a window, each with the envelope that it belongs to; the match's own is the first."""
    low_mz, high_mz = (
        min(match["low_mz"], match["mz"]) - _MARGIN_MZ,
        max(match["high_mz"], match["mz"]) + _MARGIN_MZ,
    )
    inside = np.arange(*np.searchsorted(mz, [low_mz, high_mz]))
    inside = np.sort(inside[np.argsort(-intensity[inside], kind="stable")[:_MOST_PEAKS]])
    mz, intensity = mz[inside], intensity[inside]
    same = [
        each
        for each in envelopes
        if each["charge"] == match["charge"]
        and _nearest(_isotopes_mz(each)[:2], _isotopes_mz(match)[:2]).max() >= 0
    ]
    own = match | {"share": sum(each["share"] for each in same) if same else None, "peptide": None}
    listed = [own, *[each for each in envelopes if each not in same][:_MOST_OTHERS]]
    envelope = np.full(len(mz) + 1, -1)  # the last place takes the isotopes that have no peak
    for number, each in reversed(list(enumerate(listed))):
        is_seen = np.array((same[0] if same and each is own else each).get("heights", [1, 1, 1, 0, 0, 0])) > 0
        envelope[_nearest(mz, _isotopes_mz(each)[is_seen[:_MARKED_ISOTOPES]])] = number
    # A tall neighbour outside the window would flatten the envelopes within it.
    is_isolated = (envelope[:-1] >= 0) | ((match["low_mz"] <= mz) & (mz <= match["high_mz"]))
    tallest = _HEADROOM * intensity[is_isolated].max(initial=0) or np.inf
    return {
        "range_mz": [round(low_mz, 2), round(high_mz, 2)],
        "window_mz": [round(match["low_mz"], 3), round(match["high_mz"], 3)],
        "is_stated": match["is_stated"],
        "mz": mz.round(4).tolist(),
        "height": _per_mille(intensity.clip(max=tallest)).tolist(),
        "is_cut": bool(intensity.max(initial=0) > tallest),
        "envelope": envelope[:-1].tolist(),
        "envelopes": [
            [round(each["mz"], 4), each["charge"], each["share"] and round(each["share"], 2), each["peptide"]]
            for each in listed
        ],
    }


def _isotopes_mz(ion: _Row) -> F64:
    return np.asarray(ion["mz"] + np.arange(_MARKED_ISOTOPES) * ISOTOPE_SPACING_DA / ion["charge"])


def _nearest(mz: F64, wanted_mz: F64) -> I64:
    """The peak at each wanted m/z, or -1."""
    if not len(mz):
        return np.full(wanted_mz.shape, -1)
    nearest = np.searchsorted((mz[:-1] + mz[1:]) / 2, wanted_mz)
    return np.where(np.abs(mz[nearest] - wanted_mz) <= _TOLERANCE_PPM * 1e-6 * wanted_mz, nearest, -1)


def _per_mille(values: F32 | F64) -> I64:
    return np.asarray(np.round(1000 * values / (values.max(initial=0) or 1)), np.int64)
