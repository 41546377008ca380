"""Named sets of settings, and the defaults that go with some settings."""

from collections.abc import Mapping
from typing import Any

from pepchord.chemistry.labels import LABELLINGS, LIGHT
from pepchord.errors import unknown_name
from pepchord.settings.values import items_of

_CORE_1 = ("HexNAc1", "HexNAc1Hex1", "HexNAc1NeuAc1", "HexNAc1Hex1NeuAc1", "HexNAc1Hex1NeuAc2")
_CORE_2 = ("HexNAc2Hex1", "HexNAc2Hex2", "HexNAc2Hex2NeuAc1", "HexNAc2Hex2NeuAc2")
# Peptides from MHC molecules were cut by no one enzyme, and their cysteines are seldom alkylated.
_FROM_MHC = {"enzyme": "none", "fixed": (), "variable": ("Oxidation@M", "Cysteinyl@C")}


def _of_labels(labels: Mapping[str, tuple[str, ...]]) -> dict[str, Any]:
    """The labels of the light channel are fixed modifications. Each other channel has a setting of its name."""
    fixed = {"fixed": ("Carbamidomethyl@C", *labels[LIGHT])} if labels[LIGHT] else {}
    return fixed | {channel: rules for channel, rules in labels.items() if channel != LIGHT}


PRESETS: dict[str, dict[str, Any]] = {
    "phospho": {"variable": ("Oxidation@M", "Phospho@STY/max=3"), "max_variable": 4},
    "o-glyco": {
        "variable": ("Oxidation@M", *(f"{glycan}@ST" for glycan in _CORE_1 + _CORE_2)),
        "max_variable": 2,
    },
    "n-glyco": {"glycans": ("mammalian",), "isotope_errors": (-1, 0, 1, 2), "charges": (2, 3, 4, 5)},
    "n-hexnac": {"variable": ("Oxidation@M", "HexNAc@N")},
    "immunopeptide": {**_FROM_MHC, "min_length": 8, "max_length": 15, "charges": (1, 2, 3, 4)},
    "immunopeptide-class-2": {**_FROM_MHC, "min_length": 9, "max_length": 25, "charges": (2, 3, 4, 5)},
    "tmt": {"fixed": ("Carbamidomethyl@C", "TMT6plex@K,N-term")},
    "tmtpro": {"fixed": ("Carbamidomethyl@C", "TMTpro@K,N-term")},
    "itraq4": {"fixed": ("Carbamidomethyl@C", "iTRAQ4plex@K,N-term")},
    "itraq8": {"fixed": ("Carbamidomethyl@C", "iTRAQ8plex@K,N-term")},
    **{name: _of_labels(labels) for name, labels in LABELLINGS.items()},
}

# A linked lysine is a missed cleavage, a chain may be short, and a heavy precursor is often picked at a later isotope.
_FOR_CROSSLINKS = {
    "precursor_tolerance": "20ppm",
    "missed_cleavages": 3,
    "min_length": 5,
    "isotope_errors": (0, 1, 2, 3),
    "charges": (2, 3, 4, 5, 6),
}


def preset_names(given: Any) -> tuple[str, ...]:
    """The presets in None, a name, names with commas between them, or a list."""
    names = tuple(dict.fromkeys(name.lower() for name in map(str, items_of("preset", given or ()))))
    for name in names:
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
    return names


def preset_values(given: Any) -> dict[str, Any]:
    """What some presets set together: their lists are joined, and of two limits the wider holds."""
    values: dict[str, Any] = {}
    for preset in preset_names(given):
        for name, value in PRESETS[preset].items():
            earlier = values.get(name, value)
            if isinstance(value, tuple):
                values[name] = tuple(dict.fromkeys(earlier + value))
            else:
                values[name] = min(earlier, value) if name.startswith("min_") else max(earlier, value)
    return values


def defaults_for(given: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that differ from the usual ones once these settings are given."""
    return (_FOR_CROSSLINKS if given.get("crosslinker") else {}) | (
        PRESETS["n-glyco"] if given.get("glycans") else {}
    )
