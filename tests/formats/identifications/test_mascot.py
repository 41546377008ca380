from contextlib import suppress

import pytest
from damaged_text import damaged

from pepchord.errors import InputError
from pepchord.formats.identifications import read_identifications, read_mascot_scans

PARTS = {
    "parameters": "MASS=Monoisotopic\nFILE=C:\\data\\liver.mgf",
    "masses": "C=160.030649\nJ=0.000000\nK=128.094963\nN_term=1.007825\nC_term=17.002740\n"
    "delta1=15.994915,Oxidation (M)\ndelta2=-17.026549,Gln->pyro-Glu (N-term Q)",
    "summary": "qexp1=404.1443,2+\nqmatch1=200\nqexp2=500.0,3+\nqmatch2=0",
    "decoy_summary": "qmatch1=100",
    "peptides": 'q1_p1=0,750.2677,0,5,QCMXEK,9,20010000,40.00,0,0,0;"P1":0:1:6:1,"P:2":0:3:8:1\n'
    "q1_p1_subst=4,X,G\nq1_p1_terms=K,A:R,G\n"
    'q1_p2=0,799.3600,0,5,PEPTIDE,9,000000000,10.00,0,0,0;"P3":0:1:7:1\nq2_p1=-1',
    "decoy_peptides": 'q1_p1=0,799.3600,0,5,EDITPEP,9,000000000,10.00,0,0,0;"P9":0:1:7:1',
    "query1": "title=Scan%2077%20%5bx%5d\nscans=77\nrtinseconds=61.5-62\n"
    "Ions1=300.1:5,200.2:2e+003:1\nIons2=y-250:1",
    "query2": "title=second\nIons1=",
}
TEXT = "".join(f'--edge\nContent-Type: application/x-Mascot; name="{n}"\n\n{t}\n' for n, t in PARTS.items())
TEXT = f"MIME-Version: 1.0\n\n{TEXT}--edge--\n"


def saved(tmp_path, text=TEXT):
    (tmp_path / "F1.dat").write_text(text)
    return tmp_path / "F1.dat"


def test_a_hit_has_its_fixed_variable_and_substituted_residues(tmp_path):
    best = read_identifications(saved(tmp_path)).row(0, named=True)
    assert best["peptide"] == "Q[Gln->pyro-Glu]C[Carbamidomethyl]M[Oxidation]GEK"
    assert (best["run"], best["scan"], best["native_id"], best["title"]) == (
        "liver",
        1,
        "scan=77",
        "Scan 77 [x]",
    )
    assert best["proteins"] == ["P1", "P:2"]
    assert best["e_value"] == pytest.approx(0.05 * 200 * 1e-4)


def test_decoys_compete_for_rank_and_win_ties(tmp_path):
    hits = read_identifications(saved(tmp_path)).sort("rank")
    assert hits.select("rank", "is_decoy").rows() == [(1, False), (2, True), (3, False)]


def test_the_spectra_come_sorted_and_numbered_by_query(tmp_path):
    first, second = read_mascot_scans(saved(tmp_path))
    assert (first.number, first.charges, first.retention_time_s) == (1, (2,), 61.5)
    assert first.mz.tolist() == [200.2, 250, 300.1]
    assert first.intensity.tolist() == [2000, 1, 5]
    assert (second.number, second.native_id, len(second.mz)) == (2, "second", 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT[: TEXT.index("q2_p1")], "cut short"),
        (TEXT.replace("20010000", "2001000"), "q1_p1"),
        (TEXT.replace("Monoisotopic", "Average"), "average masses"),
        (TEXT.replace("C=160.030649", "C=103.009185"), "do not have the mass"),
    ],
)
def test_faults_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_identifications(saved(tmp_path, text))


def test_damage_never_gives_another_exception(tmp_path):
    for text in damaged(TEXT, 80):
        with suppress(InputError):
            assert read_identifications(saved(tmp_path, text)).height <= 3
        with suppress(InputError):
            assert len(list(read_mascot_scans(saved(tmp_path, text)))) <= 2
