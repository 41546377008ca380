"""Sequest's dta and Micromass's pkl: a precursor line, then peaks; in one file, a blank line between."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from pepchord.chemistry.masses import PROTON_DA, mz_of
from pepchord.formats.spectra.peaklist import parse_charges, parse_number, read_records
from pepchord.formats.spectra.scan_numbers import scan_number
from pepchord.formats.text import Advance
from pepchord.spectra.scan import Scan

# Files of many dta may name each in a line like `===== "run.12.12.2.dta" =====`.
_HEADER = re.compile(r"(?:\s*+(?:=+[ \t]*\"?([^\n\"=]*)[^\n]*|#[^\n]*))*+\s*+([^\n]*)")
_PrecursorLine = Callable[[list[str]], tuple[float, tuple[int, ...]]]


def read_dta(path: Path, advance: Advance | None = None) -> Iterator[Scan]:
    return _read(path, advance, _dta_precursor, "M+H and a charge")


def read_pkl(path: Path, advance: Advance | None = None) -> Iterator[Scan]:
    return _read(path, advance, _pkl_precursor, "an m/z, an intensity and a charge")


def _dta_precursor(words: list[str]) -> tuple[float, tuple[int, ...]]:
    mass, charge = (word for word in words if "=" not in word)
    charges = _one_charge(charge)
    return mz_of(parse_number(mass) - PROTON_DA, abs(charges[0]) if charges else 1), charges


def _pkl_precursor(words: list[str]) -> tuple[float, tuple[int, ...]]:
    mz, _intensity, charge = words
    return parse_number(mz), _one_charge(charge)


def _one_charge(word: str) -> tuple[int, ...]:
    """Strict, so that a peak after a stray blank line does not pass for a precursor."""
    if not re.fullmatch(r"[+-]?\d\d?(?:[.,]0*)?[+-]?", word):
        raise ValueError(word)
    return parse_charges(word.replace(",", "."))


def _read(path: Path, advance: Advance | None, precursor: _PrecursorLine, wording: str) -> Iterator[Scan]:
    position, title = 0, path.name
    for record in read_records(path, r"[ \t]*\n|=", advance):
        header = _HEADER.match(record.text)
        assert header
        title = (header[1] or title).strip()
        if not header[2]:
            continue
        try:
            precursor_mz, charges = precursor(header[2].split())
        except ValueError:
            raise record.unreadable(wording, header.end()) from None
        number = scan_number(title=header[2]) or scan_number(title=title)
        mz, intensity, peak_charges = record.peaks(header.end())
        name = title if title and (number or title != path.name) else None
        yield Scan(
            number or position + 1,
            mz,
            intensity,
            native_id=f"index={position}",
            precursor_mz=precursor_mz,
            charges=tuple(map(abs, charges)),
            title=name,
            spectrum_id=name,
            peak_charges=peak_charges,
            negative=min(charges, default=0) < 0,
        )
        position, title = position + 1, ""
