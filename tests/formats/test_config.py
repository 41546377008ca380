import json
from contextlib import suppress

import pytest
from damage import damaged

from pepchord.api.arguments import settings_of
from pepchord.errors import InputError
from pepchord.formats.config import read_config
from pepchord.progress import SILENT
from pepchord.settings import Settings

MODS = """# what we search
NumMods=2
C2H3N1O1, C, fix, any, Carbamidomethyl  # alkylated
229.1629,*,fix,N-term,TMT6plex
HO3P,STY,opt,any,Phosphorylation
H-3N-1,Q,opt,N-term,Gln->pyro-Glu
C2H2O,*,opt,Prot-N-term,Acetyl
12.3456,K,opt,any,Oxidation
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "config.txt").write_text(text, encoding=encoding)
    return read_config(tmp_path / "config.txt")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_toml(tmp_path, encoding):
    text = 'enzyme = "lys-c"\nmissed-cleavages = 1\nvariable = ["Oxidation@M", "Acetyl@K,N-term"]\n'
    values, notes = read(tmp_path, text, encoding)
    assert values == {
        "enzyme": "lys-c",
        "missed_cleavages": 1,
        "variable": ["Oxidation@M", "Acetyl@K,N-term"],
    }
    assert notes == ()


def test_a_summary_repeats_its_search(tmp_path):
    settings = Settings(enzyme="lys-n", precursor_tolerance="5ppm", variable=())
    values, _ = read(tmp_path, json.dumps({"format_version": 1, "settings": settings.to_mapping()}))
    assert Settings.from_mapping(values) == settings


def test_a_mods_file_goes_by_mass_and_not_by_label(tmp_path):
    settings = Settings.from_mapping(read(tmp_path, MODS)[0])
    assert settings.fixed == ("Carbamidomethyl@C", "TMT6plex@N-term")
    assert [rule.removesuffix("/max=2") for rule in settings.variable] == [
        *("Phospho@STY", "Gln->pyro-Glu@N-term:Q", "Acetyl@protein-N-term", "+12.3456@K")
    ]
    assert {rule.max_count for rule in settings.variable_rules} == {settings.max_variable} == {2}


def test_a_parameter_file_with_a_note_for_all_that_is_not_taken(tmp_path):
    text = """PMTolerance=0.5Da,2.5Da\nIsotopeErrorRange=-1,2\nEnzymeID=1\nNTT=1\nFragmentationMethodID=2
    MinCharge=1\nMaxCharge=3\nMaxPepLength=100\nMaxMissedCleavages=-1\nStaticMod=None\nNumMods=4
    DynamicMod=O1, M, opt, any, Oxidation\nTDA=1\nNumIsoforms=128\nCustomAA=C3H5NO,U,custom,U,Sec"""
    values, notes = read(tmp_path, text)
    assert Settings.from_mapping(values) == Settings(
        **{"precursor_tolerance": "2.5Da", "isotope_errors": (-1, 0, 1, 2), "charges": (1, 2, 3)},
        **{"enzyme": "trypsin/p", "specificity": "semi", "activation": "etd", "missed_cleavages": 63},
        **{"max_length": 63, "fixed": (), "variable": ("Oxidation@M/max=4",), "max_variable": 4},
    )
    for word, note in zip(["asymmetric", "100", "TDA", "NumIsoforms", "CustomAA"], notes, strict=True):
        assert word in note


def test_a_parameter_file_may_name_its_mods_file(tmp_path):
    (tmp_path / "Mods.txt").write_text(MODS)
    assert read(tmp_path, "ModificationFile=Mods.txt")[0] == read_config(tmp_path / "Mods.txt")[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("enzyme = trypsin", "TOML.*line 1"),
        ('[search]\nenzyme = "trypsin"', r"no section \[search\]"),
        ("threads = 2", "as --threads on the command line"),
        ('{"database": {}}', "no settings"),
        ('{"format_version": 1, "settings": {"top": 3}, "sequenced": {}}', "de novo"),
        ('{"format_version": 99, "settings": {}}', "newer"),
        ("NTT=2\nEnzymID=1", "line 2.*EnzymeID"),
        ("EnzymeID=9", "no enzyme"),
        ("NumMods=many", "line 1"),
        ("PMTolerance=0,5Da", "line 1"),
        ("NumMods=2\nO1,M,opt,anywhere,Oxidation", "line 2.*'any'"),
        ("NumMods=2\n15,99,M,opt,any,Oxidation", "line 2"),
        ("H-1Br,Y,opt,any,Bromo", "by its mass"),
    ],
)
def test_faults_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_the_other_names_that_msgf_takes(tmp_path):
    text = (
        "Enzyme=3\nNumTolerableTermini=1\nFragmentationMethod=4\nMaxNumModsPerPeptide=1\nMinLength=7\nNTT=0"
    )
    values, notes = read(tmp_path, text)
    assert Settings.from_mapping(values) == Settings(
        enzyme="lys-c", specificity="none", max_variable=1, min_length=7
    )
    assert "UVPD" in notes[0] and "NTT=0 comes last, and replaces 1" in notes[1]


def test_a_word_processors_quotes_are_read(tmp_path):
    assert read(tmp_path, "enzyme\u00a0= \u201clys-c\u201d")[0] == {"enzyme": "lys-c"}


@pytest.mark.parametrize(
    "text",
    [
        MODS
        + "PMTolerance=20ppm\nIsotopeErrorRange=-1,2\nEnzymeID=1\nMaxCharge=3\nModificationFile=config.txt\n",
        'preset = ["tmt"]\nenzyme = "lys-c"\ncharge = "2-4"\nvariable = ["Oxidation@M/max=2"]\nms3 = false\n',
        json.dumps({"format_version": 1, "settings": Settings().to_mapping()}),
    ],
    ids=["msgf", "toml", "summary"],
)
def test_a_damaged_file_gives_settings_or_one_clear_error(tmp_path, text):
    for content in damaged(text.encode(), 120):
        (tmp_path / "config.txt").write_bytes(content)
        with suppress(InputError):
            assert settings_of(tmp_path / "config.txt", {}, SILENT).charges
