"""The search for mass shifts, as the pipeline sees it."""

from collections.abc import Sequence

import polars as pl

from pepchord.chemistry.masses import WATER_DA
from pepchord.confidence.entrapment import Level
from pepchord.errors import InputError
from pepchord.kinds.display import Display
from pepchord.kinds.exports import Exports, ShiftExports
from pepchord.kinds.kind import Kind, Study, require_own_method
from pepchord.kinds.open.declarations import PSM_COLUMNS, SHIFTS
from pepchord.kinds.open.display import shift_display
from pepchord.kinds.open.search import shifted_offers
from pepchord.kinds.open.shift_peaks import ShiftClass
from pepchord.kinds.open.tables import shifts_of, with_peak_masses
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.results import Results
from pepchord.results.matches import FdrClass
from pepchord.search.competition import Offer

_MOST_OFFSETS = 500


class Open(Kind):
    has_shifts = True
    warm_up = {}, {"open": True}
    tables = (SHIFTS,)
    psm_columns = PSM_COLUMNS
    entrapment_levels = (
        Level("unshifted_matches", "psms", FdrClass.PRIMARY.value),
        Level("common_shifts", "psms", ShiftClass.COMMON.value),
        Level("rare_shifts", "psms", ShiftClass.RARE.value),
    )

    @property
    def is_asked_for(self) -> bool:
        return self.settings.open or bool(self.settings.mass_offsets)

    def read_inputs(self) -> None:
        require_own_method(self.settings, "mass shifts")
        if (count := len(self.settings.mass_offsets)) > _MOST_OFFSETS:
            raise InputError(
                f"There are {count} mass offsets", f"Give at most {_MOST_OFFSETS}, or use --open."
            )

    @property
    def shift_range_da(self) -> float:
        ends_da = (self.settings.min_shift, self.settings.max_shift) if self.settings.open else ()
        shifts_da = (*ends_da, *self.settings.mass_offsets)
        return max(shifts_da) - min(shifts_da)

    @property
    def methods_text(self) -> str:
        settings, allowed = self.settings, []
        if settings.open:
            allowed.append(f"anywhere from {settings.min_shift:+g} to {settings.max_shift:+g} Da")
        if settings.mass_offsets:
            allowed.append(f"of {', '.join(f'{offset:+.4f}' for offset in settings.mass_offsets)} Da")
        return (
            f"Each peptide could also carry one mass shift {' or '.join(allowed)}. Unshifted matches, common shifts "
            "and rare shifts had separate error rates."
        )

    def offers(self, run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
        return shifted_offers(run, earlier)

    @property
    def remnants_da(self) -> tuple[float, ...]:
        return (-WATER_DA,)  # an ester leaves along with water

    def describe(self, matches: pl.LazyFrame) -> pl.LazyFrame:
        return with_peak_masses(matches)

    def analytes(self, matches: pl.LazyFrame, results: Results) -> pl.LazyFrame:
        """A shift without a position is no part of the peptide's name, and would be mixed with the plain peptide."""
        return matches.filter(pl.col("mass_shift_da").is_null() | pl.col("shift_position").is_not_null())

    def add_tables(self, results: Results, study: Study) -> Results:
        return results.with_table(SHIFTS, shifts_of(study.psms, study.proteome))

    @property
    def exports(self) -> Exports:
        return ShiftExports()

    def display(self, results: Results) -> Display:
        return shift_display(results)
