"""What the MS1 scans show of a match: its isolation window, and the elution of its isotopes.

scripts/ms1.js draws them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.features.envelopes import ISOTOPE_SPACING_DA
from pepchord.features.isolation import isolation_windows
from pepchord.kernels.arrays import F32, F64, I64, offsets_of
from pepchord.results.matches import Source
from pepchord.spectra.run import Run
from pepchord.spectra.survey import Survey, SurveyPeaks

_TOLERANCE_PPM = 12.0
_MARGIN_MZ = 1.6  # shown on either side of the window
_MOST_PEAKS, _MOST_OTHERS = 60, 4
_TRACED_ISOTOPES, _MARKED_ISOTOPES = 3, 6
_REACH_S, _MOST_POINTS = 40.0, 40
_SHOWN_MOBILITY = 0.03  # on either side of an ion's 1/K0; the peaks beyond were not isolated with it
_HEADROOM = 1.5

_Row = dict[str, Any]


def ms1_panels(drawn: pl.DataFrame, accepted: pl.LazyFrame, runs: Sequence[Run]) -> dict[int, _Row]:
    """By the `id` of each row of `drawn`. The `accepted` matches name the other envelopes in its window.

    Both tables have the columns of psms.tsv. A run that was not traced has no panels.
    """
    panels: dict[int, _Row] = {}
    for run in runs:
        if run.name not in drawn["run"] or run.survey is None or run.isolated is None:
            continue
        matches = _with_windows(drawn.filter(run=run.name), run)
        isolated = run.isolated.join(matches.select("row", "group").unique(), on="row")
        # The viewer draws one match at a time, and then only those of its minute are worth a look.
        times_s = pl.concat([isolated["start_s"], isolated["end_s"], matches["retention_time_s"]])
        is_near = pl.col("retention_time_s").is_between(pl.lit(times_s.min()), pl.lit(times_s.max()))
        named = accepted.filter(is_near, run=run.name).select(
            "peptide", "group", "charge", "retention_time_s", "score", mz=_ion_mz()
        )
        others = _envelopes(isolated, named.collect())
        for ms1 in run.survey.scans.with_row_index("row").partition_by("faims_cv"):
            own = matches if (faims_cv := ms1["faims_cv"][0]) is None else matches.filter(faims_cv=faims_cv)
            panels |= _panels(own.to_dicts(), others, ms1, run.survey)
    return panels


def _ion_mz() -> pl.Expr:
    """Where a match's own ion was measured. For a co-isolated peptide, `precursor_mz` may be another ion's."""
    error_ppm = pl.col("precursor_error_ppm").fill_null(pl.col("precursor_error_ppm").median()).fill_null(0)
    mz = pl.col("peptide_mass_da") * (1 + 1e-6 * error_ppm) / pl.col("charge") + PROTON_DA
    # A shift may be no part of the peptide's mass, and then the precursor is taken as it was measured.
    is_own = (pl.col("precursor_source") == Source.WINDOW.value) | ((mz - pl.col("precursor_mz")).abs() < 4)
    return pl.when(is_own).then(mz).otherwise("precursor_mz")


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
        "inverse_mobility",
        low_mz=low_mz,
        high_mz=high_mz,
        is_stated=pl.col("isolation_low_mz").is_not_null(),
    )
    return matches.select("id", "group", "charge", "retention_time_s", mz=_ion_mz()).join(windows, on="group")


def _envelopes(isolated: pl.DataFrame, accepted: pl.DataFrame) -> dict[int, list[_Row]]:
    """By scan row, the features in its window, each with the peptide of the best accepted match that it is."""
    features = isolated.filter(pl.col("charge") > 0).with_row_index("number")
    # A stored result does not number its features, so a match is tied to one by its m/z, charge and time.
    # Each match is listed under the whole m/z units around its own, which keeps the join small.
    unit = pl.col("mz").round().cast(pl.Int64)
    near = accepted.with_columns(unit=pl.int_ranges(unit - 1, unit + 2)).explode("unit")
    steps = (pl.col("mz") - pl.col("mz_right")) * pl.col("charge") / ISOTOPE_SPACING_DA
    error_ppm = 1e6 * (steps - steps.round()).abs() * ISOTOPE_SPACING_DA / pl.col("charge") / pl.col("mz")
    # The trace of a weak ion may lack its first isotope, or begin with a neighbour's peak.
    is_of_scan = (pl.col("group") == pl.col("group_right")) & (steps.round().abs() <= 1)
    is_of_feature = pl.col("retention_time_s").is_between("start_s", "end_s") & (steps.round() == 0)
    names = (
        features.select("number", "group", "mz", "charge", "start_s", "end_s", unit=unit)
        .join(near, on=["unit", "charge"])
        .filter(error_ppm <= _TOLERANCE_PPM, is_of_scan | is_of_feature)
        .sort(~is_of_scan, -pl.col("score"), "peptide")
        .unique("number", keep="first")
        .select("number", "peptide")
    )
    features = features.join(names, on="number", how="left").sort(-pl.col("share"), "mz")
    return dict(
        features.select("row", "mz", "charge", "share", "heights", "peptide").rows_by_key("row", named=True)
    )


def _panels(
    matches: list[_Row], envelopes: dict[int, list[_Row]], ms1: pl.DataFrame, survey: Survey
) -> dict[int, _Row]:
    """For the MS1 scans of one FAIMS voltage. The window is shown in the scan that is nearest in time."""
    traced = isotope_traces(matches, "retention_time_s", ms1, survey)
    all_times_s = ms1["retention_time_s"].to_numpy()
    by_scan = defaultdict(list)
    for index in traced:
        by_scan[int(np.abs(all_times_s - matches[index]["retention_time_s"]).argmin())].append(index)
    panels = {}
    for at, peaks in _read(np.array(sorted(by_scan), np.int64), ms1, survey):
        for index in by_scan[at]:
            match, (times_s, traces) = matches[index], traced[index]
            mz, intensity = _at_mobility(peaks, match["inverse_mobility"])
            panels[match["id"]] = _window(match, envelopes.get(match["row"], []), mz, intensity) | {
                "scan": ms1["scan"][at],
                "time_s": round(match["retention_time_s"], 1),
                "times_s": times_s.round(1).tolist(),
                "traces": _per_mille(traces).tolist(),
            }
    return panels


def isotope_traces(
    ions: list[_Row], time: str, ms1: pl.DataFrame, survey: Survey
) -> dict[int, tuple[F64, F64]]:
    """By the index of each ion: the times of the scans around its `time`, and the heights of its isotopes in them.

    An ion has `mz` and `charge`, and may have an `inverse_mobility`.
    `ms1` are some of the survey's scans, with their `row`.
    """
    times_s = ms1["retention_time_s"].to_numpy()
    shown = {
        index: scans for index, ion in enumerate(ions) if len(scans := _scans_around(times_s, ion[time]))
    }
    if not shown:
        return {}
    offsets = offsets_of([len(scans) for scans in shown.values()])
    scan = np.concatenate(list(shown.values()))
    traced_mz = np.repeat(
        [_isotopes_mz(ions[index])[:_TRACED_ISOTOPES] for index in shown], np.diff(offsets), axis=0
    )
    heights = np.zeros(traced_mz.shape)
    mobility = np.repeat([ions[index].get("inverse_mobility") or 0.0 for index in shown], np.diff(offsets))
    for at, peaks in _read(np.unique(scan), ms1, survey):
        in_scan = np.flatnonzero(scan == at)
        for own in np.unique(mobility[in_scan]):
            (mz, intensity), points = _at_mobility(peaks, own), in_scan[mobility[in_scan] == own]
            heights[points] = np.append(intensity, 0)[_nearest(mz, traced_mz[points])]
    return {
        index: (times_s[scans], heights[start:stop].T)
        for (index, scans), start, stop in zip(shown.items(), offsets, offsets[1:], strict=False)
    }


def _read(scans: I64, ms1: pl.DataFrame, survey: Survey) -> Iterator[tuple[int, SurveyPeaks]]:
    """Each of some rows of `ms1`, with its peaks."""
    rows = ms1["row"].to_numpy().astype(np.int64)
    return ((at, survey.peaks(rows[at : at + 1])) for at in scans.tolist())


def _at_mobility(peaks: SurveyPeaks, mobility: float | None) -> tuple[F64, F32]:
    """The m/z and intensity of the peaks near an ion's 1/K0, or of all if either has none."""
    if not (mobility and peaks.mobility.any()):
        return peaks.mz, peaks.intensity
    is_near = np.abs(peaks.mobility - mobility) <= _SHOWN_MOBILITY
    return peaks.mz[is_near], peaks.intensity[is_near]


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
