"""The candidates of a closed search: peptides that make up all of their precursor's mass."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.results.matches import Source
from pepchord.scoring.scorer import PreparedBatch
from pepchord.search.candidates import exact_shortlists
from pepchord.search.chains import peptide_masses_da
from pepchord.search.shortlists import Shortlists, Space, listed_peptides
from pepchord.search.sources import Batch, CandidateSource, Shortlisted
from pepchord.search.tail import HOPELESS_BITS
from pepchord.search.whole_windows import whole_window_shortlists
from pepchord.search.windows import PrecursorWindow, usual_error_da

# The file's precursor always gets a first match, so that each group has one. Other hypotheses need a fair chance.
IS_FIRST_AND_STATED = (pl.col("source") == Source.FILE.value) & (pl.col("peptide_rank") == 1)


@dataclass(frozen=True)
class Unshifted(CandidateSource):
    shortlists: Callable[[Space, PreparedBatch, PrecursorWindow], Shortlists] = exact_shortlists

    def shortlisted(self, batch: Batch) -> Iterator[Shortlisted]:
        precursors, space = batch.spectra.precursors, batch.space.over(batch.index)
        prepared = batch.scorer.prepare(batch.spectra)
        lists = self.shortlists(space, prepared, batch.window)
        ladder_bits = lists.net_bits + lists.cost
        # An E-value is a p-value times the number of candidates. They are counted by prior weight, relative to
        # this one's, and the count is scaled up to pay for the group's other precursor hypotheses.
        trials = lists.weight[:, None] * 2**lists.cost / precursors["prior"].to_numpy()[:, None]
        has_chance = ladder_bits[:, 0] >= np.log2(np.maximum(trials[:, 0], 1)) + HOPELESS_BITS
        is_wanted = has_chance | precursors.select(IS_FIRST_AND_STATED).to_series().to_numpy()
        precursor, rank = np.nonzero((lists.entry >= 0) & is_wanted[:, None])
        at, windows = (precursor, rank), batch.window.around(precursors["mass_da"].to_numpy()[precursor])
        monoisotopic_da = windows.centre_da - lists.isotope[at] * ISOTOPE_STEP_DA
        error_da = monoisotopic_da - peptide_masses_da(batch.space.proteome, batch.index, lists, at)
        yield Shortlisted(
            prepared,
            batch.space,
            batch.index,
            lists,
            at,
            listed_peptides(space, lists, at),
            ladder_bits[at],
            lists.net_bits[at],
            trials[at],
            np.ones(len(rank)),
            pl.DataFrame(
                {
                    "isotope_error": lists.isotope[at],
                    "precursor_error_scales": np.abs(error_da) / usual_error_da(windows),
                }
            ),
        )


WHOLE_WINDOWS = Unshifted(whole_window_shortlists)
