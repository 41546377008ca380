from functools import partial

import numpy as np
import polars as pl
import pytest

from pepchord.quantities.ions import TracedRun, ion_areas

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
        inverse_mobility=pl.lit(None, pl.Float64),
        lighter_area=0.0,
        heights=0,
    )


def matches_of(features, mass_da, count):
    """The first features are identified, each as an analyte whose key is its number."""
    return features.head(count).select(
        "charge",
        "faims_cv",
        "inverse_mobility",
        analyte="feature",
        adduct=pl.lit(None, pl.String),
        channel=pl.lit(None, pl.String),
        ion_mass_da=mass_da[:count],
        retention_time_s="apex_s",
        precursor_error_ppm=(pl.col("mass_da") / mass_da[:count] - 1) * 1e6,
    )


def random_ions(rng, count):
    mass_da = rng.integers(1000, 1500, count) * 1.0005 + rng.normal(0, 0.04, count)
    return mass_da, rng.uniform(0, 600, count)


def areas_of(features, mass_da, counts, transfer_fdr=0.01, fractions=None):
    runs = [
        TracedRun(partial(matches_of, each, mass_da, count), each.clone, 1.0, fraction)
        for each, count, fraction in zip(features, counts, fractions or [1] * len(counts), strict=True)
    ]
    return ion_areas(runs, transfer_fdr).found.rename({"analyte": "own"})


def second_run(features, mass_da, counts, transfer_fdr):
    return areas_of(features, mass_da, counts, transfer_fdr).filter(run=1)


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


def test_an_ion_gets_the_feature_of_its_own_mobility_though_an_isomer_is_larger():
    rng = np.random.default_rng(5)
    mass_da, apex_s = random_ions(rng, 200)
    mobility = rng.uniform(0.8, 1.2, 200)
    first = features_of(rng, mass_da, apex_s).with_columns(inverse_mobility=mobility)
    # The second run is calibrated a little higher. It lacks the last 50 ions, and has an isomer of every ion.
    own = first.head(150).with_columns(pl.col("inverse_mobility") + rng.normal(0.02, 0.002, 150))
    isomers = first.with_columns(
        pl.col("inverse_mobility") + 0.07, pl.col("area") * 2, pl.col("feature") + 150
    )
    found = second_run([first, pl.concat([own, isomers])], mass_da, (200, 100), 0.01)
    assert found.sort("own").select("own", "feature").rows() == [(ion, ion) for ion in range(150)]


def test_a_fraction_takes_transfers_from_its_neighbours_alone():
    rng = np.random.default_rng(3)
    mass_da, apex_s = random_ions(rng, 200)
    features = [features_of(rng, mass_da, apex_s + 40 * run) for run in range(3)]
    found = areas_of(features, mass_da, (200, 50, 50), fractions=(1, 2, 3))
    assert found.filter(run=1).height > 190
    assert found.filter(run=2).height == 50
    assert areas_of(features, mass_da, (200, 50, 50)).filter(run=2).height > 190


@pytest.mark.parametrize("error_da", [0.98402, 1.00335, -1.00335])
def test_a_feature_with_another_monoisotopic_mass_is_not_the_ions(error_da):
    rng = np.random.default_rng(4)
    mass_da, apex_s = random_ions(rng, 20)
    features = features_of(rng, mass_da, apex_s)
    matches = matches_of(features, mass_da, 20)
    features[0, "mass_da"] += error_da
    found = ion_areas([TracedRun(matches.clone, features.clone, 1.0)], 0.01).found
    assert sorted(found["analyte"]) == list(range(1, 20))


def test_a_feature_that_overlooked_the_first_isotope_of_an_identified_ion_gets_it():
    rng = np.random.default_rng(4)
    mass_da, apex_s = random_ions(rng, 20)
    features = features_of(rng, mass_da, apex_s)
    matches, mz, area = matches_of(features, mass_da, 20), features[0, "mz"], features[0, "area"]
    features = features.with_columns(lighter_area=100.0)
    features[0, "mass_da"] += 1.00287
    features[0, "mz"] += 1.00287 / 2
    found = ion_areas([TracedRun(matches.clone, features.clone, 1.0)], 0.01).found.sort("analyte")
    assert found.select("mz", "area").row(0) == pytest.approx((mz, area + 100))
    assert found["area"][1:].equals(features["area"][1:])
