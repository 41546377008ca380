"""The parameter and Mods.txt files of MS-GF+, as pepchord's settings."""

import difflib
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pepchord.chemistry.masses import ELEMENT_DA, formula_mass_da
from pepchord.chemistry.modifications import find_modification
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.chemistry.rules import Position, parse_rule
from pepchord.chemistry.tolerance import Tolerance
from pepchord.errors import InputError, unknown_name
from pepchord.formats.identifications.naming import in_unimod, known_modification
from pepchord.formats.text import open_text
from pepchord.settings import Settings

_MODIFICATION_LINE = re.compile(r"(?i)[^,=]+,[^,]+,\s*(fix|opt|custom)\s*,[^,]+,.*")
_POSITIONS = {
    "any": Position.ANYWHERE,
    "nterm": Position.N_TERM,
    "cterm": Position.C_TERM,
    "protnterm": Position.PROTEIN_N_TERM,
    "protcterm": Position.PROTEIN_C_TERM,
}
# MS-GF+ cuts before proline too. Its alphaLP (8) cuts anywhere; nothing stands for no cleavage (9).
_ENZYMES = ("none", "trypsin/p", "[FLWY]|[X]", "lys-c", "lys-n", "[E]|[X]", "[R]|[X]", "asp-n", "none")
_ACTIVATIONS = (None, "cid", "etd", "hcd", None)
_SPECIFICITIES = ("none", "semi", "full")
_OLDER_NAMES = {
    "ParentMassTolerance": "PrecursorMassTolerance",
    "PMTolerance": "PrecursorMassTolerance",
    "IsotopeError": "IsotopeErrorRange",
    "MinPeptideLength": "MinPepLength",
    "MaxPeptideLength": "MaxPepLength",
    "MinLength": "MinPepLength",
    "MaxLength": "MaxPepLength",
    "FragmentationMethod": "FragmentationMethodID",
    "Enzyme": "EnzymeID",
    "NumTolerableTermini": "NTT",
    "MaxNumMods": "NumMods",
    "MaxNumModsPerPeptide": "NumMods",
    "MaxModsPerPeptide": "NumMods",
    "ModificationFileName": "ModificationFile",
}
_REPEATING = ("StaticMod", "DynamicMod", "ModificationFile")
_INSTEAD = {
    "spectrumfile": "name the run on the command line",
    "databasefile": "use --fasta",
    "numthreads": "use --threads",
    "tda": "decoys are always searched",
    "showdecoy": "decoys are always listed",
    "targetdecoyanalysis": "decoys are always searched",
    "decoyprefix": "decoys are detected, or named with --decoy-mark",
    "instrument": "the resolution is read from the spectra",
    "protocol": "labels and losses follow from the modifications",
    "instrumentid": "the resolution is read from the spectra",
    "protocolid": "labels and losses follow from the modifications",
    "nummatchesperspec": "the best match is reported",
    "addfeatures": "use --format pin",
    "customaa": "U, O and J have their real masses",
}


def is_msgf_config(text: str) -> bool:
    """Of its names only `enzyme` is also a setting of pepchord, whose value is no number."""
    names = {name.lower() for name in (*_READERS, *_OLDER_NAMES)} | _INSTEAD.keys()
    for line in map(_content, text.split("\n")):
        name, value = _split(line.lower())
        if _MODIFICATION_LINE.fullmatch(line) or (name in names and (name != "enzyme" or value.isdigit())):
            return True
    return False


def read_msgf_config(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """What the file leaves unsaid keeps pepchord's default."""
    translation = _Translation(path)
    translation.read(path)
    return translation.finished(), tuple(translation.notes)


def _content(line: str) -> str:
    return line.partition("#")[0].strip()


def _split(line: str) -> tuple[str, str]:
    name, _, value = line.partition("=")
    return name.strip(), value.strip().strip('"')


class _Translation:
    def __init__(self, path: Path) -> None:
        self.values: dict[str, Any] = {}
        self.notes: list[str] = []
        self._files = [path.resolve()]
        self._charges: dict[str, int] = {}
        self._given: dict[str, str] = {}

    def read(self, path: Path) -> None:
        with open_text(path) as file:
            lines = [_content(line) for line in file]
        for number, line in enumerate(lines, 1):
            try:
                if _MODIFICATION_LINE.fullmatch(line):
                    self.modification(line)
                elif line:
                    self._setting(line)
            except InputError as error:
                if error.file:
                    raise
                raise InputError(error.problem, error.remedy, path, f"line {number}") from None
            except ValueError:
                remedy = "Write it as MS-GF+ would read it."
                raise InputError(f"Cannot read {line!r}", remedy, path, f"line {number}") from None

    def finished(self) -> dict[str, Any]:
        if self._charges:
            usual = Settings().charges
            lowest = self._charges.get("min", min(*usual, *self._charges.values()))
            self.values["charges"] = f"{lowest}-{self._charges.get('max', max(*usual, lowest))}"
        # MS-GF+ limits only the total, so each modification may reach it.
        if limit := self.values.get("max_variable", Settings().max_variable):
            for index, rule in enumerate(self.values.get("variable", ())):
                self.values["variable"][index] = f"{rule}/max={limit}"
        return self.values

    def _setting(self, line: str) -> None:
        name, value = _split(line)
        if not (re.fullmatch(r"\w+", name) and "=" in line):
            raise ValueError(line)
        current = {known.lower(): _OLDER_NAMES.get(known, known) for known in (*_READERS, *_OLDER_NAMES)}
        if known := current.get(name.lower()):
            if self._given.setdefault(known, value) != value and known not in _REPEATING:
                self.notes.append(f"{name}={value} comes last, and replaces {self._given[known]}.")
                self._given[known] = value
            _READERS[known](self, value)
        elif name.lower() not in _INSTEAD and difflib.get_close_matches(name.lower(), current, cutoff=0.85):
            raise unknown_name("MS-GF+ setting", name, _READERS)
        else:
            self._ignore(name, value)

    def _ignore(self, name: str, value: str) -> None:
        instead = f": {_INSTEAD[name.lower()]}" if name.lower() in _INSTEAD else ""
        self.notes.append(f"The MS-GF+ setting {name}={value} has no equivalent and is ignored{instead}.")

    def at_most(self, setting: str, value: str, limit: int) -> None:
        self.values[setting] = min(int(value), limit)
        if int(value) > limit:
            self.notes.append(f"{setting} is {limit}, pepchord's limit, in place of {value}.")

    def tolerance(self, value: str) -> None:
        if re.search(r"(^|,)\s*\d+,", value):
            raise ValueError(value)  # a decimal comma would pass for two sides
        sides = [Tolerance.parse(side) for side in value.split(",")]
        widest = max(sides, key=lambda side: side.width_da(1000.0))
        self.values["precursor_tolerance"] = str(widest)
        if len(set(sides)) > 1:
            self.notes.append(f"The tolerance {value} is asymmetric; {widest} is used on both sides.")

    def isotope_errors(self, value: str) -> None:
        lowest, highest = map(int, value.split(","))
        self.values["isotope_errors"] = f"{lowest}-{highest}"

    def charge(self, end: str, value: str) -> None:
        self._charges[end] = int(value)

    def missed_cleavages(self, value: str) -> None:
        self.values["missed_cleavages"] = (
            MAX_PEPTIDE_LENGTH if int(value) < 0 else min(int(value), MAX_PEPTIDE_LENGTH)
        )

    def choose(self, setting: str, value: str, choices: tuple[str | None, ...]) -> None:
        """The value that an MS-GF+ code stands for. An unknown code is an error, as ignoring it would change the
        search.
        """
        if not 0 <= int(value) < len(choices):
            raise InputError(f"pepchord has no {setting} for the number {value}", "Choose another.")
        if choices[int(value)] is not None:
            self.values[setting] = choices[int(value)]

    def activation(self, value: str) -> None:
        self.choose("activation", value, _ACTIVATIONS)
        if int(value) == 4:
            self.notes.append(
                "FragmentationMethodID=4 is UVPD, for which pepchord has no model, or in an old MS-GF+ the merging "
                "of a precursor's spectra, which pepchord does anyway. The activation is read from the run."
            )

    def modification_file(self, value: str) -> None:
        path = (self._files[0].parent / value).resolve()
        if path not in self._files:
            self._files.append(path)
            self.read(path)

    def modification(self, line: str) -> None:
        """A file that speaks of modifications at all replaces both default lists, as it does in MS-GF+."""
        lists = {"fix": self.values.setdefault("fixed", []), "opt": self.values.setdefault("variable", [])}
        if line.lower() in ("", "none"):
            return
        if not _MODIFICATION_LINE.fullmatch(line):
            raise ValueError(line)
        mass, residues, kind, position, name = (field.strip() for field in line.split(",", 4))
        if kind.lower() == "custom":
            self._ignore("CustomAA", f"{residues} ({name})")
        else:
            lists[kind.lower()].append(_rule(mass, residues, position, name))


def _rule(mass: str, residues: str, position_name: str, name: str) -> str:
    position = _POSITIONS.get(position_name.lower().replace("-", ""))
    if position is None:
        raise unknown_name(
            "position", position_name, ("any", "N-term", "C-term", "Prot-N-term", "Prot-C-term")
        )
    if position is Position.ANYWHERE:
        where = residues
    else:
        where = position if residues == "*" else f"{position}:{residues}"
    # The mass is what MS-GF+ searches; the name is only a label, and is kept where Unimod agrees with it.
    by_mass = find_modification(f"{_mass_da(mass, name):+.6f}")
    site = position.removeprefix("protein-") if residues == "*" else residues[0]
    modification = known_modification(name, by_mass.mass_da) or in_unimod(by_mass, site) or by_mass
    rule = f"{modification.name}@{where}"
    parse_rule(rule)
    return rule


def _mass_da(text: str, name: str) -> float:
    if not re.fullmatch(r"([A-Z][a-z]?(-?\d+)?)+", text):
        return float(text)
    if set(re.findall("[A-Z][a-z]?", text)) <= ELEMENT_DA.keys():
        return formula_mass_da(text)
    raise InputError(f"{text} holds an element that pepchord has no mass for", f"Give {name} by its mass.")


_READERS: dict[str, Callable[[_Translation, str], None]] = {
    "PrecursorMassTolerance": _Translation.tolerance,
    "IsotopeErrorRange": _Translation.isotope_errors,
    "MinCharge": lambda to, value: to.charge("min", value),
    "MaxCharge": lambda to, value: to.charge("max", value),
    "FragmentationMethodID": _Translation.activation,
    "EnzymeID": lambda to, value: to.choose("enzyme", value, _ENZYMES),
    "NTT": lambda to, value: to.choose("specificity", value, _SPECIFICITIES),
    "MaxMissedCleavages": _Translation.missed_cleavages,
    "MinPepLength": lambda to, value: to.at_most("min_length", value, MAX_PEPTIDE_LENGTH),
    "MaxPepLength": lambda to, value: to.at_most("max_length", value, MAX_PEPTIDE_LENGTH),
    "NumMods": lambda to, value: to.at_most("max_variable", value, 6),
    "StaticMod": _Translation.modification,
    "DynamicMod": _Translation.modification,
    "ModificationFile": _Translation.modification_file,
}
