"""From a pair of scans to one sequence."""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.enzymes import Enzyme
from pepchord.denovo.blocks import FIRST, INNER, LAST, Alphabet, enzymatic_ends
from pepchord.denovo.notation import gap_text
from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.published.savitski.combinations import Combinations
from pepchord.published.savitski.fragments import Cleavages, confirm, neutral_fragments, peak_list
from pepchord.published.savitski.vector import DeNovoVector

_WIDEST_GAP_FOR_STEP_4_DA = 600.0
_WIDEST_GAP_DA = 398.0
_SHORTEST_TAG = 2

PeakList = tuple[F64, F32]


class ClassedSequence(NamedTuple):
    peptide: str  # ProForma, with X[+mass] for a gap
    sequence_class: int  # n of SEQn: the most residues that any gap needs
    cleavages: int


class Savitski:
    def __init__(self, alphabet: Alphabet, enzyme: Enzyme | None, tolerance_da: float) -> None:
        self._combinations = Combinations(alphabet, tolerance_da)
        self._names = list(map(str, alphabet.blocks))
        anywhere = np.ones(len(alphabet.blocks), np.bool_)
        may_begin, may_end = enzymatic_ends(alphabet.blocks, enzyme) if enzyme else (anywhere, anywhere)
        complies = np.array([may_begin, anywhere, may_end])
        # The last column is for gaps, which suit the enzyme only at places where most residues would.
        self._complies: Bool = np.column_stack([complies, complies.mean(axis=1) > 0.5])

    def read(
        self, collisional: PeakList, electron: PeakList, peptide_da: float, charge: int
    ) -> ClassedSequence | None:
        """None if the pair fails the quality filter or leaves too wide a gap."""
        tolerance_da = self._combinations.tolerance_da
        collisional, electron = (peak_list(*scan, peptide_da, charge) for scan in (collisional, electron))
        if not len(collisional[0]) or not len(electron[0]):
            return None
        cad = neutral_fragments(*collisional, charge, tolerance_da)
        ecd = neutral_fragments(*electron, max(charge - 1, 1), tolerance_da)
        confirmed, vector = (
            confirm(cad, ecd, peptide_da, tolerance_da),
            DeNovoVector(peptide_da, self._combinations),
        )
        vector.add_backbone(confirmed.doubly)
        vector.add_golden(confirmed.golden)
        vector.add_complementary(confirmed.complementary)
        if (
            np.diff(vector.mass_da).max() > _WIDEST_GAP_FOR_STEP_4_DA
            or self._tag_length(vector) < _SHORTEST_TAG
        ):
            return None
        mass_da = self._best_cleavages(vector, vector.unconfirmed(cad, ecd))
        return self._sequence_of(mass_da) if len(mass_da) else None

    def _blocks(self, low_da: F64, high_da: F64, total_da: float) -> tuple[I64, I64]:
        """The place of each step, and its block or -1."""
        place = np.where(low_da == 0, FIRST, np.where(high_da == total_da, LAST, INNER))
        return place, self._combinations.block_at(high_da - low_da, place)

    def _tag_length(self, vector: DeNovoVector) -> int:
        """Our stand-in for the paper's S-score: the most residues in a row between confirmed masses."""
        _, blocks = self._blocks(vector.mass_da[:-1], vector.mass_da[1:], vector.mass_da[-1])
        return int(np.diff(np.flatnonzero(np.concatenate([[True], blocks < 0, [True]]))).max()) - 1

    def _best_cleavages(self, vector: DeNovoVector, temporary: Cleavages) -> F64:
        """The masses of the vector, and those of the temporary vector that the paper's three ranking rules choose.

        The result is empty if every choice leaves too wide a gap.
        """
        order = np.argsort(mass_da := np.concatenate([vector.mass_da, temporary.mass_da]), kind="stable")
        mass_da, abundance = mass_da[order], np.concatenate([vector.abundance, temporary.abundance])[order]
        passed = np.cumsum(order < len(vector.mass_da))
        gap_da = mass_da[:, None] - mass_da
        skips_none = np.roll(passed, 1)[:, None] == passed
        high, low = np.nonzero((gap_da > 0) & (gap_da <= _WIDEST_GAP_DA) & skips_none)
        fits = self._combinations.fit(gap_da[high, low])
        high, low = high[fits], low[fits]
        complies = self._complies[self._blocks(mass_da[low], mass_da[high], mass_da[-1])]

        # Paths rank by their cleavages, then by ends that suit the enzyme, then by abundance. The paper takes
        # the mean abundance, but with equally many cleavages the sum gives the same order.
        best: dict[int, tuple[int, int, float, tuple[int, ...]]] = {0: (0, 0, 0.0, (0,))}
        for start, stop, is_compliant in zip(low.tolist(), high.tolist(), complies.tolist(), strict=True):
            if start in best:
                count, compliant, height, path = best[start]
                longer = (count + 1, compliant + is_compliant, height + abundance[stop], (*path, stop))
                best[stop] = max(best.get(stop, longer), longer)
        return mass_da[list(best[len(order) - 1][-1])] if len(order) - 1 in best else mass_da[:0]

    def _sequence_of(self, mass_da: F64) -> ClassedSequence | None:
        _, blocks = self._blocks(mass_da[:-1], mass_da[1:], mass_da[-1])
        letters, counts = [], []
        for block, gap_da in zip(blocks.tolist(), np.diff(mass_da).tolist(), strict=True):
            count, exact_da = (1, gap_da) if block >= 0 else self._combinations.fewest(gap_da)
            letters.append(self._names[block] if block >= 0 else gap_text(exact_da))
            counts.append(count)
        return ClassedSequence("".join(letters), max(counts), len(letters) - 1) if all(counts) else None
