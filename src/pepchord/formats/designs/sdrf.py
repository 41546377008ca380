"""SDRF, the table in which PRIDE's projects describe their samples: a row for each file and label."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace
from pathlib import Path

from pepchord.chemistry.labels import HEAVY, LIGHT, MEDIUM
from pepchord.formats.delimited import Header, Row, column_key, read_rows
from pepchord.formats.designs.entries import Entry, Stated, fraction_in, name_in, naming_row

_ISOTOPE_CHANNELS = (LIGHT, MEDIUM, HEAVY)
_UNSTATED = ("not available", "not applicable")
_POOLS = ("pool", "pooled", "bridge", "norm", "reference")
_DIMETHYL = re.compile(r"dimethyl ?(\d)", re.IGNORECASE)


@dataclass(frozen=True)
class SdrfRow:
    """An SDRF repeats the name of a column to give several values, so each key has a list of cells."""

    line: int
    cells: dict[str, list[str]]

    def all(self, column: str) -> list[str]:
        return [cell for cell in self.cells.get(column_key(column), []) if cell]

    def first(self, column: str) -> str:
        return next(iter(self.all(column)), "")

    @property
    def label(self) -> str:
        """Such as TMT127N or SILAC heavy; empty if the sample has none."""
        label = term_name(self.first("comment[label]"))
        return "" if column_key(label).startswith("labelfree") else label

    @property
    def factors(self) -> list[str]:
        return [
            term_name(cell)
            for key, cells in self.cells.items()
            if key.startswith("factorvalue")
            for cell in cells
        ]


def is_sdrf(keys: Set[str]) -> bool:
    return keys >= {"sourcename", "commentdatafile"}


def term_fields(cell: str) -> dict[str, str]:
    """The fields of a cell such as `NT=Oxidation;TA=M`. Plain text is the name, NT."""
    fields = (field.partition("=") for field in cell.split(";"))
    return {key.strip().upper(): value.strip() for key, _, value in fields} if "=" in cell else {"NT": cell}


def term_name(cell: str) -> str:
    return term_fields(cell).get("NT", cell)


def sdrf_rows(path: Path, header: Header) -> Iterator[SdrfRow]:
    numbered = replace(header, names=[str(place) if name else "" for place, name in enumerate(header.names)])
    for row in read_rows(path, numbered):
        cells = defaultdict(list)
        for place, name in enumerate(header.names):
            cell = name_in(row.get(str(place)))
            cells[column_key(name)].append("" if cell.lower() in _UNSTATED else cell)
        if column_key(cells["sourcename"][0]) != "sourcename":  # joined tables repeat their header
            yield SdrfRow(row.line, cells)


def dimethyl_channels(labels: Set[str]) -> dict[str, tuple[str, int]]:
    """For labels such as DIMETHYL0 and DIMETHYL4: the channel of each, and its extra neutrons."""
    neutrons = {label: int(found[1]) for label in labels if (found := _DIMETHYL.fullmatch(label))}
    ascending = sorted(set(neutrons.values()))
    names = dict(
        zip(ascending, (LIGHT, MEDIUM, HEAVY) if len(ascending) > 2 else (LIGHT, HEAVY), strict=False)
    )
    return {label: (names.get(count, label), count) for label, count in neutrons.items()}


def read_sdrf(path: Path, header: Header) -> Stated:
    """A source name is a sample, and its factor values are its condition."""
    rows = [row for row in sdrf_rows(path, header) if row.first("source name").lower() != "empty"]
    dimethyl = dimethyl_channels({row.label for row in rows})
    channels = [dimethyl[row.label][0] if row.label in dimethyl else _channel(row.label) for row in rows]
    samples = _samples(rows, channels)
    conditions, notes = _conditions(rows, samples)
    entries = []
    for row, channel, sample, condition in zip(rows, channels, samples, conditions, strict=True):
        with naming_row(path, row.line):
            fraction = fraction_in(Row(row.line, {"f": row.first("comment[fraction identifier]")}, "."), "f")
        condition = "" if channel and condition.lower() in _POOLS else condition
        entries.append(
            Entry(path, row.line, row.first("comment[data file]"), sample, condition, channel, fraction)
        )
    return Stated(entries, notes)


def _channel(label: str) -> str:
    return next((channel for channel in _ISOTOPE_CHANNELS if channel in label.lower()), label)


def _samples(rows: list[SdrfRow], channels: list[str]) -> list[str]:
    """Some projects give one source name to several samples. Whatever tells those apart is added to the name."""
    sources = [row.first("source name") for row in rows]
    in_run = Counter(
        (source, row.first("comment[data file]")) for source, row in zip(sources, rows, strict=True)
    )
    traits, traits_of_source = [], defaultdict(set)
    for row, source, channel in zip(rows, sources, channels, strict=True):
        is_mixed_with_itself = (
            channel in _ISOTOPE_CHANNELS and in_run[source, row.first("comment[data file]")] > 1
        )
        replicate, factors = (
            row.first("characteristics[biological replicate]"),
            " ".join(filter(None, row.factors)),
        )
        traits.append((channel if is_mixed_with_itself else "", replicate, factors))
        traits_of_source[source].add(traits[-1])

    def name(source: str, own: tuple[str, ...]) -> str:
        kinds, parts = traits_of_source[source], [source]
        for place, trait in enumerate(own):
            if len({kind[: place + 1] for kind in kinds}) > len({kind[:place] for kind in kinds}):
                parts.append(trait)
        return source and "_".join(filter(None, parts))

    return list(map(name, sources, traits))


def _conditions(rows: list[SdrfRow], samples: list[str]) -> tuple[list[str], list[str]]:
    """Each row's condition, and a note if the last factors were left out because they leave no replicates."""
    factors = [values for values in zip(*(row.factors for row in rows), strict=True) if len(set(values)) > 1]

    def conditions(count: int) -> list[str]:
        return [
            " | ".join(filter(None, (values[at] for values in factors[:count]))) for at in range(len(rows))
        ]

    def replicates(count: int) -> Counter[str]:
        return Counter(dict(zip(samples, conditions(count), strict=True)).values())

    if factors and max(replicates(len(factors)).values()) == 1:
        for count in range(len(factors) - 1, 0, -1):
            if min(replicates(count).values()) > 1:
                note = (
                    f"The conditions come from the first {count} of the SDRF's {len(factors)} factors that vary, "
                    "since with all of them each sample would be a condition of its own."
                )
                return conditions(count), [note]
    return conditions(len(factors)), []
