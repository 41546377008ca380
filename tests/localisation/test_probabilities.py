import numpy as np
import pytest
from pyteomics import proforma

from pepchord.chemistry.modifications import find_modification
from pepchord.chemistry.peptides import Peptide
from pepchord.localisation.probabilities import (
    TEMPERATURE,
    Call,
    candidates_of,
    moves_of,
    rank_isomers,
    runners_up_of,
    with_ambiguity,
)


def ranked(odds, decoy_slots=()):
    """One match with one kind of modification; `odds` maps slots to a likelihood."""
    slots = np.array(list(odds))
    decoy_slot = np.array([next((slot for slot in row if slot in decoy_slots), -1) for row in slots])
    bits, zeros = TEMPERATURE * np.log2(list(odds.values())), np.zeros(len(slots), np.int64)
    return rank_isomers(zeros, np.zeros_like(slots), slots, decoy_slot, bits, zeros)


def by_slot(table, column):
    return dict(table.select("slot", column).iter_rows())


def test_a_site_sums_the_isomers_that_have_it():
    candidates = candidates_of(ranked({(1, 2): 1, (1, 5): 3, (2, 5): 6}))
    assert by_slot(candidates, "probability") == pytest.approx({1: 0.4, 2: 0.7, 5: 0.9})
    assert by_slot(candidates, "is_called") == {1: False, 2: True, 5: True}


def test_each_decoy_competes_in_the_place_of_a_rival_and_takes_nothing_from_real_sites():
    candidates = candidates_of(ranked({(1,): 3, (2,): 12, (3,): 1, (4,): 1}, decoy_slots=(2, 4)))
    assert by_slot(candidates, "probability") == pytest.approx({1: 0.75, 2: 0.8, 3: 0.25, 4: 0.25})
    assert by_slot(candidates, "is_called") == {1: True, 2: True, 3: False, 4: False}


def test_a_tie_goes_to_the_earlier_residue_be_it_real_or_decoy():
    candidates = candidates_of(ranked({(1,): 1, (2,): 1, (3,): 1, (4,): 1}, decoy_slots=(1, 4)))
    assert by_slot(candidates, "is_called") == {1: True, 2: True, 3: False, 4: False}


def test_doubt_is_charged_to_the_site_that_moves():
    even = ranked({(1, 2): 6, (1, 5): 1e-9, (2, 5): 4})
    assert moves_of(even).rows() == [(0, 1, 5, pytest.approx(0.4))]
    assert by_slot(runners_up_of(even), "runner_up") == {1: 2, 2: 1}


def test_proforma_groups_parse_here_and_in_pyteomics():
    peptide, phospho = (
        Peptide.parse("[Acetyl]-S[Phospho]TS[Phospho]C[Carbamidomethyl]Y[Phospho]K"),
        find_modification("Phospho"),
    )
    calls = [Call(3, phospho, 0.7, [(2, 0.3)]), Call(1, phospho, 0.9, [(2, 0.1)]), Call(5, phospho, 0.999)]
    text = with_ambiguity(peptide, calls)
    assert text == (
        "[Acetyl]-S[Phospho#g1(0.90)]T[#g1(0.10)][#g2(0.30)]S[Phospho#g2(0.70)]C[Carbamidomethyl]Y[Phospho]K"
    )
    assert Peptide.parse(text) == peptide
    residues, properties = proforma.parse(text)
    assert sorted(properties["group_ids"]) == ["#g1", "#g2"]
    assert [tag.value for tag in residues[1][1]] == [0.1, 0.3]
