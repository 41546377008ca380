"""Numeric keys for analytes and ions. They are the same on every machine and in every search.

An *analyte* is what has an amount: its chains with their modifications, and its glycan or linker. An *ion* is an
analyte at one charge, adduct and FAIMS voltage. The light and heavy forms of an ion share its key, and differ in
their *channel*, as the samples of an isobaric label do.
"""

import hashlib

import polars as pl

# With FAIMS, each compensation voltage passes its own share of an ion, so each is measured apart.
ION_COLUMNS = ("analyte", "charge", "adduct", "faims_cv")


def analyte_keys(names: pl.Series) -> pl.Series:
    """A name spells an analyte whole, as ProForma does a peptide."""
    return _keys(names).alias("analyte")


def ion_keys(ions: pl.DataFrame) -> pl.Series:
    """From ION_COLUMNS, of which the last two may be null."""
    millivolts = (pl.col("faims_cv") * 1000).round().cast(pl.Int64)
    parts = [*map(pl.col, ION_COLUMNS[:-1]), millivolts]
    names = ions.select(pl.concat_str([part.cast(pl.String).fill_null("") for part in parts], separator="/"))
    return _keys(names.to_series()).alias("ion")


def _keys(names: pl.Series) -> pl.Series:
    """Polars' own hash changes between its versions. Of a million names, two share a key once in 18 million studies."""
    distinct = names.unique()
    digests = (hashlib.blake2b(name.encode(), digest_size=8).digest() for name in distinct)
    keys = pl.Series([int.from_bytes(digest, "little") >> 1 for digest in digests], dtype=pl.Int64)
    return names.replace_strict(distinct, keys, return_dtype=pl.Int64) if len(names) else keys
