"""The null model: random peptides, whose residues are drawn one by one."""

import threading
from collections.abc import Mapping
from typing import Any

from pepchord.scoring.grid import Grid
from pepchord.significance.generating_function import (
    RandomPeptides,
    Workspace,
    random_peptides,
    steps_on,
    workspace,
)

Alphabet = Mapping[float, float]  # residue mass in Da to relative frequency


class NullModel:
    """Alphabets for the first, the inner and the last residue, put on each grid when first needed."""

    def __init__(self, first: Alphabet, inner: Alphabet, last: Alphabet) -> None:
        self._alphabets = (first, inner, last)
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return NullModel, self._alphabets

    def on(self, grid: Grid, cell_count: int) -> tuple[RandomPeptides, Workspace]:
        """The model for at least so many cells, and this thread's scratch arrays."""
        made: dict[Grid, tuple[RandomPeptides, Workspace]] = self._local.__dict__.setdefault("made", {})
        if grid not in made or len(made[grid][0].peptide_weight) < cell_count:
            size = 1 << cell_count.bit_length()
            first, inner, last = (steps_on(grid, alphabet) for alphabet in self._alphabets)
            null = random_peptides(first, inner, last, size)
            made[grid] = null, workspace(null, size)
        return made[grid]
