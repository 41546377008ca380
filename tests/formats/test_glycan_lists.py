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
        "2350,83;H5N4F1A2;complex",
        "(N(F)(N(H(H(N(H(A))))(H(N(H(A)))))))",
    ],
)
def test_each_notation_gives_the_same_composition(line, tmp_path):
    path = tmp_path / "glycans.txt"
    path.write_text(f"\ufeffGlycan\r\n# a remark\r\n\r\n{line}\r\n", encoding="utf-8")
    assert read_glycans([str(path)]) == (_A2G2FS2,)
    assert _A2G2FS2.mass_da == pytest.approx(2350.8304, abs=1e-3)


@pytest.mark.parametrize("line", ["HexNAc(2)Hex(6)Phospho(1)", "Hex5", "HexNAc2Hex99", "1216.42"])
def test_a_line_that_is_no_n_glycan_is_refused_by_its_number(line, tmp_path):
    path = tmp_path / "glycans.txt"
    path.write_text(f"H5N2\n{line}\n")
    with pytest.raises(InputError, match=r"glycans\.txt, line 2"):
        read_glycans([str(path)])


def test_lists_and_compositions_add_up_and_a_missing_file_is_refused():
    assert set(read_glycans(["human", "H5N4G2"])) == {*n_glycans(is_human=True), Glycan(4, 5, neugc=2)}
    with pytest.raises(InputError, match="neither a file nor a composition"):
        read_glycans(["glycans.tx"])


def test_the_rules_make_the_well_known_glycans_and_humans_no_neugc():
    human, mammalian = set(n_glycans(is_human=True)), set(n_glycans(is_human=False))
    known = ("H5N2", "H9N2", "H3N4F1", "H4N5F1", "H5N4A2", "H6N3A1", "H6N5A4", "H7N6F2A4")
    assert {parse_glycan(text) for text in known} <= human < mammalian
    assert not any(glycan.neugc for glycan in human)
    assert Glycan(4, 5, neugc=2) in mammalian
    assert not {Glycan(2, 5, neuac=1), Glycan(4, 3, neuac=1), Glycan(2, 9, 1)} & mammalian
