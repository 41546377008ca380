"""The closed search of one batch: shortlist each precursor's candidates, rerank them, and give the best a p-value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.digest import Peptides
from pepchord.features.isotopes import envelope_fits
from pepchord.kernels.arrays import F64, I64
from pepchord.models.intensities import Networks
from pepchord.results.matches import MATCH_FEATURES, MATCH_SCHEMA, FdrClass, Source, as_match_table
from pepchord.scoring.isolated_ions import describe_scans
from pepchord.scoring.match_features import match_features
from pepchord.scoring.peptide_batch import PeptideBatch, blank_batch
from pepchord.scoring.scorer import Explanations, PreparedBatch, Scorer, explain
from pepchord.search.candidates import (
    Shortlists,
    Space,
    Windows,
    blank_scratch,
    blank_shortlists,
    fill_peptides,
    find_shortlists,
)
from pepchord.search.chains import chain_columns
from pepchord.search.one_scan import residue_table
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow, usual_error_da
from pepchord.significance.p_values import p_values
from pepchord.spectra.peaks import Spectra

_RERANKED_WITHIN_BITS = 10.0
# A lead over the next candidate is counted only from this score up, since below it all candidates are hopeless.
HOPELESS_BITS = -10.0
# Every E-value up to this is exact. A match whose likelihood ratio is far above its trials needs no estimate first.
_EXACT_E_VALUE, _CLEAR_BITS = 0.02, 50.0


class Chosen(NamedTuple):
    """The candidates of a batch that become matches, with a row for each."""

    at: tuple[I64, I64]  # the precursor, and the rank in its shortlist
    peptides: PeptideBatch
    explained: Explanations
    features: F64
    p_value: F64
    trials: F64  # the E-value over the p-value
    lead_bits: F64


@dataclass(frozen=True)
class Searcher:
    """All that a search learned from a run, for one fold.

    `rerank_bits` are the weights of MATCH_FEATURES within a shortlist; without them the ladder score decides.
    With `keeps_all`, every shortlisted candidate gets a p-value and a row, and not only the best.
    """

    scorer: Scorer
    window: PrecursorWindow
    networks: Networks
    rerank_bits: Mapping[str, float] | None
    keeps_all: bool = False

    @property
    def feature_bits(self) -> F64:
        """`rerank_bits` in the order of MATCH_FEATURES."""
        return np.array([(self.rerank_bits or {}).get(name, 0.0) for name in MATCH_FEATURES])

    def search(self, space: SearchSpace, index: Peptides, spectra: Spectra) -> pl.DataFrame:
        """The match table, with the best match of each precursor that has any candidate."""
        prepared = self.scorer.prepare(spectra)
        lists = self.shortlists(space, index, prepared)
        reach_bits = _RERANKED_WITHIN_BITS if self.rerank_bits is not None else 0.0
        reach_bits = np.inf if self.keeps_all else reach_bits
        # An E-value is a p-value times the number of candidates. They are counted by prior weight, relative to
        # this one's, and the count is scaled up to pay for the group's other precursor hypotheses.
        trials = lists.weight[:, None] * 2**lists.cost / spectra.precursors["prior"].to_numpy()[:, None]
        # The file's precursor always gets a match, so that each group has one. Others need a fair chance.
        has_chance = (
            lists.net_bits[:, 0] + lists.cost[:, 0] >= np.log2(np.maximum(trials[:, 0], 1)) + HOPELESS_BITS
        )
        is_wanted = has_chance | (spectra.precursors["source"] == Source.FILE).to_numpy()
        is_near = lists.net_bits >= lists.net_bits[:, :1] - reach_bits
        precursor, rank = np.nonzero((lists.entry >= 0) & is_near & is_wanted[:, None])
        peptides, trials = blank_batch(precursor), trials[precursor, rank]
        fill_peptides(space.over(index), lists, np.ascontiguousarray(rank), peptides)
        explained = explain(prepared, peptides, (lists.net_bits + lists.cost)[precursor, rank])
        features = match_features(prepared, self.scorer.models, peptides, explained, self.networks)
        if self.keeps_all:
            rows, p_value = np.arange(len(rank)), p_values(prepared, peptides, space.null)
        else:
            rows = best_rows(
                precursor, lists.net_bits[precursor, rank] + (features * self.feature_bits).sum(axis=1)
            )
            p_value = quick_p_values(prepared, peptides.take(rows), space, explained.bits[rows], trials[rows])

        at = precursor[rows], rank[rows]
        chosen = Chosen(
            at,
            peptides.take(rows),
            explained.take(rows),
            features[rows],
            p_value,
            trials[rows],
            _lead_bits(lists, at),
        )
        matches = match_table(space, index, prepared, lists, chosen)
        return matches.with_columns(precursor_error_scales=self._error_scales(matches))

    def shortlists(self, space: SearchSpace, index: Peptides, prepared: PreparedBatch) -> Shortlists:
        return self.scored(space.over(index), prepared)

    def scored(
        self, candidates: Space, prepared: PreparedBatch, entries: Sequence[I64] | None = None
    ) -> Shortlists:
        """Score every candidate in the window, or for each precursor only those of its ascending `entries`."""
        mass_da, labile_da = (
            prepared.spectra.precursors["mass_da"].to_numpy(),
            self.scorer.labile_sets.mass_da,
        )
        # A labile modification can have a negative mass, so the ladders must reach above the precursor's mass.
        reach_da = self.window.span_da(mass_da)[1] - labile_da.min()
        arrays, windows = prepared.arrays_for(reach_da.max()), self.window.around(mass_da)
        lists, path, scratch = blank_shortlists(len(mass_da)), prepared.path(), blank_scratch(len(labile_da))
        table, marker_bits = residue_table(arrays.grid, candidates.variants), prepared.marker_bits
        if entries is None:
            find_shortlists(arrays, candidates, windows, reach_da, marker_bits, path, scratch, table, lists)
        for precursor, own in enumerate(entries or ()):
            if not len(own):
                continue
            # These views make the precursor the first and only one of its batch.
            at, every = slice(precursor, precursor + 1), arrays.hypotheses
            hypotheses = every._replace(
                scan_offsets=every.scan_offsets[precursor:],
                scan_charge_offsets=every.scan_charge_offsets[precursor:],
            )
            find_shortlists(
                arrays._replace(hypotheses=hypotheses),
                candidates._replace(peptides=Peptides._make(column[own] for column in candidates.peptides)),
                Windows(windows.centre_da[at], windows.width_da[at], windows.scale_da[at], windows.isotopes),
                reach_da[at],
                marker_bits[at],
                path,
                scratch,
                table,
                Shortlists._make(column[at] for column in lists),
            )
            lists.entry[at] = np.where(lists.entry[at] >= 0, own[lists.entry[at]], -1)
        return lists

    def _error_scales(self, matches: pl.DataFrame) -> F64:
        """Each precursor's mass error after calibration, in units of the run's usual error."""
        windows = self.window.around(matches["mass_da"].to_numpy())
        monoisotopic_da = windows.centre_da - matches["isotope_error"].to_numpy() * ISOTOPE_STEP_DA
        error_da = monoisotopic_da - matches["peptide_mass_da"].to_numpy()
        return np.asarray(np.abs(error_da) / usual_error_da(windows))


def match_table(
    space: SearchSpace, index: Peptides, prepared: PreparedBatch, lists: Shortlists, chosen: Chosen
) -> pl.DataFrame:
    """The match table of a batch, in the primary FDR class. `precursor_error_scales` is left to the caller."""
    precursor, peptides = chosen.at[0], chosen.peptides
    first_peaks = prepared.fragments.offsets[prepared.arrays.hypotheses.scan_charge_offsets]
    matches = prepared.spectra.precursors[precursor].with_columns(
        *chain_columns(space.proteome, index, lists, chosen.at, peptides),
        *describe_scans(prepared, peptides, chosen.explained),
        *pl.DataFrame(chosen.features, MATCH_FEATURES, orient="row"),
        fdr_class=pl.lit(FdrClass.PRIMARY.value),
        isotope_error=lists.isotope[chosen.at],
        p_value=chosen.p_value,
        e_value=chosen.p_value * chosen.trials,
        ladder_score=chosen.explained.bits,
        lead_bits=chosen.lead_bits,
        prior_bits=np.log2(lists.tried[precursor] / chosen.trials),
        candidates=lists.tried[precursor],
        peak_count=np.diff(first_peaks)[precursor],
    )
    fits = envelope_fits(matches["isotope_heights"], peptides.codes, matches["peptide_mass_da"].to_numpy())
    matches = matches.with_columns(precursor_error_scales=None, envelope_fit=fits)
    # Columns that the caller added to the precursors stay.
    return as_match_table(matches).hstack(matches.drop(*MATCH_SCHEMA))


def best_rows(precursor: I64, score: F64) -> I64:
    """For each precursor, the row with the highest score."""
    order = np.lexsort((-score, precursor))
    return order[np.diff(precursor[order], prepend=-1) > 0]


def quick_p_values(
    prepared: PreparedBatch, peptides: PeptideBatch, space: SearchSpace, bits: F64, trials: F64
) -> F64:
    """P-values that are exact wherever they can matter, and may be estimates for the weak matches that cost most."""
    is_clear = bits - np.log2(trials) > _CLEAR_BITS
    return p_values(prepared, peptides, space.null, np.where(is_clear, 1.0, _EXACT_E_VALUE / trials))


def _lead_bits(lists: Shortlists, at: tuple[I64, I64]) -> F64:
    """How far each candidate is ahead of the best other one."""
    other = np.where(at[1] == 0, lists.net_bits[at[0], 1], lists.net_bits[at[0], 0])
    return np.asarray(lists.net_bits[at] - np.maximum(other, HOPELESS_BITS))
