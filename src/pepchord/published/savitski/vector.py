"""The de novo vector: the b masses that have been accepted, in four steps from the surest to the least sure."""

import numpy as np

from pepchord.chemistry.ions import SERIES_DA
from pepchord.chemistry.masses import AMMONIA_DA, WATER_DA
from pepchord.kernels.arrays import F64, Bool
from pepchord.published.savitski.combinations import FARTHEST_NEIGHBOUR_DA, Combinations
from pepchord.published.savitski.fragments import Cleavages, Fragments, is_among, lies_below_a_taller


class DeNovoVector:
    def __init__(self, peptide_da: float, combinations: Combinations) -> None:
        self.peptide_da, self.combinations = peptide_da, combinations
        self.mass_da, self.abundance = np.array([0.0, peptide_da - WATER_DA]), np.zeros(2)

    def judge(self, mass_da: F64) -> tuple[F64, Bool, Bool]:
        """For each mass, F = 1/L + 1/H; whether it fits between its neighbours; and whether it is here already."""
        above = np.searchsorted(self.mass_da[1:-1], mass_da) + 1
        distance_da = np.array([mass_da - self.mass_da[above - 1], self.mass_da[above] - mass_da])
        is_near = distance_da < FARTHEST_NEIGHBOUR_DA
        fits = np.asarray((~is_near | self.combinations.fit(distance_da)).all(axis=0))
        is_present = np.asarray((np.abs(distance_da) <= self.combinations.tolerance_da).any(axis=0))
        return (is_near / np.maximum(distance_da, 1)).sum(axis=0), fits, is_present

    def add(self, cleavages: Cleavages, index: int) -> None:
        place = np.searchsorted(self.mass_da, cleavages.mass_da[index])
        self.mass_da, self.abundance = (
            np.concatenate([own[:place], new[index : index + 1], own[place:]])
            for own, new in zip((self.mass_da, self.abundance), cleavages, strict=True)
        )

    def add_backbone(self, doubly: Cleavages) -> None:
        """Step 1. The paper takes these unfiltered. Of two that no residues could bridge, the taller stays."""
        order = np.argsort(-doubly.abundance, kind="stable")
        while len(order := order[self.judge(doubly.mass_da[order])[1]]):
            self.add(doubly, order[0])

    def add_golden(self, golden: Cleavages) -> None:
        """Step 2. The mass with the greatest F goes in, and those that then no longer fit are erased."""
        is_left = np.ones(len(golden.mass_da), np.bool_)
        while True:
            score, fits, _ = self.judge(golden.mass_da)
            is_left &= fits
            if not (score * is_left).any():
                return
            self.add(golden, int((score * is_left).argmax()))

    def add_complementary(self, pairs: Cleavages) -> None:
        """Step 3. As step 2, but a mass that fits as b and also as y waits until one of the two is ruled out."""
        is_left = np.ones(len(pairs.mass_da), np.bool_)
        while True:
            score, fits, _ = self.judge(pairs.mass_da)
            _, fits_as_y, is_present_as_y = self.judge(self.peptide_da - pairs.mass_da)
            is_left &= fits & ~is_present_as_y
            score *= is_left & ~fits_as_y
            if not score.any():
                return
            self.add(pairs, int(score.argmax()))

    def unconfirmed(self, cad: Fragments, ecd: Fragments) -> Cleavages:
        """Step 4: the temporary vector. Each of its masses must fit this vector, but need not fit the others."""
        tolerance_da = self.combinations.tolerance_da
        is_loss = lies_below_a_taller(cad, AMMONIA_DA, tolerance_da) | lies_below_a_taller(
            cad, WATER_DA, tolerance_da
        )
        ecd = ecd.take(ecd.has_isotopes & ~is_among(ecd.mass_da, cad.mass_da, tolerance_da))
        cad = cad.take((cad.has_isotopes | (cad.charge == 1)) & ~is_loss)
        parts = (self._unequivocal(cad, "b", "y"), self._unequivocal(ecd, "c", "z"))
        return Cleavages(*map(np.concatenate, zip(*parts, strict=True)))

    def _unequivocal(self, fragments: Fragments, prefix: str, suffix: str) -> Cleavages:
        as_prefix_da = fragments.mass_da - SERIES_DA[prefix]
        as_suffix_da = self.mass_da[-1] - fragments.mass_da + SERIES_DA[suffix]
        _, fits, is_present = self.judge(as_prefix_da)
        _, other_fits, other_is_present = self.judge(as_suffix_da)
        is_clear = (fits != other_fits) & ~is_present & ~other_is_present
        return Cleavages(np.where(fits, as_prefix_da, as_suffix_da)[is_clear], fragments.abundance[is_clear])
