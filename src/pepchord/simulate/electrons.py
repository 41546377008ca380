"""Fragmentation by electron transfer or capture, which leaves labile modifications in place."""

import numpy as np

from pepchord.chemistry.ions import SERIES_DA
from pepchord.chemistry.masses import HYDROGEN_DA, formula_mass_da, mz_of
from pepchord.kernels.arrays import F64
from pepchord.simulate.molecules import Molecule, Products

# What a charge-reduced parent sheds, mostly from basic and acidic side chains, and how readily.
_RADICAL_LOSSES = {"": 1.0, "H": 0.3, "NH3": 0.3, "H2O": 0.05, "CO": 0.04, "CH3NO": 0.08, "CH4N2": 0.05}
_RADICAL_LOSSES |= {"C2H5NO": 0.06, "C2H4O2": 0.06, "C4H11N": 0.02, "C4H11N3": 0.02}
_RADICAL_LOSS_DA = np.array([formula_mass_da(formula) for formula in _RADICAL_LOSSES])
_RADICAL_LOSS_YIELD = np.array(list(_RADICAL_LOSSES.values()))
_SECOND_ELECTRON_SHARE = 0.4


def react(
    molecule: Molecule, supplemental: bool, rng: np.random.Generator, coverage: float | None = None
) -> Products:
    """`supplemental` activation separates the fragments that are still bound non-covalently."""
    charge = molecule.charge
    # Only charge repulsion separates the two fragments, so an ion of high m/z mostly stays whole.
    separated = 1 / (1 + np.exp((mz_of(molecule.mass_da, charge) - 800) / 170 + rng.normal(0, 0.5)))
    separated *= 0.45 if charge <= 2 else 0.9
    if supplemental or coverage:
        separated += 0.5 * (1 - separated)
    rates = molecule.covered(_bond_rates(molecule, rng), coverage, rng)
    unreacted = 0.9 / charge**1.5
    return Products.mixture(
        [
            (_backbone(molecule, rates, rng), (1 - unreacted) * separated),
            (_reduced_parents(molecule, rng), (1 - unreacted) * (1 - separated)),
            (Products.of(molecule.mass_da, np.ones(1), charge), unreacted),
        ]
    )


def _bond_rates(molecule: Molecule, rng: np.random.Generator) -> F64:
    bonds = len(molecule.codes) - 1
    log_rate = 0.55 * molecule.bond_effects[1, :-1] + rng.normal(0, 0.25, bonds)
    if molecule.charge <= 2:
        # A folded 2+ ion releases short fragments from its ends most easily.
        log_rate += 5.0 * ((np.arange(bonds) + 0.5) / bonds - 0.5) ** 2
    # Proline's ring holds the two halves together when its N-C bond breaks.
    return np.where(molecule.codes[1:] == ord("P"), 0.0, np.exp(log_rate))


def _backbone(molecule: Molecule, rates: F64, rng: np.random.Generator) -> Products:
    protons = max(molecule.charge - 1, 1)
    split = molecule.charge_split(protons)
    prefix_flux, suffix_flux = rates * split[1:], rates * split[-2::-1]
    for flux in (prefix_flux, suffix_flux):
        # A multiply charged fragment can take another electron.
        reduced = _SECOND_ELECTRON_SHARE * flux[1:]
        flux[1:] -= reduced
        flux[:-1] += reduced
    # Fragments that stay bound for a while have time to pass a hydrogen from c to z.
    passed = rng.beta(2, 2.5 if protons == 1 else 9, len(rates))
    rare = np.full(len(rates), 0.04)
    prefix_da = np.cumsum(molecule.residues_da)[:-1]
    suffix_da = molecule.residues_da.sum() - prefix_da
    a, c, y, z = (SERIES_DA[series] for series in "acyz")
    sides = (
        (
            prefix_da,
            prefix_flux,
            (c, c - HYDROGEN_DA, a + HYDROGEN_DA),
            (1 - 0.6 * passed, 0.6 * passed, rare),
        ),
        (suffix_da, suffix_flux, (z, z + HYDROGEN_DA, y), (1 - passed, passed, 3 * rare)),
    )
    charge = np.arange(1, protons + 1)[:, None]
    return Products.joined(
        Products.of(
            residues_da + np.array(shifts_da)[:, None, None],
            flux * np.array(weights)[:, None] * rng.lognormal(0, 0.5, (len(weights), *flux.shape)),
            charge,
        )
        for residues_da, flux, shifts_da, weights in sides
    )


def _reduced_parents(molecule: Molecule, rng: np.random.Generator) -> Products:
    """Each electron turns a proton into a hydrogen atom that stays on the ion."""
    electrons = np.arange(1, max(molecule.charge, 2))[:, None]
    share = (
        _RADICAL_LOSS_YIELD * 0.5**electrons * rng.lognormal(0, 0.6, (len(electrons), len(_RADICAL_LOSSES)))
    )
    charge = np.maximum(molecule.charge - electrons, 1)
    return Products.of(molecule.mass_da + electrons * HYDROGEN_DA - _RADICAL_LOSS_DA, share, charge)
