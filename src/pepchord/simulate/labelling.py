"""Labelled peptides, and the reporter ions that an isobaric label gives."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pepchord.chemistry.isobaric import Kit
from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.chemistry.rules import Position, parse_rule
from pepchord.kernels.arrays import F64
from pepchord.simulate.detector import INTENSITY_PER_ION
from pepchord.spectra.scan import Scan

# The shares of a reporter that have one 13C more, or one fewer, in the kit's lightest and its heaviest channel.
_HEAVIER_SHARES, _LIGHTER_SHARES = (0.08, 0.03), (0.005, 0.035)
_REPORTER_YIELD = 3.0  # reporter ions that are counted for each ion that gives a backbone fragment
_FEWEST_IONS = 3
_ERROR_MZ = 0.0003


def labelled(peptide: Peptide, rules: Sequence[str]) -> Peptide:
    """The peptide with a label on every site of some rules, such as `TMT6plex@K,N-term`."""
    placed = list(peptide.modifications)
    for rule in map(parse_rule, rules):
        for site in rule.sites:
            if site.position is Position.N_TERM:
                placed.append((N_TERMINUS, rule.modification))
            placed += [
                (index, rule.modification)
                for index, residue in enumerate(peptide.sequence)
                if residue in site.residues
            ]
    return Peptide(peptide.sequence, tuple(sorted(placed, key=lambda each: each[0])))


def impurities(kit: Kit) -> F64:
    """(observed, true): the share of each channel's reporters that is seen in each channel."""
    steps = np.subtract.outer(kit.mz, kit.mz) / ISOTOPE_STEP_DA
    tolerance = 0.001 if kit.has_close_channels else 0.02
    heavier = np.linspace(*_HEAVIER_SHARES, len(kit.mz)).round(3)
    lighter = np.linspace(*_LIGHTER_SHARES, len(kit.mz)).round(3)
    matrix = np.diag(1 - heavier - lighter)
    matrix += heavier * (np.abs(steps - 1) < tolerance) + lighter * (np.abs(steps + 1) < tolerance)
    return matrix.round(3)


def with_reporters(scan: Scan, kit: Kit, ions: F64, rng: np.random.Generator) -> Scan:
    """`ions` has, for each channel, how many of the isolated ions came from its sample."""
    counts = rng.poisson(impurities(kit) @ ions * _REPORTER_YIELD)
    is_seen = counts >= _FEWEST_IONS
    mz = np.append(scan.mz, rng.normal(kit.mz, _ERROR_MZ)[is_seen])
    intensity = np.append(scan.intensity, counts[is_seen] * INTENSITY_PER_ION).astype(np.float32)
    order = np.argsort(mz, kind="stable")
    return replace(scan, mz=mz[order], intensity=intensity[order])
