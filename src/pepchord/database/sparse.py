"""A proteome of which only the peptides near a few masses are ever indexed, which makes any digestion affordable."""

import numpy as np

from pepchord.arrays import F64
from pepchord.database.digest import (
    HEAVIEST_DA,
    UNITS_PER_BIN,
    UNITS_PER_DA,
    Peptides,
    blank_peptides,
    digest,
)
from pepchord.database.proteome import Proteome, joined_residues

_COUNTED_RESIDUES = 200_000


class SparseProteome(Proteome):
    """Its `count_by_da` is estimated from some of the proteins, so use `index_within` and never `index`."""

    def index_within(self, low_da: F64, high_da: F64, most: int) -> Peptides | None:
        """The index of the peptides in some ranges of mass, or None if they are more than `most`."""
        bins_per_da = UNITS_PER_DA / UNITS_PER_BIN
        wanted = np.zeros(int(HEAVIEST_DA * bins_per_da) + 1, np.bool_)
        bins = np.maximum(np.column_stack([low_da, high_da]) * bins_per_da, 0).astype(np.int64)
        for low, high in bins.tolist():
            wanted[low : high + 1] = True
        peptides, count_by_da = blank_peptides(most), np.zeros(HEAVIEST_DA, np.int64)
        digest(self.residues, self.digestion._replace(wanted=wanted), 0, HEAVIEST_DA, count_by_da, peptides)
        count = int(count_by_da.sum())
        return self._indexed(Peptides._make(column[:count] for column in peptides)) if count <= most else None

    def _count(self) -> int:
        stride = -(-len(self.residues) // _COUNTED_RESIDUES)
        sample = joined_residues(self.proteins.sequences[::stride])
        ambiguous = digest(sample, self.digestion, 0, HEAVIEST_DA, self.count_by_da, blank_peptides(0))
        self.count_by_da *= stride
        return ambiguous * stride
