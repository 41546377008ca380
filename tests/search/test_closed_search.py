"""The screen of precursor hypotheses, kept shortlists, and the search of peak lists over their windows."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from synthetic import random_proteins, scan_of, spectra_of

from benchmarks.in_memory import Database, proteins_of
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.digest import HEAVIEST_DA
from pepchord.database.proteome import Proteome
from pepchord.models.ion_models import shipped_models
from pepchord.search import closed_search, run_hypotheses
from pepchord.search.candidates import SharedLadders, exact_shortlists
from pepchord.search.space import SearchSpace
from pepchord.search.whole_windows import whole_window_shortlists, with_rough_shortlists
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.cycles import acquire_runs
from pepchord.simulate.experiment import Experiment

PICKED, OTHER = "SAMPLENTIDEK", "GFYHWVAGTANK"  # at m/z 674.32 and 675.83
OPTIONS = {"precursor_tolerance": "10ppm", "self_training": False, "rescoring": False}


@pytest.fixture(scope="module")
def space():
    return SearchSpace(Proteome(proteins_of(random_proteins(600) | {"T": f"GK{PICKED}"}), Settings()))


@pytest.fixture(scope="module")
def prepared(space):
    scan = scan_of(PICKED, activation="hcd", high=True, noise=100)
    return space.scorer(shipped_models()).prepare(spectra_of(scan))


def test_masses_that_share_ladders_get_the_shortlists_of_each_alone(space, prepared):
    candidates, window = (
        space.over(space.proteome.index(0, HEAVIEST_DA)),
        PrecursorWindow(Tolerance(da=0.3), (0,)),
    )
    mass_da = prepared.spectra.precursors["mass_da"][0] + np.array([-3.0, 0.0, 2.0])
    together = exact_shortlists(
        candidates, prepared, window, shared=SharedLadders(mass_da, np.zeros(3, np.int64))
    )
    for row, own_da in enumerate(mass_da):
        moved = replace(
            prepared, spectra=prepared.spectra.at_masses(np.zeros(1, np.int64), np.array([own_da]))
        )
        alone = exact_shortlists(candidates, moved, window)
        assert alone.tried[0] > 6
        for shared, own in zip(together[:5], alone[:5], strict=True):
            assert shared[row].tolist() == own[0].tolist()


def test_a_kept_shortlist_names_the_same_peptides_in_another_slice_of_the_index(space, prepared):
    window = PrecursorWindow(Tolerance(da=3.0), (0,))
    whole, part = space.proteome.index(0, HEAVIEST_DA), space.proteome.index(1200, 1500)
    kept = with_rough_shortlists(space.over(whole), prepared, window)
    first, again = (whole_window_shortlists(space.over(index), kept, window) for index in (whole, part))
    assert first.entry[0, 0] != again.entry[0, 0]
    assert whole.start[first.entry].tolist() == part.start[again.entry].tolist()
    assert first.net_bits.tolist() == again.net_bits.tolist()

    # The few that were scored stand for all the window's candidates, and hold the best of them.
    every = exact_shortlists(
        space.over(whole), replace(prepared, marker_bits=0 * prepared.marker_bits), window
    )
    assert (first.entry[0, 0], first.tried[0]) == (every.entry[0, 0], every.tried[0])
    assert first.tried[0] > 100 and first.weight == pytest.approx(every.weight)


def test_the_screen_changes_no_confident_first_match(monkeypatch):
    run = next(
        acquire_runs(
            Experiment(precursors=60, proteins=100, activations=["hcd"], ms1=True, isotope_pick_share=0.3)
        )
    )
    database = Database(run.proteins, **OPTIONS)
    screened = database.search(run.scans).psms.sort("scan")
    monkeypatch.setattr(closed_search, "_is_likely", lambda _within_bits: pl.lit(True))
    every = database.search(run.scans).psms.sort("scan")
    is_confident = every["e_value"] < 1e-3
    assert is_confident.sum() > 25 and "ms1" in every.filter(is_confident)["precursor_source"]
    assert (screened["peptide"] == every["peptide"]).filter(is_confident).mean() >= 0.98


def _two_peptides(**changes):
    picked, other = (scan_of(peptide, activation="hcd", high=True) for peptide in (PICKED, OTHER))
    mz = np.concatenate([picked.mz, other.mz])
    order = mz.argsort()
    intensity = np.concatenate([picked.intensity, other.intensity / 3])
    return replace(picked, mz=mz[order], intensity=intensity[order], **changes)


@pytest.mark.parametrize(("half_width_mz", "further"), [(2.0, [OTHER]), (0.4, [])])
def test_a_peak_list_is_searched_over_the_window_that_it_states(half_width_mz, further):
    mz = _two_peptides().precursor_mz
    scan = _two_peptides(isolation_low_mz=mz - half_width_mz, isolation_high_mz=mz + half_width_mz)
    proteins = random_proteins(50) | {"T": f"GK{PICKED}{OTHER}"}
    results = Database(proteins, **OPTIONS).search([scan])
    assert results.psms.select("sequence", "precursor_source").rows() == [(PICKED, "file")]
    assert results.chimeras.filter(pl.col("e_value") < 1e-3)["sequence"].to_list() == further
    assert Database(proteins, ms1=False, **OPTIONS).search([scan]).chimeras is None


@pytest.mark.parametrize("half_width_mz", [0.7, 2.2])
def test_the_width_of_unstated_windows_is_found_from_the_run(half_width_mz, monkeypatch):
    run = acquire(Experiment(precursors=80, proteins=100, activations=["hcd"], signal=100))
    offsets_mz = np.random.default_rng(0).uniform(-half_width_mz, half_width_mz, len(run.scans))
    unstated = dict.fromkeys(("isolation_mz", "isolation_low_mz", "isolation_high_mz"))
    scans = [
        replace(scan, precursor_mz=scan.precursor_mz + offset_mz, **unstated)
        for scan, offset_mz in zip(run.scans, offsets_mz, strict=True)
    ]
    found, measure = [], run_hypotheses.isolation_half_width_mz
    monkeypatch.setattr(
        run_hypotheses, "isolation_half_width_mz", lambda *given: found.append(measure(*given)) or found[-1]
    )
    psms = Database(run.proteins, **OPTIONS).search(scans).psms
    assert found == [pytest.approx(half_width_mz, rel=0.3)]
    assert psms.filter(pl.col("e_value") < 1e-3, precursor_source="window").height > 25
