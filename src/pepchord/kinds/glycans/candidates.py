"""The candidates for the peptide of an N-glycopeptide. Their glycans are chosen later.

The glycan is a labile shift on a sequon. A peptide's mass is a candidate if it leaves over a listed glycan, or if a
peak could be its Y1 ion, whatever it leaves over. Core Y ions make some masses likelier than others. They say nothing
of the sequence, so they enter the prior weight of a target and its decoy alike, and leave the p-value alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.digest import UNITS_PER_DA
from pepchord.database.variants import VARIABLE_BITS
from pepchord.kernels.arrays import F64, I64, offsets_of, take_ragged
from pepchord.kinds.glycans.matches import GLYCOPEPTIDE_CLASS
from pepchord.kinds.glycans.n_glycans import Glycan
from pepchord.kinds.glycans.oxonium import without_oxonium_ions
from pepchord.kinds.glycans.priors import UNLISTED_PER_DA, glycan_priors, isotope_priors
from pepchord.kinds.glycans.sequons import SequonIndex, sequon_index, sequon_priors
from pepchord.kinds.glycans.y_ions import YPeaks, y_peaks_of
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.shifts import ShiftKind
from pepchord.search.shifted import Options, Shift, ShiftWindow, with_placed_shifts
from pepchord.search.shifted_candidates import ShiftSites
from pepchord.search.sources import Batch, CandidateSource, Shortlisted
from pepchord.search.tail import best_rows
from pepchord.search.windows import Windows, usual_error_da

_HEXNAC_DA = Glycan(1).mass_da
# Masses whose prior is below this share of the likeliest are not searched.
_LEAST_PRIOR_RATIO = 2.0**-14
# Every mass counts as so many more candidates, since the peptide that the Y ions show may not be in the database.
_ABSENT_WEIGHT = 0.02
# The rough score tries every asparagine, and the exact one only the sequons.
N_GLYCAN = Shift(ShiftKind(intact=0.05, remnants=((0.0, 0.75), (_HEXNAC_DA, 0.3))), ShiftSites("N", "N", "N"))


@dataclass(frozen=True)
class Glycopeptides(CandidateSource):
    """The window's range of shifts must hold all the `glycans`. A match's shift is what its peptide leaves over."""

    glycans: tuple[Glycan, ...]

    def shortlisted(self, batch: Batch) -> Iterator[Shortlisted]:
        residues = batch.space.proteome.residues
        sequons = sequon_index(residues, batch.index)
        batch = replace(batch, index=sequons.peptides, spectra=without_oxonium_ions(batch.spectra))
        windows = batch.window.around(batch.spectra.precursors["mass_da"].to_numpy())
        masses, offsets = self._peptide_masses(batch, windows, sequons)

        centre_da, width_da = masses[:2]
        is_range = np.arange(max(np.diff(offsets).max(), 1)) < np.diff(offsets)[:, None]
        low_da, high_da = np.zeros((2, *is_range.shape))
        low_da[is_range], high_da[is_range] = centre_da - width_da, centre_da + width_da

        def site_priors(entry: I64, peptides: PeptideBatch) -> F64:
            return sequon_priors(residues, batch.index.start[entry].astype(np.int64), peptides)

        options_for = partial(_options, masses, offsets, windows)
        found = with_placed_shifts(
            batch, N_GLYCAN, (low_da, high_da), options_for, site_priors, is_counted=True
        )
        yield replace(found, columns=found.columns.with_columns(fdr_class=pl.lit(GLYCOPEPTIDE_CLASS)))

    def _peptide_masses(self, batch: Batch, windows: Windows, sequons: SequonIndex) -> tuple[F64, I64]:
        """The masses to search, and their offsets by precursor.

        Each mass is a column: its centre and width in Da, the prior of a candidate of weight 1, and its isotope.
        """
        assert isinstance(batch.window, ShiftWindow)
        left_da, left_prior, left_isotope = self._left_over(windows.isotopes)
        slack_da = np.minimum(2 * usual_error_da(windows), windows.width_da)
        table, found = batch.space.proteome.variants.table, []
        is_tried = table.combination_count <= N_GLYCAN.most_variable
        added_da, shared = (
            table.combination_da[is_tried],
            2 ** (-VARIABLE_BITS * table.combination_count[is_tried]),
        )
        for precursor, peaks in enumerate(y_peaks_of(batch.scorer.prepare(batch.spectra))):
            total_da = windows.centre_da[precursor]
            peptide_da = total_da - left_da
            prior = left_prior * 2 ** peaks.core_bits(peptide_da, slack_da[precursor]) * (peptide_da > 0)
            by_list = [peptide_da, np.full(len(prior), windows.width_da[precursor]), prior, left_isotope]
            masses = np.concatenate([by_list, _from_y1(peaks, total_da, batch.window)], axis=1)
            masses = masses[:, masses[2] > _LEAST_PRIOR_RATIO * masses[2].max()]
            weight = (_weight_near(sequons, masses[0] - added_da[:, None], masses[1]) * shared[:, None]).sum(
                axis=0
            )
            masses[2] /= ((weight + _ABSENT_WEIGHT) * masses[2]).sum()
            found.append(masses[:, weight > 0])
        return np.concatenate(found, axis=1), offsets_of([each.shape[1] for each in found])

    def _left_over(self, isotopes: I64) -> tuple[F64, F64, I64]:
        """The masses that listed glycans and isotope errors leave over, heaviest first, and their priors."""
        mass_da, isomers = np.unique(
            np.round([each.mass_da for each in self.glycans], 5), return_inverse=True
        )
        prior = np.bincount(isomers, glycan_priors(self.glycans))[:, None] * isotope_priors(isotopes)
        left_da = mass_da[:, None] + isotopes * ISOTOPE_STEP_DA
        order = np.argsort(-left_da.ravel(), kind="stable")
        return left_da.ravel()[order], prior.ravel()[order], np.tile(isotopes, len(mass_da))[order]


def _from_y1(peaks: YPeaks, total_da: float, window: ShiftWindow) -> F64:
    """A mass to search for each peak as the Y1 ion of a peptide whose glycan, or its adduct, is not listed."""
    peptide_da, width_da = peaks.mass_da - _HEXNAC_DA, peaks.width_da
    fits = total_da - peptide_da - width_da >= window.lowest_shift_da
    fits &= total_da - peptide_da + width_da <= window.highest_shift_da
    peptide_da, width_da = peptide_da[fits], width_da[fits]
    prior = UNLISTED_PER_DA * 2 * width_da * 2 ** peaks.core_bits(peptide_da)
    return np.array([peptide_da, width_da, prior, np.zeros(len(prior))])


def _options(masses: F64, offsets: I64, windows: Windows, precursor: I64, left_da: F64) -> Options:
    """One for each candidate: the likeliest of the masses that it fits, with the prior of them all."""
    centre_da, width_da, prior, isotope = masses
    mass, bounds = take_ragged(offsets, precursor)
    candidate = np.repeat(np.arange(len(precursor)), np.diff(bounds))
    peptide_da = windows.centre_da[precursor] - left_da
    fits = np.abs(peptide_da[candidate] - centre_da[mass]) <= width_da[mass] + 1 / UNITS_PER_DA
    candidate, mass = candidate[fits], mass[fits]
    best = best_rows(candidate, prior[mass])
    own, error = candidate[best], isotope[mass[best]].astype(np.int64)
    shift_da = left_da[own] - error * ISOTOPE_STEP_DA
    return Options(own, shift_da, error, np.bincount(candidate, prior[mass])[own], np.ones(len(own)))


def _weight_near(sequons: SequonIndex, centre_da: F64, width_da: F64) -> F64:
    """The prior weight of the unmodified peptides within `width_da` of each mass."""
    mass_units = sequons.peptides.mass_units
    low, high = (
        np.searchsorted(mass_units, np.clip(edge_da * UNITS_PER_DA + step, 0, 2**31 - 1).astype(np.int32))
        for edge_da, step in ((centre_da - width_da, 0), (centre_da + width_da, 2))
    )
    return np.asarray(sequons.lighter_weight[high] - sequons.lighter_weight[low])
