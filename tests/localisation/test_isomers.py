import itertools

import numpy as np
import polars as pl
import pytest

from pepchord.chemistry.peptides import Peptide
from pepchord.database.proteome import Proteome
from pepchord.formats.fasta import Proteins
from pepchord.localisation.isomers import (
    MAX_ISOMERS,
    NOWHERE,
    bare_peptides_of,
    batch_of_isomers,
    count_isomers,
    isomers_of,
    prior_bits,
)
from pepchord.results.matches import proforma_of
from pepchord.scoring.peptide_batch import batch_of
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings


def space_for(*variable, **settings):
    proteins = Proteins(("P",), ("",), ("PEPTIDEKSAMPLER",), np.zeros(1, bool), np.zeros(1, np.int32), ())
    return SearchSpace(Proteome(proteins, Settings(variable=variable, **settings)))


def forms_for(space, text, at_protein_n=False):
    peptide = Peptide.parse(text)
    match = {"sequence": peptide.sequence, "peptide_mass_da": peptide.mass_da}
    ends = {"at_protein_n": at_protein_n, "at_protein_c": False}
    return bare_peptides_of(pl.DataFrame([match | ends]), space.proteome.variants.table)


def spelled(space, text, **place):
    """The isomers as text, whether each is real, and the arrays."""
    variants, forms = space.proteome.variants, forms_for(space, text, **place)
    isomers = isomers_of(forms, variants.table)
    each = forms.take(isomers.match)
    placed = variants.modifications(each.codes, each.ends, isomers.rules, isomers.slots).to_frame()
    texts = proforma_of(placed.with_columns(sequence=pl.lit(Peptide.parse(text).sequence))).to_list()
    return np.array(texts), isomers.decoy_slot == NOWHERE, isomers


def test_placements_agree_with_brute_force():
    sequence = "SATYAGSK"
    texts, is_real, _ = spelled(space_for("Phospho@STY"), "S[Phospho]AT[Phospho]YAGSK")
    expected = {0: [], 1: [], 2: []}
    for sites in itertools.combinations([i for i, letter in enumerate(sequence) if letter in "STYA"], 2):
        text = "".join(letter + "[Phospho]" * (i in sites) for i, letter in enumerate(sequence))
        expected[text.count("A[")].append(text)
    assert list(texts[is_real]) == expected[0]
    assert list(texts[~is_real]) == expected[1]


def test_a_match_with_one_placement_gets_no_decoys():
    assert list(spelled(space_for("Oxidation@M"), "AM[Oxidation]AC[Carbamidomethyl]K")[0]) == [
        "AM[Oxidation]AC[Carbamidomethyl]K"
    ]


def test_the_decoy_residue_is_one_that_the_rule_cannot_modify():
    texts, is_real, _ = spelled(space_for("+50.0@AS"), "A[+50]SLGK")
    assert list(texts[~is_real]) == ["ASL[+50]GK"]


def test_one_glycan_competes_with_two_of_the_same_mass():
    space = space_for("HexNAc1Hex1@ST", "HexNAc2Hex2@ST")
    texts, _, isomers = spelled(space, "VT[Glycan:HexNAc2Hex2]TSK")
    assert sorted(text.count("Glycan") for text in texts) == [1, 1, 1, 2, 2, 2]
    assert (2 ** prior_bits(isomers)).sum() == pytest.approx(2**-1.5 + 2**-3)


@pytest.mark.parametrize(("before", "count"), [("AAAAAAAK", 1), ("", 2), ("M", 2), ("K", 1)])
def test_a_protein_terminus_is_a_site_only_where_the_peptide_has_one(before, count):
    proteins = Proteins(("P",), ("",), (f"{before}SEPKRA",), np.zeros(1, bool), np.zeros(1, np.int32), ())
    at_n, _ = Proteome(proteins, Settings()).at_ends(np.array([1 + len(before)]), np.array([5]))
    space = space_for("Acetyl@K,protein-N-term")
    assert len(spelled(space, "SEPK[Acetyl]R", at_protein_n=bool(at_n[0]))[0]) == count


def test_the_batch_agrees_with_one_built_from_text():
    space = space_for("Phospho@STY", "Oxidation@M", "Acetyl@N-term,K")
    text = "[Acetyl]-S[Phospho]YM[Oxidation]C[Carbamidomethyl]AMTK"
    texts, is_real, isomers = spelled(space, text)
    fast = batch_of_isomers(forms_for(space, text), isomers, space.proteome.variants.table)
    slow = batch_of(
        [Peptide.parse(text) for text in texts[is_real]],
        isomers.match[is_real],
        space.proteome.variants.labiles,
        3,
    )
    assert is_real.sum() == 12
    np.testing.assert_allclose(fast.residue_da[is_real], slow.residue_da, atol=1e-9)
    np.testing.assert_array_equal(fast.labile[is_real], slow.labile)
    on_alanine = np.char.find(texts, "A[Phospho]") >= 0
    assert set(fast.labile[on_alanine, 4]) == {space.proteome.variants.table.labile_kind[0, ord("S")]}


def test_counting_stops_where_there_are_too_many():
    space = space_for("Phospho@S", max_variable=6)
    forms = forms_for(space, "S[Phospho]" * 6 + "S" * 33 + "K")
    assert count_isomers(forms, space.proteome.variants.table) == [MAX_ISOMERS + 1]
