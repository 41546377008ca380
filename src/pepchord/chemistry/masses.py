"""Monoisotopic masses. Every other mass in pepchord is derived from these."""

import re

import numpy as np

ELEMENT_DA = {
    "H": 1.00782503207,
    "C": 12.0,
    "N": 14.0030740048,
    "O": 15.99491461956,
    "P": 30.97376163,
    "S": 31.972071,
    "Se": 79.9165213,
}
PROTON_DA = 1.00727646677
ELECTRON_DA = 0.00054857990946
ISOTOPE_STEP_DA = 1.0033548378  # 13C less 12C


def atom_counts(formula: str) -> list[tuple[str, int]]:
    """Each element of a formula such as `H3PO4`, with its count, which may be negative."""
    return [(element, int(count or 1)) for element, count in re.findall(r"([A-Z][a-z]?)(-?\d*)", formula)]


def formula_mass_da(formula: str) -> float:
    return sum(ELEMENT_DA[element] * count for element, count in atom_counts(formula))


HYDROGEN_DA = ELEMENT_DA["H"]
WATER_DA = formula_mass_da("H2O")
AMMONIA_DA = formula_mass_da("NH3")
CO_DA = formula_mass_da("CO")

RESIDUE_FORMULAS = {
    "G": "C2H3NO",
    "A": "C3H5NO",
    "S": "C3H5NO2",
    "P": "C5H7NO",
    "V": "C5H9NO",
    "T": "C4H7NO2",
    "C": "C3H5NOS",
    "L": "C6H11NO",
    "I": "C6H11NO",
    "J": "C6H11NO",
    "N": "C4H6N2O2",
    "D": "C4H5NO3",
    "Q": "C5H8N2O2",
    "K": "C6H12N2O",
    "E": "C5H7NO3",
    "M": "C5H9NOS",
    "H": "C6H7N3O",
    "F": "C9H9NO",
    "U": "C3H5NOSe",
    "R": "C6H12N4O",
    "Y": "C9H9NO2",
    "W": "C11H10N2O",
    "O": "C12H19N3O2",
}
RESIDUE_DA = {residue: formula_mass_da(formula) for residue, formula in RESIDUE_FORMULAS.items()}
STANDARD_RESIDUES = "ACDEFGHIKLMNPQRSTVWY"

# Indexed by ASCII code, for kernels; NaN where a letter has no single mass (X, B, Z).
RESIDUE_DA_BY_CODE = np.array([RESIDUE_DA.get(chr(code), np.nan) for code in range(128)])


def mz_of(mass_da: float, charge: int) -> float:
    """The m/z of a neutral mass that carries `charge` protons."""
    return mass_da / charge + PROTON_DA


def mass_of(mz: float, charge: int) -> float:
    """The neutral mass of an ion that carries `charge` protons."""
    return (mz - PROTON_DA) * charge
