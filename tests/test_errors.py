import pytest

from pepchord.errors import unknown_name

_PRESETS = ("phospho", "o-glyco", "n-glyco", "n-hexnac", "tmt", "tmtpro")


@pytest.mark.parametrize(
    ("typed", "meant"), [("fospho", "phospho"), ("TMT-pro", "tmtpro"), ("pho", "phospho")]
)
def test_a_close_name_is_suggested(typed, meant):
    assert f"Did you mean {meant!r}?" in str(unknown_name("preset", typed, _PRESETS))


@pytest.mark.parametrize("typed", ["silac", "itraq", "label-free", ""])
def test_a_distant_name_gets_only_the_choices(typed):
    assert unknown_name("preset", typed, _PRESETS).remedy == f"The choices are {', '.join(_PRESETS)}."
