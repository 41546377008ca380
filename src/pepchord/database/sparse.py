"""A proteome of which only the peptides near a few masses are ever indexed, which makes any digestion affordable."""

import numpy as np

from pepchord.database.digest import (
    HEAVIEST_DA,
    PROTEIN_END,
    UNITS_PER_BIN,
    UNITS_PER_DA,
    Peptides,
    blank_peptides,
    digest,
)
from pepchord.database.parts import in_parts
from pepchord.database.proteome import Proteome, joined_residues
from pepchord.formats.fasta import Proteins
from pepchord.kernels.arrays import F64, Bool
from pepchord.settings import Settings

_COUNTED_RESIDUES = 200_000


class SparseProteome(Proteome):
    """Its `count_by_da` is estimated from some of the proteins, so use `index_within` and never `index`.

    With `is_chosen`, only some of the proteins give peptides. The others keep their places in `residues`.
    `chosen_by_da` is the part of `count_by_da` that is expected from those proteins.
    """

    def __init__(self, proteins: Proteins, settings: Settings, is_chosen: Bool | None = None) -> None:
        super().__init__(proteins, settings)
        self._sizes = np.diff(self.offsets)
        if is_chosen is not None:
            self.residues[1:][np.repeat(~is_chosen, self._sizes)] = PROTEIN_END
            self._sizes = self._sizes * is_chosen
        self.chosen_by_da = self.count_by_da * (self._sizes.sum() / self.offsets[-1])

    def index_within(self, low_da: F64, high_da: F64, most: int, threads: int = 1) -> Peptides | None:
        """The index of the peptides in some ranges of mass, or None if they are more than `most`."""
        bins_per_da = UNITS_PER_DA / UNITS_PER_BIN
        wanted = np.zeros(int(HEAVIEST_DA * bins_per_da) + 1, np.bool_)
        bins = np.maximum(np.column_stack([low_da, high_da]) * bins_per_da, 0).astype(np.int64)
        for low, high in bins.tolist():
            wanted[low : high + 1] = True
        digestion, counts = self.digestion._replace(wanted=wanted), []

        def of_proteins(start: int, stop: int) -> Peptides:
            residues = self.residues[self.offsets[start] : self.offsets[stop] + 1]
            peptides, count_by_da = blank_peptides(most), np.zeros(HEAVIEST_DA, np.int64)
            digest(residues, digestion, 0, HEAVIEST_DA, count_by_da, peptides)
            counts.append(count_by_da)
            peptides = Peptides._make(column[: count_by_da.sum()] for column in peptides)
            peptides.start[:] += self.offsets[start]
            return peptides

        def of_masses(start_da: int, stop_da: int) -> Peptides:
            units = listed.mass_units
            is_own = (units >= start_da * UNITS_PER_DA) & (units < stop_da * UNITS_PER_DA)
            return self._indexed(Peptides._make(column[is_own] for column in listed))

        listed = in_parts(of_proteins, self._sizes, threads)
        count_by_da = np.sum(counts, axis=0)
        return in_parts(of_masses, count_by_da, threads) if count_by_da.sum() <= most else None

    def _count(self) -> int:
        stride = -(-len(self.residues) // _COUNTED_RESIDUES)
        sample = joined_residues(self.proteins.sequences[::stride])
        ambiguous = digest(sample, self.digestion, 0, HEAVIEST_DA, self.count_by_da, blank_peptides(0))
        self.count_by_da *= stride
        return ambiguous * stride
