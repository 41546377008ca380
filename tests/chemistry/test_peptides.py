import pytest
from pyteomics import mass, proforma

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.modifications import find_modification
from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.tolerance import Tolerance
from pepchord.denovo.notation import gap_text
from pepchord.errors import InputError
from pepchord.localisation.probabilities import Call, with_ambiguity
from pepchord.settings import Settings

EVERY_RESIDUE = "ACDEFGHIKLMNPQRSTVWYUO"


@pytest.mark.parametrize(
    ("ours", "theirs"), [("a", "a"), ("b", "b"), ("c", "c"), ("y-H2O", "y-H2O"), ("z", "z-dot")]
)
@pytest.mark.parametrize("charge", [1, 2])
def test_ions_agree_with_pyteomics(ours, theirs, charge):
    ion = IonType.parse(f"{ours}^{charge}")
    parts = [
        EVERY_RESIDUE[:bond] if ion.is_prefix else EVERY_RESIDUE[bond:]
        for bond in range(1, len(EVERY_RESIDUE))
    ]
    expected = [mass.fast_mass(part, ion_type=theirs, charge=charge) for part in parts]
    assert Peptide(EVERY_RESIDUE).fragment_mz(ion) == pytest.approx(expected, abs=2e-5)


@pytest.mark.parametrize(
    "name",
    [
        "Oxidation",
        "oxidation",
        "U:Oxidation",
        "UNIMOD:35",
        "+15.994915",
        "Obs:+15.994915",
        "Formula:O",
        "UNIMOD:0035",
        "U: Oxidation",
        "M:+15.994915",
    ],
)
def test_ways_to_name_a_modification(name):
    assert find_modification(name).mass_da == pytest.approx(15.994915, abs=1e-6)


@pytest.mark.parametrize(
    "text", ["[Acetyl]-PEM[Oxidation]K-[Amidated]", "PE[Cation:Fe[II]]T[Glycan:HexNAc1Hex1][+1.5]K"]
)
def test_proforma_round_trip(text):
    assert str(Peptide.parse(text)) == text


def test_proforma_extras_are_read():
    assert (
        str(Peptide.parse("ps[Phospho#g1(0.9)]t[#g1(0.1)]m[INFO:sure|UNIMOD:35]k/2"))
        == "PS[Phospho]TM[Oxidation]K"
    )


@pytest.mark.parametrize(
    ("read", "text", "remedy"),
    [
        (find_modification, "Oxydation", "Did you mean 'Oxidation'"),
        (find_modification, "35", "UNIMOD:35"),
        (find_modification, "MOD:00719", "Unimod name or its mass"),
        (Peptide.parse, "[Phospho]?PEPTIDE", "Write ProForma"),
        (Peptide.parse, "EC[Dehydro#XL1]LC[#XL1]K", "linear"),
        (Peptide.parse, "ED[Amidated#BRANCH]K", "linear"),
        (Peptide.parse, "PES[#g1]T[#g1]K", "exactly once"),
        (Peptide.parse, "PES[Phospho#g1]T[Phospho#g1]K", "exactly once"),
        (Peptide.parse, "PEM[147.035]K", "no sign"),
        (Enzyme.parse, "tripsin", "Did you mean 'trypsin'"),
        (Enzyme.parse, "KR|P", "Write it like"),
        (Tolerance.parse, "20", "20ppm"),
        (Settings.from_mapping, {"enzym": "trypsin"}, "Did you mean 'enzyme'"),
        (Settings.from_mapping, {"missed_cleavages": "2"}, "whole number"),
        (Settings.from_mapping, {"method": "jiont"}, "Did you mean 'joint'"),
    ],
)
def test_mistakes_get_a_remedy(read, text, remedy):
    with pytest.raises(InputError, match=remedy):
        read(text)


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("S[MOD:00046|UNIMOD:21]K", "S[Phospho]K"),
        ("S[Phospho|INFO:see #XL1]K", "S[Phospho]K"),
        ("S[Phospho#g1|+79.966#G1]T[#g1]K", "S[Phospho]TK"),
        ("N[glycan:hexnac2 d-Hex]K", "N[Glycan:HexNAc2dHex1]K"),
    ],
)
def test_other_spellings_that_proforma_allows(text, plain):
    assert str(Peptide.parse(text)) == plain


def test_pyteomics_parses_each_form_that_we_write():
    """Masses, formulas and glycans only, since pyteomics would look names up on the network."""
    peptide = Peptide.parse("[+42.0106]-S[+79.9663]T[Formula:H-2O-1]N[HexNAc2Fuc1Pent1]Y[+10]K-[-0.984]")
    call = Call(1, find_modification("+79.9663"), 0.6, [(2, 0.3), (4, 0.1)])
    for text in (str(peptide), with_ambiguity(peptide, [call])):
        assert proforma.ProForma.parse(text).mass == pytest.approx(peptide.mass_da, abs=1e-3)
        assert Peptide.parse(text) == peptide
    gapped = proforma.ProForma.parse(f"A{gap_text(114.0429)}K")
    assert gapped.mass == pytest.approx(Peptide("ANK").mass_da, abs=1e-3)
