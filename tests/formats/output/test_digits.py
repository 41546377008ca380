import numpy as np
import polars as pl

from pepchord.formats.output.digits import rounded
from pepchord.results.declarations import NUMBER, Column, Table


def test_each_kind_of_number_keeps_the_digits_that_it_means():
    names = [
        "precursor_mz",
        "peptide_mass_da",
        "precursor_error_ppm",
        "retention_time_s",
        "score",
        "e_value_a",
        "area",
    ]
    row = rounded(pl.DataFrame(dict.fromkeys(names, 1234.56789012))).row(0)
    assert row == (1234.56789, 1234.56789, 1234.57, 1234.57, 1234.568, 1235.0, 1234.57)


def test_small_numbers_are_written_as_python_would_round_them():
    values = [*10 ** np.random.default_rng(0).uniform(-307, 3, 2000), 5e-324, 0.0, -2.34567, float("inf")]
    found = rounded(pl.DataFrame({"p_value": [*values, None]}))["p_value"].to_list()
    assert found == [*(float(f"{value:.3e}") for value in values), None]


def test_a_filter_keeps_the_same_rows_after_rounding():
    near = [limit * factor for limit in (0.01, 0.05, 0.75, 1.0) for factor in (1 - 1e-9, 1, 1 + 1e-9)]
    exact = pl.DataFrame({"q_value": near, "probability": near})
    for limit in (0.01, 0.05, 0.75):
        filters = pl.col("q_value") <= limit, pl.col("probability") >= limit
        assert rounded(exact).select(filters).equals(exact.select(filters))


def test_the_name_of_a_sample_does_not_choose_its_digits():
    declared = Table("amounts", "", "", {}, {"*": Column(NUMBER, "")})
    assert rounded(pl.DataFrame({"heat_30_s": 0.001234567}), declared).item() == 0.00123457
