"""FragPipe's manifest, and the annotation that names the samples in the channels of each of its plexes.

Neither has a header. A manifest's row is a file, its experiment, its biological replicate and its type of data.
Files that agree in experiment and replicate are fractions. An annotation's row is a channel and its sample.
"""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from pepchord.errors import InputError
from pepchord.formats.delimited import read_number
from pepchord.formats.designs.entries import Entry, Stated, name_in, naming_row, with_conditions_from_names
from pepchord.formats.text import open_text

_MOST_CHARACTERS = 1 << 23
_MOST_TITLE_LINES = 5
_DATA_TYPE = re.compile(r"(GPF-)?D[DI]A(\+|-Quant|-Lib)?", re.IGNORECASE)
_FILE = re.compile(r".+\.(mzML|mzXML|mgf|raw|d|mzBIN)(\.gz)?[/\\]?", re.IGNORECASE)
_ANNOTATION_ROW = re.compile(r'"?(1[123]\d[NC]?D?)"?(?:[\s,;]+"?(.*?)"?)?[\s,;]*', re.IGNORECASE)
# FragPipe wants each sample named once, so its users number the pool in each plex.
_BRIDGE = re.compile(r"(bridge|pool)[\s_-]?\d*", re.IGNORECASE)


def _lines(path: Path) -> list[tuple[int, str]]:
    with open_text(path) as file:
        lines = enumerate(file.read(_MOST_CHARACTERS).split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip(' \t,;"') and not line.startswith("#")]


def _cells(line: str) -> list[str]:
    separator = "\t" if "\t" in line else max(",;", key=line.count)
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _is_manifest_row(cells: list[str]) -> bool:
    return bool(_FILE.fullmatch(cells[0]) or (len(cells) > 3 and _DATA_TYPE.fullmatch(cells[3])))


def is_manifest(path: Path) -> bool:
    return any(_is_manifest_row(_cells(line)) for _, line in _lines(path)[:_MOST_TITLE_LINES])


def is_annotation(path: Path) -> bool:
    return any(_ANNOTATION_ROW.fullmatch(line.strip()) for _, line in _lines(path)[:1])


def read_manifest(path: Path, has_labels: bool) -> Stated:
    entries, files_so_far = [], Counter[str]()
    for number, line in itertools.dropwhile(lambda each: not _is_manifest_row(_cells(each[1])), _lines(path)):
        file, experiment, written, *_ = [*map(name_in, _cells(line)), "", ""]
        with naming_row(path, number):
            count = read_number(written, "of replicates", ",", is_whole=True)
        replicate = "" if count is None else str(int(count))
        sample = "_".join(filter(None, (experiment, replicate)))
        sample = sample or ("" if has_labels else PureWindowsPath(file).stem)
        files_so_far[sample] += 1
        condition = experiment if replicate else ""
        entries.append(Entry(path, number, file, sample, condition, fraction=files_so_far[sample]))
    if has_labels:
        return _with_channels(entries)
    has_conditions = any(entry.condition for entry in entries)
    return Stated(entries, []) if has_conditions else with_conditions_from_names(entries)


def read_annotation(path: Path, runs: Sequence[str]) -> Stated:
    """An annotation without a manifest: all the runs are fractions of its one plex."""
    channels = _channels_in(path)
    entries = [
        replace(each, run=run, fraction=number) for number, run in enumerate(runs, 1) for each in channels
    ]
    note = "The design names no runs, so all were taken for fractions of one plex."
    return with_conditions_from_names(entries, [note] if len(runs) > 1 else [])


def _channels_in(path: Path) -> list[Entry]:
    entries = []
    for number, line in _lines(path):
        if not (cells := _ANNOTATION_ROW.fullmatch(line.strip())):
            remedy = "A row of an annotation has a channel and its sample, such as: 127N liver_1"
            raise InputError("Cannot read the row", remedy, path, f"row {number}")
        if sample := name_in(cells[2] or ""):
            entries.append(Entry(path, number, "", sample, channel=cells[1]))
    return entries


def _with_channels(files: list[Entry]) -> Stated:
    """Each of `files` has its plex as its sample."""
    annotations = {file.sample: _annotation_of(file) for file in reversed(files)}
    channels = {plex: _channels_in(path) for plex, path in annotations.items()}
    entries, notes = [], []
    is_shared = len(set(annotations.values())) < len(annotations)
    for file in files:
        for channel in channels[file.sample]:
            sample = channel.sample
            # One pool in each plex is the bridge. Several are samples like any other.
            pools = [each for each in channels[file.sample] if _BRIDGE.fullmatch(each.sample)]
            if pools == [channel] and len(channels) > 1:
                sample = sample.rstrip("0123456789").rstrip(" _-")
                notes.append(
                    f"The channels named {sample} were taken for one sample, which bridges the plexes."
                )
            elif is_shared:
                sample = f"{file.sample}_{sample}"
            entries.append(replace(file, sample=sample, channel=channel.channel, condition=""))
    notes = list(dict.fromkeys(notes))
    if is_shared:
        return Stated(
            entries, [*notes, "Several plexes have one annotation, so each sample is named with its plex."]
        )
    return with_conditions_from_names(entries, notes)


def _annotation_of(file: Entry) -> Path:
    """FragPipe keeps it in the folder of the plex's files. It may also lie beside the manifest."""
    beside, written = file.path.parent, PureWindowsPath(file.run).parent
    for folder in (beside / written.as_posix(), beside / written.name, beside / file.sample, beside):
        found = sorted({*folder.glob("*annotation.txt"), *folder.glob("*.annotation")})
        named = [path for path in found if re.sub(r"[_.-]?annotation(\.txt)?$", "", path.name) == file.sample]
        is_for_any = len(found) == 1 and (
            folder != beside or not file.sample or "_annotation" not in found[0].name
        )
        if named or is_for_any:
            return (named or found)[0]
    name = f"{file.sample}_annotation.txt".lstrip("_")
    raise file.error(
        "The search has labels, but this plex has no annotation", f"Put {name} beside the manifest."
    )
