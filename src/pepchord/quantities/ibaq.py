"""The divisor of iBAQ (Schwanhäusser 2011): a long protein gives more peptides, and so more signal for each copy."""

from collections.abc import Iterable

import numpy as np

from pepchord.chemistry.enzymes import Enzyme

_SHORTEST, _LONGEST = 6, 30


def observable_peptides(sequences: Iterable[str], enzyme: Enzyme) -> list[int]:
    """How many peptides of a usual length each protein is cut into, if no cleavage is missed."""
    cuts, counts = enzyme.cut_table(), []
    for sequence in sequences:
        residues = np.frombuffer(sequence.encode("ascii", "replace"), np.uint8)
        ends = np.flatnonzero(cuts[residues[:-1], residues[1:]]) + 1
        lengths = np.diff(ends, prepend=0, append=len(residues))
        counts.append(int(np.count_nonzero((lengths >= _SHORTEST) & (lengths <= _LONGEST))))
    return counts
