"""What collisions do to a modification. Electron-based activation leaves all of them in place."""

from dataclasses import dataclass
from itertools import accumulate
from typing import NamedTuple

from pepchord.chemistry.glycans import MONOSACCHARIDE_DA, composition_of
from pepchord.chemistry.masses import PROTON_DA, WATER_DA, formula_mass_da
from pepchord.chemistry.modifications import Modification


@dataclass(frozen=True)
class Lability:
    """Each neutral loss is a mass in Da and the share of b and y ions that show it. 0 Da means that nothing is lost.

    One ion may show several losses, so the shares need not sum to one.
    """

    neutral_losses: tuple[tuple[float, float], ...]
    precursor_losses_da: tuple[float, ...] = ()
    diagnostic_mz: tuple[float, ...] = ()


class Labile(NamedTuple):
    """A modification that collisions can break: its mass, and how it breaks."""

    mass_da: float
    lability: Lability


_H3PO4_DA, _HPO3_DA, _SULFENIC_DA = map(formula_mass_da, ("H3PO4", "HPO3", "CH4OS"))
# The ions of one peptide tend to lose the same, so many that keep the phosphate must not add up to proof of
# tyrosine. An ion that lost HPO3 looks unmodified, and a generous share would blur every site.
_PHOSPHATE_ESTER = Lability(((0.0, 0.8), (_H3PO4_DA, 0.4), (_HPO3_DA, 0.01)), (_H3PO4_DA, _HPO3_DA))
# The ring cannot eliminate phosphoric acid, and gives a stable immonium ion.
_PHOSPHOTYROSINE = Lability(
    ((0.0, 0.92), (_HPO3_DA, 0.08)), (_HPO3_DA,), (formula_mass_da("C8H10NO4P") + PROTON_DA,)
)
_KNOWN = {
    ("Phospho", "S"): _PHOSPHATE_ESTER,
    ("Phospho", "T"): _PHOSPHATE_ESTER,
    ("Phospho", "Y"): _PHOSPHOTYROSINE,
    ("Oxidation", "M"): Lability(((0.0, 0.8), (_SULFENIC_DA, 0.2)), (_SULFENIC_DA,)),
}

_HEXNAC_DA = MONOSACCHARIDE_DA["HexNAc"]
# Oxonium ions beyond the protonated sugar and its water loss.
_CROSS_RING = {"HexNAc": ("C8H9NO3", "C6H9NO3", "C7H7NO2", "C6H7NO2")}


def known_lability(modification: Modification, residue: str) -> Lability | None:
    """How a modification behaves on a residue, or None if it stays put."""
    if composition := composition_of(modification.name):
        return _glycan_lability(composition, modification.mass_da, residue)
    return _KNOWN.get((modification.name, residue))


def user_lability(losses_da: tuple[float, ...], diagnostic_mz: tuple[float, ...]) -> Lability:
    """A lability given by its losses alone: kept and lost are taken to be equally likely."""
    lost = tuple((loss_da, 0.5 / len(losses_da)) for loss_da in losses_da)
    return Lability(((0.0, 0.5 if lost else 1.0), *lost), losses_da, diagnostic_mz)


def _glycan_lability(composition: dict[str, int], mass_da: float, residue: str) -> Lability:
    # An O-glycan falls off before the backbone breaks, so a bare fragment must say nothing about its site.
    # The amide that holds a glycan to asparagine is stronger.
    bare_share, stub_share = (0.75, 0.3) if residue == "N" else (1.0, 0.15)
    neutral_losses = [(mass_da, bare_share), (0.0, stub_share)]
    if "HexNAc" in composition and sum(composition.values()) > 1:
        neutral_losses[1:] = (mass_da - _HEXNAC_DA, stub_share), (0.0, 0.05)
    # The precursor sheds its sugars one by one, from the outermost, which is written last.
    sugars_da = [MONOSACCHARIDE_DA[sugar] for sugar, count in composition.items() for _ in range(count)]
    return Lability(tuple(neutral_losses), tuple(accumulate(reversed(sugars_da))), _oxonium_mz(composition))


def _oxonium_mz(composition: dict[str, int]) -> tuple[float, ...]:
    neutral_da = [MONOSACCHARIDE_DA[sugar] - water for sugar in composition for water in (0.0, WATER_DA)]
    neutral_da += [formula_mass_da(ion) for sugar in composition for ion in _CROSS_RING.get(sugar, ())]
    if {"HexNAc", "Hex"} <= composition.keys():
        neutral_da.append(_HEXNAC_DA + MONOSACCHARIDE_DA["Hex"])
    return tuple(mass_da + PROTON_DA for mass_da in neutral_da)
