"""An index made in parts, one for each thread. Only peptides of one mass affect each other, so parts can be joined."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pepchord.database.digest import Peptides
from pepchord.kernels.arrays import I64

_MOST_PARTS = 8
_LEAST_IN_A_PART = 50_000


def in_parts(make: Callable[[int, int], Peptides], sizes: I64, threads: int) -> Peptides:
    """Join what `make(start, stop)` gives for consecutive ranges of `sizes`, whose sums are about equal."""
    total = int(sizes.sum())
    count = min(threads, _MOST_PARTS, total // _LEAST_IN_A_PART)
    if count < 2:
        return make(0, len(sizes))
    inner = np.searchsorted(sizes.cumsum(), total * np.arange(1, count) // count).tolist()
    with ThreadPoolExecutor(count) as pool:
        parts = list(pool.map(make, [0, *inner], [*inner, len(sizes)]))
    return Peptides._make(map(np.concatenate, zip(*parts, strict=True)))
