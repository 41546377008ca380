"""Mascot generic format."""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from pepchord.errors import InputError
from pepchord.formats.spectra.labels import labels_beside, parse_label
from pepchord.formats.spectra.peaklist import (
    Record,
    optional_number,
    parse_charges,
    parse_number,
    read_records,
)
from pepchord.formats.spectra.scan_numbers import scan_number
from pepchord.formats.spectra.terms import Filter, activation_named, parse_filter, unmodelled_named
from pepchord.formats.spectra.titles import faims_cv_in_title, inverse_mobility_in_title, time_s_in_title
from pepchord.formats.text import Advance
from pepchord.spectra.scan import Activation, Scan

_BEGIN = re.compile(r"\n[ \t\ufeff]*(?i:BEGIN IONS)[^\n]*")
_END = re.compile(r"\n[ \t]*(?i:END IONS)[^\n]*")
_HEADER = re.compile(r"(?:\n[ \t]*+(?:[A-Za-z_][^\n=]*=[^\n]*|[#;!/][^\n]*|(?=\n)))*+")
_FIELD = re.compile(r"\n[ \t]*([A-Za-z_][^\n=]*)=([^\n]*)")
_PEPMASS = re.compile(r"\n[ \t]*(?i:PEPMASS)[ \t]*=([^\n]*)")
_STRAY = re.compile(r"(?i)\n[ \t]*(?:END IONS|PEPMASS=|\d+[.,]\d+[ \t]+\d|B(?:E(?:G[INOS ]*)?)?\Z)")
_SIGNED = re.compile(r"[+-]?\d+[.,]?\d*")
_TIME = re.compile(r"\d+[.,]?\d*(?:[eE][+-]?\d+)?")
_TITLE_LABEL = re.compile(r"sequence=\[([^\],]+)\]")
_SHARED_FIELDS = ("CHARGE", "INSTRUMENT", "ACTIVATION", "MSLEVEL", "IONMODE")
_SCAN_FIELDS = ("SCANS", "SCAN", "SCANNUMBER", "SCAN_NUMBER", "RAWSCANS")
_ACTIVATION_FIELDS = ("ACTIVATION", "ACTIVATIONMETHOD", "FRAGMENTATION")
_FAIMS_FIELDS = ("FAIMS_CV", "FAIMSCV", "FAIMS", "CV", "COMPENSATION_VOLTAGE", "COMPENSATIONVOLTAGE")
_MOBILITY_FIELDS = ("ION_MOBILITY", "IONMOBILITY", "INVERSE_REDUCED_ION_MOBILITY")
_REMEMBERED_TITLES = 2000
_CUT_SHORT = "The file is truncated or corrupt; copy or convert it again."

Fields = dict[str, str]


def read_mgf(path: Path, advance: Advance | None = None) -> Iterator[Scan]:
    labels = labels_beside(path)
    shared: Fields = {}
    levels: dict[str, int] = {}  # of the latest spectra, by title
    position = 0
    for record in read_records(path, r"[ \t\ufeff]*(?i:BEGIN IONS)", advance):
        outside = 0
        if begin := _BEGIN.match(record.text):
            end = _END.search(record.text, max(record.text.rfind("\nEND IONS"), 0))
            if not end:
                raise record.error("This spectrum has no END IONS", remedy=_CUT_SHORT)
            for scan in _scans(record, begin.end(), end.start(), shared, position, labels, levels):
                levels[scan.title or ""] = scan.level
                yield scan
            if len(levels) > 2 * _REMEMBERED_TITLES:
                levels = dict(list(levels.items())[_REMEMBERED_TITLES:])
            position, outside = position + 1, end.end()
        if len(record.text) > outside + 1:
            _check_between(record, outside)
            fields = _fields(record.text[outside:])
            shared |= {key: fields[key] for key in _SHARED_FIELDS if key in fields}
    if not position:
        raise InputError("The file holds no BEGIN IONS", "Check that it is an MGF file, and complete.", path)


def _check_between(record: Record, start: int) -> None:
    """Peaks outside a spectrum, or a first line cut short, mean that a spectrum was lost."""
    if stray := _STRAY.search(record.text, start):
        raise record.error("This line belongs to no spectrum", stray.start() + 1, _CUT_SHORT)


def _fields(text: str) -> Fields:
    return {key.rstrip().upper(): value.strip() for key, value in _FIELD.findall(text)}


def _scans(
    record: Record,
    start: int,
    end: int,
    shared: Fields,
    position: int,
    labels: dict[str, str | None],
    levels: dict[str, int],
) -> Iterator[Scan]:
    """One for each PEPMASS: several name ions that were isolated together."""
    header = _HEADER.match(record.text, start, end)
    assert header
    fields = _fields(header[0])
    if record.text.find("=", header.end(), end) >= 0:  # fields among or after the peaks
        body = record.text[header.end() : end]
        fields |= _fields(body)
        blanked = _FIELD.sub(lambda field: "\n".ljust(len(field[0])), body)
        record = Record(record.path, record.line, record.text[: header.end()] + blanked)
    mz, intensity, peak_charges = record.peaks(header.end(), end)
    precursors = [_precursor(record, fields, shared)]
    if len(stated_ions := _PEPMASS.findall(header[0])) > 1:
        each = (_precursor(record, fields | {"PEPMASS": ion}, shared) for ion in stated_ions)
        precursors = list(dict.fromkeys(each))
    fields = shared | fields
    title = fields.get("TITLE", "")
    parent_title = fields.get("PRECURSORTITLE") or None
    stated = parse_filter(title) if "@" in title else None
    analyzer = stated.analyzer if stated else None
    level = _level(
        fields, stated, levels.get(parent_title) if parent_title and parent_title != title else None
    )
    steps = stated.stages if stated else []
    number = scan_number(listed=next(filter(None, map(fields.get, _SCAN_FIELDS)), ""), title=title)
    faims_cv, mobility = _stated_number(fields, _FAIMS_FIELDS), _stated_number(fields, _MOBILITY_FIELDS)
    unmodelled = unmodelled_named(" ".join(filter(None, map(fields.get, _ACTIVATION_FIELDS))))
    for precursor_mz, charges in precursors:
        yield Scan(
            position + 1 if number is None else number,
            mz,
            intensity,
            level=level,
            native_id=f"index={position}",
            precursor_mz=precursor_mz,
            charges=tuple(map(abs, charges)),
            retention_time_s=_time_s(fields, title),
            activation=_activation(fields, stated),
            analyzer=analyzer,
            high_resolution=analyzer.has_high_resolution if analyzer else None,
            label=labels.get(title) or _label(fields, title),
            title=title or None,
            spectrum_id=title or None,
            parent_id=parent_title if level > 2 else None,
            parent_number=scan_number(title=parent_title) if parent_title else None,
            parent_precursor_mz=steps[-2].mz if len(steps) > 1 else None,
            notches=2 if stated and stated.is_multi_notch else 1,
            peak_charges=peak_charges,
            mobility=mobility or inverse_mobility_in_title(title),
            faims_cv=faims_cv_in_title(title) if faims_cv is None else faims_cv,
            unmodelled_activation=unmodelled or (steps[-1].unmodelled_activation if steps else None),
            negative=min(charges, default=0) < 0 or fields.get("IONMODE", "").lower() == "negative",
        )


def _precursor(record: Record, fields: Fields, shared: Fields) -> tuple[float | None, tuple[int, ...]]:
    """PEPMASS is an m/z, perhaps an intensity, perhaps a charge, which then outranks CHARGE."""
    mz, *rest = fields.get("PEPMASS", "").split() or [""]
    key = "PEPMASS"
    try:
        precursor_mz = optional_number(mz)
        charges = parse_charges(" ".join(rest if rest and rest[0][-1] in "+-" else rest[1:]))
        key = "CHARGE"
        return precursor_mz, charges or parse_charges(fields.get(key) or shared.get(key, ""))
    except ValueError:
        value = fields.get(key) or shared[key]
        raise record.error(f"Cannot read {key}={value[:60]}", max(record.text.find(key), 1)) from None


def _level(fields: Fields, stated: Filter | None, parent_level: int | None) -> int:
    if "MSLEVEL" in fields and (found := re.search(r"\d{1,2}", fields["MSLEVEL"])):
        return int(found[0])
    return max(stated.level, 2) if stated else (parent_level or 1) + 1


def _stated_number(fields: Fields, keys: tuple[str, ...]) -> float | None:
    """The last number of the first such field: Mascot's ION_MOBILITY repeats the m/z before its value."""
    if fields.keys().isdisjoint(keys):
        return None
    numbers = _SIGNED.findall(next(filter(None, map(fields.get, keys)), ""))
    return parse_number(numbers[-1]) if numbers else None


def _time_s(fields: Fields, title: str) -> float | None:
    for key, unit_s in (("RTINSECONDS", 1), ("RTINMINUTES", 60)):
        if key in fields and (found := _TIME.match(fields[key])):
            return parse_number(found[0]) * unit_s
    return time_s_in_title(title)


def _activation(fields: Fields, stated: Filter | None) -> Activation | None:
    """A title counts only where it quotes a filter string: `HCD` in it may be part of a file's name."""
    for key in _ACTIVATION_FIELDS:
        if key in fields and (activation := activation_named(fields[key])):
            return activation
    if stated and stated.stages:
        return stated.stages[-1].activation
    return _instrument_activation(fields.get("INSTRUMENT", ""))


@lru_cache(64)
def _instrument_activation(instrument: str) -> Activation | None:
    """Mascot's instruments are sets of ion series. One such as CID+ETD serves a file with both kinds of scan."""
    named = {activation_named(word) for word in re.findall("[A-Za-z]+", instrument)} - {None}
    return named.pop() if len(named) == 1 else None


def _label(fields: Fields, title: str) -> str | None:
    if "SEQ" in fields:
        return parse_label(fields["SEQ"])
    found = _TITLE_LABEL.search(title)
    return parse_label(found[1]) if found else None
