"""The candidates of an open search, whose shift is anything within a range, and those of a list of offsets."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, WATER_DA
from pepchord.kernels.arrays import F64, I64
from pepchord.scoring.shifts import ShiftKind
from pepchord.search.shifted import Options, Shift, ShiftWindow, with_placed_shifts
from pepchord.search.shifted_candidates import ShiftSites
from pepchord.search.shortlists import ISOTOPE_WEIGHT
from pepchord.search.sources import Batch, CandidateSource, Shortlisted
from pepchord.search.windows import usual_error_da

# Nothing is known of the shift, so it may sit on any residue, or fall off as an adduct or a sugar does.
OFFSET = Shift(ShiftKind(nowhere=0.2), ShiftSites())
# Collisions often eliminate a shift on serine or threonine along with water, as they do phosphate. If it were not
# sought as such, it would seem to have fallen off, and its site would be lost.
ESTER = Shift(ShiftKind(intact=0.8, remnants=((-WATER_DA, 0.4),)), ShiftSites("ST", "ST", "ST"))
# Each further modification would add a third to the time of an open search.
_ANY_SHIFT = OFFSET._replace(most_variable=1)


@dataclass(frozen=True)
class AnyShift(CandidateSource):
    """The shift is whatever a peptide leaves over, less an isotope error if the fragments say so."""

    def shortlisted(self, batch: Batch) -> Iterator[Shortlisted]:
        window = batch.window
        assert isinstance(window, ShiftWindow)
        windows = window.around(batch.spectra.precursors["mass_da"].to_numpy())
        centre_da, weight = windows.centre_da[:, None], ISOTOPE_WEIGHT ** np.abs(windows.isotopes)

        def options_for(_precursor: I64, left_da: F64) -> Options:
            candidate, which = (axis.ravel() for axis in np.indices((len(left_da), len(weight))))
            isotope = windows.isotopes[which]
            shift_da = left_da[candidate] - isotope * ISOTOPE_STEP_DA
            # The shift absorbs the precursor's error, so each match is given a usual one.
            return Options(
                candidate, shift_da, isotope, weight[which] / weight.sum(), np.ones(len(candidate))
            )

        ranges_da = centre_da - window.highest_shift_da, centre_da - window.lowest_shift_da
        yield with_placed_shifts(batch, _ANY_SHIFT, ranges_da, options_for)


@dataclass(frozen=True)
class ListedShifts(CandidateSource):
    """The shift is one of the list that each precursor has in its column `offsets_da`."""

    shift: Shift

    def shortlisted(self, batch: Batch) -> Iterator[Shortlisted]:
        precursors = batch.spectra.precursors
        windows, lists = batch.window.around(precursors["mass_da"].to_numpy()), precursors["offsets_da"].list
        weight = ISOTOPE_WEIGHT ** np.abs(windows.isotopes)
        offsets_da = np.column_stack(
            [lists.get(at, null_on_oob=True) for at in range(lists.len().to_numpy().max())]
        )
        # This is (precursors, offsets, isotope errors), with NaN where a precursor's list is shorter than others.
        left_over_da = offsets_da[:, :, None] + windows.isotopes * ISOTOPE_STEP_DA

        def options_for(precursor: I64, left_da: F64) -> Options:
            expected_da = left_over_da[precursor]
            error_da = np.abs(left_da[:, None, None] - expected_da)
            at = candidate, _, which = np.nonzero(error_da <= windows.width_da[precursor, None, None])
            isotope = windows.isotopes[which]
            shift_da = expected_da[at] - isotope * ISOTOPE_STEP_DA
            error_scales = error_da[at] / usual_error_da(windows)[precursor[candidate]]
            # Each isotope error has a range of its own, whose candidates were all counted with a weight of one.
            return Options(candidate, shift_da, isotope, weight[which] / weight.mean(), error_scales)

        wanted_da = (windows.centre_da[:, None, None] - left_over_da).reshape(precursors.height, -1)
        width_da = windows.width_da[:, None]
        ranges_da = np.nan_to_num(wanted_da - width_da), np.nan_to_num(wanted_da + width_da)
        yield with_placed_shifts(batch, self.shift, ranges_da, options_for)
