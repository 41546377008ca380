"""The residue features, against what is plainly in a made-up scan."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import CO_DA, PROTON_DA, RESIDUE_DA
from pepchord.chemistry.peptides import Peptide
from pepchord.denovo.residue_features import FEATURES, residue_rows
from pepchord.formats.spectra.load import build_run
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import shipped_models
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings

PEPTIDE = "VLDSPFTYGAHR"
BONDS = len(PEPTIDE) - 1


def described(scan):
    """The features by residue, and the share of the scan that is explained."""
    precursors = Precursors(build_run("run", Path("run"), [scan], Settings()), (2,))
    prepared = Scorer(shipped_models()).prepare(precursors.fetch(precursors.table))
    peptides = batch_of([Peptide.parse(PEPTIDE)], np.zeros(1, np.int64), (), 0)
    rows = residue_rows(prepared, shipped_models(), shipped_networks(), peptides, np.zeros(1, np.int64))
    table = pl.DataFrame(rows.features, list(FEATURES), orient="row")
    return table, rows.explained[0]


def with_peaks(scan, *added_mz):
    mz, intensity = np.append(scan.mz, added_mz), np.append(scan.intensity, [500] * len(added_mz))
    return replace(scan, mz=np.sort(mz), intensity=intensity[mz.argsort()].astype(np.float32))


def where(column):
    return (column > 0).arg_true().to_list()


def test_each_ion_counts_for_its_own_bond_and_series(scan_of):
    b3_mz = Peptide.parse(PEPTIDE).fragment_mz(IonType("b"))[2]
    table, explained = described(with_peaks(scan_of(PEPTIDE, ("y",), without=(6,)), b3_mz))
    seen = [bond for bond in range(BONDS) if bond != 5]
    assert where(table["y gain"]) == where(table["y height"]) == where(table["gain"]) == seen
    assert where(table["b gain"]) == where(table["b height"]) == [2]
    assert where(table["y missed"]) == [5] and table["bits"][5] < 0
    assert table["gain before"][1:].equals(table["gain"][:-1])
    assert table["gain after"][:-1].equals(table["gain"][1:])
    # A height is (ln(intensity / faintest) + 1) / 4, and the y ions are twice as tall as the b ion.
    assert (table["b height"][2], table["y height"][2]) == pytest.approx((0.25, (np.log(2) + 1) / 4))
    assert explained == pytest.approx(1)
    assert (table["bits"] < table["gain"])[:BONDS].all()


def test_a_mass_error_shows_at_its_bond(scan_of):
    scan, y_mz = scan_of(PEPTIDE, ("y",)), Peptide.parse(PEPTIDE).fragment_mz(IonType("y"))
    table, _ = described(replace(scan, mz=np.where(scan.mz == y_mz[3], scan.mz + 0.015, scan.mz)))
    assert table["y error"][3] > 10 * table["y error"].sort()[-2]


def test_immonium_and_internal_ions_count_for_their_residues(scan_of):
    immonium_mz, pf_mz = RESIDUE_DA["Y"] - CO_DA + PROTON_DA, RESIDUE_DA["P"] + RESIDUE_DA["F"] + PROTON_DA
    table, explained = described(with_peaks(scan_of(PEPTIDE, ("y",)), immonium_mz, pf_mz))
    assert where(table["immonium"]) == [PEPTIDE.index("Y")]
    assert where(table["internal b2"]) == [PEPTIDE.index("PF")]
    assert explained == pytest.approx(BONDS / (BONDS + 2 * 0.5**0.5))


def test_the_context_of_each_residue(scan_of):
    table, _ = described(scan_of(PEPTIDE))
    expected = {"first": [0], "second": [1], "last but one": [10], "last": [11], "trap": []}
    expected |= {"is P": [4], "before P": [3], "is ST": [3, 6], "is RKH": [10, 11], "before G": [7]}
    assert {name: where(table[name]) for name in expected} == expected
