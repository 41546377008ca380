from unittest.mock import patch

import numpy as np

from benchmarks.in_memory import Database
from pepchord.search import searcher
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment


def test_the_nominal_grid_is_used_only_for_matches_too_poor_to_matter():
    run = acquire(Experiment(precursors=200, proteins=300, activations=["hcd"], absent_share=0.6))
    database = Database(run.proteins, precursor_tolerance="50ppm", self_training=False, rescoring=False)
    quick = database.search(run.scans).psms.sort("scan")["e_value"].to_numpy()
    with patch.object(searcher, "_POOR_E_VALUE", np.inf):
        exact = database.search(run.scans).psms.sort("scan")["e_value"].to_numpy()
    differs = quick != exact
    assert differs.sum() > 30
    # The shortcut makes no match look good, and hides none that is.
    assert quick[differs].min() > 0.1 and exact[differs].min() > 0.01
    assert np.median((quick / exact)[differs]) >= 1
