"""A design as its file states it, before it is checked against the runs."""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from pepchord.errors import InputError
from pepchord.formats.delimited import Row
from pepchord.results.design import listed

_NUMBERED_NAME = re.compile(r"(.*?[^\s_.-])(?:[\s_.-]+(?:rep|r)?|(?<=[a-z])(?:rep)?)\d+", re.IGNORECASE)
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")
_FRACTION_WORD = re.compile(r"^f(?:r|rac|raction)?[\s_.-]*", re.IGNORECASE)


@dataclass(frozen=True)
class Entry:
    """One row of a design, with `run` and `channel` as they were written. An empty text stands for none."""

    path: Path
    line: int
    run: str
    sample: str
    condition: str = ""
    channel: str = ""
    fraction: int | None = None
    block: str = ""

    def error(self, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, self.path, f"row {self.line}")


class Stated(NamedTuple):
    """`notes` tell the user what was inferred or passed over."""

    entries: list[Entry]
    notes: list[str]


@contextmanager
def naming_row(path: Path, line: int) -> Iterator[None]:
    """Give the place to an error about one cell."""
    try:
        yield
    except InputError as error:
        raise InputError(error.problem, error.remedy, path, f"row {line}") from None
    except ValueError as error:
        raise InputError(f"Cannot read the row: {error}", "Correct it.", path, f"row {line}") from None


def name_in(cell: str) -> str:
    """A name, without the apostrophe that keeps a spreadsheet from taking it for a formula. n/a stands for none."""
    name = _CONTROL.sub(" ", unicodedata.normalize("NFC", cell.removeprefix("'")))
    name = " ".join(name.split())
    return "" if name.lower() in ("na", "n/a", "#n/a", "nan") else name


def fraction_in(row: Row, column: str) -> int | None:
    """A fraction's number, written as 3 or as F3."""
    text = _FRACTION_WORD.sub("", name_in(row.get(column)))
    return replace(row, cells={"fraction": text}).whole("fraction") if text else None


def with_conditions_from_names(entries: list[Entry], notes: Iterable[str] = ()) -> Stated:
    """For a format that has no conditions: samples named ctrl_1, ctrl_2 and drug_1 are taken to have two."""
    found = {entry.sample: _NUMBERED_NAME.fullmatch(entry.sample) for entry in entries}
    conditions = {sample: parts[1] for sample, parts in found.items() if parts}
    names = list(dict.fromkeys(conditions.values()))
    remedy = "edit the result's design.tsv and give it to pepchord quantify"
    if not 1 < len(names) < len(conditions):
        return Stated(entries, [*notes, f"The design names no conditions. To compare some, {remedy}."])
    note = f"The conditions {listed(names)} were taken from the samples' names. If they are wrong, {remedy}."
    named = [replace(entry, condition=conditions.get(entry.sample, "")) for entry in entries]
    return Stated(named, [*notes, note])


def in_every_channel(entry: Entry, channels: Iterable[str]) -> list[Entry]:
    """For a format that names only the plex: each of its channels is a sample."""
    return [replace(entry, sample=f"{entry.sample}_{name}", channel=name, condition="") for name in channels]
