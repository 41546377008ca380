from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import polars as pl
import pytest

from pepchord.features import tracing
from pepchord.formats.spectra.load import build_run
from pepchord.settings import Settings
from pepchord.simulate.cycles import acquire_runs
from pepchord.simulate.experiment import Experiment


@pytest.fixture(scope="module")
def scans():
    return next(acquire_runs(Experiment(ms1=True, precursors=30, proteins=30, activations=("hcd",)))).scans


def traced(scans):
    return tracing.with_features(build_run("run", Path("run"), scans, Settings()))


def test_a_sparse_run_is_traced(scans):
    isolated = traced(scans).isolated.drop_nulls("feature")
    assert isolated["row"].n_unique() > 25


def test_an_ion_trap_is_not_traced_and_a_note_says_so(scans):
    rng = np.random.default_rng(0)
    rough = [
        replace(scan, mz=scan.mz + rng.normal(0, 0.08, len(scan.mz))) if scan.level == 1 else scan
        for scan in scans
    ]
    run = traced(rough)
    assert run.features is None and "too inaccurate" in run.notes[-1]


def test_small_blocks_give_the_same_envelopes(scans):
    whole = traced(scans).features.filter(pl.col("ms1_scans") >= 5)
    with patch.multiple(tracing, _BLOCK_PEAKS=1, _FEWEST_BLOCK_SCANS=16):
        in_blocks = traced(scans).features.filter(pl.col("ms1_scans") >= 5)
    assert whole.height and in_blocks["mass_da"].to_numpy() == pytest.approx(whole["mass_da"].to_numpy())
