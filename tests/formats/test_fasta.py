import gzip
import random
import re
from contextlib import suppress

import pytest
from damage import damaged

from pepchord.errors import InputError
from pepchord.formats.decoy_entries import is_decoy_accession
from pepchord.formats.fasta import read_fasta

CLEAN = ">P1 Protéine one\nMKWVTF\nISLLR\n>P2\nPEPTIDEK\n"


def read(tmp_path, *contents):
    paths = [tmp_path / f"{number}.fasta" for number in range(len(contents))]
    for path, content in zip(paths, contents, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_fasta(paths)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \n\n"),
        CLEAN.replace("MKWVTF", "mkw vtf").replace("R\n", "R*\n"),
        "\n; a comment\n" + CLEAN.replace("ISL", "; another\nISL"),
        gzip.compress(CLEAN.encode(), mtime=0),  # the bytes name the test, and workers must agree on names
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("latin-1"),
        CLEAN.replace(">P2", "\ufeff>P2") + "\x1a",
        CLEAN.replace(">", "  >"),
        CLEAN.replace("MKWVTF\nISLLR", "        1 mkw vtf\n        7 isllr\n//"),
        CLEAN.replace("MKWVTF", "MKW VTF    6").replace("PEPT", "PEP--T"),
    ],
)
def test_every_spelling_gives_the_same_proteins(tmp_path, content):
    proteins = read(tmp_path, content)
    assert proteins.accessions == ("P1", "P2")
    assert proteins.descriptions == ("Protéine one", "")
    assert proteins.sequences == ("MKWVTFISLLR", "PEPTIDEK")
    assert proteins.notes == ()


def test_inner_stops_and_rare_letters_are_kept(tmp_path):
    assert read(tmp_path, ">P\nMK*UOJ\nXBZ*\n").sequences == ("MK*UOJXBZ",)


@pytest.mark.parametrize("name", ["rev_P1", "DECOY_P1", "XXX_P1", "REV__P1", "P1_rev", "REV_sp|P1|A"])
def test_decoys_are_recognised(tmp_path, name):
    assert read(tmp_path, f">P1\nPEPK\n>{name} text\nKPEP\n").is_decoy.tolist() == [False, True]


@pytest.mark.parametrize("name", ["sp|P04618|REV_HV1H2", "REV_HV1H2", "REV1_YEAST", "P1_revised"])
def test_real_proteins_are_not_taken_for_decoys(name):
    assert not is_decoy_accession(name)


def test_copies_are_merged_and_clashes_renamed_with_one_note(tmp_path):
    proteins = read(tmp_path, ">A\nPEPK\n>A\nMEPK\n", ">A again\npepk\n>A_2\nWEPK\n>A\nFEPK\n")
    assert proteins.accessions == ("A", "A_3", "A_2", "A_4")
    assert proteins.sequences == ("PEPK", "MEPK", "WEPK", "FEPK")
    assert proteins.source.tolist() == [0, 0, 1, 1]
    (note,) = proteins.notes
    assert "1 identical" in note and "2 with another sequence" in note


def test_an_entry_without_residues_is_left_out_and_counted(tmp_path):
    proteins = read(tmp_path, ">A\n>B\nPEPK\n")
    assert proteins.accessions == ("B",)
    assert "without a sequence" in proteins.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (">gene\n" + "acgtn" * 20, "DNA"),
        ("BEGIN IONS\nPEPMASS=500\n", "not a FASTA"),
        (">only a header\n", "no protein sequence"),
        (">A\nPEPK\n>\nPEPK\n", "line 3: The header has no accession"),
        ("\n>A\nPEPK\n>B\nPEP\nPEPK>C joined\nPEPK\n", "line 6: .* line of its own"),
        (">A\nPEPK\nP2 lost its mark\n", "line 3: A sequence holds '2'"),
    ],
)
def test_what_is_not_protein_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_real_databases(data):
    proteins = read_fasta([data / "fasta/synthetic-with-decoys.fasta", data / "fasta/shewanella.fasta"])
    assert len(proteins.accessions) == 240 + 4300
    assert proteins.is_decoy.sum() == 120


TARGETS = ["M" + "".join(random.Random(seed).choices("ACDEFGHIKLNPQRSTVWY", k=80)) for seed in range(4)]


def fasta_of(names, sequences):
    return "".join(f">{name}\n{sequence}\n" for name, sequence in zip(names, sequences, strict=True))


def shuffled(sequence):
    return "".join(random.Random(0).sample(sequence, len(sequence)))


@pytest.mark.parametrize("name", ["sp|P{}_REVERSED|A", "sp|P{}-REVERSED|A", "##sp|P{}|A", "Random{}", "r{}"])
@pytest.mark.parametrize("mirror", [lambda sequence: sequence[::-1], shuffled])
@pytest.mark.parametrize("decoys_first", [False, True])
def test_entries_that_mirror_others_are_decoys_whatever_their_mark(tmp_path, name, mirror, decoys_first):
    parts = [
        fasta_of([f"sp|P{number}|A" for number in range(4)], TARGETS),
        fasta_of([name.format(number) for number in range(4)], map(mirror, TARGETS)),
    ]
    proteins = read(tmp_path, "".join(parts[:: -1 if decoys_first else 1]))
    assert proteins.is_decoy.tolist() == [decoys_first] * 4 + [not decoys_first] * 4
    assert proteins.target_of(name.format(2)) == "sp|P2|A"


def test_variants_and_isomeric_peptides_are_no_decoys(tmp_path):
    swapped = TARGETS[0][:10] + TARGETS[0][10:14][::-1] + TARGETS[0][14:]
    proteins = read(tmp_path, fasta_of("ABCD", [TARGETS[0], swapped, "SAMPLEDTGHK", "DTGHSAMPLEK"]))
    assert not proteins.is_decoy.any() and not proteins.notes


def test_a_reverse_strand_is_no_decoy(tmp_path):
    proteins = read(tmp_path, fasta_of(["orf1_fwd", "orf2_rev", "orf3", "orf3_rev"], [*TARGETS[:3], "MPEPK"]))
    assert not proteins.is_decoy.any() and "--decoy-mark" in proteins.notes[0]


def test_a_given_mark_decides_alone(tmp_path):
    path = tmp_path / "a.fasta"
    path.write_text(fasta_of(["A", "DECOY_A", "fake.A"], [TARGETS[0], TARGETS[0][::-1], TARGETS[1]]))
    assert read_fasta([path], "fake.").is_decoy.tolist() == [False, False, True]
    unmarked = read_fasta([path], "none")
    assert not unmarked.is_decoy.any() and "searched as targets" in unmarked.notes[0]
    with pytest.raises(InputError, match="No FASTA accession holds"):
        read_fasta([path], "rev_")


def test_a_damaged_file_gives_proteins_or_one_clear_error(tmp_path):
    whole = (CLEAN + fasta_of(["A", "A_rev"], [TARGETS[0], TARGETS[0][::-1]])).encode()
    for content in damaged(whole, 400):
        with suppress(InputError):
            assert all(re.fullmatch("[A-Z*]+", sequence) for sequence in read(tmp_path, content).sequences)
