"""The feature of each ion that a run has identified."""

import numpy as np
import polars as pl

from pepchord.quantities.lookup import features_near

# With FAIMS, each compensation voltage passes its own share of an ion, so each is measured apart.
ION_KEY = ("peptide", "charge", "faims_cv")

_TOLERANCE_PPM = 10.0
# An MS2 scan may be taken just outside the MS1 scans in which its ion stands above the noise.
_TIME_MARGIN_S = 5.0


def identified_features(matches: pl.DataFrame, features: pl.DataFrame) -> pl.DataFrame:
    """For the accepted matches of one run, best first: a row of `features` for each ion, with its `peptide`.

    A feature that two peptides match goes to the better match. An ion with several features gets its largest.
    """
    matches = matches.with_row_index("rank")
    pairs = pl.concat([matches.select("rank", "feature").drop_nulls(), _looked_up(matches, features)])
    return (
        pairs.join(features, on="feature")
        .join(matches.select("rank", "peptide", "peptide_mass_da"), on="rank")
        .sort("rank", "feature")
        .unique("feature", keep="first", maintain_order=True)
        .sort("area", descending=True, maintain_order=True)
        .unique(ION_KEY, keep="first", maintain_order=True)
        .drop("rank")
    )


def _looked_up(matches: pl.DataFrame, features: pl.DataFrame) -> pl.DataFrame:
    """For matches that the search gave no feature, those of the peptide's mass that were eluting at the time."""
    offset_ppm = np.median(matches["precursor_error_ppm"].drop_nulls().to_list() or [0.0])
    matches = matches.filter(pl.col("feature").is_null())
    mass_da = matches["peptide_mass_da"].to_numpy() * (1 + 1e-6 * offset_ppm)
    match, feature = features_near(features, mass_da, matches["charge"].to_numpy(), _TOLERANCE_PPM)
    pairs = matches.select("rank", "retention_time_s", scan_cv="faims_cv")[match].hstack(features[feature])
    return pairs.filter(
        pl.col("retention_time_s").is_between(
            pl.col("start_s") - _TIME_MARGIN_S, pl.col("end_s") + _TIME_MARGIN_S
        ),
        pl.col("faims_cv").is_null() | (pl.col("faims_cv") == pl.col("scan_cv")),
    ).select("rank", "feature")
