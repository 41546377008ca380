"""The light, medium and heavy forms of an ion, which elute together. Often only one of them was fragmented."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.quantities.accepted import mass_column
from pepchord.quantities.lookup import features_near

# Partners are measured in the same scans, so they share the error of the calibration.
_TOLERANCE_PPM = 8.0
# Their apexes may differ by this share of the larger one's length, and one MS1 scan. Deuterium elutes a little early.
_MOST_APEX_DISTANCE = 0.25
_MOST_MOBILITY_DISTANCE = 0.02  # in 1/K0, which a label hardly changes
# Clear of the isotopes and the labels of any channel.
_DECOY_SHIFTS_DA = 1.0005 * np.array([-41, -39, 39, 41])


def with_partners(
    found: pl.DataFrame, features: pl.DataFrame, channels: Sequence[str], cycle_s: float
) -> pl.DataFrame:
    """`found` has the `feature` of some channels of each `ion` in one run. Add those of the other channels.

    Each ion's largest feature says when it elutes. A feature that does not elute with it is dropped, since a
    ratio of two different elution peaks means nothing. A feature that only this step finds `is_partner`.
    """
    anchors = _anchors(found, features)
    others = features.join(found.select("feature", owner="ion"), on="feature", how="left")
    partners = _coeluting(_sought(anchors, channels), others, cycle_s)
    known = found.join(partners, on=["ion", "channel", "feature"], how="semi", maintain_order="left")
    new = partners.join(found, on="feature", how="anti", maintain_order="left").with_columns(is_partner=True)
    return pl.concat([part.select(found.columns) for part in (anchors, known, new)])


def chance_partners(
    found: pl.DataFrame, features: pl.DataFrame, channels: Sequence[str], cycle_s: float
) -> float:
    """The share of ions that would get a partner at a mass where they have none."""
    sought = _sought(_anchors(found, features), channels)
    others = features.join(found.select("feature", owner="ion"), on="feature", how="left")
    decoys = (sought.with_columns(pl.col("sought_da") + shift_da) for shift_da in _DECOY_SHIFTS_DA)
    count = sum(_coeluting(decoy, others, cycle_s).height for decoy in decoys)
    return count / max(sought.height * len(_DECOY_SHIFTS_DA), 1)


def _anchors(found: pl.DataFrame, features: pl.DataFrame) -> pl.DataFrame:
    described = features.select(
        "feature",
        "area",
        "apex_s",
        anchor_da="mass_da",
        anchor_mobility="inverse_mobility",
        length_s=pl.col("end_s") - pl.col("start_s"),
    )
    anchors = found.join(described, on="feature").sort("ion", -pl.col("area"), "feature")
    return anchors.unique("ion", keep="first", maintain_order=True).drop("area")


def _sought(anchors: pl.DataFrame, channels: Sequence[str]) -> pl.DataFrame:
    """A row for each other channel of each anchor, with the mass at which it should be observed."""
    return pl.concat(
        anchors.filter(pl.col("channel") != channel)
        .drop("feature")
        .with_columns(
            sought_da=pl.col("anchor_da") - pl.col("ion_mass_da") + pl.col(mass_column(channel)),
            ion_mass_da=mass_column(channel),
            channel=pl.lit(channel),
        )
        for channel in channels
    )


def _coeluting(sought: pl.DataFrame, features: pl.DataFrame, cycle_s: float) -> pl.DataFrame:
    """For each sought mass, the largest co-eluting feature. A feature's `owner` is the ion that has it already."""
    row, feature = features_near(
        features, sought["sought_da"].to_numpy(), sought["charge"].to_numpy(), _TOLERANCE_PPM
    )
    candidates = features.select(
        "feature", "owner", "area", "inverse_mobility", partner_s="apex_s", partner_cv="faims_cv"
    )
    distance_s = (pl.col("partner_s") - pl.col("apex_s")).abs()
    return (
        sought[row]
        .hstack(candidates[feature])
        .filter(
            distance_s <= _MOST_APEX_DISTANCE * pl.col("length_s") + cycle_s,
            (pl.col("inverse_mobility") - pl.col("anchor_mobility")).abs().fill_null(0)
            <= _MOST_MOBILITY_DISTANCE,
            pl.col("partner_cv").eq_missing(pl.col("faims_cv")),
            pl.col("owner").is_null() | (pl.col("owner") == pl.col("ion")),
        )
        .sort(-pl.col("area"), distance_s, "ion", "feature")
        .unique(["ion", "channel"], keep="first", maintain_order=True)
        .unique("feature", keep="first", maintain_order=True)
    )
