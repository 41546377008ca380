"""The b and y intensities that a sequence predicts, given the effects of proline, acids and mobile protons.

There is a small network for ion-trap collisions and one for beam-type. Each sees a bond's neighbourhood and where
the basic residues lie, and gives square roots of intensity for INTENSITY_IONS.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import STANDARD_RESIDUES
from pepchord.kernels.arrays import F32, F64, I64, U8
from pepchord.kernels.jit import inline, lean
from pepchord.kernels.simd import WEIGHTS_PER_VECTOR, load, maximum, multiply_add, spread, store

INTENSITY_IONS = tuple(map(IonType.parse, ("b", "y", "b^2", "y^2")))
NETWORKS = ("trap", "beam")
HIDDEN = (48, 24)
SHIPPED_NETWORKS = Path(__file__).with_name("shipped") / "intensities.json"

_LETTER = np.array([max((STANDARD_RESIDUES.replace("I", "L")).rfind(chr(code)), 0) for code in range(128)])
_LETTER[[ord("I"), ord("J")]] = _LETTER[ord("L")]
_LETTERS = len(STANDARD_RESIDUES)
_BASIC = tuple(b"RKH")
_PROLINE, _ASPARTATE = b"PD"
_DENSE = 5 * _LETTERS
INPUTS = _DENSE + 32
_WIDEST = max(HIDDEN) + WEIGHTS_PER_VECTOR
SCRATCH_SIZE = 3 * _WIDEST + INPUTS + 1


class Networks(NamedTuple):
    """The first axis follows NETWORKS; each layer's last row is its bias, and zeros pad its rows to whole registers."""

    first: F32
    second: F32
    third: F32


@cache
def shipped_networks() -> Networks:
    return as_networks(json.loads(SHIPPED_NETWORKS.read_bytes())["networks"])


def as_networks(layers: Mapping[str, Sequence[ArrayLike]]) -> Networks:
    """From the three layers of each network, by its name."""
    stacked = (np.array([layers[name][depth] for name in NETWORKS], np.float32) for depth in range(3))
    return Networks(
        *(np.pad(each, [(0, 0), (0, 0), (0, -each.shape[2] % WEIGHTS_PER_VECTOR)]) for each in stacked)
    )


@lean
def describe_bonds(codes: U8, residue_da: F64, labile: I64, charge: int, out: F32) -> None:
    """Fill `out` (bonds, INPUTS) with the network's inputs.

    The four residues around the bond and the peptide's first come one-hot. Then follow the charge (0 to 3), the
    distance from the ends (4 to 11), the fragments' masses (12 to 15), the basic residues on each side (16 to 21),
    the mobile protons (22, 23), prolines (24, 25), labile neighbours (26, 27) and facts of the whole peptide.
    """
    length, total_da = len(codes), 0.0
    arginines = lysines = histidines = prolines = 0
    for index, code in enumerate(codes):
        total_da += residue_da[index]
        arginines += code == _BASIC[0]
        lysines += code == _BASIC[1]
        histidines += code == _BASIC[2]
        prolines += code == _PROLINE
    mobile = charge - arginines - 0.6 * lysines - 0.6 * histidines
    prefix_da, left_r, left_k, left_h, left_p = 0.0, 0, 0, 0, 0
    for bond in range(length - 1):
        code, row = codes[bond], out[bond]
        prefix_da += residue_da[bond]
        left_r, left_k = left_r + (code == _BASIC[0]), left_k + (code == _BASIC[1])
        left_h, left_p = left_h + (code == _BASIC[2]), left_p + (code == _PROLINE)
        for column in range(INPUTS):
            row[column] = 0
        for place in range(4):
            if 0 <= bond - 1 + place < length:
                row[place * _LETTERS + _LETTER[codes[bond - 1 + place]]] = 1
        row[4 * _LETTERS + _LETTER[codes[0]]] = 1

        dense, after = row[_DENSE:], length - 1 - bond
        dense[min(charge, 4) - 1] = 1
        if bond < 4:
            dense[4 + bond] = 1
        if after <= 4:
            dense[7 + after] = 1
        dense[12], dense[13] = 2 * prefix_da / total_da - 1, (2 * prefix_da / total_da - 1) ** 2
        dense[14], dense[15] = min(prefix_da, 2500) / 1000, min(total_da - prefix_da, 2500) / 1000
        dense[16], dense[17], dense[18] = min(left_r, 2), min(left_k, 2), min(left_h, 2)
        dense[19], dense[20], dense[21] = (
            min(arginines - left_r, 2),
            min(lysines - left_k, 2),
            min(histidines - left_h, 2),
        )
        dense[22], dense[23] = min(max(mobile, -1), 3) / 2, charge <= arginines
        dense[24], dense[25] = min(left_p, 2), min(prolines - left_p, 2)
        dense[26], dense[27] = labile[bond] > 0, labile[bond + 1] > 0
        dense[28], dense[29] = codes[-1] == _BASIC[0], codes[-1] == _BASIC[1]
        dense[30], dense[31] = code == _ASPARTATE and mobile < 0.9, min(length, 30) / 15 - 1


@inline
def _layer(weights: F32, inputs: F32, used: F32, out: F32) -> None:
    """One dense layer with a rectifier. Most inputs are zero, so the others are first listed in `used`."""
    count, width = np.uint64(0), weights.shape[1]
    for which in range(np.uint64(len(weights) - 1)):
        used[count] = which
        count += np.uint64(inputs[which] != 0)
    for unit in range(0, width, WEIGHTS_PER_VECTOR):
        sums = load(weights, (len(weights) - 1) * width + unit)
        for place in range(count):
            row = int(used[place])
            sums = multiply_add(spread(inputs[np.uint64(row)]), load(weights, row * width + unit), sums)
        store(out, unit, maximum(sums, spread(np.float32(0))))


@lean
def predict(networks: Networks, network: int, bonds: F32, scratch: F32, out: F32) -> None:
    """Fill `out` (bonds, INTENSITY_IONS). `scratch` has SCRATCH_SIZE elements."""
    first, second, third, used = scratch, scratch[_WIDEST:], scratch[2 * _WIDEST :], scratch[3 * _WIDEST :]
    for bond in range(len(bonds)):
        _layer(networks.first[network], bonds[bond], used, first)
        _layer(networks.second[network], first, used, second)
        _layer(networks.third[network], second, used, third)
        for ion in range(out.shape[1]):
            out[bond, ion] = third[ion]
