"""The MS2 format (McDonald et al. 2004): an S line, then I, Z and D lines, then peaks."""

import re
from collections.abc import Iterator
from pathlib import Path

from pepchord.chemistry.masses import PROTON_DA, mz_of
from pepchord.errors import InputError
from pepchord.formats.spectra.peaklist import (
    Record,
    optional_number,
    parse_charges,
    parse_number,
    read_records,
)
from pepchord.formats.spectra.terms import activation_named, analyzer_named, unmodelled_named
from pepchord.formats.text import Advance
from pepchord.spectra.scan import Scan

_HEADER = re.compile(r"(?:\n[ \t]*+(?:[SIZDH#][^\n]*|(?=\n)))*+")


def read_ms2(path: Path, advance: Advance | None = None) -> Iterator[Scan]:
    for record in read_records(path, r"[ \t]*S[ \t]", advance):
        header = _HEADER.match(record.text)
        assert header
        lines = [line.split() for line in header[0].split("\n") if line.strip()]
        if lines and lines[0][0] == "S":
            try:
                yield from _scans(record, lines, header.end())
            except InputError:
                raise
            except (ValueError, IndexError):
                raise record.error("Cannot read this spectrum's S, Z and I lines") from None
        elif stray := re.search(r"\n[ \t]*\d+[.,]\d+[ \t]+\d", record.text):
            raise record.error("There are peaks before the first S line", stray.end())


def _scans(record: Record, lines: list[list[str]], peaks_start: int) -> list[Scan]:
    number, isolation_mz = int(lines[0][1][:15]), parse_number(lines[0][3])
    facts = {line[1]: line[2] for line in lines if line[0] == "I" and len(line) > 2}
    minutes = facts.get("RetTime") or facts.get("RTime")
    analyzer = analyzer_named(facts.get("InstrumentType", ""))
    mz, intensity, peak_charges = record.peaks(peaks_start)
    return [
        Scan(
            number,
            mz,
            intensity,
            native_id=f"scan={number}",
            precursor_mz=precursor_mz,
            isolation_mz=isolation_mz,
            charges=tuple(map(abs, charges)),
            retention_time_s=parse_number(minutes) * 60 if minutes else None,
            activation=activation_named(facts.get("ActivationType", "")),
            analyzer=analyzer,
            high_resolution=analyzer.has_high_resolution if analyzer else None,
            parent_number=int(facts["PrecursorScan"][:15]) if "PrecursorScan" in facts else None,
            negative=min(charges, default=0) < 0,
            peak_charges=peak_charges,
            faims_cv=optional_number(facts.get("CompensationVoltage")),
            unmodelled_activation=unmodelled_named(facts.get("ActivationType", "")),
        )
        for precursor_mz, charges in _precursors(lines, isolation_mz).items()
    ]


def _precursors(lines: list[list[str]], isolation_mz: float) -> dict[float, list[int]]:
    """The charges of each m/z that the Z lines imply. Their M+H may be more exact than the S line's m/z,
    or corrected to the monoisotopic peak; and they may name several ions that were isolated together."""
    charges: dict[float, list[int]] = {}
    for line in lines:
        for charge in parse_charges(line[1]) if line[0] == "Z" else ():
            mass_da = parse_number(line[2]) - PROTON_DA
            mz = mz_of(mass_da, abs(charge)) if mass_da > 0 else isolation_mz
            charges.setdefault(next((known for known in charges if abs(known - mz) < 0.05), mz), []).append(
                charge
            )
    return charges or {isolation_mz: []}
