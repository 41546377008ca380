"""The features from which a match is rescored. None of them sees a protein or a decoy label."""

import polars as pl

from pepchord.results.matches import MATCH_FEATURES, Source

_CHARGE, _BASIC = pl.col("charge"), pl.col("sequence").str.count_matches("[RKH]").cast(pl.Int64)
# How well the fragments fit.
FIT_FEATURES = {
    "minus_ln_e_value": -pl.col("e_value").log(),
    "lead_bits": pl.col("lead_bits").clip(-5, 15),
    **{name: pl.col(name) for name in MATCH_FEATURES},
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

FEATURES = {name: each.cast(pl.Float32) for name, each in (FIT_FEATURES | PLAUSIBILITY_FEATURES).items()}
