"""One batch of precursors against one index: shortlist, rerank, and give the best a p-value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pepchord.arrays import F64, I64
from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.digest import Peptides
from pepchord.matches import MATCH_FEATURES, MATCH_SCHEMA, FdrClass, as_match_table
from pepchord.models.intensities import Networks
from pepchord.scoring.grid import NOMINAL
from pepchord.scoring.isolated_ions import describe_scans
from pepchord.scoring.match_features import match_features
from pepchord.scoring.peptide_batch import PeptideBatch, blank_batch
from pepchord.scoring.scorer import Explanations, PreparedBatch, Scorer, explain
from pepchord.search.candidates import (
    Shortlists,
    blank_scratch,
    blank_shortlists,
    fill_peptides,
    find_shortlists,
)
from pepchord.search.chains import chain_columns, peptide_masses_da
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.significance.p_values import p_values
from pepchord.spectra.peaks import Spectra

_RERANKED_WITHIN_BITS = 10.0
_HOPELESS_BITS = -10.0
# A leader with lower odds than this against its rivals gets its p-value on the nominal grid, unless that gives it
# an E-value that might matter.
_POOR_BITS = 0.0
_POOR_E_VALUE = 0.1


@dataclass(frozen=True)
class Searcher:
    """`rerank_bits` are the weights of MATCH_FEATURES within a shortlist; without them the ladder decides.

    With `keeps_all`, every shortlisted candidate gets its p-value and is passed on.
    """

    scorer: Scorer
    window: PrecursorWindow
    networks: Networks
    rerank_bits: Mapping[str, float] | None
    keeps_all: bool = False

    def search(self, space: SearchSpace, index: Peptides, spectra: Spectra) -> pl.DataFrame:
        """The precursors' columns beside their best match. Some precursors have none."""
        prepared = self.scorer.prepare(spectra)
        lists = self._shortlists(space, index, prepared)
        reach_bits = _RERANKED_WITHIN_BITS if self.rerank_bits is not None else 0.0
        reach_bits = np.inf if self.keeps_all else reach_bits
        precursor, rank = np.nonzero((lists.entry >= 0) & (lists.merit >= lists.merit[:, :1] - reach_bits))
        peptides = blank_batch(precursor)
        fill_peptides(space.over(index), lists, np.ascontiguousarray(rank), peptides)
        explained = explain(prepared, peptides)
        features = match_features(prepared, self.scorer.models, peptides, explained, self.networks)
        weights = np.array([(self.rerank_bits or {}).get(name, 0.0) for name in MATCH_FEATURES])
        merit = lists.merit[precursor, rank] + (features * weights).sum(axis=1)

        # A weighted count: the candidate's own prior weight is one.
        rivals = lists.weight[precursor] * 2 ** lists.cost[precursor, rank]
        rivals *= 1 / spectra.precursors["prior"].to_numpy()[precursor]
        if self.keeps_all:
            rows, p_value = np.arange(len(rank)), p_values(prepared, peptides, space.null)
        else:
            rows, p_value = _leaders(prepared, space, peptides, merit, explained.bits, rivals)
        kept, at = peptides.take(rows), (precursor[rows], rank[rows])
        matches = spectra.precursors[at[0]].with_columns(
            *chain_columns(space.proteome, index, lists, at, kept),
            *describe_scans(prepared, kept, Explanations(*(column[rows] for column in explained))),
            *(
                pl.Series(name, features[rows, column], pl.Float32)
                for column, name in enumerate(MATCH_FEATURES)
            ),
            fdr_class=pl.lit(FdrClass.PRIMARY.value),
            isotope_error=lists.isotope[at],
            p_value=p_value,
            e_value=p_value * rivals[rows],
            ladder_score=explained.bits[rows],
            lead_bits=_lead_bits(lists, at),
            prior_bits=np.log2(lists.tried[at[0]] / rivals[rows]),
            candidates=lists.tried[at[0]],
            precursor_error_scales=self._error_scales(spectra, index, space, lists, at),
            peak_count=np.add.reduceat(
                np.diff(prepared.fragments.offsets), prepared.arrays.hypotheses.scan_charge_offsets[:-1]
            )[at[0]],
        )
        # Columns that the caller added to the precursors stay.
        return as_match_table(matches).hstack(matches.drop(*MATCH_SCHEMA))

    def _shortlists(self, space: SearchSpace, index: Peptides, prepared: PreparedBatch) -> Shortlists:
        mass_da = prepared.spectra.precursors["mass_da"].to_numpy()
        # A load that weighs less than nothing leaves a bare peptide heavier than its precursor.
        reach_da = self.window.span_da(mass_da)[1] - self.scorer.labile_sets.mass_da.min()
        lists, arrays, windows = (
            blank_shortlists(len(mass_da)),
            prepared.arrays_for(reach_da.max()),
            self.window.around(mass_da),
        )
        find_shortlists(
            arrays,
            space.over(index),
            windows,
            reach_da,
            prepared.marker_bits,
            prepared.path(),
            blank_scratch(len(arrays.labile_sets.mass_da)),
            lists,
        )
        return lists

    def _error_scales(
        self, spectra: Spectra, index: Peptides, space: SearchSpace, lists: Shortlists, at: tuple[I64, I64]
    ) -> F64:
        windows = self.window.around(spectra.precursors["mass_da"].to_numpy()[at[0]])
        error_da = (
            windows.centre_da
            - lists.isotope[at] * ISOTOPE_STEP_DA
            - peptide_masses_da(space.proteome, index, lists, at)
        )
        return np.abs(error_da) / np.minimum(windows.scale_da, windows.width_da / 2)


def _leaders(
    prepared: PreparedBatch, space: SearchSpace, peptides: PeptideBatch, merit: F64, bits: F64, rivals: F64
) -> tuple[I64, F64]:
    """The row with the most merit of each precursor, and its p-value."""
    order = np.lexsort((-merit, peptides.precursor))
    rows = order[np.diff(peptides.precursor[order], prepend=-1) > 0]
    p_value = np.zeros(len(rows))
    # A poor match keeps every cell of the fine grid alive, and would take most of a search's time.
    is_poor = (bits - np.log2(rivals) < _POOR_BITS)[rows] & (prepared.arrays.grid != NOMINAL)
    coarse = replace(prepared, arrays=prepared.arrays._replace(grid=NOMINAL))
    p_value[is_poor] = p_values(coarse, peptides.take(rows[is_poor]), space.null)
    may_matter = p_value * rivals[rows] <= _POOR_E_VALUE
    p_value[may_matter] = p_values(prepared, peptides.take(rows[may_matter]), space.null)
    return rows, p_value


def _lead_bits(lists: Shortlists, at: tuple[I64, I64]) -> F64:
    """How far each candidate is ahead of the best other one."""
    other = np.where(at[1] == 0, lists.merit[at[0], 1], lists.merit[at[0], 0])
    return np.asarray(lists.merit[at] - np.maximum(other, _HOPELESS_BITS))
