import polars as pl
import pytest

from pepchord.chemistry.peptides import Peptide
from pepchord.quantities.cut_peaks import is_comparable, is_cut
from pepchord.quantities.ions import TracedRun, ion_areas
from pepchord.settings import Settings

CHANNELS = ("light", "medium", "heavy")


def features_of(*rows):
    table = pl.DataFrame(rows, ["mass_da", "apex_s", "area"], orient="row").cast(pl.Float64)
    return table.with_columns(
        feature=pl.int_range(pl.len()),
        charge=pl.lit(2, pl.Int64),
        mz=pl.col("mass_da") / 2,
        start_s=pl.col("apex_s") - 8,
        end_s=pl.col("apex_s") + 8,
        faims_cv=pl.lit(None, pl.Float64),
        inverse_mobility=pl.lit(None, pl.Float64),
        lighter_area=0.0,
    )


def measured(features, *identified):
    """Each match is an analyte, the mass of its light form, its channel and its time. Channels are 4 Da apart."""
    matches = pl.DataFrame(
        identified, ["analyte", "light_mass_da", "channel", "retention_time_s"], orient="row"
    )
    light_da = pl.col("light_mass_da").cast(pl.Float64)
    matches = matches.with_columns(
        light_mass_da=light_da,
        medium_mass_da=light_da + 4,
        heavy_mass_da=light_da + 8,
        ion_mass_da=light_da + pl.col("channel").replace_strict(CHANNELS, [0, 4, 8]),
        charge=pl.lit(2, pl.Int64),
        adduct=pl.lit(None, pl.String),
        faims_cv=pl.lit(None, pl.Float64),
        inverse_mobility=pl.lit(None, pl.Float64),
        precursor_error_ppm=0.0,
    )
    found = ion_areas([TracedRun(matches.clone, features.clone, 1.0)], 0.01, CHANNELS).found
    return {(row["analyte"], row["channel"]): row["area"] for row in found.to_dicts()}


def test_the_forms_that_were_not_fragmented_are_measured_too():
    features = features_of((1000, 100, 1), (1004, 101, 2), (1008, 99, 3), (1000, 140, 9), (1004.03, 100, 9))
    expected = {(1, "light"): 1, (1, "medium"): 2, (1, "heavy"): 3}
    assert measured(features, (1, 1000, "medium", 100.0)) == expected


def test_all_forms_come_from_one_elution_peak():
    features = features_of((1000, 100, 8), (1008, 100, 4), (1008, 160, 5))
    found = measured(features, (1, 1000, "light", 100.0), (1, 1000, "heavy", 160.0))
    assert found == {(1, "light"): 8, (1, "heavy"): 4}


def test_a_feature_of_another_peptide_is_no_partner():
    features = features_of((1000, 100, 8), (1008, 100, 4))
    found = measured(features, (1, 1000, "light", 100.0), (2, 1008, "light", 100.0))
    assert found == {(1, "light"): 8, (2, "light"): 4}


@pytest.mark.parametrize(
    ("preset", "light", "heavy"),
    [
        ("silac", "AK[Acetyl]R", "AK[Label:13C(6)15N(2)][Acetyl]R[Label:13C(6)15N(4)]"),
        ("dimethyl", "[Acetyl]-AK[Dimethyl]", "[Acetyl]-AK[Dimethyl:2H(6)13C(2)]"),
        ("dimethyl", "[Dimethyl]-AR", "[Dimethyl:2H(6)13C(2)]-AR"),
    ],
)
def test_each_form_of_a_peptide_gives_the_others(preset, light, heavy):
    labels = Settings.from_mapping({"preset": preset}).isotope_labels
    for text in (light, heavy):
        assert [str(form) for form in labels.forms(Peptide.parse(text)).values()] == [light, heavy]


def test_a_cut_peak_is_compared_only_with_peaks_that_are_cut_alike():
    rows = [
        *[(0, "a", 40, 50, 60), (0, "b", 90, 98, 100)],  # whole, and cut
        *[(1, "a", 0, 2, 12), (1, "b", 0, 2, 12)],  # cut alike
        *[(2, "a", 0, 0, 5), (2, "b", 0, 6, 16)],  # cut at different places
        *[(3, "a", 30, 45, 100), (3, "b", 40, 50, 60)],  # only a long tail reaches the end
    ]
    table = pl.DataFrame(rows, ["ion", "run", "start_s", "apex_s", "end_s"], orient="row")
    table = table.with_columns(is_cut=is_cut(pl.lit(0), pl.lit(100), pl.lit(1)))
    assert table["is_cut"].to_list() == [False, True, True, True, True, True, False, False]
    assert table.select(is_comparable(pl.lit(1))).to_series().to_list() == [
        *(True, False, True, True, False, False, True, True)
    ]
