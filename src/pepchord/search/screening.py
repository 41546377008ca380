"""A first look at all the precursor hypotheses of a scan group, to see which are worth features and a p-value.

A scan's ladders hardly depend on its precursor's mass. So here it is cleaned and weighed only once for each charge,
at the m/z that the file states, and the candidates of all the hypotheses of that charge are scored on those ladders.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.database.digest import Peptides
from pepchord.scoring.scorer import Scorer
from pepchord.search.candidates import SharedLadders, exact_shortlists
from pepchord.search.space import SearchSpace
from pepchord.search.whole_windows import whole_window_shortlists, with_rough_shortlists
from pepchord.search.windows import PrecursorWindow
from pepchord.spectra.peaks import Spectra

STATED_DA = (pl.col("precursor_mz") - PROTON_DA) * pl.col("charge")


@dataclass(frozen=True)
class Screener:
    """Workers run it as they do a Searcher. Its precursors are either all whole windows or all measured masses."""

    scorer: Scorer
    window: PrecursorWindow

    def search(self, space: SearchSpace, index: Peptides, spectra: Spectra) -> pl.DataFrame:
        """Each `hypothesis` with the `evidence_bits` of its best candidate. Whole windows also get KEPT_COLUMNS.

        The evidence is the candidate's likelihood ratio times its prior, so it is comparable between hypotheses.
        """
        table, candidates = spectra.precursors, space.over(index)
        if table["window_da"].is_not_null().any():
            prepared = with_rough_shortlists(candidates, self.scorer.prepare(spectra), self.window)
            table = prepared.spectra.precursors
            lists = whole_window_shortlists(candidates, prepared, self.window)
        else:
            prepared_as = (
                table.select(pl.struct("group", "charge").rle_id().cast(pl.Int64)).to_series().to_numpy()
            )
            first = np.flatnonzero(np.diff(prepared_as, prepend=-1))
            stated_da = table[first].select(STATED_DA).to_series().to_numpy()
            prepared = self.scorer.prepare(spectra.at_masses(first, stated_da))
            shared = SharedLadders(table["mass_da"].to_numpy(), prepared_as.copy())
            lists = exact_shortlists(candidates, prepared, self.window, shared=shared, keep=1)
        trials = np.maximum(lists.weight * 2 ** lists.cost[:, 0] / table["prior"].to_numpy(), 1)
        return table.with_columns(evidence_bits=lists.net_bits[:, 0] + lists.cost[:, 0] - np.log2(trials))
