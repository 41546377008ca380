"""Lists of glycan compositions, as Byonic, GlycReSoft, FragPipe, pGlyco and MetaMorpheus write them.

A line may hold several compositions, and beside them names, masses and remarks. Two compositions are never added up.
"""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from pepchord.chemistry.glycans import MONOSACCHARIDE_DA, parse_composition
from pepchord.chemistry.masses import PROTON_DA, WATER_DA
from pepchord.errors import InputError
from pepchord.formats.text import open_text
from pepchord.kinds.glycans.n_glycans import Glycan, n_glycans

MOST_GLYCANS, HEAVIEST_GLYCAN_DA = 5000, 7000.0
_BUILT_IN = ("mammalian", "human")
_LETTERS = {"N": "HexNAc", "H": "Hex", "F": "dHex", "A": "NeuAc", "S": "NeuAc", "G": "NeuGc", "X": "Pen"}
_SYNONYMS = {"xyl": "Pen", "xylose": "Pen"}
_NAME = r"(?i:Neu5[AG]c|d-Hex|[a-z]+)"
_COUNTED = re.compile(rf"({_NAME})(?: ?\((\d{{1,3}})\)| ?[:-]? ?(\d{{1,3}})(?![.\d]))", re.ASCII)
_STRUCTURE = r"(?:\([A-Za-z]{1,2}\)*)+"
# A word is a structure in brackets, or some counted names with nothing between them.
_WORD = re.compile(rf"(?<![\w()])(?:{_STRUCTURE}|(?:{_COUNTED.pattern}_?)+)(?![\w()])", re.ASCII)
_HEADING = re.compile(r"(?i)[^0-9]*\b(glycans?|compositions?)\b[^0-9]*|[A-Z](,[a-zA-Z]{1,2})+,?")
_REMEDY = f"Write one composition a line, like HexNAc(4)Hex(5)NeuAc(2) or H5N4A2, of {', '.join(MONOSACCHARIDE_DA)}."
_SODIUM_ION_DA = 22.98922
# A list may state the mass on the peptide, that of the free glycan, or that of its ion with a proton or with sodium.
_STATED_EXTRA_DA = (0.0, WATER_DA, WATER_DA + PROTON_DA, WATER_DA + _SODIUM_ION_DA)
_SAME_MASS_DA = 0.06
# A smaller number in a column of its own is something else, such as a time or an abundance.
_LIGHTEST_DA = 200.0
_MOST_NAMED = 3

# Each name of a composition, with its count.
_Parts = list[tuple[str, int]]


class GlycanList(NamedTuple):
    """The compositions by mass, and notes on those that were left out."""

    glycans: tuple[Glycan, ...]
    notes: tuple[str, ...]


class _Entry(NamedTuple):
    """A composition as it was written. It has either a `glycan` or the `reason` why it cannot be searched."""

    text: str
    glycan: Glycan | None = None
    reason: str = ""


def read_glycans(sources: Sequence[str]) -> GlycanList:
    """Each source is a built-in list's name, some compositions, or a file of them."""
    glycans: set[Glycan] = set()
    notes = []
    for source in sources:
        if source.lower() in _BUILT_IN:
            glycans.update(n_glycans(is_human=source.lower() == "human"))
            continue
        path = Path(source) if _is_file(source) else None
        entries = list(_read_file(path)) if path else [("", entry) for entry in _given_entries(source)]
        skipped = [f"{entry.text} {entry.reason}{place}" for place, entry in entries if not entry.glycan]
        if len(skipped) == len(entries):
            raise InputError(f"No glycan can be searched: {skipped[0]}", _REMEDY, path)
        glycans.update(entry.glycan for _, entry in entries if entry.glycan)
        if skipped:
            named = "; ".join(skipped[:_MOST_NAMED]) + "; and more" * (len(skipped) > _MOST_NAMED)
            listed = path.name if path else "--glycans"
            notes.append(f"Left out {len(skipped)} of the {len(entries)} glycans of {listed}: {named}.")
    if len(glycans) > MOST_GLYCANS:
        raise InputError(f"There are over {MOST_GLYCANS} glycan compositions", "List fewer.")
    return GlycanList(tuple(sorted(glycans, key=lambda each: (round(each.mass_da, 4), each))), tuple(notes))


def parse_glycan(text: str) -> Glycan | None:
    """The one composition of a text in any of the notations, or None."""
    entries = _entries_in(text.removeprefix("Glycan:"))
    return entries[0].glycan if len(entries) == 1 else None


def _is_file(source: str) -> bool:
    try:
        return Path(source).exists()
    except OSError:  # A long list of compositions is too long for a file's name.
        return False


def _given_entries(source: str) -> list[_Entry]:
    # A file that is missing may have a composition in its name, as lists/H5N2.txt has.
    is_path = re.search(r"[/\\]|\.[A-Za-z]", source)
    if is_path or not (entries := _entries_in(source.removeprefix("Glycan:"))):
        raise InputError(
            f"The glycans {source[:200]!r} are neither a file nor a composition",
            f"Give a file, a composition like HexNAc4Hex5NeuAc2, or {' or '.join(_BUILT_IN)}.",
        )
    return entries


def _read_file(path: Path) -> Iterator[tuple[str, _Entry]]:
    """Each entry, after its place in the file."""
    with open_text(path) as file:
        lines = [(number, line.rstrip()) for number, line in enumerate(file, 1)]
    lines = [(number, line) for number, line in lines if re.match(r"[\s,;\"']*+(?!#|//|%).", line)]
    column = None
    if lines and _HEADING.fullmatch(lines[0][1].strip()):
        column = _composition_column(lines.pop(0)[1])
    if not lines:
        raise InputError("The file lists no glycan", _REMEDY, path)
    for number, line in lines:
        entries = _entries_in(line) or (_entries_in(_cell(line, *column)) if column else [])
        if not entries:
            raise InputError(f"Cannot read the glycan {line[:80]!r}", _REMEDY, path, f"line {number}")
        yield from ((f" (line {number})", entry) for entry in entries)


def _composition_column(heading: str) -> tuple[str, int] | None:
    """The separator and the place of the one column that a heading names for compositions, if it has several."""
    separator = max("\t;,", key=heading.count)
    names = [name.strip("\"' ").lower() for name in heading.split(separator)]
    places = [
        place for place, name in enumerate(names) if "composition" in name or name in ("glycan", "glycans")
    ]
    return (separator, places[0]) if len(places) == 1 and len(names) > 1 else None


def _cell(line: str, separator: str, place: int) -> str:
    return "".join(line.split(separator)[place : place + 1])


def _entries_in(line: str) -> list[_Entry]:
    """The compositions of a line. There is none if it is unclear which of its words they are."""
    line = line.partition("#")[0]
    written = line.partition("%")[0]
    words = [(found[0], _parts_of(found[0])) for found in _WORD.finditer(written)]
    # A word without any known sugar is a name, such as M5, unless it is one of several counted names in a row.
    sugars = [(text, parts) for text, parts in words if any(_sugar(name) for name, _ in parts)]
    if (
        all(len(parts) == 1 for _, parts in sugars)
        and len({parts[0][0] for _, parts in sugars}) == len(sugars) > 1
    ):
        singles = [(text, parts[0]) for text, parts in words if len(parts) == 1]
        sugars = [(" ".join(text for text, _ in singles), [part for _, part in singles])]
    elif any(text.endswith(")") for text, parts in words if (text, parts) not in sugars):
        return []
    # The Oxford name A2G2 and the id G1 cannot be told from pieces of the composition beside them.
    if len(sugars) > 1 and not all("HexNAc" in (_sugar(name) for name, _ in parts) for _, parts in sugars):
        return []
    entries = [_entry(text, parts) for text, parts in sugars]
    if "\t" in written.strip() and not all(entry.glycan for entry in entries):
        # MetaMorpheus may repeat a glycan under its short name, in which the S of a sulfate would pass for NeuAc.
        return [next(entry for entry in entries if not entry.glycan)]
    return (
        [_with_checked_mass(entries[0], line)] if len({entry.glycan for entry in entries}) == 1 else entries
    )


def _parts_of(word: str) -> _Parts:
    if not word.startswith("("):
        counted = [(name, int(bracketed or bare)) for name, bracketed, bare in _COUNTED.findall(word)]
        return [(name, count) for name, count in counted if count] or counted[:1]
    # In a structure, pGlyco writes A for NeuAc, and MetaMorpheus's S is a sulfate.
    names = ["sulfate" if name == "S" else name for name in re.findall("[A-Za-z]+", word)]
    is_closed = word.count("(") == word.count(")")
    return [(name, names.count(name)) for name in dict.fromkeys(names)] if is_closed else []


def _sugar(name: str) -> str | None:
    """The monosaccharide that a name or a letter stands for."""
    sugars = parse_composition(_LETTERS.get(name) or _SYNONYMS.get(name.lower(), name)) or {}
    return next(iter(sugars)) if sum(sugars.values()) == 1 else None


def _entry(text: str, parts: _Parts) -> _Entry:
    counts = {_sugar(name): count for name, count in parts}
    if unknown := [name for name, _ in parts if not _sugar(name)]:
        return _Entry(text, reason=f"has {unknown[0]}, which cannot be searched")
    if len(counts) < len(parts):
        return _Entry(text, reason="names a sugar twice")
    glycan = Glycan(*(counts.get(sugar, 0) for sugar in MONOSACCHARIDE_DA))
    if not glycan.hexnac:
        return _Entry(text, reason="has no HexNAc, so it is no N-glycan")
    if glycan.mass_da > HEAVIEST_GLYCAN_DA:
        return _Entry(text, reason=f"weighs over {HEAVIEST_GLYCAN_DA:.0f} Da")
    return _Entry(text, glycan)


def _with_checked_mass(entry: _Entry, line: str) -> _Entry:
    """A composition that lacks the mass stated for it has been misread, or carries something more."""
    if not entry.glycan:
        return entry
    # A comma may part two columns, or the thousands of one number.
    numbers = re.findall(r"(?<![\w.])\d+\.\d+", line) + re.findall(r"(?<![\w.])\d,\d{3}\.\d+", line)
    stated_da = [float(text.replace(",", "")) for text in numbers]
    differences_da = [each - entry.glycan.mass_da for each in stated_da if each >= _LIGHTEST_DA]
    if differences_da and not any(
        abs(difference_da - extra_da) <= _SAME_MASS_DA
        for difference_da in differences_da
        for extra_da in _STATED_EXTRA_DA
    ):
        return _Entry(
            entry.text, reason=f"weighs {entry.glycan.mass_da:.2f} Da, which is not its stated mass"
        )
    added = re.search(rf"{re.escape(entry.text)} *[ +-](\d+\.\d+)", line)
    if added and float(added[1]) < _LIGHTEST_DA:
        return _Entry(entry.text, reason=f"has a further mass of {added[1]} Da, which cannot be searched")
    return entry
