import numpy as np
import pytest

from pepchord.chemistry.masses import PROTON_DA
from pepchord.features.envelopes import ISOTOPE_SPACING_DA, find_envelopes
from pepchord.features.isotopes import TABLE_STEP_DA, averagine_table
from pepchord.features.traces import Tolerance, elution_peaks, trace_peaks
from pepchord.kernels.arrays import offsets_of
from pepchord.spectra.survey import SurveyPeaks

SCANS, TOLERANCE = 40, Tolerance(ppm=10.0)


def ms1_peaks(ions, noise=0, seed=0):
    """Scans a second apart. An ion is (mass, charge, apex scans, height), and elutes as Gaussians of 3 s."""
    rng, scans = np.random.default_rng(seed), []
    for scan in range(SCANS):
        mz, intensity = [rng.uniform(400, 1200, noise)], [rng.uniform(50, 200, noise)]
        for mass_da, charge, apex, height in ions:
            elution = np.exp(-((scan - np.array(apex)) ** 2) / 18).sum()
            heights = height * elution * averagine_table()[int(mass_da / TABLE_STEP_DA)]
            isotopes = np.flatnonzero(heights > 50)
            exact_mz = (mass_da + isotopes * ISOTOPE_SPACING_DA) / charge + PROTON_DA
            mz.append(exact_mz * (1 + rng.normal(0, 1e-6, len(isotopes))))
            intensity.append(heights[isotopes])
        order = np.argsort(np.concatenate(mz))
        scans.append((np.concatenate(mz)[order], np.concatenate(intensity)[order].astype(np.float32)))
    mz, intensity = zip(*scans, strict=True)
    offsets = offsets_of([len(each) for each in mz])
    return SurveyPeaks(
        np.concatenate(mz), np.concatenate(intensity), offsets, *np.zeros((2, offsets[-1]), np.float32)
    )


def features_of(peaks):
    found, _ = find_envelopes(peaks, trace_peaks(peaks, TOLERANCE), np.ones(SCANS), TOLERANCE)
    kept = (found.charge > 0) & (found.area > 1000)  # two noise peaks may lie an isotope apart
    mass_da = (found.mz - PROTON_DA) * found.charge
    return sorted(zip(mass_da[kept], found.charge[kept], found.apex[kept], found.area[kept], strict=True))


def slow_traces(peaks, tolerance_ppm):
    """For peaks far enough apart that no two compete: a peak continues any trace seen in the last two scans."""
    scan = np.repeat(np.arange(SCANS), np.diff(peaks.offsets))
    of_peak = np.full(len(scan), -1)
    for peak in range(len(scan)):
        is_near = np.abs(peaks.mz / peaks.mz[peak] - 1) < tolerance_ppm * 1e-6
        earlier = np.flatnonzero(is_near & (scan < scan[peak]) & (scan >= scan[peak] - 2))
        of_peak[peak] = of_peak[earlier[-1]] if len(earlier) else of_peak.max() + 1
    return of_peak


def test_traces_are_those_of_the_slow_rule():
    peaks = ms1_peaks([(1000.5, 2, (8, 33), 1e3), (2400.2, 3, 20, 1e4)], noise=10)
    assert trace_peaks(peaks, TOLERANCE).of_peak.tolist() == slow_traces(peaks, 10.0).tolist()


def test_a_trace_is_split_at_a_deep_valley():
    peaks = ms1_peaks([(1000.5, 2, (12, 26), 1e6)])
    assert elution_peaks(trace_peaks(peaks, TOLERANCE)).height[0] > 4e5
    assert [apex for _, _, apex, _ in sorted(features_of(peaks), key=lambda each: each[2])] == [12, 26]


def test_each_ion_gives_one_feature_with_its_monoisotopic_mass_charge_apex_and_area():
    ions = [(800.41, 1, 15, 1e5), (1500.72, 2, 18, 1e6), (2600.3, 3, 22, 1e5), (4200.1, 5, 20, 1e6)]
    found = features_of(ms1_peaks(ions, noise=200))
    assert [(charge, apex) for _, charge, apex, _ in found] == [ion[1:3] for ion in ions]
    assert [each[0] for each in found] == pytest.approx([ion[0] for ion in ions], rel=2e-6)
    assert [each[3] for each in found] == pytest.approx(
        [ion[3] * 18**0.5 * np.pi**0.5 for ion in ions], rel=0.03
    )


def test_interleaved_envelopes_are_told_apart():
    ions = [(1400.70, 2, 20, 1e6), (1401.20, 2, 21, 3e5), (2101.16, 3, 19, 2e5)]
    found = features_of(ms1_peaks(ions))
    assert [each[0] for each in found] == pytest.approx([ion[0] for ion in ions], rel=2e-6)


@pytest.mark.parametrize(("below_da", "is_kept"), [(ISOTOPE_SPACING_DA, True), (0.984, False)])
def test_a_small_peak_before_the_first_isotope_is_remembered_unless_it_is_the_amidated_form(
    below_da, is_kept
):
    peaks = ms1_peaks([(3375.72, 4, 20, 1e6)])
    first = peaks.offsets[:-1][np.diff(peaks.offsets) > 4]
    lighter = peaks.mz[first] - below_da / 4, 0.25 * peaks.intensity[first]
    mz, intensity = (
        np.insert(column, first, added) for column, added in zip(peaks[:2], lighter, strict=True)
    )
    offsets = offsets_of(np.diff(peaks.offsets) + (np.diff(peaks.offsets) > 4))
    peaks = SurveyPeaks(mz, intensity, offsets, *np.zeros((2, len(mz)), np.float32))
    found, _ = find_envelopes(peaks, trace_peaks(peaks, TOLERANCE), np.ones(SCANS), TOLERANCE)
    assert (found.mz[0] - PROTON_DA) * 4 == pytest.approx(3375.72, abs=0.005)
    assert found.lighter_area[0] == pytest.approx(lighter[1].sum() * is_kept, rel=1e-4)


def test_scans_without_peaks_have_no_features():
    assert features_of(ms1_peaks([])) == []
