from unittest.mock import patch

import numpy as np

from benchmarks.in_memory import Database
from pepchord.search import tail
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment


def test_only_weak_matches_get_an_estimate_and_it_is_near_the_exact_p_value():
    run = acquire(Experiment(precursors=200, proteins=300, activations=["hcd"], absent_share=0.6))
    database = Database(run.proteins, precursor_tolerance="50ppm", self_training=False, rescoring=False)
    quick = database.search(run.scans).psms.sort("scan")["e_value"].to_numpy()
    with patch.object(tail, "_EXACT_E_VALUE", np.inf):
        exact = database.search(run.scans).psms.sort("scan")["e_value"].to_numpy()
    differs = quick != exact
    assert differs.sum() > 30
    # The shortcut makes no match look good, and hides none that is.
    assert quick[differs].min() > 0.02 and exact[differs].min() > 0.01
    error = np.log10(quick / exact)[differs]
    assert abs(np.median(error)) < 0.1 and np.abs(error).max() < 0.6
