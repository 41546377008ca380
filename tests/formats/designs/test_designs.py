from pathlib import Path

import pytest

from pepchord.chemistry.isobaric import KITS
from pepchord.errors import InputError
from pepchord.formats.designs.read import read_design
from pepchord.formats.designs.sdrf_settings import sdrf_settings

TMT = KITS["tmt11"].channels
RUNS = {name: Path(f"/data/{name}.mzML") for name in "abcd"}


@pytest.fixture
def read(tmp_path):
    def read(text, runs="abcd", channels=(), **options):
        (tmp_path / "design.txt").write_text(text)
        return read_design(tmp_path / "design.txt", {name: RUNS[name] for name in runs}, channels, **options)

    return read


def test_our_table_is_read_as_a_spreadsheet_saves_it(read):
    design, notes = read(
        "My study;;;;\nFile name;Sample;Condition;Fraction;Remark\n"
        "C:\\raw\\A.RAW;wt 1;wt;F1;\nb.mzML;wt 1;wt;2,0;\n;;;;\nc;'-ko;ko;;\nd;pool;NA;;old\n"
    )
    assert design.rows.drop("channel", "block").rows() == [
        ("a", "wt 1", "wt", 1),
        ("b", "wt 1", "wt", 2),
        ("c", "-ko", "ko", 1),
        ("d", "pool", None, 1),
    ]
    assert design.pairs() == [("ko", "wt")]
    assert "Remark" in notes[0]


def test_channels_make_plexes_and_a_common_sample_bridges_them(read):
    rows = "a,126,pool\na,TMT131,x\na,128C,\nb,126,pool\nb,131N,x\nc,126,pool\nc,127,y\nd,126,v\nd,127N,w\n"
    design, _ = read(f"run,channel,sample\n{rows}", channels=TMT)
    assert design.channels == ["126", "131N", "127N"]
    assert design.plexes == {"a": 0, "b": 0, "c": 1, "d": 2}
    assert design.bridged_sets == [0, 0, 0, 2, 2]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,s,x\nbb,t,y", "row 3: There is no run 'bb'"),
        ("a,s,x\na.raw,t,y", "row 3: The run a is also in row 2"),
        ("a,s,x\nb,s,y", "row 3: The sample s has the condition 'y' here, and 'x' in row 2"),
        ("a,s,ctrl\nb,t,Ctrl", "row 3: 'Ctrl' differs only in its capitals"),
        ("a,s,x\nb,,y", "row 3: The row names no sample"),
        ("a,s,x,1.5\nb,t,y", "row 2: .* not a whole number"),
        ("a,s,x,1\nb,s,x", "row 3: The sample s has a fraction in only one"),
        ("a,s,x,,day 1\nb,t,y", "row 3: The row has no block"),
        ("a,s,x,,,126\nb,t,y", "row 2: .* the study has no labels"),
        ("a,s,x", "no row for b"),
        ("", "no rows"),
    ],
)
def test_an_error_names_its_row(read, rows, message):
    with pytest.raises(InputError, match=message):
        read(f"run,sample,condition,fraction,block,channel\n{rows}\n", "ab")


def test_a_channel_must_be_one_of_the_study(read):
    with pytest.raises(InputError, match=r"row 2: There is no channel '114'\. .* 126, 127N"):
        read("run,sample,channel\na,s,114\n", "a", TMT)


def test_runs_may_be_left_out_of_a_stored_result(read):
    design, notes = read("run,condition\na.raw,x\nb,y\n", needs_all_runs=False)
    assert design.samples == ["a", "b"]
    assert notes[0].endswith("c, d.")


def test_pairs_of_conditions_may_hold_their_own_separators(read):
    design, _ = read("run,condition\na,wt\nb,ko-1\nc,1:10\nd,wt\n")
    assert design.pairs(["1:10:ko-1", "wt vs ko-1", "ko-1-wt"]) == [
        ("1:10", "ko-1"),
        ("wt", "ko-1"),
        ("ko-1", "wt"),
    ]
    assert len(design.pairs(["all"])) == 3
    with pytest.raises(InputError, match="The conditions are wt, ko-1, 1:10"):
        design.pairs(["ko:wt"])


def test_maxquant_experiments_are_samples_or_plexes(read):
    text = "Name\tFraction\tExperiment\tPTM\na\t1\twt_1\t\nb\t2\twt_1\t\nc\t1\twt_2\t\nd\t1\tko_1\t\n"
    design, notes = read(text)
    assert (design.samples, design.conditions) == (["wt_1", "wt_2", "ko_1"], ["wt", "ko"])
    assert "taken from the samples' names" in notes[0]
    assert read(text, channels=("light", "heavy"))[0].samples[:2] == ["wt_1_light", "wt_1_heavy"]


def test_a_manifest_finds_the_annotation_of_each_plex(read, tmp_path):
    manifest = "D:\\x\\a.raw\tp1\t\tDDA\nD:\\x\\b.raw\tp1\t\tDDA\nD:\\x\\c.raw\tp2\t\tDDA\n"
    (tmp_path / "p1_annotation.txt").write_text("126 wt_1\n127N ko_1\n127C NA\n131C pool01\n")
    with pytest.raises(InputError, match=r"row 3: .* p2_annotation\.txt"):
        read(manifest, "abc", TMT)
    (tmp_path / "p2").mkdir()
    (tmp_path / "p2" / "annotation.txt").write_text("126\tko_2\n127N\twt_2\n131C\tpool02\n")
    design, _ = read(manifest, "abc", TMT)
    assert design.samples == ["wt_1", "ko_1", "pool", "ko_2", "wt_2"]
    assert (design.conditions, design.fractions) == (["wt", "ko"], {"a": 1, "b": 2, "c": 1})


def test_a_label_free_manifest_has_conditions_replicates_and_fractions(read):
    design, _ = read("a.mzML\twt\t1\tDDA\nb.mzML\twt\t1\tDDA\nc.mzML\twt\t2\tDDA\nd.mzML\tko\t1\tDDA\n")
    assert design.rows["sample", "condition", "fraction"].rows()[1:3] == [
        ("wt_1", "wt", 2),
        ("wt_2", "wt", 1),
    ]


def test_a_subject_in_two_conditions_pairs_an_msstats_annotation(read):
    design, notes = read("Run,Condition,BioReplicate\na,pre,1\nb,post,1\nc,pre,2\nd,post,2\n")
    assert design.by_sample["sample", "block"].rows() == [
        ("pre_1", "1"),
        ("post_1", "1"),
        ("pre_2", "2"),
        ("post_2", "2"),
    ]
    assert "in pairs" in notes[0]


def sdrf(tmp_path, labels, *modifications, enzymes=("NT=Lys-C/P", "NT=Lys-C/P")):
    columns = ["source name", "comment[data file]", "comment[label]", "comment[cleavage agent details]"]
    rows = [[*columns, *["comment[modification parameters]"] * len(modifications), "factor value[drug]"]]
    rows += [["cells", "a.raw", label, enzymes[n], *modifications, f"d{n}"] for n, label in enumerate(labels)]
    (tmp_path / "x.sdrf.tsv").write_text("\n".join(map("\t".join, rows)))
    return tmp_path / "x.sdrf.tsv"


def test_an_sdrf_sets_what_the_user_has_not(tmp_path):
    acetyl, pyro = "NT=Acetyl;AC=UNIMOD:67;PP=Protein N-term", "AC=UNIMOD:28;TA=Q;PP=Any N-term;MT=Variable"
    path = sdrf(tmp_path, ["TMT126", "TMT134N"], acetyl, pyro, "NT=Methylthio;MT=Fixed;TA=C")
    assert sdrf_settings(path, ()) == {
        "enzyme": "lys-c",
        "variable": ("Acetyl@protein-N-term", "Gln->pyro-Glu@N-term:Q"),
        "fixed": ("Methylthio@C", "TMTpro@K,N-term"),
        "reporters": "tmtpro16",
    }
    assert sdrf_settings(path, ("enzyme", "variable")).keys() == {"fixed", "reporters"}


def test_an_sdrf_gives_its_isotope_labels_to_their_channels(tmp_path):
    path = sdrf(tmp_path, ["SILAC light", "SILAC heavy"], "NT=Label:13C(6);TA=K;MT=variable")
    assert sdrf_settings(path, ["enzyme"]) == {
        "heavy": ("Label:13C(6)@K",),
        "fixed": ("none",),
        "variable": ("none",),
    }
    design, _ = read_design(path, {"a": RUNS["a"]}, ("light", "heavy"))
    assert (design.samples, design.conditions) == (["cells_light", "cells_heavy"], ["d0", "d1"])
    settings = sdrf_settings(sdrf(tmp_path, ["DIMETHYL0", "DIMETHYL4"]), ["enzyme"])
    assert settings == {
        "fixed": ("Carbamidomethyl@C", "Dimethyl@K,N-term"),
        "heavy": ("Dimethyl:2H(4)@K,N-term",),
    }


def test_an_sdrf_that_one_search_cannot_follow_is_refused_at_its_row(tmp_path):
    path = sdrf(tmp_path, ["TMT126", "TMT127"], enzymes=("NT=Trypsin", "NT=Asp-N"))
    with pytest.raises(InputError, match=r"row 3: .* give --enzyme"):
        sdrf_settings(path, ())
    assert "enzyme" not in sdrf_settings(path, ["enzyme"])
    with pytest.raises(InputError, match="row 2: Cannot read the modification"):
        sdrf_settings(sdrf(tmp_path, ["TMT126"], "NT=Nonsense;TA=K"), ())


@pytest.mark.parametrize(
    ("name", "channels", "counts"),
    [
        ("lfq-fractions.sdrf.tsv", (), (32, 3, 6)),
        ("lfq-ups1.sdrf.tsv", (), (9, 9, 1)),
        ("itraq.sdrf.tsv", KITS["itraq4"].channels, (4, 0, 30)),
        ("silac.sdrf.tsv", ("light", "medium", "heavy"), (3, 3, 7)),
        ("tmt10-fractions.sdrf.tsv", TMT, (10, 2, 12)),
        ("maxquant-experimentalDesign.txt", (), (45, 5, 1)),
        ("msstatstmt-annotation.tsv", TMT, (5, 4, 1)),
        ("fragpipe.manifest", TMT, (21, 0, 1)),
    ],
)
def test_real_designs_give_their_samples_conditions_and_fractions(data, name, channels, counts):
    path = data / "designs" / name
    cells = (cell for line in path.read_text().splitlines() for cell in line.split("\t"))
    files = [Path(cell) for cell in cells if cell.lower().endswith((".raw", ".mzml")) and "/" not in cell]
    design, _ = read_design(path, {file.stem: file.with_suffix(".mzML") for file in files}, channels)
    assert (len(design.samples), len(design.conditions), len(set(design.fractions.values()))) == counts
    assert ("enzyme" in sdrf_settings(path, ())) == name.endswith(".sdrf.tsv")
