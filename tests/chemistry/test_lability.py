import pytest

from pepchord.chemistry.lability import known_lability
from pepchord.chemistry.modifications import find_modification


def lability(name, residue):
    return known_lability(find_modification(name), residue)


def shares(name, residue):
    return {round(lost_da): share for lost_da, share in lability(name, residue).neutral_losses}


def test_only_serine_and_threonine_lose_phosphoric_acid():
    assert shares("Phospho", "S").keys() == shares("Phospho", "T").keys() == {0, 80, 98}
    assert shares("Phospho", "Y").keys() == {0, 80}
    assert lability("Phospho", "Y").diagnostic_mz == pytest.approx((216.042,), abs=1e-3)


def test_oxidation_is_labile_on_methionine_alone():
    assert shares("Oxidation", "M").keys() == {0, 64}
    assert lability("Oxidation", "W") is None
    assert lability("Carbamidomethyl", "C") is None


def test_a_glycan_is_lost_left_as_a_stub_or_kept():
    assert list(shares("HexNAc1Hex1NeuAc1", "T")) == [656, 453, 0]
    assert list(shares("HexNAc", "N")) == [203, 0]


def test_a_bare_fragment_costs_an_o_glycan_nothing():
    assert shares("HexNAc1Hex1", "S")[365] == 1


def test_a_glycan_gives_oxonium_ions_and_a_ladder_of_losses():
    sialyl_t = lability("HexNAc1Hex1NeuAc1", "T")
    assert sialyl_t.precursor_losses_da == pytest.approx((291.095, 453.148, 656.228), abs=1e-3)
    assert {138.055, 204.087, 274.092, 292.103, 366.139} <= {round(mz, 3) for mz in sialyl_t.diagnostic_mz}
    assert max(lability("HexNAc", "T").diagnostic_mz) < 205
