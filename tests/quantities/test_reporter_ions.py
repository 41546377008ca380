from types import SimpleNamespace

import polars as pl
import pytest

from pepchord.quantities.measuring import measure_ions
from pepchord.results.analytes import analyte_keys, ion_keys
from pepchord.settings import Settings

LABELLED = "[iTRAQ4plex]-PEPTIDEK[iTRAQ4plex]"
USUAL = {
    "run": "a",
    "peptide": LABELLED,
    "sequence": "PEPTIDEK",
    "proteins": ["P"],
    "charge": 2,
    "is_decoy": False,
    "q_value": 0.0,
    "pep": 0.0,
    "peptide_mass_da": 1000.0,
    "retention_time_s": 1.0,
    "precursor_error_ppm": 0.0,
    "precursor_source": "file",
    "precursor_purity": 0.9,
    **{f"reporter_{channel}": 100.0 * (channel - 113) for channel in range(114, 118)},
}


def measured(rows, further=(), **settings):
    """Each row is a match, given by how it differs from the usual one."""
    psms = pl.DataFrame([USUAL | {"group": group} | row for group, row in enumerate(rows)])
    psms = psms.cast({"precursor_purity": pl.Float64})
    tables = {"psms": psms, "peptides": psms}
    if further:
        tables["chimeras"] = pl.DataFrame([USUAL | row for row in further])
    results = SimpleNamespace(
        lazy=lambda name: tables[name].lazy(),
        has=tables.__contains__,
        settings=Settings.from_mapping({"preset": "itraq4", "quantify": True, "ms1": False} | settings),
    )
    return measure_ions(results)


def heights(found):
    return dict(found.ions.select("channel", "area").iter_rows())


def test_the_matches_of_an_ion_are_summed_and_an_empty_channel_has_no_row():
    found = measured([{"reporter_114": 0.0}, {"reporter_114": 0.0}, {"is_decoy": True}, {"q_value": 0.02}])
    assert heights(found) == {"115": 400, "116": 600, "117": 800}
    assert found.ions["ion"].n_unique() == 1


@pytest.mark.parametrize(
    ("row", "further"),
    [
        ({"precursor_purity": 0.6}, ()),
        ({"precursor_purity": None, "precursor_source": "window"}, ()),
        ({"precursor_purity": None}, [{"group": 1, "precursor_purity": 0.5}]),
    ],
)
def test_an_impure_match_gives_nothing(row, further):
    assert heights(measured([{}, row], further))["114"] == 100
    assert heights(measured([{}, row], further, min_purity=0))["114"] == 200


def test_without_ms1_scans_the_picked_precursors_count_and_a_note_says_so():
    found = measured(
        [{"precursor_purity": None, "precursor_source": each} for each in ("file", "file", "window")]
    )
    assert heights(found)["114"] == 200
    assert "compressed their ratios: a." in found.notes[-1]


def test_the_faintest_matches_are_left_out():
    rows = [{}] * 19 + [{"reporter_114": 1.0}]
    assert heights(measured(rows))["114"] == 1900
    assert heights(measured(rows, min_reporter_signal=0))["114"] == 1901
    assert measured(rows, min_reporter_signal=1001).ions.is_empty()


def test_a_label_that_is_variable_shows_its_efficiency():
    rows = [{}, {}, {"peptide": "PEPTIDEK[iTRAQ4plex]"}, {"peptide": "PEPTIDEK"}]
    found = measured(rows, fixed=(), variable="iTRAQ4plex@K,N-term")
    assert found.runs["a"]["labelled_share"] == 5 / 8
    assert "PEPTIDEK" not in found.ions["peptide"]
    assert "labelled_share" not in measured(rows[:1]).runs["a"]


def test_keys_are_the_same_everywhere_and_part_all_ions():
    keys = analyte_keys(pl.Series(["PEPTIDEK"] * 4))
    assert keys[0] == 5940963953362464972
    ions = {"charge": [2, 3, 2, 2], "adduct": [None, None, "Na", None], "faims_cv": [None, None, None, -45.0]}
    assert ion_keys(pl.DataFrame(ions).with_columns(keys)).n_unique() == 4
