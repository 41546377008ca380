"""MS1 scans, isolation windows and FAIMS voltages."""

import numpy as np
import pytest
from spectrum_files import MZ, array, encoded, mzml, precursor, read, saved, spectrum, term

from pepchord.features.tracing import with_features
from pepchord.formats.spectra.load import load_runs
from pepchord.settings import Settings


def ms1(number, time_s, params="", **more):
    return spectrum(number, 1, params=params, in_scan=term(1000016, time_s), **more)


def loaded(folder, content, name="run.mzML", ms1=True):
    (run,) = load_runs([saved(folder, name, content)], Settings(), ms1=ms1)
    return run


def test_the_survey_holds_full_positive_scans_in_order_of_time(tmp_path):
    scans = [
        ms1(1, 9.0, term(1001581, -45), mz=MZ[::-1]),
        ms1(2, 3.0, term(1000512, "FTMS + p NSI cv=-65.00 Full ms [350.00-1400.00]"), mz=MZ[:2]),
        ms1(3, 4.0, term(1000512, "FTMS + p NSI d SIM ms [400.00-600.00]")),
        ms1(4, 5.0, term(1000497)),
        ms1(5, 6.0, term(1000129)),
        ms1(6, 7.0, mz=()),
        ms1(7, 8.0, term(1000512, "ITMS + c NSI Full ms [350.00-1400.00]")),
        spectrum(8, 1),
        spectrum(9),
    ]
    run = loaded(tmp_path, mzml(*scans))
    assert run.ms1_count == 8
    assert run.survey.scans.rows() == [(2, 3.0, -65.0, 2), (1, 9.0, -45.0, 3)]
    assert run.survey.peaks(np.array([1])).mz.tolist() == list(MZ)


def test_ms1_peaks_are_not_decoded_unless_asked_for(tmp_path):
    content = mzml(ms1(1, 1.0, arrays=array(1000514, "damaged!", 1000523)), spectrum(2))
    assert loaded(tmp_path, content, ms1=False).survey is None


def test_a_profile_is_centroided(tmp_path):
    mz = np.arange(500, 500.05, 0.002)
    heights = np.exp(-(((mz - 500.021) / 0.005) ** 2))
    arrays = array(1000514, encoded(mz), 1000523) + array(1000515, encoded(heights), 1000523)
    run = loaded(tmp_path, mzml(ms1(1, 1.0, term(1000128), arrays=arrays, length=len(mz))))
    assert run.survey.peaks(np.array([0])).mz == pytest.approx([500.021], abs=1e-4)


def test_isolation_windows(tmp_path):
    window = term(1000827, 501.0) + term(1000828, 0.5) + term(1000829, 1.5)
    stated = precursor(target=501.0).replace(term(1000827, 501.0), window)
    run = loaded(tmp_path, mzml(spectrum(1, precursors=stated), spectrum(2, mz=MZ[:2])))
    assert run.scans.select("isolation_low_mz", "isolation_high_mz").rows() == [(500.5, 502.5), (None, None)]


@pytest.mark.parametrize("edges", [(500.3, 501.7), (499.5, 501.0)])
def test_a_window_may_be_written_as_its_edges(tmp_path, edges):
    window = term(1000827, 501.0) + term(1000828, edges[0]) + term(1000829, edges[1])
    stated = precursor(target=501.0).replace(term(1000827, 501.0), window)
    run = loaded(tmp_path, mzml(spectrum(1, precursors=stated)))
    assert run.scans.select("isolation_low_mz", "isolation_high_mz").rows() == [edges] and not any(
        "DIA" in note for note in run.notes
    )


def test_boxcar_windows_are_read_from_the_filter_string_and_functions_from_the_id(tmp_path):
    boxes = term(1000512, "FTMS + p NSI Full msx ms [400.00-423.20, 441.20-459.90]")
    content = mzml(ms1(1, 1.0, boxes)).replace('id="scan=1"', 'id="function=3 process=0 scan=7"')
    (scan,) = read(tmp_path, "run.mzML", content)
    assert (scan.windows_mz, scan.function) == (((400, 423.2), (441.2, 459.9)), 3)


@pytest.mark.parametrize(
    ("scan", "problem"),
    [
        (ms1(1, 1.0, term(1000129)), "negative ions"),
        (ms1(1, 1.0, term(1000582)), "SIM"),
        (ms1(1, 1.0, mz=()), "no peaks"),
        (spectrum(1, 1), "no retention times"),
        (ms1(1, 1.0), "in its 1 MS1 scan to be traced"),
        ("", "no MS1 scans"),
    ],
)
def test_a_run_says_what_is_wrong_with_its_ms1_scans(tmp_path, scan, problem):
    run = with_features(loaded(tmp_path, mzml(scan, spectrum(2))))
    assert run.features is None and problem in run.ms1_problem
    assert any(problem in note for note in run.notes) == bool(scan)


def test_mzxml(tmp_path):
    peaks = f'<peaks precision="32">{encoded([400.0, 5.0], ">f4")}</peaks>'
    content = (
        f'<mzXML><msRun><scan num="1" msLevel="1" retentionTime="PT2S" compensationVoltage="-40">{peaks}'
        '<scan num="2" msLevel="2" compensationVoltage="-40">'
        f'<precursorMz windowWideness="2.0">400</precursorMz>{peaks}</scan></scan></msRun></mzXML>'
    )
    run = loaded(tmp_path, content, "run.mzXML")
    assert run.survey.scans.rows() == [(1, 2.0, -40.0, 1)]
    assert run.scans.select("isolation_low_mz", "isolation_high_mz", "faims_cv").rows() == [(399, 401, -40)]
