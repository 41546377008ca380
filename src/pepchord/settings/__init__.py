"""Everything that a user can set for a search, checked at once and saved with the results."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.occupancy import without_methionine_loss
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.chemistry.rules import ModificationRule, parse_rule
from pepchord.chemistry.tolerance import Tolerance
from pepchord.errors import InputError, unknown_name
from pepchord.kinds.links.crosslinkers import Crosslinker, find_crosslinker
from pepchord.settings.number_lists import numbers_in
from pepchord.spectra.scan import Activation

METHODS = ("joint", "single", "intersection", "union", "olsen-mann", "hierarchical", "two-stage", "linked")
# The published methods take each precursor as the file states it.
METHODS_WITH_MS1 = ("joint", "single")
FORMATS = ("mzid", "mzid-1.2", "pepxml", "pin", "parquet", "msgf-tsv")

_CORE_1 = ("HexNAc1", "HexNAc1Hex1", "HexNAc1NeuAc1", "HexNAc1Hex1NeuAc1", "HexNAc1Hex1NeuAc2")
_CORE_2 = ("HexNAc2Hex1", "HexNAc2Hex2", "HexNAc2Hex2NeuAc1", "HexNAc2Hex2NeuAc2")
PRESETS: dict[str, dict[str, Any]] = {
    "phospho": {"variable": ("Oxidation@M", "Phospho@STY/max=3"), "max_variable": 4},
    "o-glyco": {
        "variable": ("Oxidation@M", *(f"{glycan}@ST" for glycan in _CORE_1 + _CORE_2)),
        "max_variable": 2,
    },
    "n-glyco": {"glycans": ("mammalian",), "isotope_errors": (-1, 0, 1, 2), "charges": (2, 3, 4, 5)},
    "n-hexnac": {"variable": ("Oxidation@M", "HexNAc@N")},
    "tmt": {"fixed": ("Carbamidomethyl@C", "TMT6plex@K,N-term")},
    "tmtpro": {"fixed": ("Carbamidomethyl@C", "TMTpro@K,N-term")},
}

# A linked lysine is a missed cleavage, a chain may be short, and a heavy precursor is often picked at a later isotope.
_FOR_CROSSLINKS = {
    "precursor_tolerance": "20ppm",
    "missed_cleavages": 3,
    "min_length": 5,
    "isotope_errors": (0, 1, 2, 3),
    "charges": (2, 3, 4, 5, 6),
}

_CHOICES: dict[str, Iterable[str]] = {
    "fragment_resolution": ("low", "high"),
    "activation": tuple(Activation),
    "specificity": ("full", "semi", "none"),
    "method": METHODS,
    "formats": FORMATS,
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
}
_MOST_OFFSETS = 500
_TYPES = {
    "str": (str, "text"),
    "int": (int, "a whole number"),
    "bool": (bool, "true or false"),
    "float": (float, "a number"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None means: take it from the run. docs/options.md describes each field."""

    precursor_tolerance: str | None = None
    isotope_errors: tuple[int, ...] = (0, 1)
    charges: tuple[int, ...] = (1, 2, 3, 4)
    fragment_resolution: str | None = None
    activation: str | None = None

    enzyme: str = "trypsin"
    specificity: str = "full"
    missed_cleavages: int = 2
    min_length: int = 6
    max_length: int = 40
    fixed: tuple[str, ...] = ("Carbamidomethyl@C",)
    variable: tuple[str, ...] = ("Oxidation@M",)
    max_variable: int = 3
    decoy_mark: str | None = None
    auto: bool = False
    suggestions: bool = True
    open: bool = False
    min_shift: float = -150.0
    max_shift: float = 500.0
    mass_offsets: tuple[float, ...] = ()
    glycans: tuple[str, ...] = ()

    crosslinker: str | None = None

    method: str = "joint"
    ms1: bool = True
    ms3: bool = True
    infer_ms3: bool = False
    join_runs: bool = False
    merge_repeats: bool = False
    model: str | None = None
    self_training: bool = True
    rescoring: bool = True
    iterate_link: bool = False
    as_published: bool = False

    fdr: float = 0.01
    quantify: bool = False
    transfer_fdr: float = 0.01
    reporters: str | None = None
    formats: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(
                self, field.name, _checked(field.name, str(field.type), getattr(self, field.name))
            )
        if not 0 < self.fdr < 1:
            raise InputError(f"The FDR is {self.fdr:g}", "Give a fraction, such as 0.01 for 1%.")
        if self.min_length > self.max_length:
            raise InputError("min_length is greater than max_length", "Swap them.")
        if not self.charges or not self.isotope_errors:
            raise InputError(
                "charges and isotope_errors cannot be empty", "Give at least one value for each."
            )
        if self.linker and self.method not in METHODS_WITH_MS1:
            raise InputError(f"--method {self.method} cannot find cross-links", "Use joint or single.")
        if self.linker and self.has_shifts:
            raise InputError("--crosslinker cannot be combined with --open or --mass-offset", "Search twice.")
        if self.linker and self.tolerance and self.tolerance.width_da(3000.0) > 0.3:
            raise InputError("Cross-links need accurate precursors", "Give a tolerance of at most 100ppm.")
        if self.glycans:
            self._check_glycan_search()
        if self.quantify and not (self.ms1 and self.method in METHODS_WITH_MS1):
            raise InputError("--quantify needs the MS1 scans", "Leave out --no-ms1 and --method.")
        if self.min_shift >= self.max_shift:
            raise InputError("min_shift is not below max_shift", "Give the lower end of the range first.")
        if len(self.mass_offsets) > _MOST_OFFSETS:
            raise InputError(f"There are over {_MOST_OFFSETS} mass offsets", "Use --open instead.")
        if self.has_shifts and self.method not in ("joint", "single"):
            raise InputError(f"--method {self.method} cannot search for mass shifts", "Leave out --method.")
        if self.as_published:
            if self.method in ("olsen-mann", "two-stage"):
                raise InputError(f"--as-published changes nothing in {self.method}", "Leave it out.")
            # None of the papers rescores its matches.
            object.__setattr__(self, "rescoring", False)
        # Parsed here so that a typing error stops the search before any work.
        _ = self.tolerance, self.protease, self.fixed_rules, self.variable_rules

    def _check_glycan_search(self) -> None:
        if self.linker or self.has_shifts:
            raise InputError(
                "N-glycans cannot be combined with --open, --mass-offset or --crosslinker", "Search twice."
            )
        if self.method not in METHODS_WITH_MS1:
            raise InputError(f"--method {self.method} cannot find N-glycopeptides", "Use joint or single.")
        if self.tolerance and self.tolerance.width_da(3000.0) > 0.301:
            raise InputError("N-glycans need accurate precursors", "Give a tolerance of at most 100ppm.")

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Settings by name. One `preset` or several supply values for whatever is not given."""
        given = {key.replace("-", "_"): value for key, value in values.items()}
        names = [field.name for field in fields(cls)]
        preset = preset_values(given.pop("preset", None))
        for key in given:
            if key not in names:
                raise unknown_name("setting", key, [*names, "preset"])
        preset = {**PRESETS["n-glyco"], **preset} if given.get("glycans") else preset
        return cls(**{**(_FOR_CROSSLINKS if given.get("crosslinker") else {}), **preset, **given})

    def to_mapping(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def has_shifts(self) -> bool:
        return self.open or bool(self.mass_offsets)

    @property
    def seeks_coisolated(self) -> bool:
        return not (self.has_shifts or self.glycans)

    @property
    def tolerance(self) -> Tolerance | None:
        return Tolerance.parse(self.precursor_tolerance) if self.precursor_tolerance else None

    @property
    def protease(self) -> Enzyme:
        return Enzyme.parse(self.enzyme)

    @property
    def fixed_rules(self) -> tuple[ModificationRule, ...]:
        return _rules_of(self.fixed)

    @property
    def variable_rules(self) -> tuple[ModificationRule, ...]:
        return _rules_of(self.variable) + (self.linker.single_peptide_rules if self.linker else ())

    @property
    def linker(self) -> Crosslinker | None:
        return None if self.crosslinker is None else find_crosslinker(self.crosslinker)


def preset_names(given: Any) -> tuple[str, ...]:
    """The presets in None, a name, names with commas between them, or a list."""
    names = tuple(dict.fromkeys(name.lower() for name in map(str, _items("preset", given or ()))))
    for name in names:
        if name not in PRESETS:
            raise unknown_name("preset", name, PRESETS)
    return names


def preset_values(given: Any) -> dict[str, Any]:
    """What some presets set together: their lists are joined, and of two limits the higher holds."""
    values: dict[str, Any] = {}
    for preset in preset_names(given):
        for name, value in PRESETS[preset].items():
            earlier = values.get(name, value)
            values[name] = (
                tuple(dict.fromkeys(earlier + value)) if isinstance(value, tuple) else max(earlier, value)
            )
    return values


def _rules_of(texts: Iterable[str]) -> tuple[ModificationRule, ...]:
    return tuple(without_methionine_loss([parse_rule(text) for text in texts if text != "none"]))


def _items(name: str, value: Any) -> list[Any]:
    """The items of a list. A text among them may hold several, as in `2-4` or `mzid,pin`."""
    if isinstance(value, list | tuple | range):
        return [item for each in value for item in _items(name, each)]
    if not isinstance(value, str):
        return [value]
    if name in ("isotope_errors", "charges"):
        return numbers_in(value)
    # The sites of one modification have commas too, so only a comma before another modification separates.
    separator = {"preset": "[,+]", "formats": ","}.get(name)
    if name in ("fixed", "variable") and value.count("@") > 1:
        separator = "[,;](?=[^,;@]+@)"
    return [item.strip() for item in re.split(separator, value)] if separator else [value]


def _checked(name: str, annotation: str, value: Any) -> Any:
    """The value in its canonical form, once its type and range are known to be right."""
    if value is None and "None" in annotation:
        return None
    if annotation.startswith("tuple"):
        items = _items(name, value)
        return tuple(dict.fromkeys(_checked(name, annotation.removeprefix("tuple"), item) for item in items))
    if name == "enzyme" and isinstance(value, list | tuple):
        value = ",".join(map(str, value))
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
