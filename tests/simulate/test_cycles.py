import numpy as np
import polars as pl
import pytest

from pepchord.api.simulating import read_truth, simulate
from pepchord.chemistry.peptides import Peptide
from pepchord.features.isotopes import TABLE_STEP_DA, averagine_table
from pepchord.formats.spectra.read import read_scans
from pepchord.simulate.cycles import acquire_runs
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import with_ground_truth

PLAN = {"precursors": 200, "proteins": 60, "activations": ["hcd"], "runs": 2, "gradient_s": 40.0}


@pytest.fixture(scope="module")
def runs():
    return list(acquire_runs(Experiment(**PLAN, vanished_share=0.2)))


def signal_at(scan, mz):
    return scan.intensity[np.abs(scan.mz / mz - 1) < 15e-6].sum()


def test_ms1_peaks_add_up_to_each_area_and_look_like_averagine(runs):
    ms1 = [scan for scan in runs[1].scans if scan.level == 1]
    for ion in runs[1].ions.top_k(5, by="area").iter_rows(named=True):
        peaks_mz = ion["mz"] + np.arange(8) * 1.0029 / ion["charge"]
        heights = np.array([[signal_at(scan, mz) for mz in peaks_mz] for scan in ms1])
        assert heights.sum() == pytest.approx(ion["area"], rel=0.1)
        assert ms1[heights.sum(axis=1).argmax()].retention_time_s == pytest.approx(ion["apex_s"], abs=3)
        expected = averagine_table()[int(ion["mz"] * ion["charge"] / TABLE_STEP_DA)]
        assert heights.sum(axis=0) / heights.sum() == pytest.approx(expected, abs=0.08)


def test_a_scan_holds_the_fragments_of_its_coisolated_peptides(runs):
    shared = runs[0].truth.filter(pl.col("coisolated_shares").list.first() > 0.4, pl.col("ions") > 150)
    seen = []
    for number, (text, *_) in shared["scan", "coisolated"].iter_rows():
        y_mz = np.cumsum(Peptide.parse(text).residue_masses_da()[::-1])[2:6] + 19.01784
        seen += [signal_at(runs[0].scans[number - 1], mz) > 0 for mz in y_mz]
    assert len(seen) > 20
    assert np.mean(seen) > 0.7
    matches = shared.select("run", "scan", peptide=pl.col("coisolated").list.first())
    assert with_ground_truth(matches, pl.concat(run.truth for run in runs))["is_right"].all()


def test_runs_differ_by_the_stated_ratios(runs):
    both = runs[0].ions.join(runs[1].ions, on=["peptide", "charge"], suffix="_2")
    assert set(both["ratio_2"]) > {0.0, 1.0}
    present = both.filter(pl.col("ratio_2") > 0)
    assert (present["area_2"] / present["area"] / present["ratio_2"]).log().std() < 0.15
    assert not set(both.filter(ratio_2=0)["peptide"]) & set(runs[1].truth["peptide"])
    assert 0 < runs[0].truth["isotope_error"].mean() < 0.2


def test_the_files_hold_the_windows_and_the_truth(tmp_path):
    plan = PLAN | {"precursors": 20}
    files = simulate(tmp_path, **plan)
    assert [path.name for path in files.runs] == ["run.mzML", "run2.mzML"]
    assert read_truth(files.truth).equals(pl.concat(run.truth for run in acquire_runs(Experiment(**plan))))
    scans = list(read_scans(files.runs[1], ms1=True))
    assert np.all(np.diff([scan.retention_time_s for scan in scans]) > 0)
    for scan in (scan for scan in scans if scan.level == 2):
        assert (scan.isolation_low_mz + 1, scan.isolation_high_mz - 1) == pytest.approx(
            [scan.precursor_mz] * 2
        )
