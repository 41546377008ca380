"""The null model: random peptides, whose residues are drawn one by one."""

import threading
from collections.abc import Iterable, Mapping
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

_SAME_DA = 1e-3


class NullModel:
    """Alphabets for the first, the inner and the last residue, put on each grid when first needed."""

    def __init__(self, first: Alphabet, inner: Alphabet, last: Alphabet) -> None:
        self._alphabets = (first, inner, last)
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return NullModel, self._alphabets

    def with_residues(
        self, first_da: Iterable[float], inner_da: Iterable[float], last_da: Iterable[float], share: float
    ) -> "NullModel":
        """A model that has these masses too, each with this `share` of its alphabet. Itself, if it lacks none."""
        alphabets = []
        for alphabet, masses_da in zip(self._alphabets, (first_da, inner_da, last_da), strict=True):
            lacking = [mass for mass in masses_da if all(abs(mass - known) > _SAME_DA for known in alphabet)]
            alphabets.append({**alphabet, **dict.fromkeys(lacking, share * sum(alphabet.values()))})
        return self if tuple(alphabets) == self._alphabets else NullModel(*alphabets)

    def on(self, grid: Grid, cell_count: int) -> tuple[RandomPeptides, Workspace]:
        """The model for at least so many cells, and this thread's scratch arrays."""
        made: dict[Grid, tuple[RandomPeptides, Workspace]] = self._local.__dict__.setdefault("made", {})
        if grid not in made or len(made[grid][0].peptide_weight) < cell_count:
            size = 1 << cell_count.bit_length()
            first, inner, last = (steps_on(grid, alphabet) for alphabet in self._alphabets)
            null = random_peptides(first, inner, last, size)
            made[grid] = null, workspace(null, size)
        return made[grid]
