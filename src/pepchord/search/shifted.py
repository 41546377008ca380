"""Candidates with a mass shift: the steps that every search for such peptides shares."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F64, I64
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.shifts import ShiftKind, place_shifts, with_shift
from pepchord.search.chains import peptide_masses_da
from pepchord.search.shifted_candidates import ShiftSites, position_priors, shifted_shortlists
from pepchord.search.shortlists import listed_peptides
from pepchord.search.sources import Batch, Shortlisted
from pepchord.search.windows import PrecursorWindow

_SHORTLIST = 16
# Candidates whose rough score is this far behind the best are dropped.
_ROUGH_WITHIN_BITS = 20.0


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


class Shift(NamedTuple):
    """How a shift fragments, where it may sit, and how many variable modifications may go with it."""

    kind: ShiftKind
    sites: ShiftSites
    most_variable: int = 2


def with_placed_shifts(
    batch: Batch,
    shift: Shift,
    ranges_da: tuple[F64, F64],
    options_for: Callable[[I64, F64], Options],
    site_priors: Callable[[I64, PeptideBatch], F64] | None = None,
    is_counted: bool = False,
) -> Shortlisted:
    """The best peptides of each precursor, each with its shift on the likeliest position.

    `ranges_da` are the lower and the upper ends of the masses that a peptide may have, as (precursors, ranges).
    `options_for` is given the precursor of each candidate, and the mass that the candidate leaves over.
    `site_priors` is given their index entries and residues; without it, all the shift's sites are alike.
    With `is_counted`, the priors of the options already allow for the number of candidates.

    The matches get two more columns. `shift_probability` is that of the shift's position. `position_bits` turns the
    ladder score at that position into the likelihood ratio over all positions, and so is negative.
    """
    prepared, space = (
        with_shift(batch.scorer.prepare(batch.spectra), shift.kind),
        batch.space.over(batch.index),
    )
    centre_da = batch.window.around(batch.spectra.precursors["mass_da"].to_numpy()).centre_da
    lists = shifted_shortlists(
        space, prepared, shift.kind, shift.sites, centre_da, *ranges_da, _SHORTLIST, shift.most_variable
    )
    precursor, rank = np.nonzero(
        (lists.entry >= 0) & (lists.net_bits >= lists.net_bits[:, :1] - _ROUGH_WITHIN_BITS)
    )
    peptide_da = peptide_masses_da(batch.space.proteome, batch.index, lists, (precursor, rank))
    options = options_for(precursor, centre_da[precursor] - peptide_da)
    precursor, _ = at = precursor[options.candidate], rank[options.candidate]
    peptides, entry = listed_peptides(space, lists, at), lists.entry[at]
    if site_priors:
        prior = site_priors(entry, peptides)
    else:
        prior = position_priors(shift.sites, shift.kind, peptides, batch.index.flags[entry])
    placed = place_shifts(prepared, peptides, options.shift_da, prior)

    probability = placed.probability.max(axis=1)
    position_bits = np.log2(placed.prior / probability)
    trials = (1.0 if is_counted else lists.weight[precursor]) * 2 ** lists.cost[at] / options.prior
    return Shortlisted(
        prepared,
        batch.space,
        batch.index,
        lists,
        at,
        placed.peptides,
        placed.bits,
        placed.bits + position_bits - lists.cost[at] + np.log2(options.prior),
        trials / batch.spectra.precursors["prior"].to_numpy()[precursor],
        placed.prior,
        pl.DataFrame(placed.columns()).with_columns(
            isotope_error=options.isotope,
            precursor_error_scales=options.error_scales,
            shift_probability=probability,
            position_bits=position_bits,
        ),
    )
