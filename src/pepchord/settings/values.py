"""The values that each setting may have, and their canonical form."""

import re
from collections.abc import Iterable
from os import PathLike
from typing import Any

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.errors import InputError, unknown_name
from pepchord.settings.number_lists import numbers_in
from pepchord.spectra.scan import Activation

METHODS = ("joint", "single", "intersection", "union", "olsen-mann", "hierarchical", "two-stage", "linked")
# The published methods take each precursor as the file states it.
METHODS_WITH_MS1 = ("joint", "single")
FORMATS = ("mzid", "mzid-1.2", "pepxml", "pin", "parquet", "msgf-tsv", "library", "xlsx")

_CHOICES: dict[str, Iterable[str]] = {
    "fragment_resolution": ("low", "high"),
    "activation": tuple(Activation),
    "specificity": ("full", "semi", "none"),
    "method": METHODS,
    "formats": FORMATS,
    "normalise": ("stable", "median", "none"),
}
_RANGES = {
    "missed_cleavages": (0, MAX_PEPTIDE_LENGTH),
    "min_length": (3, MAX_PEPTIDE_LENGTH),
    "max_length": (3, MAX_PEPTIDE_LENGTH),
    "max_variable": (0, 6),
    "isotope_errors": (-3, 5),
    "charges": (1, 12),
    **dict.fromkeys(("min_shift", "max_shift", "mass_offsets"), (-500, 5000)),
    "transfer_fdr": (0, 0.05),
    "min_purity": (0, 1),
    "min_reporter_signal": (0, 1e15),
}
_TYPES = {
    "str": (str, "text"),
    "int": (int, "a whole number"),
    "bool": (bool, "true or false"),
    "float": (float, "a number"),
}


def items_of(name: str, value: Any) -> list[Any]:
    """The items of a list. A text among them may hold several, as in `2-4` or `mzid,pin`."""
    if isinstance(value, list | tuple | range):
        return [item for each in value for item in items_of(name, each)]
    if not isinstance(value, str):
        return [value]
    if name in ("isotope_errors", "charges"):
        return numbers_in(value)
    # The sites of one modification have commas too, so only a comma before another modification separates.
    separator = {"preset": "[,+]", "formats": ",", "normalise_to": "[,;]"}.get(name)
    if name in ("fixed", "variable", "medium", "heavy") and value.count("@") > 1:
        separator = "[,;](?=[^,;@]+@)"
    return [item.strip() for item in re.split(separator, value)] if separator else [value]


def checked(name: str, annotation: str, value: Any) -> Any:
    """The value in its canonical form, once its type and range are known to be right."""
    if value is None and "None" in annotation:
        return None
    if annotation.startswith("tuple"):
        items = items_of(name, value)
        return tuple(dict.fromkeys(checked(name, annotation.removeprefix("tuple"), item) for item in items))
    if name == "enzyme" and isinstance(value, list | tuple):
        value = ",".join(map(str, value))
    if name == "crosslinker" and isinstance(value, list | tuple):
        return ";".join(map(str, value)) or None
    if isinstance(value, PathLike):
        value = str(value)
    kind, wording = next(entry for word, entry in _TYPES.items() if word in annotation)
    # The items of a list such as "0,1,2" arrive as text.
    if kind is int and annotation.startswith("[") and re.fullmatch(r"[+-]?[0-9]{1,9}(\.0)?", str(value)):
        value = int(float(value))
    if kind is float and type(value) is int:
        value = float(value)
    if not isinstance(value, kind) or (kind is int and isinstance(value, bool)):
        raise InputError(f"The setting {name} is {value!r}", f"It must be {wording}.")
    if name in _CHOICES:
        value = str(value).lower()
        if value not in _CHOICES[name]:
            raise unknown_name(name.replace("_", " ").removesuffix("s"), value, map(str, _CHOICES[name]))
    if name in _RANGES and not _RANGES[name][0] <= value <= _RANGES[name][1]:
        raise InputError(f"The setting {name} is {value}", "It must be from {} to {}.".format(*_RANGES[name]))
    return value
