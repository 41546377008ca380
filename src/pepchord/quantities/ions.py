"""The area of every identified ion in every run, whether the run identified it or it was transferred.

The features of only one run are held at a time: first to find what it has identified, and again for its transfers.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.quantities.accepted import mass_column
from pepchord.quantities.alignment import FEWEST_SHARED_IONS
from pepchord.quantities.expectations import Expectation, expectations
from pepchord.quantities.identified import identified_features, with_first_isotopes
from pepchord.quantities.partners import chance_partners, with_partners
from pepchord.quantities.transfers import transfer
from pepchord.results.analytes import ION_COLUMNS

# A *form* is an ion in one channel. Without isotope labels, each ion has one.
_FORM = ["ion", "channel"]
_OF_FEATURE = ("mz", "apex_s", "start_s", "end_s", "area", "inverse_mobility")


class TracedRun(NamedTuple):
    """`matches` gives the run's accepted matches, best first, with their scans' `faims_cv` and `inverse_mobility`."""

    matches: Callable[[], pl.DataFrame]
    features: Callable[[], pl.DataFrame]
    cycle_s: float  # between MS1 scans
    fraction: int = 1


class IonAreas(NamedTuple):
    """`found` has a row for each `ion`, `channel` and `run` (a number) with a feature. `runs` are for the summary."""

    found: pl.DataFrame
    runs: list[dict[str, Any]]


def ion_areas(runs: Sequence[TracedRun], transfer_fdr: float, channels: Sequence[str] = ()) -> IonAreas:
    """A `transfer_fdr` of 0 transfers nothing. `channels` are those of the isotope labels, if there are any."""
    facts: list[dict[str, Any]] = [{} for _ in runs]
    by_run = [_identified(run, channels, own) for run, own in zip(runs, facts, strict=True)]
    found = _joined(by_run)
    if transfer_fdr:
        forms = found.unique(_FORM, keep="first", maintain_order=True).select(_describing(channels))
        forms = forms.with_columns(form=pl.int_range(pl.len()))
        fractions = {number: run.fraction for number, run in enumerate(runs)}
        for expected in expectations(_numbered(found, forms), fractions):
            number = expected.run
            own = _numbered(by_run[number], forms)
            if own.join(expected.ions, on="form", how="semi").height >= FEWEST_SHARED_IONS:
                features = _features_of(runs[number], channels)
                both, facts[number]["time_error_s"] = _with_transfers(
                    own, forms, features, expected, transfer_fdr
                )
                by_run[number] = _completed(both, features, channels, runs[number].cycle_s)
        found = _joined(by_run)
    counted = [_counts(part, channels) | own for part, own in zip(by_run, facts, strict=True)]
    return IonAreas(found.drop(map(mass_column, channels)), counted)


def _describing(channels: Sequence[str]) -> list[str]:
    """The columns that are the same for a form in all runs."""
    return [*_FORM, *ION_COLUMNS, "ion_mass_da", *map(mass_column, channels)]


def _features_of(run: TracedRun, channels: Sequence[str]) -> pl.DataFrame:
    return with_first_isotopes(run.features(), run.matches(), run.cycle_s, channels)


def _identified(run: TracedRun, channels: Sequence[str], facts: dict[str, Any]) -> pl.DataFrame:
    features = _features_of(run, channels)
    found = identified_features(run.matches(), features, run.cycle_s).select(
        *_describing(channels), "feature", transfer_q_value=pl.lit(None, pl.Float64), is_partner=False
    )
    if channels:
        facts["chance_partner_share"] = chance_partners(found, features, channels, run.cycle_s)
    return _completed(found, features, channels, run.cycle_s)


def _completed(
    found: pl.DataFrame, features: pl.DataFrame, channels: Sequence[str], cycle_s: float
) -> pl.DataFrame:
    """With the partners of its features, and with the columns that describe them."""
    if channels:
        found = with_partners(found, features, channels, cycle_s)
    return found.join(features.select("feature", *_OF_FEATURE), on="feature").sort(_FORM)


def _with_transfers(
    own: pl.DataFrame, forms: pl.DataFrame, features: pl.DataFrame, expected: Expectation, transfer_fdr: float
) -> tuple[pl.DataFrame, float]:
    """A run's own features and those that it accepts by transfer, and the error of its expected times."""
    ions = expected.ions.join(forms, on="form", maintain_order="left").join(
        own.select("form", "feature"), on="form", how="left", maintain_order="left"
    )
    candidates = features.with_columns(
        common_s=expected.warp(features["apex_s"].to_numpy()),
        is_identified=pl.col("feature").is_in(own["feature"].implode()),
    )
    transferred, errors = transfer(ions, candidates.drop("heights"))
    accepted = (
        transferred.filter(pl.col("transfer_q_value") <= transfer_fdr)
        .join(forms, on="form")
        .join(features.select("feature", *_OF_FEATURE), on="feature")
        .with_columns(is_partner=False)
    )
    # As within a run, an ion with two features gets the larger.
    both = pl.concat([own, accepted.select(own.columns)]).sort("form", -pl.col("area"), "feature")
    return both.unique("form", keep="first", maintain_order=True).drop("form", *_OF_FEATURE), errors.time_s


def _numbered(found: pl.DataFrame, forms: pl.DataFrame) -> pl.DataFrame:
    return found.join(forms.select(*_FORM, "form"), on=_FORM, nulls_equal=True, maintain_order="left")


def _joined(by_run: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(part.with_columns(run=pl.lit(run, pl.Int64)) for run, part in enumerate(by_run))


def _counts(found: pl.DataFrame, channels: Sequence[str]) -> dict[str, Any]:
    partners = int(found["is_partner"].sum())
    transferred = found.filter(~pl.col("is_partner"))["transfer_q_value"].count()
    counts: dict[str, Any] = {"identified": found.height - transferred - partners, "transferred": transferred}
    if channels:
        counts["partners"] = partners
    if found.height:
        counts["peak_width_s"] = float(np.median((found["end_s"] - found["start_s"]).to_numpy()))
    return counts
