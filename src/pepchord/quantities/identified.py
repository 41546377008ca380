"""The feature of each ion that a run has identified."""

import numpy as np
import polars as pl

from pepchord.quantities.alignment import spread
from pepchord.quantities.lookup import features_near
from pepchord.results.analytes import ion_keys

# The tolerance is this many standard deviations of the run's mass errors, within these bounds.
_TOLERANCE_SDS, _NARROWEST_PPM, _WIDEST_PPM = 4.0, 10.0, 40.0
# An MS2 scan may be taken just outside the MS1 scans in which its ion stands above the noise.
_TIME_MARGIN_S = 5.0


def identified_features(matches: pl.DataFrame, features: pl.DataFrame, cycle_s: float) -> pl.DataFrame:
    """For the accepted matches of one run, best first: a match and its `feature` for each `ion` and `channel`.

    A feature must have the ion's own monoisotopic mass. One that starts a dalton higher, which the search allows as
    an isotope error, may be another molecule, such as the deamidated peptide. A feature that two analytes match goes
    to the better match. An ion with several features gets its largest. `cycle_s` is the time between MS1 scans.
    """
    pairs = _eluting(matches.with_row_index("rank"), features, max(_TIME_MARGIN_S, cycle_s))
    pairs = (
        pairs.sort("rank", "distance_s", -pl.col("area"), "feature")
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
    """Each match beside each feature of its mass, with the `distance_s` of its scan from that feature."""
    errors_ppm = np.array(matches["precursor_error_ppm"].drop_nulls().to_list() or [0.0])
    offset_ppm = np.median(errors_ppm)
    tolerance_ppm = float(
        np.clip(_TOLERANCE_SDS * spread(errors_ppm - offset_ppm), _NARROWEST_PPM, _WIDEST_PPM)
    )
    mass_da = matches["ion_mass_da"].to_numpy() * (1 + 1e-6 * offset_ppm)
    match, feature = features_near(features, mass_da, matches["charge"].to_numpy(), tolerance_ppm)
    pairs = matches.rename({"faims_cv": "scan_cv"})[match].hstack(
        features.select("feature", "faims_cv", "start_s", "end_s", "area")[feature]
    )
    time_s = pl.col("retention_time_s")
    distance_s = pl.max_horizontal(pl.col("start_s") - time_s, time_s - pl.col("end_s"), 0.0)
    return pairs.with_columns(distance_s=distance_s).filter(
        time_s.is_not_null(),
        pl.col("distance_s") <= margin_s,
        pl.col("faims_cv").is_null() | (pl.col("faims_cv") == pl.col("scan_cv")),
    )
