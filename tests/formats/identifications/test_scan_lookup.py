from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest

from pepchord.errors import InputError
from pepchord.formats.identifications import IDENTIFICATION_SCHEMA, match_to_run, read_identifications
from pepchord.formats.spectra.load import load_runs
from pepchord.settings import Settings
from pepchord.spectra.run import Run

SCANS = {
    "scan": [2, 3, 5, 6],
    "native_id": ["a", "b", "c", "d"],
    "spectrum_id": ["first", "second", "third", "fourth"],
    "precursor_mz": [400.2, 500.9, 600.3, 700.7],
    "charges": [[2], [2], [], [3]],
}
RUN = Run("liver", Path("liver.mzML"), pl.DataFrame(SCANS), peaks=None)


def identifications(**columns):
    given = {"precursor_mz": [600.3, 400.2, 700.7], "charge": [2, 2, 3]} | columns
    empty = {name: [None] * len(given["charge"]) for name in IDENTIFICATION_SCHEMA}
    return pl.DataFrame(empty | given, IDENTIFICATION_SCHEMA)


@pytest.mark.parametrize(
    "columns",
    [
        {"scan": [5, 2, 6]},
        {"native_id": ["c", "a", "d"]},
        {"title": ["c", "a", "d"]},
        {"title": ["third", "first", "fourth"]},
        {"title": ["x.5.5.2", "Scan 2 (rt=1)", "x.0006.0006.3.dta"], "scan": [2, 3, 5]},
        {"index": [2, 0, 3]},
        {"index": [4, 1, 5]},
        {"scan": [3, 1, 4]},
        {"scan": [5, 2, 6], "precursor_mz": [600.3 - 0.5017, 400.21, 700.7 - 0.669]},
    ],
)
def test_each_way_to_name_a_scan(columns):
    assert match_to_run(identifications(**columns), RUN)["row"].to_list() == [2, 0, 3]


def test_only_this_runs_matches_are_kept():
    several = identifications(scan=[5, 2, 6], run=["liver", "heart", "liver"])
    assert match_to_run(several, RUN)["row"].to_list() == [2, 3]


def test_results_of_another_file_are_refused():
    with pytest.raises(InputError, match="Only 1 of 3"):
        match_to_run(identifications(scan=[5, 2, 6], precursor_mz=[600.3, 450.0, 820.0]), RUN)
    with pytest.raises(InputError, match="other runs"):
        match_to_run(identifications(scan=[5, 2, 6], run=["heart", "lung", "lung"]), RUN)


@pytest.mark.parametrize(
    ("result", "spectra", "unmatched"),
    [
        ("gapdh-dsso.ms3.pep.xml", "gapdh-dsso.ms3.mgf", 0),
        ("glyco-hcd-ethcd.psmtsv", "glyco-hcd-ethcd.mzML", 1),  # a co-isolated precursor, 1.2 m/z away
        ("neutral-loss-ms3.mascot.pep.xml", "neutral-loss-ms3.mgf", 0),
    ],
)
def test_real_results_find_their_scans(data, result, spectra, unmatched):
    (run,) = load_runs([data / "runs" / spectra], Settings())
    assert match_to_run(read_identifications(data / "results" / result), run)["row"].null_count() == unmatched


def two_runs(first, second, other_mz=900.0):
    """A result whose first run has the precursors of RUN, and whose second has others."""
    columns = {"scan": [5, 2, 6] * 4, "charge": [2, 2, 3] * 4, "run": [first] * 6 + [second] * 6}
    return identifications(
        **columns,
        precursor_mz=[other_mz or mz if at > 5 else mz for at, mz in enumerate([600.3, 400.2, 700.7] * 4)],
    )


@pytest.mark.parametrize("names", [("control_liver", "treated_liver"), ("before", "liver")])
def test_a_renamed_run_is_known_by_its_precursors(names):
    found = match_to_run(two_runs(*names), RUN)
    assert found.select("run", "row").rows() == [(names[0], row) for row in [2, 0, 3] * 2]


def test_of_two_runs_that_fit_only_the_name_can_choose():
    assert set(match_to_run(two_runs("a", "liver", None), RUN)["run"]) == {"liver"}
    with pytest.raises(InputError, match=r"Several runs of the results fit this file \(a, b\)"):
        match_to_run(two_runs("a", "b", None), RUN)


def test_a_joined_run_takes_the_matches_of_each_of_its_files():
    joined = replace(RUN, joined_paths=(Path("ms3.mgf"),))
    assert match_to_run(two_runs("liver", "ms3", None), joined).height == 12
