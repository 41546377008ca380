"""A match anywhere in an isolation window must earn its mass from its fragments.

No measured mass vouches for such a match. If its ions all come from one end, the rest of it could be anything, and
a modification that no fragment carries could be there only to bring the mass into the window.
"""

import numpy as np
import polars as pl

from pepchord.database.variants import Variants
from pepchord.kernels.arrays import F64, Bool
from pepchord.results.matches import Source
from pepchord.scoring.explained_peaks import explained_peaks
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import Explanations, PreparedBatch, explain

# This is about what one clear peak gives, or two faint ones.
_LEAST_BITS = 3.0


def earns_mass(
    prepared: PreparedBatch,
    peptides: PeptideBatch,
    explained: Explanations,
    matches: pl.DataFrame,
    variants: Variants,
) -> Bool:
    """For each row of `matches`, and of `peptides` alike. A match with a measured mass has nothing to earn."""
    is_earned: Bool = (matches["source"] != Source.WINDOW.value).to_numpy().copy()
    rows = np.flatnonzero(~is_earned)
    if len(rows):
        rows = rows[_weaker_end_bits(prepared, peptides.take(rows), explained.take(rows)) >= _LEAST_BITS]
        is_earned[rows] = True
        names = [rule.modification.name for rule in variants.variable]
        placed = matches.with_row_index("row")[rows].select("row", "modifications").explode("modifications")
        placed = placed.unnest("modifications").filter(pl.col("name").is_in(names))
        row = placed["row"].to_numpy().astype(np.int64)
        if len(row):
            without = explain(prepared, _unmodified(peptides.take(row), placed))
            is_earned[row[explained.bits[row] - without.bits < _LEAST_BITS]] = False
    return is_earned


def _weaker_end_bits(prepared: PreparedBatch, peptides: PeptideBatch, explained: Explanations) -> F64:
    """What each peptide gains from its prefix ions or from its suffix ions, whichever is less."""
    peaks = explained_peaks(prepared.arrays, peptides, explained)
    row, kind, ion, odds, worth = (
        peaks[name].to_numpy() for name in ("pair", "kind", "ion", "odds", "worth")
    )
    bits = np.zeros((len(peptides.length), 2))
    np.add.at(bits, (row, prepared.arrays.table.ion_side[kind, ion]), worth * np.log2(1 + odds))
    return np.asarray(bits.min(axis=1))


def _unmodified(peptides: PeptideBatch, placed: pl.DataFrame) -> PeptideBatch:
    """Each peptide without the one modification in its row of `placed`. The batch is changed in place."""
    index = placed["index"].to_numpy().astype(np.int64)
    at = np.arange(len(index)), index.clip(0, peptides.length - 1)
    is_labile = (peptides.labile[at] > 0) & (index == at[1])
    peptides.labile[at] *= ~is_labile
    peptides.residue_da[at] -= placed["mass_da"].to_numpy() * ~is_labile
    return peptides
