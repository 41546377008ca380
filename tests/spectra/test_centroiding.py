import numpy as np
import pytest

from pepchord.spectra.centroiding import CENTROIDED, PROFILE, UNSTATED, centroid
from pepchord.spectra.peaks import Peaks

TRUE_MZ = np.array([400.2137, 400.7151, 401.2166, 455.1234])


def centroids(mz, intensity, representation):
    points = Peaks(np.array(mz, float), np.array(intensity, np.float32), np.array([0, len(mz)]))
    return centroid(points, np.array([representation], np.int8))[0]


@pytest.mark.parametrize("representation", [PROFILE, UNSTATED])
@pytest.mark.parametrize(("step_mz", "sigma_mz"), [(0.002, 0.003), (0.002, 0.02), (0.08, 0.11)])
@pytest.mark.parametrize("keep_zeros", [True, False])
def test_a_profile_gives_its_centres(representation, step_mz, sigma_mz, keep_zeros):
    mz = np.arange(399, 456, step_mz)
    intensity = np.floor(1e4 * np.exp(-0.5 * ((mz[:, None] - TRUE_MZ) / sigma_mz) ** 2).sum(axis=1))
    kept = (intensity > 0) | keep_zeros
    assert centroids(mz[kept], intensity[kept], representation).mz == pytest.approx(
        TRUE_MZ, abs=sigma_mz / 20
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("representation", [CENTROIDED, UNSTATED, PROFILE])
def test_centroids_are_only_sorted_and_cleared_of_zeros(seed, representation):
    rng = np.random.default_rng(seed)
    mz, intensity = rng.uniform(100, 200, 10 ** (seed % 4)), rng.integers(-1, 9, 10 ** (seed % 4))
    peaks = centroids(mz, intensity, representation)
    assert list(zip(peaks.mz, peaks.intensity, strict=True)) == sorted(
        (x, y) for x, y in zip(mz, intensity, strict=True) if y > 0
    )


def test_dense_peaks_that_are_said_to_be_centroids_are_believed():
    assert len(centroids(np.arange(400, 410, 0.01), np.arange(1000) % 7 + 1, CENTROIDED).mz) == 1000
