"""De novo sequences as text, with their gaps and alternatives, and how to compare them."""

import bisect
import itertools
from collections.abc import Sequence
from typing import NamedTuple

from pepchord.chemistry.masses import RESIDUE_DA
from pepchord.chemistry.modifications import find_modification
from pepchord.formats.identifications.naming import split_tags

_SAME_BOND_DA = 0.06
_SAME_RESIDUE_DA = 0.002


class Stretch(NamedTuple):
    """A residue, or a gap of several."""

    mass_da: float
    is_gap: bool


def gap_text(mass_da: float) -> str:
    return f"X[+{mass_da:.4f}]"


def ambiguity_text(alternatives: Sequence[bytes], names: Sequence[str], nominal_da: Sequence[int]) -> str:
    """Sequences of blocks, the likeliest first, as one text such as `(AG|GA|Q)PEPTJDEK`.

    It is cut at the bonds that all of them have. `names` and `nominal_da` are by block.
    """
    stops = []
    for blocks in alternatives:
        suffixes_da = itertools.accumulate(map(nominal_da.__getitem__, blocks[:0:-1]), initial=0)
        stops.append(dict(zip(suffixes_da, range(len(blocks), 0, -1), strict=True)))
    shared = sorted(set(stops[0]).intersection(*stops), reverse=True)
    cuts = [[0, *map(own.__getitem__, shared)] for own in stops]
    fills = [
        map(blocks.__getitem__, map(slice, own, own[1:]))
        for blocks, own in zip(alternatives, cuts, strict=True)
    ]
    parts = []
    for stretch in zip(*fills, strict=True):
        choices = [spelt(fill, names) for fill in dict.fromkeys(stretch)]
        parts.append(f"({'|'.join(choices)})" if len(choices) > 1 else choices[0])
    return "".join(parts)


def spelt(blocks: bytes, names: Sequence[str]) -> str:
    return "".join(map(names.__getitem__, blocks))


def stretches_of(proforma: str) -> list[Stretch]:
    """Terminal modifications go with the end residues. X with a mass is a gap."""
    letters, tags = split_tags(proforma)
    mass_da = [RESIDUE_DA.get(letter, 0.0) for letter in letters]
    for index, tag in tags:
        is_mass = tag[0] in "+-"
        mass_da[min(max(index, 0), len(letters) - 1)] += (
            float(tag) if is_mass else find_modification(tag).mass_da
        )
    return [Stretch(da, letter == "X") for da, letter in zip(mass_da, letters, strict=True)]


def held_by(stretches: Sequence[Stretch], other: Sequence[Stretch]) -> list[bool]:
    """Whether the other sequence has each stretch at the same place. I equals L, but N does not equal GG."""
    bonds_da = list(itertools.accumulate((each.mass_da for each in other), initial=0.0))
    held, start, end_da = [], 0, 0.0
    for mass_da, is_gap in stretches:
        end_da += mass_da
        stop = bisect.bisect_left(bonds_da, end_da - _SAME_BOND_DA)
        stop = stop if stop < len(bonds_da) and bonds_da[stop] <= end_da + _SAME_BOND_DA else -1
        is_bounded = 0 <= start < stop
        is_same = is_bounded and stop == start + 1 and abs(other[start].mass_da - mass_da) < _SAME_RESIDUE_DA
        held.append(is_bounded if is_gap else is_same)
        start = stop
    return held


def agrees(sequenced: str, peptide: str) -> bool:
    """Whether a whole peptide is one of those that a sequence, gaps and all, stands for."""
    stretches, other = stretches_of(sequenced), stretches_of(peptide)
    difference_da = sum(each.mass_da for each in stretches) - sum(each.mass_da for each in other)
    return abs(difference_da) < _SAME_BOND_DA and all(held_by(stretches, other))
