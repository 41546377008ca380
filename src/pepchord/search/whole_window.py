"""The search of a whole isolation window, for a peptide that the MS1 scans do not show.

A window holds a hundred times the candidates of an accurate mass. They get the rough score of the open search, on
32 windows at once, and only the best few are scored in full.
"""

from dataclasses import dataclass

import numpy as np

from pepchord.database.digest import Peptides
from pepchord.scoring.scorer import PreparedBatch, explain
from pepchord.scoring.shifts import ShiftKind
from pepchord.search.candidates import Shortlists
from pepchord.search.searcher import Searcher
from pepchord.search.shifted_candidates import ShiftSites, shifted_peptides, shifted_shortlists
from pepchord.search.space import SearchSpace

# No fragment carries the difference between the peptide's mass and the middle of the window.
_NO_SHIFT, _ONE_SITE = ShiftKind(intact=0.0, nowhere=1.0), ShiftSites(inner="", last="")
_SCORED_IN_FULL = 20


@dataclass(frozen=True)
class WindowSearcher(Searcher):
    def shortlists(self, space: SearchSpace, index: Peptides, prepared: PreparedBatch) -> Shortlists:
        mass_da, candidates = prepared.spectra.precursors["mass_da"].to_numpy(), space.over(index)
        low_da, high_da = (ends_da[:, None] for ends_da in self.window.span_da(mass_da))
        lists = shifted_shortlists(
            candidates, prepared, _NO_SHIFT, _ONE_SITE, mass_da, low_da, high_da, _SCORED_IN_FULL
        )
        precursor, rank = np.nonzero(lists.entry >= 0)
        bits = explain(prepared, shifted_peptides(candidates, lists, (precursor, rank))).bits
        # The rough scores settled ties without favouring targets or decoys, and a stable sort keeps that.
        lists.net_bits[precursor, rank] = bits - lists.cost[precursor, rank]
        order = np.arange(len(mass_da))[:, None], np.argsort(-lists.net_bits, axis=1, kind="stable")
        return Shortlists._make(column[order] if column.ndim > 1 else column for column in lists)
