"""The feature of each ion that a run has identified."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.features.envelopes import ISOTOPE_SPACING_DA
from pepchord.quantities.accepted import mass_column
from pepchord.quantities.alignment import spread
from pepchord.quantities.lookup import features_near
from pepchord.results.analytes import ion_keys

# The tolerance is this many standard deviations of the run's mass errors, within these bounds.
_TOLERANCE_SDS, _NARROWEST_PPM, _WIDEST_PPM = 4.0, 10.0, 40.0
# An MS2 scan may be taken just outside the MS1 scans in which its ion stands above the noise.
_TIME_MARGIN_S = 5.0
# A scan isolates about the first of these on either side of its 1/K0. The tails of ions further out reach into that.
_ISOLATED_MOBILITY, _FARTHEST_MOBILITY = 0.02, 0.06


def with_first_isotopes(
    features: pl.DataFrame, matches: pl.DataFrame, cycle_s: float, channels: Sequence[str] = ()
) -> pl.DataFrame:
    """The features, of which those that start at the second isotope of an identified ion start at its first.

    The tracing can overlook a monoisotopic peak that is too small. It is added if it is there, the ion has no other
    feature, and no match has the mass without it. `channels` are the isotope labels, whose forms count as identified.
    """
    forms = [matches.with_columns(ion_mass_da=mass_column(channel)) for channel in channels] or [matches]
    ions, margin_s = pl.concat(forms).with_row_index("rank"), max(_TIME_MARGIN_S, cycle_s)
    own = _eluting(ions, features, margin_s)
    extended = features.filter(pl.col("lighter_area") > 0).with_columns(
        mass_da=pl.col("mass_da") - ISOTOPE_SPACING_DA,
        mz=pl.col("mz") - ISOTOPE_SPACING_DA / pl.col("charge"),
        area=pl.col("area") + pl.col("lighter_area"),
    )
    wanted = (
        _eluting(ions, extended, margin_s)
        .join(own, on="rank", how="anti")
        .join(own, on="feature", how="anti")
    )
    mended = extended.join(wanted, on="feature", how="semi").select("feature", "mass_da", "mz", "area")
    return features.update(mended, on="feature")


def identified_features(matches: pl.DataFrame, features: pl.DataFrame, cycle_s: float) -> pl.DataFrame:
    """For the accepted matches of one run, best first: a match and its `feature` for each `ion` and `channel`.

    A feature must have the ion's own monoisotopic mass. One that starts a dalton higher, which the search allows as
    an isotope error, may be another molecule, such as the deamidated peptide. A feature that two analytes match goes
    to the better match. An ion with several features gets its largest. `cycle_s` is the time between MS1 scans.
    """
    pairs = _eluting(matches.with_row_index("rank"), features, max(_TIME_MARGIN_S, cycle_s))
    pairs = (
        pairs.sort("rank", "distance_s", "mobility_distance", -pl.col("area"), "feature")
        .unique("rank", keep="first", maintain_order=True)
        .unique("feature", keep="first", maintain_order=True)
    )
    return (
        pairs.with_columns(ion_keys(pairs))
        .sort("area", descending=True, maintain_order=True)
        .unique(["ion", "channel"], keep="first", maintain_order=True)
        .select(*matches.columns, "ion", "feature")
    )


def _eluting(matches: pl.DataFrame, features: pl.DataFrame, margin_s: float) -> pl.DataFrame:
    """Each match beside each feature of its mass, with the `distance_s` and `mobility_distance` of its scan from it."""
    errors_ppm = np.array(matches["precursor_error_ppm"].drop_nulls().to_list() or [0.0])
    offset_ppm = np.median(errors_ppm)
    tolerance_ppm = float(
        np.clip(_TOLERANCE_SDS * spread(errors_ppm - offset_ppm), _NARROWEST_PPM, _WIDEST_PPM)
    )
    mass_da = matches["ion_mass_da"].to_numpy() * (1 + 1e-6 * offset_ppm)
    match, feature = features_near(features, mass_da, matches["charge"].to_numpy(), tolerance_ppm)
    pairs = matches.rename({"faims_cv": "scan_cv", "inverse_mobility": "scan_mobility"})[match].hstack(
        features.select("feature", "faims_cv", "inverse_mobility", "start_s", "end_s", "area")[feature]
    )
    time_s = pl.col("retention_time_s")
    distance_s = pl.max_horizontal(pl.col("start_s") - time_s, time_s - pl.col("end_s"), 0.0)
    apart = (pl.col("inverse_mobility") - pl.col("scan_mobility")).abs().fill_null(0)
    return pairs.with_columns(
        distance_s=distance_s, mobility_distance=(apart - _ISOLATED_MOBILITY).clip(0)
    ).filter(
        apart <= _FARTHEST_MOBILITY,
        time_s.is_not_null(),
        pl.col("distance_s") <= margin_s,
        pl.col("faims_cv").eq_missing(pl.col("scan_cv")),
    )
