import pytest

from pepchord.chemistry.rules import Position, Site, parse_rule
from pepchord.errors import InputError


def test_sites_and_limit():
    rule = parse_rule("Acetyl@K,protein-N-term/max=2")
    assert rule.sites == (Site(Position.ANYWHERE, "K"), Site(Position.PROTEIN_N_TERM, ""))
    assert (rule.modification.accession, rule.max_count) == (1, 2)
    assert parse_rule("Gln->pyro-Glu@N-term:Q").sites == (Site(Position.N_TERM, "Q"),)


def test_a_glycan_by_composition_is_labile():
    rule = parse_rule("HexNAc1Hex1NeuAc1@ST")
    assert rule.modification.name == "Glycan:HexNAc1Hex1NeuAc1"
    assert rule.lability("S").neutral_losses[0][0] == rule.modification.mass_da


def test_own_losses_replace_the_known_ones():
    lability = parse_rule("Phospho@H/loss=79.9663/loss=97.9769/diagnostic=190.0376").lability("H")
    assert lability.neutral_losses == ((0.0, 0.5), (79.9663, 0.25), (97.9769, 0.25))
    assert (lability.precursor_losses_da, lability.diagnostic_mz) == ((79.9663, 97.9769), (190.0376,))


def test_a_diagnostic_ion_alone_leaves_the_modification_in_place():
    assert parse_rule("Acetyl@K/diagnostic=126.0913").lability("K").neutral_losses == ((0.0, 1.0),)


@pytest.mark.parametrize(
    "text", ["Phospho", "@S", "Phospho@", "Phospho@sty", "Phospho@SX", "Phospho@S/loss=", "Phospho@S/max=0"]
)
def test_bad_rules_are_refused_with_examples(text):
    with pytest.raises(InputError, match="Cannot read"):
        parse_rule(text)


def test_a_misspelt_modification_gets_the_nearest_name():
    with pytest.raises(InputError, match="Phospho"):
        parse_rule("Phosho@S")
