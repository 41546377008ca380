"""Numbers with no more digits than they mean, for the tables that people read.

The end of a column's name gives its unit or its kind, and so its digits. Python's frames and Parquet keep them all.
"""

from typing import TypeVar

import polars as pl

from pepchord.results.declarations import Table

AnyFrame = TypeVar("AnyFrame", pl.DataFrame, pl.LazyFrame)

_DECIMALS = {"mz": 5, "da": 5, "ppm": 2, "s": 2, "score": 3, "bits": 3, "coverage": 3}
_STATISTICS = ("p_value", "e_value", "pep")
# A filter such as `q_value <= 0.01` or `probability >= 0.75` must keep the same rows as it does before rounding.
_ROUNDED_UP, _ROUNDED_DOWN = ("q_value", "rate"), ("probability", "purity")
_STATISTIC_DIGITS, _OTHER_DIGITS = 4, 6


def rounded(rows: AnyFrame, declared: Table | None = None) -> AnyFrame:
    """`declared` tells which columns are named after samples, whose names say nothing of their digits."""
    # A column is taken by its place, since Polars would read some names as patterns.
    return rows.with_columns(
        _rounded(pl.nth(place).cast(pl.Float64), "" if _is_sample(name, declared) else name).alias(name)
        for place, (name, dtype) in enumerate(rows.collect_schema().items())
        if dtype.is_float()
    )


def _is_sample(name: str, declared: Table | None) -> bool:
    return declared is not None and name not in declared.columns and name not in declared.optional


def _rounded(values: pl.Expr, name: str) -> pl.Expr:
    # The two chains of a match have columns such as p_value_a and p_value_b.
    kind = f"_{name}".removesuffix("_a").removesuffix("_b")

    def is_one_of(*endings: str) -> bool:
        return kind.endswith(tuple(f"_{ending}" for ending in endings))

    for ending, decimals in _DECIMALS.items():
        if is_one_of(ending):
            return values.round(decimals)
    direction = 1 if is_one_of(*_ROUNDED_UP) else -1 if is_one_of(*_ROUNDED_DOWN) else 0
    digits = _STATISTIC_DIGITS if direction or is_one_of(*_STATISTICS) else _OTHER_DIGITS
    return _significant(values, digits, direction)


def _significant(values: pl.Expr, digits: int, direction: int) -> pl.Expr:
    """To so many significant digits: to the nearest, or else up (1) or down (-1).

    The number is put together as text, because arithmetic leaves a tail such as 1.2340000000000001e-200.
    """
    exponent = values.abs().log10().floor() - (digits - 1)
    # Two steps, since 10 to the power of the whole exponent overflows for the smallest p-values.
    half = (exponent / 2).floor()
    mantissa = (values * 10.0**-half * 10.0 ** (half - exponent)).round()

    def number(whole: pl.Expr) -> pl.Expr:
        parts = (part.cast(pl.Int64, strict=False) for part in (whole, exponent))
        return pl.format("{}e{}", *parts).cast(pl.Float64)

    nearest = number(mantissa)
    if direction:
        nearest = (
            pl.when(direction * nearest < direction * values)
            .then(number(mantissa + direction))
            .otherwise(nearest)
        )
    return nearest.fill_null(values)  # zero, infinity and NaN have no exponent
