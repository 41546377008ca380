"""The designs that are plain tables: our own, MaxQuant's experimental design, and an MSstats annotation."""

from collections import defaultdict
from collections.abc import Iterable, Sequence, Set
from dataclasses import replace
from pathlib import Path

from pepchord.formats.delimited import Header, Row, column_key, read_rows
from pepchord.formats.designs.checks import without_ending
from pepchord.formats.designs.entries import (
    Entry,
    Stated,
    fraction_in,
    in_every_channel,
    name_in,
    naming_row,
    with_conditions_from_names,
)
from pepchord.results.design import listed

# Our own columns, each with the other names that people give it.
_COLUMNS = {
    "run": ("run", "file", "file name", "raw file", "data file", "run name"),
    "sample": ("sample", "sample name", "sample id"),
    "condition": ("condition", "group"),
    "channel": ("channel", "label"),
    "fraction": ("fraction",),
    "block": ("block", "batch", "pair"),
}
# MSstatsTMT gives these conditions to the bridge and to a channel without a sample.
BRIDGE_CONDITION, _EMPTY_CONDITION = "Norm", "Empty"


def is_own(keys: Set[str]) -> bool:
    def has(column: str) -> bool:
        return any(column_key(name) in keys for name in _COLUMNS[column])

    return has("run") and (has("sample") or has("condition"))


def is_maxquant(keys: Set[str]) -> bool:
    return keys >= {"name", "experiment"}


def is_msstats(keys: Set[str]) -> bool:
    return keys >= {"run", "condition", "bioreplicate"} and "sample" not in keys


def read_own(path: Path, header: Header) -> Stated:
    names = {
        column: next((name for name in others if column_key(name) in header.keys), column)
        for column, others in _COLUMNS.items()
    }
    entries = []
    for row in read_rows(path, header, is_ragged=True):
        run, sample, condition, channel, block = (
            name_in(row.get(names[column])) for column in ("run", "sample", "condition", "channel", "block")
        )
        if column_key(names["sample"]) not in header.keys:
            sample = "_".join(filter(None, (without_ending(run), channel)))
        with naming_row(path, row.line):
            entry = Entry(
                path, row.line, run, sample, condition, channel, fraction_in(row, "fraction"), block
            )
        # A channel that holds nothing may keep its row.
        if sample or condition or not channel:
            entries.append(entry)
    used = {"", *map(column_key, names.values())}
    unused = [name for name in header.names if column_key(name) not in used]
    note = (
        f"These columns of the design were not used: {listed(unused)}. It may have {listed(list(_COLUMNS))}."
    )
    return Stated(entries, [note] if unused else [])


def read_maxquant(path: Path, header: Header, channels: Sequence[str]) -> Stated:
    """An experiment is a sample; with labels, it is a plex."""
    entries = []
    for row in read_rows(path, header, is_ragged=True):
        with naming_row(path, row.line):
            run, fraction = row.text("Name"), fraction_in(row, "Fraction")
        # MaxQuant fills the column with the largest short integer where there are no fractions.
        fraction = None if fraction == 32767 else fraction
        sample, condition = (
            name_in(row.get("Experiment")) or without_ending(run),
            name_in(row.get("Condition")),
        )
        entries.append(Entry(path, row.line, run, sample, condition, fraction=fraction))
    if channels:
        return Stated([each for entry in entries for each in in_every_channel(entry, channels)], [])
    has_conditions = any(entry.condition for entry in entries)
    return Stated(entries, []) if has_conditions else with_conditions_from_names(entries)


def read_msstats_annotation(path: Path, rows: Iterable[Row]) -> Stated:
    """The rows have Run, Condition and BioReplicate, and may have Channel and Fraction.

    As in MSstats, a BioReplicate that stands in several conditions is one subject, which pairs its samples.
    """
    entries = []
    for row in rows:
        run, subject, condition, channel = (
            name_in(row.get(column)) for column in ("Run", "BioReplicate", "Condition", "Channel")
        )
        subject = subject or "_".join(filter(None, (run, channel)))
        with naming_row(path, row.line):
            entry = Entry(path, row.line, run, subject, condition, channel, fraction_in(row, "Fraction"))
        if not (channel and condition == _EMPTY_CONDITION):
            entries.append(entry)
    # Without a design, pepchord writes each run or channel as a condition of its own.
    if all(entry.condition == "_".join(filter(None, (entry.run, entry.channel))) for entry in entries):
        return Stated([replace(entry, condition="") for entry in entries], [])

    def is_bridge(entry: Entry) -> bool:
        return bool(entry.channel) and entry.condition == BRIDGE_CONDITION

    bridges = {entry.sample for entry in entries if is_bridge(entry)}
    bridge = bridges.pop() if len(bridges) == 1 else BRIDGE_CONDITION
    entries = [
        replace(entry, sample=bridge, condition="") if is_bridge(entry) else entry for entry in entries
    ]
    conditions = defaultdict(set)
    for entry in entries:
        conditions[entry.sample].add(entry.condition)
    if all(len(names - {""}) < 2 for names in conditions.values()):
        return Stated(entries, [])
    paired = [
        replace(entry, sample=f"{entry.condition}_{entry.sample}", block=entry.sample)
        if entry.condition
        else entry
        for entry in entries
    ]
    note = (
        "Some BioReplicates stand in several conditions, so their samples were compared in pairs, as MSstats does. "
        "If they are different subjects, give each its own BioReplicate."
    )
    return Stated(paired, [note])
