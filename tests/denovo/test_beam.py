import itertools
from pathlib import Path

import numpy as np
import pytest

from pepchord.chemistry.tolerance import Tolerance
from pepchord.denovo.beam import best_paths
from pepchord.denovo.blocks import FIRST, INNER, LAST, alphabet_of
from pepchord.denovo.peak_assignments import assign_peaks, blank_assignments
from pepchord.denovo.precursor_masses import PrecursorModel, default_tolerance
from pepchord.formats.spectra.load import build_run
from pepchord.models.ion_models import shipped_models
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings


def slow_ladder_score(assignments, suffixes_da):
    """Each peak counts for the most that any one of the bonds gains from it."""
    gains = {}
    for suffix_da, assignment in itertools.product(suffixes_da, range(1, assignments.used[0])):
        error_da = assignments.suffix_da[assignment] - suffix_da
        if abs(error_da) <= assignments.reach_da[assignment]:
            odds = (
                assignments.odds[assignment]
                / (1 + (error_da / assignments.scale_da[assignment]) ** 2 / 3) ** 2
            )
            gain = int(assignments.units[assignment] * np.log2(1 + odds) + 0.5)
            gains[assignments.peak[assignment]] = max(gains.get(assignments.peak[assignment], 0), gain)
    return sum(gains.values()) - sum(int(assignments.miss[int(suffix_da) // 16]) for suffix_da in suffixes_da)


@pytest.mark.parametrize("high_resolution", [True, False])
def test_the_beam_finds_the_best_of_all_sequences(scan_of, high_resolution):
    settings = Settings(min_length=3, variable=("none",))
    alphabet = alphabet_of(settings, "GANLK")
    scan = scan_of("ANLGAK", without=(2, 3), high_resolution=high_resolution)
    precursors = Precursors(build_run("run", Path("run"), [scan], settings), (2,))
    arrays = Scorer(shipped_models()).prepare(precursors.fetch(precursors.table)).arrays
    masses = PrecursorModel(Tolerance(ppm=5), (0,)).masses(precursors.table["mass_da"].to_numpy())
    found = best_paths(arrays, alphabet.table, masses, 200, 5)

    total_da, assignments, scores = masses.mass_da[0, 0], blank_assignments(1000), []
    assign_peaks(assignments, arrays, 0, total_da, masses.scale_da[0, 0])
    for length in range(3, 9):
        every = np.indices((5,) * length).reshape(length, -1).T
        for blocks in every[np.abs(alphabet.table.mass_da[every].sum(axis=1) - total_da) < 0.001]:
            prior = np.rint(
                8 * alphabet.table.prior_bits[[FIRST, *[INNER] * (length - 2), LAST], blocks]
            ).sum()
            scores.append(
                prior + slow_ladder_score(assignments, alphabet.table.mass_da[blocks[:0:-1]].cumsum())
            )
    assert len(scores) > 300
    assert found.score.tolist() == pytest.approx(sorted(scores, reverse=True)[:5], abs=1)


def test_an_ion_traps_precursors_get_a_wide_tolerance():
    accurate_da = np.arange(900, 2000, 7) * 1.0005
    blurred_da = accurate_da + np.random.default_rng(0).normal(0, 0.5, len(accurate_da))
    assert default_tolerance(accurate_da).ppm == 20
    assert default_tolerance(blurred_da).da > 1
