import pytest

from pepchord import InputError
from pepchord.api.arguments import paths_of, settings_of
from pepchord.progress import SILENT, Progress


class Notes(Progress):
    def __init__(self):
        self.notes = []

    def note(self, message):
        self.notes.append(message)


def settings(tmp_path, text, **options):
    (tmp_path / "lab.toml").write_text(text)
    progress = Notes()
    return settings_of(tmp_path / "lab.toml", options, progress), progress.notes


def test_a_preset_given_as_an_option_overrides_the_file(tmp_path):
    found, notes = settings(tmp_path, 'variable = ["Oxidation@M"]\nenzyme = "lys-c"', preset="phospho")
    assert (found.variable[1], found.enzyme, notes) == ("Phospho@STY/max=3", "lys-c", [])


def test_a_note_names_what_a_preset_loses(tmp_path):
    _, [note] = settings(tmp_path, "", preset="tmt", fixed=["Carbamidomethyl@C"])
    assert "leaves out TMT6plex@K,N-term." in note
    assert not settings(tmp_path, 'preset = "phospho"', variable=["Oxidation@M", "Phospho@ST"])[1]


def test_a_file_may_spell_a_list_as_its_flag(tmp_path):
    found, _ = settings(tmp_path, 'format = ["mzid"]\nisotope-error = [0]\ncharge = [2]', charges=[3])
    assert (found.formats, found.isotope_errors, found.charges) == (("mzid",), (0,), (3,))


def test_the_file_is_named_for_its_own_faults_only(tmp_path):
    with pytest.raises(InputError, match=r"lab\.toml: Unknown setting 'enzym'"):
        settings(tmp_path, 'enzym = "lys-c"')
    with pytest.raises(InputError, match=r"^Unknown enzyme"):
        settings(tmp_path, "", enzyme="tripsin")


def test_several_config_files_add_up(tmp_path):
    (tmp_path / "a.txt").write_text("EnzymeID=3\nNumMods=1\n")
    (tmp_path / "b.toml").write_text("max_variable = 2\n")
    settings = settings_of([tmp_path / "a.txt", tmp_path / "b.toml"], {}, SILENT)
    assert (settings.enzyme, settings.max_variable) == ("lys-c", 2)


def test_a_path_that_is_not_utf_8_is_refused_at_once():
    with pytest.raises(InputError, match=r"caf\?\.mgf: This path is not UTF-8"):
        paths_of("caf\udce9.mgf")


def test_presets_combine_wherever_they_are_given(tmp_path):
    found, notes = settings(tmp_path, 'preset = "n-hexnac"', preset=["tmt", "phospho"])
    assert found.fixed == ("Carbamidomethyl@C", "TMT6plex@K,N-term") and found.max_variable == 4
    assert found.variable == ("Oxidation@M", "HexNAc@N", "Phospho@STY/max=3") and not notes
    assert settings(tmp_path, "", preset="n-hexnac,tmt,phospho")[0] == found


def test_enzymes_combine(tmp_path):
    cuts = settings(tmp_path, "", enzyme=["trypsin", "Asp-N"])[0].protease.cut_table()
    assert [cuts[ord(one), ord(other)] for one, other in ("KA", "AD", "KP", "AA")] == [
        True,
        True,
        False,
        False,
    ]


def test_lists_may_be_typed_as_text(tmp_path):
    text = 'isotope_error = "-1-2"\ncharge = "2+, 4"\nformat = "mzid,pin"\nvariable = "Acetyl@K,N-term,Oxidation@M"'
    found, _ = settings(tmp_path, text)
    assert (found.isotope_errors, found.charges, found.formats) == ((-1, 0, 1, 2), (2, 4), ("mzid", "pin"))
    assert found.variable == ("Acetyl@K,N-term", "Oxidation@M")


def test_a_setting_that_another_makes_idle_gets_a_note(tmp_path):
    _, notes = settings(tmp_path, "", iterate_link=True, enzyme="none", specificity="semi")
    assert [note.split()[1] for note in notes] == ["--iterate-link", "--specificity"]


def test_the_two_classes_of_immunopeptides_combine_to_the_wider_range(tmp_path):
    one, notes = settings(tmp_path, "", preset="immunopeptide")
    assert (one.protease.name, one.min_length, one.max_length, one.charges[0]) == ("none", 8, 15, 1)
    assert not one.fixed_rules and not notes
    both, _ = settings(tmp_path, "", preset=["immunopeptide", "immunopeptide-class-2"])
    assert (both.min_length, both.max_length, both.charges) == (8, 25, (1, 2, 3, 4, 5))
