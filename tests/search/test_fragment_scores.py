from pathlib import Path

import numpy as np
import pytest
from synthetic import random_proteins, scan_of

from benchmarks.in_memory import proteins_of
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.digest import HEAVIEST_DA
from pepchord.database.proteome import Proteome
from pepchord.formats.spectra.load import build_run
from pepchord.models.ion_models import shipped_models
from pepchord.published.two_stage import ms3_settings
from pepchord.scoring.precursors import Precursors
from pepchord.search.candidates import exact_shortlists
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
def test_listing_the_scores_of_fragments_changes_no_shortlist(options, activation, is_fine):
    proteins = random_proteins(8) | {"sites": "MKASMTYEKSLTGRSTSTSSTSSTTSSTSTSK"}
    space = SearchSpace(Proteome(proteins_of(proteins), ms3_settings(Settings(**options))))
    index, scorer = space.proteome.index(0, HEAVIEST_DA), space.scorer(shipped_models())
    scans = [scan_of(text, number, activation, is_fine) for number, text in enumerate(PEPTIDES, 1)]
    precursors = Precursors(build_run("run", Path("run"), scans, Settings()), (2,))
    prepared = scorer.prepare(precursors.fetch(precursors.table))
    given = space.over(index), prepared, PrecursorWindow(Tolerance(da=1.2), (0,))
    quick = exact_shortlists(*given)
    # A scan that may be unrelated is not a lone MS2, so every candidate gets the full score.
    prepared.arrays.hypotheses.unrelated_prior[:] = 1e-300
    usual = exact_shortlists(*given)
    assert (usual.entry >= 0).all()
    # The weights of the candidates may be summed in another order.
    assert quick.weight == pytest.approx(usual.weight, rel=1e-12)
    for name in set(usual._fields) - {"weight"}:
        assert np.array_equal(getattr(quick, name), getattr(usual, name)), name
