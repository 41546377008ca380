"""The features from which a match is rescored. None of them sees a protein or a decoy label."""

import polars as pl

from pepchord.results.matches import MATCH_FEATURES, Source

_CHARGE, _BASIC = pl.col("charge"), pl.col("sequence").str.count_matches("[RKH]").cast(pl.Int64)
# About 2% of the right matches of the training spectra have a larger gap, with accurate fragments and without.
CLEAR_GAP_BITS = pl.when("fine_grid").then(2.5).otherwise(5.0)
# How much better a sequence outside the search fits. A match that was not checked counts as one with no such rival.
GAP_FEATURES = {
    "path_gap_bits": pl.col("path_gap_bits").fill_null(0).clip(0, 40),
    "differing_bonds": pl.col("differing_bonds").fill_null(0).log1p(),
}
# How well the fragments fit.
FIT_FEATURES = {
    "minus_ln_e_value": -pl.min_horizontal("e_value", "confirmed_e_value").log(),
    "lead_bits": pl.col("lead_bits").clip(-5, 15),
    **{name: pl.col(name) for name in MATCH_FEATURES},
    # Of the doubtful training matches, 98% lie within these bounds. A long peptide with many peaks can lie far outside.
    "exact_gain_bits": pl.col("exact_gain_bits").clip(-15, 15),
    **GAP_FEATURES,
}
# How plausible the peptide is for the precursor, whatever the fragments.
PLAUSIBILITY_FEATURES = {
    "prior_bits": pl.col("prior_bits"),
    "charge_1": _CHARGE == 1,
    "charge_3": _CHARGE == 3,
    "charge_4_or_more": _CHARGE >= 4,
    "protons_beyond_basic_sites": (_CHARGE - _BASIC - 1).clip(0, 2),
    "basic_sites_beyond_protons": (_BASIC + 1 - _CHARGE).clip(0, 2),
    "missed_cleavages": pl.col("missed_cleavages").clip(0, 3),
    "is_ragged": pl.col("is_ragged"),
    "variable_modifications": pl.col("variable_count"),
    "has_isotope_error": pl.col("isotope_error") != 0,
    "precursor_error": (1 + pl.col("precursor_error_scales") ** 2 / 3).log(),
    "ln_length": (pl.col("length") / 12).log(),
    "is_short": (9 - pl.col("length")).clip(0) / 2,
    # What the MS1 scans show of the precursor. All are 0 for a run without them.
    "has_envelope": pl.col("envelope_fit").is_not_null(),
    "is_lone_peak": pl.col("envelope_fit").is_null() & pl.col("purity").is_not_null(),
    "was_not_picked": pl.col("source") != Source.FILE.value,
    "is_anywhere_in_window": pl.col("source") == Source.WINDOW.value,
    "is_coisolated": pl.col("peptide_rank") > 1,
    "ln_purity": (pl.col("purity") / 0.3).log().fill_null(0),
    "envelope_misfit": ((1.002 - pl.col("envelope_fit")) / 0.02).log().fill_null(0),
    "apex_distance": pl.col("apex_distance").clip(0, 2).fill_null(0),
}
# What may change the worth of the other evidence, in a run that is large enough to show it.
INTERACTING_FEATURES = {
    "minus_ln_e_value": FIT_FEATURES["minus_ln_e_value"].clip(-10, 20),
    "expected_intensity": pl.col("expected_intensity"),
    "explained_intensity": 5 * pl.col("explained_intensity"),
    "ln_length": 3 * PLAUSIBILITY_FEATURES["ln_length"],
    "ln_peak_count": pl.col("peak_count").log1p(),
    "charge": _CHARGE.clip(1, 4),
    "is_modified": pl.col("variable_count") > 0,
}

FEATURES = {name: each.cast(pl.Float32) for name, each in (FIT_FEATURES | PLAUSIBILITY_FEATURES).items()}
