"""The masses that one or more building blocks add up to."""

import numpy as np

from pepchord.denovo.blocks import Alphabet
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.published.savitski.fragments import is_among, nearest

FARTHEST_NEIGHBOUR_DA = 554.0


class Combinations:
    """Every sum of block masses up to FARTHEST_NEIGHBOUR_DA, to be looked up within a tolerance."""

    def __init__(self, alphabet: Alphabet, tolerance_da: float) -> None:
        self.alphabet, self.tolerance_da = alphabet, tolerance_da
        self._by_count: list[F64] = []
        sums_da = np.zeros(1)
        while len(sums_da := np.unique(np.add.outer(sums_da, alphabet.table.mass_da))):
            sums_da = sums_da[(np.diff(sums_da, prepend=0) > 1e-4) & (sums_da < FARTHEST_NEIGHBOUR_DA + 1)]
            self._by_count.append(sums_da)
        self._all_da = np.sort(np.concatenate(self._by_count))
        self._borders_da = (self._all_da[1:] + self._all_da[:-1]) / 2

    def fit(self, gap_da: F64) -> Bool:
        closest_da = self._all_da[np.searchsorted(self._borders_da, gap_da)]
        return np.asarray(np.abs(closest_da - gap_da) <= self.tolerance_da)

    def block_at(self, gap_da: F64, place: I64) -> I64:
        """The closest block that may stand at each place, or -1 if none is within the tolerance."""
        table = self.alphabet.table
        error_da = np.where(
            np.isfinite(table.prior_bits[place]), np.abs(gap_da[:, None] - table.mass_da), np.inf
        )
        return np.where(error_da.min(axis=1) <= self.tolerance_da, error_da.argmin(axis=1), -1)

    def fewest(self, gap_da: float) -> tuple[int, float]:
        """The least number of blocks, from two up, that fill a gap, and their exact mass. It is 0 if none do."""
        wanted = np.array([gap_da])
        for count, sums_da in enumerate(self._by_count[1:], 2):
            if is_among(wanted, sums_da, self.tolerance_da)[0]:
                return count, float(sums_da[nearest(sums_da, wanted)[0]])
        return 0, gap_da
