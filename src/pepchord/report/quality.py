"""A row of facts for each run, and the runs that stand out from the others."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.results import Results

_Row = dict[str, Any]
_TIME_BINS = 40
_LARGEST_IONS = 200
_FEWEST_RUNS = 3
_FEWEST_MATCHES = 20  # for a median or a share that is worth comparing
# A run must also lie this many standard deviations of the other runs away from them.
_DEVIATIONS = 3.0
_DEVIATIONS_A_MEDIAN = 1.4826  # turns a median absolute deviation into a standard deviation
_LEAST_LABELLED_SHARE = 0.95
# A gap is a stretch in which the signal falls below this share of that on both sides of it.
_GAP_SHARE, _GAP_REACH = 0.05, 4


class Finding(NamedTuple):
    """Something that a reader should know of a run or a sample. `facts` are the columns that show it."""

    name: str
    text: str
    facts: list[str]


class _Check(NamedTuple):
    """A run fails if its fact, divided by the usual one (or less it, without `is_ratio`), is outside the limits."""

    fact: str
    is_ratio: bool
    low: float
    high: float
    wording: str  # {value}, {usual} and {change} are filled in
    cause: str


_CHECKS = (
    _Check("peptides", True, 0.7, np.inf, "{change:.0%} of the usual number of peptides", ""),
    _Check(
        "loading",
        True,
        0.4,
        np.inf,
        "{change:.0%} of the other runs' signal",
        "too little sample or a poor spray",
    ),
    _Check(
        "loading", True, 0, 3, "{change:.1f} times the other runs' signal", "more sample than in the others"
    ),
    _Check(
        "half_height_width_s",
        True,
        0,
        1.4,
        "peaks of {value:.0f} s where {usual:.0f} s is usual",
        "a worn or overloaded column",
    ),
    _Check(
        "error_ppm",
        False,
        -3,
        3,
        "a mass error of {value:+.1f} ppm where {usual:+.1f} is usual",
        "a drift in the calibration",
    ),
    _Check(
        "missed_share",
        False,
        -1,
        0.1,
        "missed cleavages in {value:.0%} of its matches where {usual:.0%} is usual",
        "an incomplete digestion",
    ),
)
_UNEXPLAINED = "a different kind of sample, a contamination, or weak fragment spectra"


def run_rows(results: Results, confident: pl.LazyFrame) -> list[_Row]:
    """A fact that was not measured is None. `matches_over_time` has the same bins of time in every run."""
    time_s = pl.col("retention_time_s")
    # A median needs all the rows at once, so their text is first replaced by numbers.
    numbers = confident.select(
        pl.col("run").cast(pl.Categorical(pl.Categories.random())),
        peptide=pl.col("peptide").hash(),
        error_ppm="precursor_error_ppm",
        is_missed=pl.col("missed_cleavages") > 0,
    ).collect()
    facts = numbers.group_by("run").agg(
        matches=pl.len(),
        peptides=pl.col("peptide").n_unique(),
        error_ppm=pl.col("error_ppm").median().round(2),
        missed_share=pl.col("is_missed").mean().round(3),
    )
    by_run = facts.rows_by_key("run", named=True, unique=True)
    first_s, last_s = confident.select(first=time_s.min(), last=time_s.max()).collect().row(0)
    over_time: dict[str, list[int]] = {}
    if first_s != last_s:
        place = ((time_s - first_s) / (last_s - first_s) * _TIME_BINS).cast(pl.Int64).clip(0, _TIME_BINS - 1)
        for run, number, count in (
            confident.drop_nulls("retention_time_s").group_by("run", place).len().collect().rows()
        ):
            over_time.setdefault(run, [0] * _TIME_BINS)[number] = count
    design = {}
    if results.has("design"):
        names = pl.col("sample", "condition").drop_nulls().unique(maintain_order=True)
        design = (
            results.table("design")
            .group_by("run")
            .agg(names, pl.col("fraction").first())
            .rows_by_key("run", named=True, unique=True)
        )
    measured = results.summary.get("amounts", {}).get("runs", {})
    runs, heavy = results.summary["runs"], _heavy_shares(results)
    signals = {run["name"]: run["ms1"]["signal"] for run in runs if run.get("ms1")}
    usual_signal = median(signals.values() or [0])
    # Amounts give a better loading than the summed signal, in which a few ions weigh most.
    loadings = {name: {"loading": signal / usual_signal} for name, signal in signals.items() if usual_signal}
    return [
        {"run": (name := run["name"]), "scans": run["scans"]["used"], "matches": 0, "peptides": 0}
        | {"matches_over_time": over_time.get(name)}
        | (run.get("ms1") or {})
        | loadings.get(name, {})
        | measured.get(name, {})
        | design.get(name, {})
        | heavy.get(name, {})
        | by_run.get(name, {})
        for run in runs
    ]


def _heavy_shares(results: Results) -> dict[str, _Row]:
    """With isotope labels, the heavy form's median share. Only large ions count, since a weak partner is missed."""
    if not (results.settings.heavy and results.has("ion_amounts")):
        return {}
    area = pl.col("area")
    by_ion = results.lazy("ion_amounts").group_by("run", "ion")
    ions = by_ion.agg(total=area.sum(), heavy=area.filter(pl.col("channel") == "heavy").sum())
    share = (pl.col("heavy") / pl.col("total")).top_k_by("total", _LARGEST_IONS).median().round(4)
    return ions.group_by("run").agg(heavy_share=share).collect().rows_by_key("run", named=True, unique=True)


def run_findings(rows: Sequence[_Row]) -> list[Finding]:
    """Fractions differ by design, so a run is compared only with the runs of its own fraction."""
    findings = []
    for row in rows:
        others = [each for each in rows if each is not row and each.get("fraction") == row.get("fraction")]
        faults = [*_departures(row, others), *_own_faults(row)]
        if faults:
            facts, signs, causes = zip(*faults, strict=True)
            likely = _listed([cause for cause in causes if cause]) or _UNEXPLAINED
            text = f"The run {row['run']} has {_listed(signs)}. This points to {likely}."
            findings.append(Finding(row["run"], text, list(facts)))
    return findings


def can_compare(rows: Sequence[_Row]) -> bool:
    """Whether there are enough runs of one fraction for any to stand out."""
    return max(Counter(row.get("fraction") for row in rows).values(), default=0) >= _FEWEST_RUNS


def _departures(row: _Row, others: Sequence[_Row]) -> Iterator[tuple[str, str, str]]:
    """The fact, the wording and the likely cause of each check that the run fails."""
    for check in _CHECKS:
        value = _fact(row, check.fact)
        values = [each for other in others if (each := _fact(other, check.fact)) is not None]
        if value is None or len(values) < _FEWEST_RUNS - 1:
            continue
        usual = median(values)
        if (check.fact == "peptides" and usual < _FEWEST_MATCHES) or (check.is_ratio and not usual):
            continue
        change = value / usual if check.is_ratio else value - usual
        own, *rest = (_departure(each, usual, check.is_ratio) for each in (value, *values))
        if not check.low <= change <= check.high and own > _DEVIATIONS * _DEVIATIONS_A_MEDIAN * median(rest):
            yield check.fact, check.wording.format(value=value, usual=usual, change=change), check.cause


def _departure(value: float, usual: float, is_ratio: bool) -> float:
    """As a ratio, half the usual value is as far from it as twice."""
    if not is_ratio:
        return abs(value - usual)
    return abs(math.log(value / usual)) if value > 0 else math.inf


def _fact(row: Mapping[str, Any], name: str) -> float | None:
    is_unsure = name in ("error_ppm", "missed_share") and row["matches"] < _FEWEST_MATCHES
    return None if is_unsure else row.get(name)


def _own_faults(row: _Row) -> Iterator[tuple[str, str, str]]:
    """As `_departures`, for the faults that need no other run to show them."""
    if (share := row.get("labelled_share")) is not None and share < _LEAST_LABELLED_SHARE:
        yield "labelled_share", f"a labelling efficiency of only {share:.0%}", "an incomplete labelling"
    signal = np.array(row.get("signal_over_time", []), float)
    for place in range(_GAP_REACH, len(signal) - _GAP_REACH):
        sides = (
            np.median(signal[place - _GAP_REACH : place]),
            np.median(signal[place + 1 : place + 1 + _GAP_REACH]),
        )
        if signal[place] < _GAP_SHARE * min(sides) and min(sides) > 0.2 * np.median(signal[signal > 0]):
            start_s, end_s = row["signal_times_s"]
            minute = (start_s + (place + 0.5) / len(signal) * (end_s - start_s)) / 60
            yield "signal_over_time", f"a gap in its signal near minute {minute:.1f}", "a spray that stopped"
            return


def _listed(items: Sequence[str]) -> str:
    return " and ".join(items) if len(items) < 3 else f"{', '.join(items[:-1])}, and {items[-1]}"
