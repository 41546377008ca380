"""NIST's text format for spectral libraries."""

import re
from collections.abc import Iterator
from pathlib import Path

from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.spectra.labels import label_of, parse_label
from pepchord.formats.spectra.peaklist import Record, parse_number, read_records
from pepchord.formats.spectra.terms import analyzer_named
from pepchord.formats.text import Advance
from pepchord.spectra.scan import Scan

_NAME = re.compile(r"(?i)\n[ \t]*Name:[ \t]*([^\n/]*)(?:/(\d{1,3}))?[^\n]*")
_COUNT = re.compile(r"(?i)\n[ \t]*Num ?peaks:[ \t]*(\d{1,15})[ \t]*(?=\n|$)")
_PRECURSOR = re.compile(r"(?i)(?:\bParent=|\nPrecursorMZ:[ \t]*)(\d+[.,]?\d*)")
_MODS = re.compile(r"\bMods=(\d{1,3})(\S*)")
_SITE = re.compile(r"[/(](-?\d{1,3}),[^,]*,((?:[^/()]|\([^(),]*\))+)")
_INSTRUMENT = re.compile(r"\bInst=(\S+)")


def read_msp(path: Path, advance: Advance | None = None) -> Iterator[Scan]:
    position = 0
    for record in read_records(path, r"[ \t]*(?i:Name:)", advance):
        if name := _NAME.match(record.text):
            yield _scan(record, name, position)
            position += 1
        elif count := _COUNT.search(record.text):
            raise record.error("This spectrum has no Name line", count.end())


def _scan(record: Record, name: re.Match[str], position: int) -> Scan:
    count = _COUNT.search(record.text)
    mz, intensity, _ = record.peaks(count.end() if count else len(record.text))
    if not count or len(mz) != int(count[1]):
        raise record.error(
            "This spectrum does not have as many peaks as a Num peaks line says",
            remedy="The file is truncated or corrupt; copy it again.",
        )
    header = record.text[: count.start()]
    charge, label = int(name[2] or 0), _label(name[1].strip(), header)
    precursor, instrument = _PRECURSOR.search(header), _INSTRUMENT.search(header)
    precursor_mz = parse_number(precursor[1]) if precursor else None
    title = name[0].partition(":")[2].strip()
    return Scan(
        position + 1,
        mz,
        intensity,
        native_id=f"index={position}",
        precursor_mz=precursor_mz
        or (mz_of(Peptide.parse(label).mass_da, charge) if label and charge else None),
        charges=(charge,) if charge else (),
        analyzer=analyzer_named(instrument[1]) if instrument else None,
        label=label,
        title=title,
        spectrum_id=title or None,
        centroided=True,
    )


def _label(name: str, header: str) -> str | None:
    """Mods are `2/0,C,Name/5,M,Name` or `2(0,C,Name)(5,M,Name)`. The name repeats some, as in `M(O)`."""
    mods = _MODS.search(header)
    if not mods:
        return parse_label(name)
    sites = [(int(index), modification) for index, modification in _SITE.findall(mods[2])]
    return label_of(re.sub(r"\([^)]*\)|\[[^\]]*\]", "", name), sites) if len(sites) == int(mods[1]) else None
