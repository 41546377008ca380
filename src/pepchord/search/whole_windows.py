"""The candidates of a whole isolation window, for a peptide whose mass was not measured.

A window holds a hundred times the candidates of an accurate mass. They get the rough score of the open search, on
32 windows at once, and only the best few are scored in full. Those few are kept in the table of precursors, so that
later passes over the same scan need not find them again.
"""

from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.database.digest import UNITS_PER_DA
from pepchord.kernels.arrays import F64, I64
from pepchord.scoring.scorer import PreparedBatch
from pepchord.scoring.shifts import ShiftKind
from pepchord.search.candidates import Preselection, exact_shortlists
from pepchord.search.shifted_candidates import ShiftSites, shifted_shortlists
from pepchord.search.shortlists import Shortlists, Space, distinct_entries
from pepchord.search.windows import PrecursorWindow

# The entries, and the prior weight and the number of all the window's candidates. A later pass may hold another
# slice of the index, so an entry is kept as its distance from the window's first, which is the same in every slice.
KEPT_COLUMNS = ("kept_entries", "kept_weight", "kept_tried")
_SCORED_IN_FULL = 40
# No fragment carries the difference between the peptide's mass and the middle of the window.
_NO_SHIFT, _ONE_SITE = ShiftKind(intact=0.0, nowhere=1.0), ShiftSites(inner="", last="")
_LEAST, _MOST = np.iinfo(np.int32).min, np.iinfo(np.int32).max


def with_rough_shortlists(space: Space, prepared: PreparedBatch, window: PrecursorWindow) -> PreparedBatch:
    """The batch with KEPT_COLUMNS in its precursors. A target and its decoy share an entry, so both are kept."""
    precursors = prepared.spectra.precursors
    if KEPT_COLUMNS[0] in precursors.columns:
        return prepared
    mass_da = precursors["mass_da"].to_numpy()
    low_da, high_da = (ends_da[:, None] for ends_da in window.span_da(mass_da))
    lists = shifted_shortlists(
        space, prepared, _NO_SHIFT, _ONE_SITE, mass_da, low_da, high_da, _SCORED_IN_FULL
    )
    entries = distinct_entries(lists)
    distances = np.where(entries >= 0, entries - _first_entries(space, window, mass_da), _LEAST).astype(
        np.int32
    )
    kept = pl.DataFrame(dict(zip(KEPT_COLUMNS, (distances, lists.weight, lists.tried), strict=True)))
    return replace(prepared, spectra=replace(prepared.spectra, precursors=precursors.hstack(kept)))


def whole_window_shortlists(space: Space, prepared: PreparedBatch, window: PrecursorWindow) -> Shortlists:
    precursors = with_rough_shortlists(space, prepared, window).spectra.precursors
    distances, weight, tried = (precursors[name].to_numpy() for name in KEPT_COLUMNS)
    entries = _first_entries(space, window, precursors["mass_da"].to_numpy()) + distances
    few = Preselection(
        applies=np.ones(len(space.variants.combination_da), np.bool_),
        counts_others=np.zeros(precursors.height, np.bool_),
        entries=np.ascontiguousarray(np.maximum(entries, -1)),
    )
    # The rough count of the candidates knows no markers, so the exact score may not use them either.
    unmarked = replace(prepared, marker_bits=np.zeros_like(prepared.marker_bits))
    return exact_shortlists(space, unmarked, window, few)._replace(weight=weight, tried=tried)


def _first_entries(space: Space, window: PrecursorWindow, mass_da: F64) -> I64:
    """(precursors, 1)."""
    lightest_units = np.clip(window.span_da(mass_da)[0] * UNITS_PER_DA, 0, _MOST).astype(np.int32)
    return np.searchsorted(space.peptides.mass_units, lightest_units)[:, None]
