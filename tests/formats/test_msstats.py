import gzip

import pytest

from pepchord.api import quantify
from pepchord.errors import InputError
from pepchord.formats import msstats

HEADER = "ProteinName,PeptideSequence,PrecursorCharge,FragmentIon,IsotopeLabelType,Condition,BioReplicate,Run,Intensity"
ROWS = [
    "P1;P2,PEM(Oxidation (M))K,2,y3,L,A,1,a.raw,100.5",
    "P1;P2,PEM(Oxidation (M))K,2,y4,L,A,1,a.raw,300",
    "P1;P2,PEM(Oxidation (M))K,2,y3,L,B,2,b.raw,201",
    "P1;P2,PEM(Oxidation (M))K,2,y3,L,B,2,b.raw,20",
    "P1;P2,PEMK,2,NA,L,B,2,b.raw,NA",
    "P3,AAK,2,NA,L,A,1,a.raw,0",
]


@pytest.fixture
def write(tmp_path):
    def write(*rows, change=str):
        text = change("\n".join([HEADER, *rows]) + "\n")
        (tmp_path / "table.gz").write_bytes(gzip.compress(text.encode("utf-16")))
        return tmp_path / "table.gz"

    return write


@pytest.mark.parametrize(
    "change",
    [str, lambda text: text.replace(",", "\t").replace("100.5", "100,5") + "\n" + HEADER.replace(",", "\t")],
)
def test_any_program_s_table_is_read_in_blocks(write, monkeypatch, change):
    monkeypatch.setattr(msstats, "_BLOCK_CHARACTERS", 60)
    results = quantify(write(*ROWS, change=change))
    assert results.protein_amounts["proteins", "measured_peptides"].rows() == [(["P1", "P2"], 1)]
    assert results.peptide_amounts["sequence"].to_list() == ["PEMK"]
    assert results.comparisons["log2_ratio"].to_list() == pytest.approx([1], abs=1e-4)


def test_a_heavy_standard_bridges_the_runs(write):
    rows = [
        "P,AAK,2,NA,L,A,1,a,100",
        "P,AAK,2,NA,H,A,1,a,100",
        "P,AAK,2,NA,L,B,2,b,40",
        "P,AAK,2,NA,H,B,2,b,10",
    ]
    assert quantify(write(*rows)).comparisons["log2_ratio"].to_list() == pytest.approx([2], abs=1e-4)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("P,AAK,2,NA,L,A,1,a.raw,high", "line 8: .*'high'"),
        ("P,AAK,2,NA,L,A,1,a.raw,-1.5", "line 8: The intensity -1.5"),
        ("P,AAK,2,NA,L,A,1,a.r", "line 8: The row has 8 cells"),
        ("P,AAK,2,NA,L,A,1,a.raw,1,2", "line 8: The row has 10 cells"),
        ("P,AAK,2,NA,L,C,3,a.raw,5", "row 8: The run a.raw is also in row 2"),
    ],
)
def test_a_bad_row_is_named(write, row, message):
    with pytest.raises(InputError, match=message):
        quantify(write(*ROWS, row))
