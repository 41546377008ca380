"""Peaks that come with their charges."""

import numpy as np
import pytest
from spectrum_files import array, encoded, load, mgf, mzml, saved, spectrum

from pepchord.chemistry.masses import PROTON_DA
from pepchord.formats.spectra.load import load_runs
from pepchord.settings import Settings

HEADER = "PEPMASS=900.0\nCHARGE=3+"
MOVED = [200.5, 700.125, 2 * 400.25 - PROTON_DA]


def mz_in(path, fragment_resolution="high"):
    run = load(path, fragment_resolution=fragment_resolution)
    mz = run.peaks(np.array([0])).mz
    assert run.scans["high_mz"][0] >= mz[-1]
    return mz.tolist()


@pytest.mark.parametrize(
    "peaks",
    [
        "200.5 100 1\n400.25 300 2\n700.125 200 0\n",
        "200.5\t100\t1+\n400.25\t300\t2+\n700.125\t200\t\n",
        "200.5 1 100\n400.25 2 300\n700.125 1 200\n",
    ],
)
def test_a_charge_column_moves_deisotoped_peaks(tmp_path, peaks):
    assert mz_in(saved(tmp_path, "a.mgf", mgf(HEADER, peaks=peaks))) == pytest.approx(MOVED)


@pytest.mark.parametrize(
    "peaks",
    [
        "400.25 300 2\n400.7517 100 2\n700.125 200 0\n",  # the isotopes are still there
        "200.5 100 1\n1800.5 300 2\n",  # at 2+ it would be heavier than the precursor
        "200.5 100 2\n400.25 300 35.5\n",  # the third column is noise
    ],
)
def test_other_peaks_stay(tmp_path, peaks):
    stated = [float(line.split()[0]) for line in peaks.splitlines()]
    assert mz_in(saved(tmp_path, "a.mgf", mgf(HEADER, peaks=peaks))) == stated


def test_the_whole_file_tells_that_its_peaks_were_already_moved(tmp_path):
    content = mgf(HEADER, peaks="800.5 300 2\n") + mgf(HEADER, HEADER, peaks="1800.5 300 2\n")
    assert mz_in(saved(tmp_path, "a.mgf", content)) == [800.5]


def test_the_charges_of_an_ion_trap_are_not_trusted(tmp_path):
    assert mz_in(saved(tmp_path, "a.mgf", mgf(HEADER, peaks="400.25 300 2+\n")), "low") == [400.25]


def test_a_charge_array_moves_fragments_and_rules_out_a_survey(tmp_path):
    arrays = array(1000514, encoded([200.5, 400.25, 700.125]), 1000523)
    arrays += array(1000515, encoded([1, 2, 3]), 1000523) + array(1000516, encoded([1, 2, 1], "<i4"), 1000519)
    time = '<cvParam accession="MS:1000016" value="5"/>'
    path = saved(
        tmp_path, "a.mzML", mzml(spectrum(1, 1, in_scan=time, arrays=arrays), spectrum(2, arrays=arrays))
    )
    assert mz_in(path) == pytest.approx(MOVED)
    assert load_runs([path], Settings(), ms1=True)[0].survey is None
