"""The search of one batch for peptides with a mass shift: any within a range, or one from a list."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, WATER_DA
from pepchord.database.digest import Peptides
from pepchord.kernels.arrays import F64, I64
from pepchord.scoring.match_features import match_features
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import explain
from pepchord.scoring.shifts import ShiftKind, place_shifts, with_shift
from pepchord.search.candidates import ISOTOPE_WEIGHT, Shortlists, Space, Windows
from pepchord.search.chains import peptide_masses_da
from pepchord.search.searcher import HOPELESS_BITS, Chosen, Searcher, best_rows, match_table, quick_p_values
from pepchord.search.shifted_candidates import (
    ShiftSites,
    position_priors,
    shifted_peptides,
    shifted_shortlists,
)
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow, usual_error_da
from pepchord.spectra.peaks import Spectra

_SHORTLIST = 16
# Candidates this far behind the best are dropped, first by the rough score and then by the exact one.
_ROUGH_WITHIN_BITS, _EXACT_WITHIN_BITS = 20.0, 10.0


@dataclass(frozen=True)
class ShiftWindow(PrecursorWindow):
    """A precursor window that also reaches the peptides whose shift lies between these two."""

    lowest_shift_da: float = 0.0
    highest_shift_da: float = 0.0

    def span_da(self, mass_da: F64) -> tuple[F64, F64]:
        low_da, high_da = super().span_da(mass_da)
        return low_da - self.highest_shift_da, high_da - self.lowest_shift_da


class Options(NamedTuple):
    """The ways to explain the mass that candidates leave over. A candidate may have several, in adjacent rows."""

    candidate: I64
    shift_da: F64
    isotope: I64
    prior: F64  # relative to the weight with which the candidate was counted
    error_scales: F64


@dataclass(frozen=True)
class ShiftSearcher(Searcher, ABC):
    """Its match table has two more columns.

    `shift_probability` is that of the shift's position. `position_bits` turns the ladder score at that position
    into the likelihood ratio over all positions, and so is negative.
    """

    window: ShiftWindow

    # Nothing is known of the shift, so it may sit on any residue, or fall off as an adduct or a sugar does.
    kind: ClassVar[ShiftKind] = ShiftKind(nowhere=0.2)
    sites: ClassVar[ShiftSites] = ShiftSites()
    # Each further modification would add a third to the time of an open search.
    most_variable: ClassVar[int] = 1

    def search(self, space: SearchSpace, index: Peptides, spectra: Spectra) -> pl.DataFrame:
        prepared, candidates = with_shift(self.scorer.prepare(spectra), self.kind), space.over(index)
        windows = self.window.around(spectra.precursors["mass_da"].to_numpy())
        low_da, high_da = self._ranges_da(spectra.precursors, windows)
        lists = shifted_shortlists(
            candidates,
            prepared,
            self.kind,
            self.sites,
            windows.centre_da,
            low_da,
            high_da,
            _SHORTLIST,
            self.most_variable,
        )
        precursor, rank = np.nonzero(
            (lists.entry >= 0) & (lists.net_bits >= lists.net_bits[:, :1] - _ROUGH_WITHIN_BITS)
        )
        peptide_da = peptide_masses_da(space.proteome, index, lists, (precursor, rank))
        options = self._options(
            spectra.precursors, windows, precursor, windows.centre_da[precursor] - peptide_da
        )
        precursor, rank = at = precursor[options.candidate], rank[options.candidate]
        peptides = shifted_peptides(candidates, lists, at)
        prior = self._position_priors(candidates, lists.entry[at], peptides)
        placed = place_shifts(prepared, peptides, options.shift_da, prior)

        probability = placed.probability.max(axis=1)
        position_bits = np.log2(placed.prior / probability)
        trials = self._counted_weight(lists)[precursor] * 2 ** lists.cost[at] / options.prior
        trials /= spectra.precursors["prior"].to_numpy()[precursor]
        bits = placed.bits + position_bits - lists.cost[at] + np.log2(options.prior)
        close = np.flatnonzero(bits >= _highest(bits, precursor, len(low_da))[precursor] - _EXACT_WITHIN_BITS)
        explained = explain(prepared, placed.peptides.take(close))
        features = match_features(
            prepared, self.scorer.models, placed.peptides.take(close), explained, self.networks
        )
        best = best_rows(precursor[close], bits[close] + (features * self.feature_bits).sum(axis=1))
        rows = close[best]

        # The lead is over other peptides. Those that share a half with the best one count, as they should.
        is_other = ~np.isin(options.candidate, options.candidate[rows])
        other_bits = _highest(bits[is_other], precursor[is_other], len(low_da))[precursor[rows]]
        placed = placed.take(rows)
        p_value = quick_p_values(prepared, placed.peptides, space, placed.bits, trials[rows] / placed.prior)
        chosen = Chosen(
            (precursor[rows], rank[rows]),
            placed.peptides,
            explained.take(best),
            features[best],
            np.minimum(p_value / placed.prior, 1.0),
            trials[rows],
            bits[rows] - np.maximum(other_bits, HOPELESS_BITS),
        )
        return match_table(space, index, prepared, lists, chosen).with_columns(
            *placed.columns(),
            isotope_error=options.isotope[rows],
            precursor_error_scales=options.error_scales[rows],
            shift_probability=probability[rows],
            position_bits=position_bits[rows],
        )

    def _position_priors(self, space: Space, entry: I64, peptides: PeptideBatch) -> F64:
        return position_priors(self.sites, self.kind, peptides, space.peptides.flags[entry])

    def _counted_weight(self, lists: Shortlists) -> F64:
        """By precursor, the prior weight of all its candidates."""
        return lists.weight

    @abstractmethod
    def _ranges_da(self, precursors: pl.DataFrame, windows: Windows) -> tuple[F64, F64]:
        """The lower and the upper ends of the masses that a peptide may have: (precursors, ranges)."""

    @abstractmethod
    def _options(self, precursors: pl.DataFrame, windows: Windows, precursor: I64, left_da: F64) -> Options:
        """For candidates that leave `left_da` of the mass of their `precursor` unexplained."""


@dataclass(frozen=True)
class OpenSearcher(ShiftSearcher):
    """The shift is whatever a peptide leaves over, less an isotope error if the fragments say so."""

    def _ranges_da(self, precursors: pl.DataFrame, windows: Windows) -> tuple[F64, F64]:
        centre_da = windows.centre_da[:, None]
        return centre_da - self.window.highest_shift_da, centre_da - self.window.lowest_shift_da

    def _options(self, precursors: pl.DataFrame, windows: Windows, precursor: I64, left_da: F64) -> Options:
        candidate, which = (axis.ravel() for axis in np.indices((len(left_da), len(windows.isotopes))))
        isotope, weight = windows.isotopes[which], ISOTOPE_WEIGHT ** np.abs(windows.isotopes)
        shift_da = left_da[candidate] - isotope * ISOTOPE_STEP_DA
        # The shift absorbs the precursor's error, so each match is given a usual one.
        return Options(candidate, shift_da, isotope, weight[which] / weight.sum(), np.ones(len(candidate)))


@dataclass(frozen=True)
class OffsetSearcher(ShiftSearcher):
    """The shift is one of the list that each precursor has in its column `offsets_da`."""

    most_variable: ClassVar[int] = 2

    def _ranges_da(self, precursors: pl.DataFrame, windows: Windows) -> tuple[F64, F64]:
        wanted_da = windows.centre_da[:, None, None] - self._left_over_da(precursors, windows)
        wanted_da, width_da = wanted_da.reshape(precursors.height, -1), windows.width_da[:, None]
        return np.nan_to_num(wanted_da - width_da), np.nan_to_num(wanted_da + width_da)

    def _options(self, precursors: pl.DataFrame, windows: Windows, precursor: I64, left_da: F64) -> Options:
        expected_da = self._left_over_da(precursors, windows)[precursor]
        error_da = np.abs(left_da[:, None, None] - expected_da)
        at = candidate, _, which = np.nonzero(error_da <= windows.width_da[precursor, None, None])
        isotope, weight = windows.isotopes[which], ISOTOPE_WEIGHT ** np.abs(windows.isotopes)
        shift_da = expected_da[at] - isotope * ISOTOPE_STEP_DA
        error_scales = error_da[at] / usual_error_da(windows)[precursor[candidate]]
        # Each isotope error has a range of its own, whose candidates were all counted with a weight of one.
        return Options(candidate, shift_da, isotope, weight[which] / weight.mean(), error_scales)

    @staticmethod
    def _left_over_da(precursors: pl.DataFrame, windows: Windows) -> F64:
        """(precursors, offsets, isotope errors), with NaN where a precursor's list is shorter than others."""
        lists = precursors["offsets_da"]
        columns = [lists.list.get(at, null_on_oob=True) for at in range(lists.list.len().to_numpy().max())]
        return np.asarray(np.column_stack(columns)[:, :, None] + windows.isotopes * ISOTOPE_STEP_DA)


@dataclass(frozen=True)
class EsterSearcher(OffsetSearcher):
    """A listed shift on serine or threonine that collisions often eliminate along with water, as they do phosphate.

    Without this, such a shift would seem to have fallen off, and its site would be lost.
    """

    kind: ClassVar[ShiftKind] = ShiftKind(intact=0.8, remnants=((-WATER_DA, 0.4),))
    sites: ClassVar[ShiftSites] = ShiftSites("ST", "ST", "ST")


def _highest(values: F64, precursor: I64, precursor_count: int) -> F64:
    highest = np.full(precursor_count, -np.inf)
    np.maximum.at(highest, precursor, values)
    return highest
