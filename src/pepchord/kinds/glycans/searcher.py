"""The search of one batch for the peptides of N-glycopeptides. Their glycans are chosen later.

The glycan is a labile shift on a sequon. A peptide's mass is a candidate if it leaves over a listed glycan, or if a
peak could be its Y1 ion, whatever it leaves over. Core Y ions make some masses likelier than others. They say nothing
of the sequence, so they enter the prior weight of a target and its decoy alike, and leave the p-value alone.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.digest import UNITS_PER_DA, Peptides
from pepchord.database.variants import VARIABLE_BITS
from pepchord.kernels.arrays import F64, I64, listed, offsets_of, take_ragged
from pepchord.kinds.glycans.n_glycans import Glycan
from pepchord.kinds.glycans.oxonium import without_oxonium_ions
from pepchord.kinds.glycans.priors import UNLISTED_PER_DA, glycan_priors, isotope_priors
from pepchord.kinds.glycans.sequons import SequonIndex, sequon_index, sequon_priors
from pepchord.kinds.glycans.y_ions import YPeaks, y_peaks_of
from pepchord.results.matches import FdrClass
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.shifts import ShiftKind
from pepchord.search.candidates import Shortlists, Space, Windows
from pepchord.search.searcher import best_rows
from pepchord.search.shift_searchers import Options, ShiftSearcher
from pepchord.search.shifted_candidates import ShiftSites
from pepchord.search.space import SearchSpace
from pepchord.search.windows import usual_error_da
from pepchord.spectra.peaks import Spectra

_HEXNAC_DA = Glycan(1).mass_da
# Masses whose prior is below this share of the likeliest are not searched.
_LEAST_PRIOR_RATIO = 2.0**-14
# Every mass counts as so many more candidates, since the peptide that the Y ions show may not be in the database.
_ABSENT_WEIGHT = 0.02
_MASSES = "peptide_masses"
_FIELDS = ("centre_da", "width_da", "prior", "isotope")


@dataclass(frozen=True)
class GlycopeptideSearcher(ShiftSearcher):
    """The window's range of shifts must hold all the `glycans`. A match's shift is what its peptide leaves over."""

    glycans: tuple[Glycan, ...] = ()

    kind: ClassVar = ShiftKind(intact=0.05, remnants=((0.0, 0.75), (_HEXNAC_DA, 0.3)))
    # The rough score tries every asparagine, and the exact one only the sequons.
    sites: ClassVar = ShiftSites("N", "N", "N")
    most_variable: ClassVar = 2

    def search(self, space: SearchSpace, index: Peptides, spectra: Spectra) -> pl.DataFrame:
        sequons, spectra = sequon_index(space.proteome.residues, index), without_oxonium_ions(spectra)
        precursors = spectra.precursors.with_columns(self._peptide_masses(space, sequons, spectra))
        matches = super().search(space, sequons.peptides, replace(spectra, precursors=precursors))
        return matches.drop(_MASSES).with_columns(fdr_class=pl.lit(FdrClass.GLYCOPEPTIDE.value))

    def _peptide_masses(self, space: SearchSpace, sequons: SequonIndex, spectra: Spectra) -> pl.Series:
        """For each precursor, the masses to search. `prior` is that of one candidate of weight 1 at the mass."""
        windows = self.window.around(spectra.precursors["mass_da"].to_numpy())
        left_da, left_prior, left_isotope = self._left_over(windows.isotopes)
        slack_da = np.minimum(2 * usual_error_da(windows), windows.width_da)
        table, found = space.proteome.variants.table, []
        is_tried = table.combination_size <= self.most_variable
        added_da, shared = (
            table.combination_da[is_tried],
            2 ** (-VARIABLE_BITS * table.combination_size[is_tried]),
        )
        for precursor, peaks in enumerate(y_peaks_of(self.scorer.prepare(spectra))):
            total_da = windows.centre_da[precursor]
            peptide_da = total_da - left_da
            prior = left_prior * 2 ** peaks.core_bits(peptide_da, slack_da[precursor]) * (peptide_da > 0)
            by_list = [peptide_da, np.full(len(prior), windows.width_da[precursor]), prior, left_isotope]
            masses = np.concatenate([by_list, self._from_y1(peaks, total_da)], axis=1)
            masses = masses[:, masses[2] > _LEAST_PRIOR_RATIO * masses[2].max()]
            weight = (_weight_near(sequons, masses[0] - added_da[:, None], masses[1]) * shared[:, None]).sum(
                axis=0
            )
            masses[2] /= ((weight + _ABSENT_WEIGHT) * masses[2]).sum()
            found.append(masses[:, weight > 0])
        flat = pl.DataFrame(dict(zip(_FIELDS, np.concatenate(found, axis=1), strict=True)))
        return listed(flat.to_struct(_MASSES), offsets_of([each.shape[1] for each in found]))

    def _left_over(self, isotopes: I64) -> tuple[F64, F64, I64]:
        """The masses that listed glycans and isotope errors leave over, heaviest first, and their priors."""
        mass_da, isomers = np.unique(
            np.round([each.mass_da for each in self.glycans], 5), return_inverse=True
        )
        prior = np.bincount(isomers, glycan_priors(self.glycans))[:, None] * isotope_priors(isotopes)
        left_da = mass_da[:, None] + isotopes * ISOTOPE_STEP_DA
        order = np.argsort(-left_da.ravel(), kind="stable")
        return left_da.ravel()[order], prior.ravel()[order], np.tile(isotopes, len(mass_da))[order]

    def _from_y1(self, peaks: YPeaks, total_da: float) -> F64:
        """_FIELDS for each peak as the Y1 ion of a peptide whose glycan, or its adduct, is not listed."""
        peptide_da, width_da = peaks.mass_da - _HEXNAC_DA, peaks.width_da
        fits = total_da - peptide_da - width_da >= self.window.lowest_shift_da
        fits &= total_da - peptide_da + width_da <= self.window.highest_shift_da
        peptide_da, width_da = peptide_da[fits], width_da[fits]
        prior = UNLISTED_PER_DA * 2 * width_da * 2 ** peaks.core_bits(peptide_da)
        return np.array([peptide_da, width_da, prior, np.zeros(len(prior))])

    def _ranges_da(self, precursors: pl.DataFrame, windows: Windows) -> tuple[F64, F64]:
        (centre_da, width_da, _, _), offsets = _unpacked(precursors)
        is_range = np.arange(max(np.diff(offsets).max(), 1)) < np.diff(offsets)[:, None]
        low_da, high_da = np.zeros((2, *is_range.shape))
        low_da[is_range], high_da[is_range] = centre_da - width_da, centre_da + width_da
        return low_da, high_da

    def _options(self, precursors: pl.DataFrame, windows: Windows, precursor: I64, left_da: F64) -> Options:
        """One for each candidate: the likeliest of the masses that it fits, with the prior of them all."""
        (centre_da, width_da, prior, isotope), offsets = _unpacked(precursors)
        mass, bounds = take_ragged(offsets, precursor)
        candidate = np.repeat(np.arange(len(precursor)), np.diff(bounds))
        peptide_da = windows.centre_da[precursor] - left_da
        fits = np.abs(peptide_da[candidate] - centre_da[mass]) <= width_da[mass] + 1 / UNITS_PER_DA
        candidate, mass = candidate[fits], mass[fits]
        best = best_rows(candidate, prior[mass])
        own, error = candidate[best], isotope[mass[best]].astype(np.int64)
        shift_da = left_da[own] - error * ISOTOPE_STEP_DA
        return Options(own, shift_da, error, np.bincount(candidate, prior[mass])[own], np.ones(len(own)))

    def _position_priors(self, space: Space, entry: I64, peptides: PeptideBatch) -> F64:
        return sequon_priors(space.residues, space.peptides.start[entry].astype(np.int64), peptides)

    def _counted_weight(self, lists: Shortlists) -> F64:
        """The priors of the masses have counted the candidates already."""
        return np.ones(len(lists.weight))


def _weight_near(sequons: SequonIndex, centre_da: F64, width_da: F64) -> F64:
    """The prior weight of the unmodified peptides within `width_da` of each mass."""
    mass_units = sequons.peptides.mass_units
    low, high = (
        np.searchsorted(mass_units, np.clip(edge_da * UNITS_PER_DA + step, 0, 2**31 - 1).astype(np.int32))
        for edge_da, step in ((centre_da - width_da, 0), (centre_da + width_da, 2))
    )
    return np.asarray(sequons.lighter_weight[high] - sequons.lighter_weight[low])


def _unpacked(precursors: pl.DataFrame) -> tuple[F64, I64]:
    """The _FIELDS of all the masses, and their offsets by precursor."""
    masses = precursors[_MASSES]
    flat = masses.explode().drop_nulls().struct.unnest().to_numpy().T
    return flat.reshape(len(_FIELDS), -1), offsets_of(masses.list.len().to_numpy())
