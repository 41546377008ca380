"""Where sequences lie in proteins, exactly or with one substitution. I and L count as equal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pepchord.formats.fasta import Proteins
from pepchord.kernels.arrays import I64, U8, offsets_of

# Shorter sequences are one substitution away from some protein by chance alone.
SHORTEST_WITH_SUBSTITUTION = 8
_KEY_RESIDUES, _BITS = 12, 5
_PROTEIN_END = ord("@")  # This is the character before A, so its code in a key is 0.


class Placement(NamedTuple):
    proteins: list[str]
    # Such as I5V: the first protein's residue, the position in the peptide, and the peptide's residue.
    substitution: str | None


class ProteinText:
    """The target proteins end to end, with every position sorted by the residues that follow it."""

    def __init__(self, proteins: Proteins) -> None:
        targets = np.flatnonzero(~proteins.is_decoy).tolist()
        self._accessions = [proteins.accessions[target] for target in targets]
        sequences = [proteins.sequences[target].replace("*", "@") + "@" for target in targets]
        self._starts = offsets_of([len(sequence) for sequence in sequences])
        self._letters = "".join(sequences) + "@" * _KEY_RESIDUES
        self._codes = _residue_codes(self._letters)
        keys = np.zeros(self._starts[-1], np.int64)
        for shift in range(_KEY_RESIDUES):
            keys <<= _BITS
            keys |= self._codes[shift : shift + len(keys)]
        self._positions = keys.argsort()
        self._keys = keys[self._positions]

    def place(self, sequence: str) -> Placement:
        """Exact matches if there are any, and otherwise those with one substitution."""
        codes, middle = _residue_codes(sequence), len(sequence) // 2
        # With one substitution at most, one of the two halves is intact.
        starts = np.union1d(self._find(codes[:middle].tolist()), self._find(codes[middle:].tolist()) - middle)
        starts = starts[(starts >= 0) & (starts + len(codes) <= len(self._codes))]
        found = self._codes[starts[:, None] + np.arange(len(codes))]
        differs = found != codes
        differences = differs.sum(axis=1) + 2 * (found == 0).any(axis=1)
        fewest = differences.min(initial=2)
        if fewest > (len(codes) >= SHORTEST_WITH_SUBSTITUTION):
            return Placement([], None)
        best = np.flatnonzero(differences == fewest)
        proteins = np.unique(np.searchsorted(self._starts, starts[best], side="right") - 1)
        index = int(differs[best[0]].argmax())
        substitution = (
            f"{self._letters[starts[best[0]] + index]}{index + 1}{sequence[index]}" if fewest else None
        )
        return Placement([self._accessions[protein] for protein in proteins], substitution)

    def _find(self, codes: Sequence[int]) -> I64:
        shifts = range(_BITS * (_KEY_RESIDUES - 1), -1, -_BITS)[: len(codes)]
        key = sum(code << shift for code, shift in zip(codes, shifts, strict=False))
        low, high = np.searchsorted(self._keys, [key, key + (1 << shifts[-1])])
        return self._positions[low:high]


def _residue_codes(letters: str) -> U8:
    return np.frombuffer(letters.replace("I", "L").replace("J", "L").encode(), np.uint8) - np.uint8(
        _PROTEIN_END
    )
