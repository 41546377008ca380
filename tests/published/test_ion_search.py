from pathlib import Path

import numpy as np
import pytest
from synthetic import random_proteins, scan_of

from benchmarks.in_memory import proteins_of
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.digest import HEAVIEST_DA
from pepchord.database.proteome import Proteome
from pepchord.formats.spectra.load import build_run
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import shipped_models
from pepchord.published.ion_search import IonSearcher
from pepchord.published.two_stage import ms3_settings
from pepchord.scoring.precursors import Precursors
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings

# The last has more placements than are scored.
PEPTIDES = (
    "AS[Dehydrated]M[Oxidation]TY[Phospho]EK",
    "S[Phospho]LT[Dehydrated]GR",
    "S[Phospho]TS[Dehydrated]TSST[Phospho]SSTTS[Dehydrated]STSTSK",
)
PHOSPHO = {"variable": ("Oxidation@M", "Phospho@STY/max=2"), "max_variable": 4}
ENDS = {"variable": ("Acetyl@N-term", "Amidated@C-term", "Phospho@ST"), "fixed": ("Methyl@K",)}


@pytest.mark.parametrize(
    ("options", "activation", "is_fine"),
    [(PHOSPHO, "cid", False), (PHOSPHO, "ethcd", False), (ENDS, "cid", False), (ENDS, "hcd", True)],
)
def test_the_shortlists_are_those_of_the_usual_search(options, activation, is_fine):
    proteins = random_proteins(8) | {"sites": "MKASMTYEKSLTGRSTSTSSTSSTTSSTSTSK"}
    space = SearchSpace(Proteome(proteins_of(proteins), ms3_settings(Settings(**options))))
    index, scorer = space.proteome.index(0, HEAVIEST_DA), space.scorer(shipped_models())
    scans = [scan_of(text, number, activation, is_fine) for number, text in enumerate(PEPTIDES, 1)]
    precursors = Precursors(build_run("run", Path("run"), scans, Settings()), (2,))
    prepared = scorer.prepare(precursors.fetch(precursors.table))
    given = scorer, PrecursorWindow(Tolerance(da=1.2), (0,)), shipped_networks(), None
    usual, quick = (kind(*given).shortlists(space, index, prepared) for kind in (Searcher, IonSearcher))
    assert (usual.entry >= 0).all()
    # The weights of the candidates may be summed in another order.
    assert quick.weight == pytest.approx(usual.weight, rel=1e-12)
    for name in set(usual._fields) - {"weight"}:
        assert np.array_equal(getattr(quick, name), getattr(usual, name)), name
