"""The compositions of N-glycans that mammalian cells can make."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

from pepchord.chemistry.glycans import MONOSACCHARIDE_DA


class Glycan(NamedTuple):
    """A composition: the count of each monosaccharide, in the order of MONOSACCHARIDE_DA."""

    hexnac: int = 0
    hex: int = 0
    fucose: int = 0
    neuac: int = 0
    neugc: int = 0
    pentose: int = 0

    @property
    def mass_da(self) -> float:
        return sum(count * mass_da for count, mass_da in zip(self, MONOSACCHARIDE_DA.values(), strict=True))

    def __str__(self) -> str:
        return "".join(
            f"{sugar}{count}" for sugar, count in zip(MONOSACCHARIDE_DA, self, strict=True) if count
        )


_MOST_FUCOSES = 3


def n_glycans(is_human: bool) -> tuple[Glycan, ...]:
    """By mass. Humans have lost the enzymes for NeuGc and for the alpha-galactose that may end an antenna."""
    glycans = {
        Glycan(hexnac, hexoses, fucoses, sialic - neugc, neugc)
        for hexnac, hexoses, most_fucoses, most_sialic in (*_unbranched(), *_hybrid(), *_complex(is_human))
        for fucoses in range(min(most_fucoses, _MOST_FUCOSES) + 1)
        for sialic in range(most_sialic + 1)
        for neugc in range(1 if is_human else sialic + 1)
    }
    return tuple(sorted(glycans, key=lambda glycan: (round(glycan.mass_da, 4), glycan)))


# Each of the next three gives HexNAc and Hex, and then the most fucoses and sialic acids that they can take.
def _unbranched() -> Iterator[tuple[int, int, int, int]]:
    """From the transferred Glc3Man9GlcNAc2, trimmed down to one GlcNAc. Only a trimmed core takes fucose."""
    yield 1, 0, 1, 0
    for hexoses in range(13):
        yield 2, hexoses, int(hexoses <= 5), 0


def _hybrid() -> Iterator[tuple[int, int, int, int]]:
    """One arm keeps its mannoses and the other has an antenna. A GlcNAc may bisect them."""
    for mannoses, bisecting, galactose in product((4, 5), (0, 1), (0, 1)):
        yield 3 + bisecting, mannoses + galactose, 1 + galactose, galactose


def _complex(is_human: bool) -> Iterator[tuple[int, int, int, int]]:
    """Up to four antennae on the core of HexNAc2Hex3. Each begins with GlcNAc, and may go on with galactose."""
    for antennae in range(1, 5):
        for bisecting, galactoses in product((0, 1), range(antennae + 1)):
            yield 2 + antennae + bisecting, 3 + galactoses, 1 + galactoses, galactoses
    for antennae in (2, 3):
        # One more sialic acid may sit on the GlcNAc of an antenna, as in fetuin.
        yield 2 + antennae, 3 + antennae, 1, antennae + 1
        for alpha in range(1, 1 if is_human else antennae + 1):
            yield 2 + antennae, 3 + antennae + alpha, 1, antennae - alpha
    for repeats in (1, 2, 3):  # of Gal-GlcNAc, which lengthen an antenna
        yield 6 + repeats, 7 + repeats, _MOST_FUCOSES, 4
    for lacdinac in (1, 2):  # GalNAc in the place of a galactose of two antennae
        yield 4 + lacdinac, 5 - lacdinac, 2, 2
