"""Fragmentation by collisions, after the mobile-proton model."""

import numpy as np

from pepchord.chemistry.glycans import MONOSACCHARIDE_DA
from pepchord.chemistry.masses import AMMONIA_DA, CO_DA, WATER_DA, formula_mass_da
from pepchord.kernels.arrays import F64
from pepchord.simulate.molecules import Molecule, Origin, Products
from pepchord.simulate.proteome import residue_table

# Log rates of cleavage by a mobile proton, for the residue before the bond and the one after it.
_BEFORE = residue_table({"P": -2.0, "G": -1.0, "S": -0.5, "NT": -0.2, "VIL": 0.5, "H": 0.6, "EQ": 0.2})
_AFTER = residue_table({"P": 1.8, "G": 0.5, "S": 0.35, "H": 0.3, "VIL": -0.25, "KR": -0.4})
# Without a mobile proton, an acidic side chain supplies the proton for the cleavage after it.
_ACID_RATE = residue_table({"D": 4.0, "E": 1.0})
_IMMONIUM_YIELD = residue_table({"H": 3.0, "FY": 2.5, "W": 1.2, "IL": 1.0, "KQE": 0.5}, default=0.15)
_HEXNAC_PIECES_DA = [formula_mass_da(formula) for formula in ("C8H9NO3", "C6H9NO3", "C7H7NO2", "C6H7NO2")]


def collide(
    molecule: Molecule, beam: bool, rng: np.random.Generator, coverage: float | None = None
) -> Products:
    """A beam keeps exciting the products, so that they break again; a trap excites the parent alone."""
    mobility = molecule.mobility
    rates = molecule.covered(_bond_rates(molecule, mobility, beam, rng), coverage, rng)
    split = molecule.charge_split(molecule.charge)
    prefix_length = np.arange(1, len(molecule.codes))
    b_survival = 0.02 + 1.1 * np.exp(-(prefix_length - 2.0) / 1.3) if beam else np.full(len(rates), 0.6)
    b_survival[0] = 0.0  # b1 cannot close its ring
    y_flux = rates * split[-2::-1]
    if beam:
        y_flux[1:] *= 0.5
        # Long and multiply charged y ions break again, and feed the short singly charged ones.
        y_flux[0] += 0.35 * np.sqrt(rates * rates.mean()) * np.exp(-prefix_length[::-1] / 7)
    backbone = Products.joined(
        [
            _series(molecule, Origin.B, rates * b_survival * split[1:], beam, rng),
            _series(molecule, Origin.Y, y_flux[:, ::-1], beam, rng),
        ]
    )
    parts = [(backbone, 1.0), _parent_losses(molecule, mobility, beam, rng)]
    parts.append((_internal_ions(molecule, rates, beam, rng), 0.3 if beam else 0.12))
    if beam:
        immonium = _IMMONIUM_YIELD[molecule.codes] * rng.lognormal(0, 0.6, len(molecule.codes))
        parts.append((Products.of(molecule.residues_da - CO_DA, immonium), 0.15))
    if molecule.sugars:
        parts += [(_oxonium_ions(molecule, rng), 2.5 if beam else 0.5), (_glycan_ladder(molecule, rng), 0.7)]
    total = sum(share for _, share in parts)
    return Products.mixture((part, share / total) for part, share in parts)


def _bond_rates(molecule: Molecule, mobility: float, beam: bool, rng: np.random.Generator) -> F64:
    before, after = molecule.codes[:-1], molecule.codes[1:]
    place = (np.arange(len(before)) + 0.5) / len(before)
    log_rate = _BEFORE[before] + _AFTER[after] - 4.0 * (place - 0.45) ** 2
    log_rate[0] -= 2.0
    log_rate[1:2] += 0.9
    rate = (0.05 + mobility) * np.exp(log_rate) + (1 - mobility) * _ACID_RATE[before]
    rate *= np.exp(0.7 * molecule.bond_effects[0, :-1] + rng.normal(0, 0.25, len(rate)))
    evened: F64 = rate**0.8 if beam else rate
    return evened


def _series(molecule: Molecule, origin: Origin, flux: F64, beam: bool, rng: np.random.Generator) -> Products:
    """The b or y ions and their losses. `flux` is (charges, lengths), both from 1."""
    is_b = origin is Origin.B
    inward = slice(None, -1) if is_b else slice(None, 0, -1)
    mass_da = np.cumsum(molecule.residues_da[inward]) + (0.0 if is_b else molecule.terminus_da)
    length = np.arange(1, len(mass_da) + 1)
    water, ammonia = (0.15 + np.minimum(np.cumsum(donors[inward]), 2.0) for donors in molecule.donors())
    kept, shed = _shedding(molecule.labile_da[inward], molecule.lability[inward] * (1.05 if beam else 0.7))
    small = 0.15 if is_b else 0.05
    forms = [(0.0, kept), (WATER_DA, kept * small * water), (AMMONIA_DA, kept * 0.7 * small * ammonia), *shed]
    if is_b:
        forms.append((CO_DA, kept * np.where(length == 2, 0.8 if beam else 0.3, 0.12 if beam else 0.05)))
    loss_da, weight = np.empty((2, len(forms), 1, len(length)))
    for row, form in enumerate(forms):
        loss_da[row], weight[row] = form
    scatter = rng.normal(0, 0.9, (len(forms), *flux.shape))
    scatter[0] *= 0.5
    charge = np.arange(1, len(flux) + 1)[:, None]
    return Products.of(mass_da, flux * weight * np.exp(scatter), charge, origin, length, loss_da)


def _shedding(labile_da: F64, lability: F64) -> tuple[F64, list[tuple[F64 | float, F64]]]:
    """For fragments of growing length: the share that stays whole, then (loss, share) for one and all."""
    kept: F64 = np.cumprod(1 - lability, dtype=np.float64)
    if not labile_da.any():
        return kept, []
    all_shed = np.minimum(np.cumprod(np.where(labile_da > 0, lability, 1.0)), 1 - kept)
    return kept, [(np.maximum.accumulate(labile_da), 1 - kept - all_shed), (np.cumsum(labile_da), all_shed)]


def _parent_losses(
    molecule: Molecule, mobility: float, beam: bool, rng: np.random.Generator
) -> tuple[Products, float]:
    """The parent less a small molecule, and its ion current relative to that of the backbone fragments.

    These losses need no mobile proton, so they dominate where the backbone is hard to break.
    """
    labile = molecule.labile_da > 0
    loss_da = np.array([0.0, WATER_DA, AMMONIA_DA, 2 * WATER_DA, *molecule.labile_da[labile]])
    strength = np.array([0.5 * beam, 0.05, 0.02, 0.01, *(4.5 * molecule.lability[labile] ** 2.5)])
    if labile.any():
        loss_da = np.append(loss_da, [loss_da[-1] + WATER_DA, loss_da[4:].sum()])
        strength = np.append(strength, [0.15 * strength[-1], 0.4 * strength[4:].min() * (labile.sum() > 1)])
    strength *= (3.0 - 2.3 * mobility) * (0.1 if beam else 1.0) * rng.lognormal(0, 0.7, len(strength))
    length = len(molecule.codes)
    products = Products.of(molecule.mass_da, strength, molecule.charge, Origin.PRECURSOR, length, loss_da)
    return products, float(strength.sum())


def _internal_ions(molecule: Molecule, rates: F64, beam: bool, rng: np.random.Generator) -> Products:
    """Pieces from two cleavages; each may also have lost CO or water."""
    prefix_da = np.cumsum(molecule.residues_da - molecule.labile_da * (molecule.lability > 0.5))
    first, last = rng.integers(len(rates), size=(2, 60))
    last = np.minimum(first + 2 + last % (3 if beam else 8), len(rates) - 1)
    share = rates[first] * np.sqrt(rates[last]) * (last - first > 1) * rng.lognormal(0, 0.8, len(first))
    loss_da = np.array([0.0, 0.0, CO_DA, WATER_DA])[rng.integers(4, size=len(first))]
    return Products.of(prefix_da[last] - prefix_da[first], share, loss_da=loss_da)


def _oxonium_ions(molecule: Molecule, rng: np.random.Generator) -> Products:
    sugars_da = np.array([MONOSACCHARIDE_DA[sugar] for sugar in molecule.sugars])
    pieces_da = _HEXNAC_PIECES_DA if "HexNAc" in molecule.sugars else []
    pair_da = [MONOSACCHARIDE_DA["HexNAc"] + MONOSACCHARIDE_DA["Hex"]] * (
        {"HexNAc", "Hex"} <= {*molecule.sugars}
    )
    # Fucose holds no proton of its own.
    sugars_da = sugars_da[np.array(molecule.sugars) != "dHex"]
    mass_da = np.concatenate([sugars_da, sugars_da - WATER_DA, pair_da, pieces_da])
    return Products.of(mass_da, rng.lognormal(0, 0.7, len(mass_da)))


def _glycan_ladder(molecule: Molecule, rng: np.random.Generator) -> Products:
    """The whole peptide with ever more of its glycan, which may have left with a proton."""
    left_da = np.cumsum([0.0, *(MONOSACCHARIDE_DA[sugar] for sugar in molecule.sugars)])
    charge = np.array([[molecule.charge], [max(molecule.charge - 1, 1)]])
    share = rng.lognormal(0, 0.7, (2, len(molecule.sugars)))
    return Products.of(molecule.mass_da - left_da[-1] + left_da[:-1], share, charge)
