"""A peptide ion in the gas phase, and the products that it breaks into."""

import zlib
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from pepchord.chemistry.glycans import parse_composition
from pepchord.chemistry.masses import AMMONIA_DA, PROTON_DA, WATER_DA, formula_mass_da
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import Peptide
from pepchord.kernels.arrays import F64, U8
from pepchord.simulate.proteome import codes_of, residue_table

LOSS_DA = {name: formula_mass_da(name) for name in ("H2O", "NH3", "H3PO4", "HPO3", "CH4SO")}

# How strongly a residue attracts protons to its side of a broken bond. Every amide attracts them a little.
_PROTON_AFFINITY = residue_table({"R": 1.25, "K": 0.95, "H": 0.8, "P": 0.15}, default=0.06)
_AMINE_AFFINITY = 0.6
_REPULSION = 7.0
# Set so that coverages of 84% and 58% together cover 91% of the bonds, as in Savitski 2005.
_SHARED_BOND_EFFECT = 1.2
# The share of a proton that a basic residue holds, so that it cannot move along the backbone.
_PROTONS_HELD = residue_table({"R": 1.0, "K": 0.6, "H": 0.45})
_WATER_DONORS = residue_table({"ST": 1.0, "ED": 0.6})
_AMMONIA_DONORS = residue_table({"NQ": 1.0, "R": 0.8, "K": 0.3})


class Origin(IntEnum):
    """What a product is, as far as an MS3 of it is concerned."""

    OTHER = 0
    B = 1
    Y = 2
    PRECURSOR = 3


class Products(NamedTuple):
    """Monoisotopic product ions. `share` is of the parent's ion current, `length` in residues."""

    mz: F64
    share: F64
    charge: F64
    origin: F64
    length: F64
    loss_da: F64

    @classmethod
    def of(
        cls,
        mass_da: ArrayLike,
        share: F64,
        charge: ArrayLike = 1,
        origin: Origin = Origin.OTHER,
        length: ArrayLike = 0,
        loss_da: ArrayLike = 0.0,
    ) -> Self:
        """Everything is broadcast to the shape of `share`; `mass_da` is neutral, before the loss."""
        table = np.empty((len(cls._fields), *share.shape))
        table[0] = np.subtract(mass_da, loss_da) / np.asarray(charge) + PROTON_DA
        table[1], table[2], table[3], table[4], table[5] = share, charge, origin, length, loss_da
        return cls(*table.reshape(len(cls._fields), -1))

    @classmethod
    def mixture(cls, parts: Iterable[tuple[Self, float]]) -> Self:
        """Several sets of products, each scaled to the given total share."""
        scaled = [part._replace(share=part.share * total / (part.share.sum() or 1)) for part, total in parts]
        return cls.joined(scaled)

    @classmethod
    def joined(cls, parts: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Molecule:
    """Arrays have a value for each residue.

    Under collisions a residue sheds `labile_da` with the chance `lability`. `bond_effects` are random
    effects on the bond after each residue: a row for collisions, one for electrons and one for both.
    They depend on the sequence alone, so a bond that is weak in one scan is weak in its repeats and MS3.
    """

    codes: U8
    residues_da: F64
    labile_da: F64
    lability: F64
    bond_effects: F64
    charge: int
    terminus_da: float = WATER_DA
    sugars: tuple[str, ...] = ()

    @classmethod
    def of(cls, peptide: Peptide, charge: int) -> Self:
        codes = codes_of(peptide.sequence)
        labile_da, lability = np.zeros((2, len(codes)))
        sugars: list[str] = []
        for index, modification in peptide.modifications:
            if 0 <= index < len(codes):
                labile_da[index], lability[index] = _labile(modification, peptide.sequence[index])
                sugars += _sugars(modification)
        bond_effects = np.random.default_rng(zlib.crc32(codes.tobytes())).normal(size=(3, len(codes)))
        return cls(
            codes, peptide.residue_masses_da(), labile_da, lability, bond_effects, charge, sugars=(*sugars,)
        )

    @property
    def mass_da(self) -> float:
        return float(self.residues_da.sum()) + self.terminus_da

    @property
    def mobility(self) -> float:
        """From 0, where basic residues hold every proton, to 1, where one is free to move along the backbone."""
        return float(1 / (1 + np.exp(-3.5 * (self.charge - _PROTONS_HELD[self.codes].sum() - 0.45))))

    def charge_split(self, protons: int) -> F64:
        """The chance that the prefix keeps 0 to `protons` of them, at each bond: (protons + 1, bonds)."""
        affinity = np.cumsum(_PROTON_AFFINITY[self.codes]) + _AMINE_AFFINITY
        expected = protons * affinity[:-1] / affinity[-1]
        kept, length = np.arange(protons + 1)[:, None], np.arange(1, len(affinity))
        crowding = kept * (kept - 1) / length
        repulsion = _REPULSION * (crowding + crowding[::-1, ::-1])
        weight = np.exp(
            -0.5 * ((kept - expected) / (0.3 + 0.06 * protons)) ** 2 - repulsion + repulsion.min(0)
        )
        split: F64 = weight / weight.sum(axis=0)
        return split

    def covered(self, rates: F64, coverage: float | None, rng: np.random.Generator) -> F64:
        """With a set coverage, the likeliest bonds all break about equally and the others never do."""
        if coverage is None:
            return rates
        count = rng.binomial(len(rates), rng.beta(40 * coverage, 40 * (1 - coverage)))
        ease = rates * np.exp(_SHARED_BOND_EFFECT * self.bond_effects[2, :-1])
        broken = (np.argsort(np.argsort(-ease)) < count) & (rates > 0)
        return np.where(broken, np.maximum(rates, 0.1 * rates.max()) ** 0.5, 0.0)

    def donors(self) -> tuple[F64, F64]:
        """How readily each residue gives up water, and ammonia."""
        return _WATER_DONORS[self.codes], _AMMONIA_DONORS[self.codes]

    def product(self, origin: Origin, length: int, charge: int, loss_da: float) -> Self:
        """One of its own products, ready to be broken again."""
        part = slice(-length, None) if origin is Origin.Y else slice(length)
        residues_da, labile_da, lability = (
            values[part].copy() for values in (self.residues_da, self.labile_da, self.lability)
        )
        shed = labile_da > 0
        if not np.isclose(labile_da.sum(), loss_da):
            shed = np.isclose(labile_da, loss_da) & shed
            shed &= np.arange(length) == np.argmax(shed * (lability + 0.01 * self.bond_effects[0, part]))
        if shed.any():
            residues_da[shed] -= labile_da[shed]
            labile_da[shed] = lability[shed] = 0.0
        else:
            water, ammonia = self.donors()
            residues_da[np.argmax((ammonia if np.isclose(loss_da, AMMONIA_DA) else water)[part])] -= loss_da
        return replace(
            self,
            codes=self.codes[part],
            residues_da=residues_da,
            labile_da=labile_da,
            lability=lability,
            bond_effects=self.bond_effects[:, part],
            charge=charge,
            terminus_da=0.0 if origin is Origin.B else self.terminus_da,
            sugars=self.sugars if labile_da.max() > LOSS_DA["H3PO4"] else (),
        )


def _sugars(modification: Modification) -> list[str]:
    """From the peptide outwards."""
    composition = parse_composition(modification.name.removeprefix("Glycan:")) or {}
    sugars = [sugar for sugar, count in composition.items() for _ in range(count)]
    if sugars.count("HexNAc") < 2 or sugars.count("Hex") < 3:
        return sugars
    # An N-glycan grows from its core, and its antennae alternate. An odd number of fucoses puts one on the core.
    core = ["HexNAc", *["dHex"] * (sugars.count("dHex") % 2), "HexNAc", "Hex", "Hex", "Hex"]
    left = Counter(sugars) - Counter(core)
    antennae = ["HexNAc", "Hex"] * min(left["HexNAc"], left["Hex"])
    return [*core, *antennae, *(left - Counter(antennae)).elements()]


def _labile(modification: Modification, residue: str) -> tuple[float, float]:
    """The mass that collisions strip from a modified residue, and the chance that they do."""
    if modification.name == "Phospho":
        # Phosphotyrosine has no hydrogen to eliminate with, and only now and then sheds HPO3.
        chance = {"S": 0.55, "T": 0.45}.get(residue)
        return (LOSS_DA["H3PO4"], chance) if chance else (LOSS_DA["HPO3"], 0.03)
    if modification.name == "Oxidation" and residue == "M":
        return LOSS_DA["CH4SO"], 0.2
    if _sugars(modification):
        return modification.mass_da, 0.9
    return 0.0, 0.0
