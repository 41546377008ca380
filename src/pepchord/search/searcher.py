"""The search of one batch: a source offers candidates, and the tail turns the best into matches."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pepchord.database.digest import Peptides
from pepchord.kernels.arrays import F64
from pepchord.models.intensities import Networks
from pepchord.results.matches import MATCH_FEATURES
from pepchord.scoring.scorer import Scorer
from pepchord.search.sources import Batch, CandidateSource
from pepchord.search.space import SearchSpace
from pepchord.search.tail import matches_of
from pepchord.search.unshifted import Unshifted
from pepchord.search.windows import PrecursorWindow
from pepchord.spectra.peaks import Spectra


@dataclass(frozen=True)
class Searcher:
    """All that a search learned from a run, for one fold, and the source of its candidates.

    `rerank_bits` are the weights of MATCH_FEATURES within a shortlist; without them the ladder score decides.
    With `keeps_all`, every shortlisted candidate gets a p-value and a row, and not only the best.
    """

    scorer: Scorer
    window: PrecursorWindow
    networks: Networks
    rerank_bits: Mapping[str, float] | None
    keeps_all: bool = False
    candidates: CandidateSource = field(default_factory=Unshifted)

    @property
    def feature_bits(self) -> F64:
        """`rerank_bits` in the order of MATCH_FEATURES."""
        return np.array([(self.rerank_bits or {}).get(name, 0.0) for name in MATCH_FEATURES])

    def search(self, space: SearchSpace, index: Peptides, spectra: Spectra) -> pl.DataFrame:
        """The match table, with the best match of each precursor for which any candidate is offered."""
        batch = Batch(space, index, spectra, self.scorer, self.window)
        return self.candidates.joined(
            [
                matches_of(found, self.scorer.models, self.networks, self.feature_bits, self.keeps_all)
                for found in self.candidates.shortlisted(batch)
            ]
        )
