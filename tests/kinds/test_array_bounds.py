"""Kernels check no bounds, so a wrong index would read other memory in silence. Here they are compiled with checks."""

import os
import subprocess
import sys

_SEARCHES = """
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from pepchord.api import search, simulate

with pytest.raises(IndexError):  # the checks are on
    numba.njit(lambda values: values[3])(np.zeros(1))

glycopeptide = "LVPVPITN[Glycan:HexNAc4Hex5NeuAc1]ATLDQITGK/3"
for name, experiment, options in (
    ("closed", {"ms1": True, "activations": ["hcd", "etd"], "phospho_share": 0.3}, {"preset": "phospho"}),
    ("open", {"phospho_share": 0.5}, {"open": True, "mass_offsets": [79.9663]}),
    ("n-glycans", {"peptides": [glycopeptide], "signal": 50}, {"preset": "n-glyco"}),
    ("o-glycans", {"glyco_share": 0.5}, {"preset": "o-glyco"}),
    ("links", {"crosslinker": "DSSO"}, {"crosslinker": "DSSO"}),
):
    experiment = {"precursors": 12, "proteins": 10, "activations": ["hcd"]} | experiment
    files = simulate(Path(sys.argv[1], name), **experiment)
    results = search(files.run, files.fasta, threads=1, self_training=False, suggestions=False, **options)
    assert results.psms["e_value"].min() < 0.01, name
"""


def test_a_small_search_of_each_kind_stays_within_its_arrays(tmp_path):
    # The cache does not tell checked code from unchecked. Optimising would take longer than these searches do.
    checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "NUMBA_OPT": "0"}
    command = [sys.executable, "-c", _SEARCHES, tmp_path]
    done = subprocess.run(command, env=os.environ | checked, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
