"""Lists of glycan compositions, as Byonic, GlycReSoft, MSFragger, pGlyco and MetaMorpheus write them."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from pepchord.chemistry.glycans import MONOSACCHARIDE_DA, parse_composition
from pepchord.errors import InputError
from pepchord.formats.text import open_text
from pepchord.kinds.glycans.n_glycans import Glycan, n_glycans

MOST_GLYCANS, HEAVIEST_GLYCAN_DA = 5000, 7000.0
_BUILT_IN = ("mammalian", "human")
_LETTERS = {"N": "HexNAc", "H": "Hex", "F": "dHex", "A": "NeuAc", "S": "NeuAc", "G": "NeuGc", "X": "Pen"}
_LETTER = f"[{''.join(_LETTERS)}]"
_NAME = r"(?:Neu5[AG]c|d-Hex|[a-z]+)"
_COUNTED = re.compile(rf"(?i)({_NAME})(?:\(([0-9]{{1,3}})\)|\s*[:-]?\s*([0-9]{{1,3}}))[\s;,_]*")
_HEADING = re.compile(r"(?i)[^0-9]*\b(glycans?|compositions?)\b[^0-9]*|[A-Z](,[a-zA-Z]{1,2})+")
_REMEDY = f"Write one composition a line, like HexNAc(4)Hex(5)NeuAc(2) or H5N4A2, of {', '.join(MONOSACCHARIDE_DA)}."


def read_glycans(sources: Sequence[str]) -> tuple[Glycan, ...]:
    """All the compositions, by mass. Each source is a built-in list's name, a composition, or a file of them."""
    glycans: set[Glycan] = set()
    for source in sources:
        if source.lower() in _BUILT_IN:
            glycans.update(n_glycans(is_human=source.lower() == "human"))
        elif glycan := parse_glycan(source):
            glycans.add(_checked(glycan))
        elif Path(source).exists():
            glycans.update(_read_file(Path(source)))
        else:
            raise InputError(
                f"The glycans {source!r} are neither a file nor a composition",
                f"Give a file, a composition like HexNAc4Hex5NeuAc2, or {' or '.join(_BUILT_IN)}.",
            )
    if len(glycans) > MOST_GLYCANS:
        raise InputError(f"There are over {MOST_GLYCANS} glycan compositions", "List fewer.")
    return tuple(sorted(glycans, key=lambda glycan: (round(glycan.mass_da, 4), glycan)))


def parse_glycan(text: str) -> Glycan | None:
    """The composition in any of the notations, or None. Of a structure in pGlyco's brackets, the sugars count."""
    text = text.strip().removeprefix("Glycan:").strip("{} ")
    if re.fullmatch(rf"(?:\({_LETTER}\)*)+", text) and text.count("(") == text.count(")"):
        counted = [(letter, 1) for letter in re.findall(_LETTER, text)]
    elif text and not _COUNTED.sub("", text):
        counted = [(name, int(bracketed or bare)) for name, bracketed, bare in _COUNTED.findall(text)]
    else:
        counted = list((parse_composition(text) or {}).items())
    counts = dict.fromkeys(MONOSACCHARIDE_DA, 0)
    for name, count in counted:
        sugars = parse_composition(_LETTERS.get(name, name))
        if count and (not sugars or sum(sugars.values()) > 1):
            return None
        for sugar in sugars or ():
            counts[sugar] += count
    return Glycan(*counts.values()) if any(counts.values()) else None


def _read_file(path: Path) -> Iterator[Glycan]:
    with open_text(path) as file:
        lines = [(number, line.strip(",; \t\n")) for number, line in enumerate(file, 1)]
    lines = [(number, line) for number, line in lines if line and not line.startswith(("#", "//", "%"))]
    lines = lines[1:] if lines and _HEADING.fullmatch(lines[0][1]) else lines
    if not lines:
        raise InputError("The file lists no glycan", _REMEDY, path)
    for number, line in lines:
        if not (glycan := _glycan_in(line)):
            raise InputError(f"Cannot read the glycan {line[:80]!r}", _REMEDY, path, f"line {number}")
        yield _checked(glycan, path, f"line {number}")


def _glycan_in(line: str) -> Glycan | None:
    """The one composition in a line, which may also hold a mass, a class or a remark."""
    line = re.split(r"[%#]|(?<=\}).|\s[0-9]+\.[0-9]", line)[0]
    if "\t" not in line and (glycan := parse_glycan(line.strip("\"',; "))):
        return glycan
    separator = "\t" if "\t" in line or "{" in line else "[,;]"
    found = [glycan for cell in re.split(separator, line) if (glycan := parse_glycan(cell.strip("\"' ")))]
    return found[0] if len(found) == 1 else None


def _checked(glycan: Glycan, path: Path | None = None, place: str | None = None) -> Glycan:
    if not glycan.hexnac:
        raise InputError(f"{glycan} has no HexNAc, so it is no N-glycan", "Leave it out.", path, place)
    if glycan.mass_da > HEAVIEST_GLYCAN_DA:
        raise InputError(f"{glycan} weighs over {HEAVIEST_GLYCAN_DA:.0f} Da", "Leave it out.", path, place)
    return glycan
