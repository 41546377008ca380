"""What the plain-text formats share: records, lines of numbers and charges."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from pepchord.errors import InputError
from pepchord.formats.text import Advance, open_text
from pepchord.kernels.arrays import F32, F64, I8
from pepchord.kernels.jit import inline, kernel

MAX_RECORD_CHARS = 64 << 20
_CHUNK_CHARS = 1 << 20
_POWERS_OF_TEN = 10.0 ** np.arange(309)
_NEWLINE, _SPACE, _PLUS, _COMMA, _MINUS, _POINT, _ZERO = b"\n +,-.0"
_COMMENT_MARKS = tuple(b"#;!/")


@dataclass(frozen=True, slots=True)
class Record:
    """The lines of one spectrum, each led by a line end, and the number of the first."""

    path: Path
    line: int
    text: str

    def error(
        self, problem: str, at: int = 1, remedy: str = "Mend it, or convert the file again."
    ) -> InputError:
        line = self.line + self.text.count("\n", 1, at)
        return InputError(problem, remedy, self.path, f"line {line}")

    def unreadable(self, what: str, at: int) -> InputError:
        line = self.text[self.text.rfind("\n", 0, at) + 1 :].partition("\n")[0]
        return self.error(f"Cannot read {line.strip()[:60]!r} as {what}", at)

    def peaks(self, start: int, end: int | None = None) -> tuple[F64, F32, I8 | None]:
        """The m/z, intensities and charges, if any are given, in a stretch of whole lines."""
        mz, intensity, charges, bad_at = _parse_peaks(self.text[start:end].encode("ascii", "replace"))
        if bad_at >= 0:
            raise self.unreadable("an m/z and an intensity", start + bad_at)
        return mz, intensity, charges if len(charges) else None


def read_records(path: Path, opening: str, advance: Advance | None) -> Iterator[Record]:
    """A file cut before each line that matches `opening`, with any text before the first such line."""
    boundary = re.compile(rf"\n(?=\D)(?={opening})")
    text, line = "\n", 1
    with open_text(path, advance) as stream:
        while chunk := stream.read(max(_CHUNK_CHARS, len(text))):
            text, start = text + chunk, 0
            for found in boundary.finditer(text, 1):
                yield Record(path, line, text[start : found.start()])
                line += text.count("\n", start, found.start())
                start = found.start()
            text = text[start:]
            if len(text) > MAX_RECORD_CHARS:
                raise Record(path, line, "").error(f"One spectrum has more than {MAX_RECORD_CHARS >> 20} MB")
    yield Record(path, line, text)


def parse_number(text: str) -> float:
    """Raises ValueError. A comma is a decimal mark."""
    return float(text.replace(",", "."))


def optional_number(text: str | None) -> float | None:
    return float(text.replace(",", ".")) if text and not text.isspace() else None


def optional_range(low: str | None, high: str | None) -> tuple[float, float] | None:
    return (parse_number(low), parse_number(high)) if low and high else None


@lru_cache(256)
def parse_charges(text: str) -> tuple[int, ...]:
    """From `2`, `2+`, `+2`, `2.0`, `2+ and 3+` or `2,3`; negative ones keep their sign. Raises ValueError."""
    charges = []
    for word in re.findall(r"[^\s,;/]+", re.sub(r"(?i)and|or|unknown|none|nan|mr", " ", text)):
        found = re.fullmatch(r"([+-]?)(\d{1,4})(?:\.0*)?([+-]?)", word)
        if not found:
            raise ValueError(word)
        charges.append(int(found[2]) * (-1 if "-" in (found[1], found[3]) else 1))
    return tuple(dict.fromkeys(charge for charge in charges if charge))


@kernel
def _parse_peaks(text: bytes) -> tuple[F64, F32, I8, int]:
    """The intensity is the second column, unless that holds what may be charges and the third does not."""
    columns, count, bad_at = _parse_lines(text)
    second_is_charge, third_is_charge, third_is_intensity = True, True, True
    for i in range(count):
        second_is_charge &= _may_be_charge(columns[1, i])
        third_is_charge &= np.isnan(columns[2, i]) or _may_be_charge(columns[2, i])
        third_is_intensity &= columns[2, i] >= 0
    column = 2 if second_is_charge and third_is_intensity and not third_is_charge else 1
    mz, intensity = np.empty(count), np.empty(count, np.float32)
    for i in range(count):
        mz[i], intensity[i] = columns[0, i], columns[column, i]
    charges, highest = np.zeros(count, np.int8), 0
    for i in range(count if column == 2 or third_is_charge else 0):
        if columns[3 - column, i] > 0:
            charges[i] = int(columns[3 - column, i])
            highest = max(highest, charges[i])
    return mz, intensity, charges[: count if highest > 1 else 0], bad_at


@inline
def _may_be_charge(value: float) -> bool:
    return bool(abs(value) <= 20 and value == np.rint(value))


@kernel
def _parse_lines(text: bytes) -> tuple[F64, int, int]:
    """The first three columns as rows (NaN for no third), their length, and the first fault's place or -1.

    A comma is a decimal mark, unless points are too: then it might separate thousands, and is a fault.
    """
    columns = np.empty((3, len(text) // 4 + 1))
    count = at = marks = 0
    while at < len(text):
        column = 0
        while at < len(text) and text[at] != _NEWLINE:
            if text[at] <= _SPACE and text[at] != 0:
                at += 1
            elif column == 3 or (column == 0 and text[at] in _COMMENT_MARKS):
                while at < len(text) and text[at] != _NEWLINE:
                    at += 1
            else:
                value, end, mark = _parse_number(text, at, column == 2)
                marks |= mark if column < 2 else 0
                if column < 2 and (end < 0 or marks == 3):
                    return columns, 0, at + 1
                columns[column, count] = value
                column, at = column + 1, max(at, end)
        if column == 1:
            return columns, 0, at
        if column == 2:
            columns[2, count] = np.nan
        count += column > 0
        at += 1
    return columns, count, -1


@inline
def _parse_number(text: bytes, at: int, may_end_in_plus: bool) -> tuple[float, int, int]:
    """The value, its end (-1 if it is no number), and its decimal mark: 0 none, 1 a point, 2 a comma."""
    sign = -1.0 if text[at] == _MINUS else 1.0
    at += text[at] == _MINUS or text[at] == _PLUS
    start = at
    digits = exponent = mark = 0
    while at < len(text):
        digit = np.int64(text[at]) - _ZERO
        if 0 <= digit <= 9:
            if digits < 10**17:
                digits, exponent = digits * 10 + int(digit), exponent - (mark > 0)
            elif not mark:
                exponent += 1
        elif not mark and (text[at] == _POINT or text[at] == _COMMA):
            mark = 1 if text[at] == _POINT else 2
        else:
            break
        at += 1
    if at - start == (mark > 0):
        return np.nan, _end_of_non_finite(text, start), 0
    if at + 1 < len(text) and text[at] | 32 == 101:  # e or E
        direction = -1 if text[at + 1] == _MINUS else 1
        at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
        start, power = at, 0
        while at < len(text) and _ZERO <= text[at] <= _ZERO + 9:
            power, at = min(power * 10 + int(np.int64(text[at]) - _ZERO), 999), at + 1
        if at == start:
            return np.nan, -1, 0
        exponent += direction * power
    if may_end_in_plus and at < len(text) and text[at] == _PLUS:
        at += 1
    if at < len(text) and (text[at] > _SPACE or text[at] == 0):
        return np.nan, -1, 0
    scale = _POWERS_OF_TEN[min(abs(exponent), 308)]
    return sign * (digits / scale if exponent < 0 else digits * scale), at, mark


@kernel
def _end_of_non_finite(text: bytes, at: int) -> int:
    """Where `nan`, `inf` or `infinity` ends, in any case; -1 for any other word."""
    word = 0
    for i in range(at, min(at + 3, len(text))):
        word = word << 8 | int(np.int64(text[i])) | 32
    if word != 0x6E616E and word != 0x696E66:
        return -1
    while at < len(text) and text[at] > _SPACE:
        at += 1
    return at
