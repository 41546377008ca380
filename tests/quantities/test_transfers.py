import numpy as np
import polars as pl
import pytest

from pepchord.quantities.ions import ion_areas

IONS = 3000


def features_of(rng, mass_da, apex_s, faims_cv=None):
    return pl.DataFrame(
        {
            "mass_da": mass_da * (1 + 1e-6 * rng.normal(0, 2, len(mass_da))),
            "apex_s": apex_s + rng.normal(0, 4, len(apex_s)),
        }
    ).with_columns(
        feature=pl.int_range(pl.len()),
        charge=pl.lit(2, pl.Int64),
        mz=pl.col("mass_da") / 2,
        start_s=pl.col("apex_s") - 5,
        end_s=pl.col("apex_s") + 5,
        area=pl.Series(rng.lognormal(12, 0.5, len(mass_da))),
        faims_cv=pl.lit(faims_cv, pl.Float64),
        heights=0,
    )


def matches_of(features, mass_da, count):
    """The first features are identified, each as a peptide that is named by its number."""
    return features.head(count).select(
        "feature",
        "charge",
        "faims_cv",
        peptide=pl.col("feature").cast(pl.String),
        peptide_mass_da=mass_da[:count],
        retention_time_s="apex_s",
        precursor_error_ppm=0.0,
    )


def random_ions(rng, count):
    mass_da = rng.integers(1000, 1500, count) * 1.0005 + rng.normal(0, 0.04, count)
    return mass_da, rng.uniform(0, 600, count)


def second_run(features, mass_da, counts, transfer_fdr):
    matches = [matches_of(each, mass_da, count) for each, count in zip(features, counts, strict=True)]
    areas = ion_areas(matches, features, transfer_fdr)
    return areas.found.filter(run=1).join(
        areas.ions.select("ion", own=pl.col("peptide").cast(pl.Int64)), on="ion"
    )


def test_the_false_share_is_the_claimed_one_in_a_crowded_run_that_lacks_half_the_ions():
    rng = np.random.default_rng(0)
    mass_da, apex_s = random_ions(rng, IONS)
    other_da, other_s = random_ions(rng, IONS)
    second = features_of(rng, np.append(mass_da[:1500], other_da), 1.05 * np.append(apex_s[:1500], other_s))
    found = second_run([features_of(rng, mass_da, apex_s), second], mass_da, (IONS, 300), 0.05)
    is_false = found.drop_nulls("transfer_q_value").select(pl.col("feature") != pl.col("own")).to_series()
    assert len(is_false) > 200
    assert is_false.mean() == pytest.approx(0.05, abs=2.5 * np.sqrt(0.05 / len(is_false)))


def test_an_ion_identified_on_a_small_late_peak_gets_its_main_peak():
    rng = np.random.default_rng(1)
    mass_da, apex_s = random_ions(rng, 200)
    second = features_of(
        rng, np.append(mass_da, mass_da[0]), np.concatenate([apex_s[:1] + 90, apex_s[1:], apex_s[:1]])
    )
    second[0, "area"] = 100.0
    found = second_run([features_of(rng, mass_da, apex_s), second], mass_da, (200, 100), 0.01)
    assert found.filter(own=0)["feature"].to_list() == [200]


def test_nothing_is_transferred_between_faims_voltages():
    rng = np.random.default_rng(2)
    mass_da, apex_s = random_ions(rng, 200)
    first, second = (features_of(rng, mass_da, apex_s, -45.0) for _ in range(2))
    second = second.with_columns(faims_cv=pl.when(pl.col("feature") < 150).then(-45.0).otherwise(-65.0))
    assert 140 < second_run([first, second], mass_da, (200, 100), 0.01)["own"].max() < 150
