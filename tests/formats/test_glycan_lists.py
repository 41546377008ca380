import pytest

from pepchord.errors import InputError
from pepchord.kinds.glycans.lists import parse_glycan, read_glycans
from pepchord.kinds.glycans.n_glycans import Glycan, n_glycans

_A2G2FS2 = Glycan(hexnac=4, hex=5, fucose=1, neuac=2)


@pytest.mark.parametrize(
    "line",
    [
        "HexNAc4Hex5dHex1NeuAc2",
        "HexNAc(4)Hex(5)Fuc(1)NeuAc(2) % 2350.8304",
        "HexNAc(4)Hex(5)Fuc(1)NeuAc(2)NeuGc(0),2350.8304",
        "{Fuc:1; Hex:5; HexNAc:4; Neu5Ac:2}  N-Glycan",
        "HexNAc-4_Hex-5_Fuc-1_NeuAc-2",
        "H5N4F1S2\t2350.83",
        "H(5)N(4)A(2)F(1)",
        "HexNAc(4)Hex(5)Fuc(1)NeuAc(2)\tH5N4F1A2",
        'H5N4F1A2,"2,350.83"',
        "Hex5 HexNAc4 Fuc1 NeuAc2",
        "17, H5N4F1A2, 23.5, M5",
        "2350,83;H5N4F1A2;complex",
        "(N(F)(N(H(H(N(H(A))))(H(N(H(A)))))))",
    ],
)
def test_each_notation_gives_the_same_composition(line, tmp_path):
    path = tmp_path / "glycans.txt"
    path.write_text(f"\ufeffGlycan\r\n# a remark\r\n\r\n{line}\r\n", encoding="utf-8")
    assert read_glycans([str(path)]).glycans == (_A2G2FS2,)
    assert _A2G2FS2.mass_da == pytest.approx(2350.8304, abs=1e-3)


def listing(tmp_path, text):
    (tmp_path / "glycans.txt").write_text(text)
    return read_glycans([str(tmp_path / "glycans.txt")])


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("HexNAc(2)Hex(6)Phospho(1)", "has Phospho"),
        ("HexNAc2 Hex6 Phospho1", "has Phospho"),
        ("HexNAc(4)Hex(5)Sulfo(1)\tH5N4S1", "has Sulfo"),
        ("(N(N(H(H(pH))(H))))", "has pH"),
        ("(N(N(H(H(N(S)))(H))))", "has sulfate"),
        ("Hex5", "no HexNAc"),
        ("HexNAc2Hex99", "weighs over"),
        ("H5N2H6N2", "twice"),
        ("HexNAc(4)Hex(5)NeuAc(1) 42.0106 % 1955.69", "not its stated mass"),
        ("HexNAc(4)Hex(5)NeuAc(1) 42.0106", "further mass"),
    ],
)
def test_what_cannot_be_searched_is_left_out_with_a_note(line, reason, tmp_path):
    glycans, [note] = listing(tmp_path, f"H5N2\n{line}\n")
    assert glycans == (Glycan(2, 5),)
    assert reason in note
    assert "line 2" in note
    with pytest.raises(InputError, match=reason):
        listing(tmp_path, line)


@pytest.mark.parametrize("separator", [",", ", ", ";", " ", "\t"])
def test_compositions_on_one_line_are_not_added_up(separator, tmp_path):
    line = separator.join(["HexNAc(2)Hex(5)", "H5N4A2", "HexNAc(2)Hex(3)Xylose(1)"])
    expected = Glycan(2, 3, pentose=1), Glycan(2, 5), Glycan(4, 5, neuac=2)
    assert listing(tmp_path, line).glycans == read_glycans([line]).glycans == expected


@pytest.mark.parametrize("line", ["1216.42", "G1,H5N4A2", "H5N4S2 A2G2S2", "HexNAc(2)Hex(6) Phospho(1)"])
def test_an_unclear_line_is_refused_by_its_number(line, tmp_path):
    with pytest.raises(InputError, match=r"glycans\.txt, line 2"):
        listing(tmp_path, f"H5N2\n{line}\n")


def test_a_heading_tells_the_composition_from_its_oxford_name(tmp_path):
    assert listing(tmp_path, "Glycan,Name\nH5N4S2,A2G2S2\n").glycans == (Glycan(4, 5, neuac=2),)


def test_lists_and_compositions_add_up_and_a_missing_file_is_refused():
    assert set(read_glycans(["human", "H5N4G2"]).glycans) == {
        *n_glycans(is_human=True),
        Glycan(4, 5, neugc=2),
    }
    with pytest.raises(InputError, match="neither a file nor a composition"):
        read_glycans(["glycans.tx"])


def test_the_rules_make_the_well_known_glycans_and_humans_no_neugc():
    human, mammalian = set(n_glycans(is_human=True)), set(n_glycans(is_human=False))
    known = ("H5N2", "H9N2", "H3N4F1", "H4N5F1", "H5N4A2", "H6N3A1", "H6N5A4", "H7N6F2A4")
    assert {parse_glycan(text) for text in known} <= human < mammalian
    assert not any(glycan.neugc for glycan in human)
    assert Glycan(4, 5, neugc=2) in mammalian
    assert not {Glycan(2, 5, neuac=1), Glycan(4, 3, neuac=1), Glycan(2, 9, 1)} & mammalian
