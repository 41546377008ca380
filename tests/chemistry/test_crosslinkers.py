import pytest

from pepchord.chemistry.masses import WATER_DA
from pepchord.errors import InputError
from pepchord.kinds.links.crosslinkers import find_crosslinker


@pytest.mark.parametrize(
    ("name", "mass_da"),
    [("bs3", 138.0681), ("DSSO", 158.0038), ("DSBU", 196.0848), ("SDA", 82.0419), ("PhoX", 209.9718)],
)
def test_a_linker_has_its_published_mass_and_a_hydrolysed_mono_link(name, mass_da):
    linker = find_crosslinker(name)
    assert linker.mass_da == pytest.approx(mass_da, abs=1e-4)
    assert linker.mono_links[0].mass_da == pytest.approx(mass_da + WATER_DA, abs=1e-4)


def test_two_stubs_make_up_the_linker():
    alkene, _, sulfenic = find_crosslinker("DSSO").stubs_da
    assert alkene + sulfenic == pytest.approx(158.0038, abs=1e-4)
    assert sum(find_crosslinker("DSBU").stubs_da) == pytest.approx(196.0848, abs=1e-4)


def test_a_linker_of_the_user():
    linker = find_crosslinker("+100.5@K/to=DE,protein-C-term/stub=40.25/mono=118.5")
    assert (linker.mass_da, linker.stubs_da, linker.mono_links[0].mass_da) == (100.5, (40.25,), 118.5)
    assert [[site.residues for site, _ in end] for end in linker.ends] == [["K"], ["DE", ""]]


@pytest.mark.parametrize("text", ["DSO", "+100.5@k", "+100.5@K/stubs=1", "+9000.0@K", "@K", ""])
def test_a_bad_linker_is_refused(text):
    with pytest.raises(InputError):
        find_crosslinker(text)
