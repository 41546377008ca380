"""A stated design, checked against itself and against the runs and channels of the study."""

import difflib
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PureWindowsPath

import polars as pl

from pepchord.errors import InputError
from pepchord.formats.designs.entries import Entry, name_in
from pepchord.results.design import DESIGN_SCHEMA, Design, listed

# A design often names the vendor's file, and the search its converted copy.
_ENDING = re.compile(
    r"\.(raw|wiff2?|d|mzml|mzxml|mzdata(\.xml)?|mz5|mgf|ms2|msp|dta|pkl)(\.gz|\.zst|\.zip)?$", re.I
)
_REAGENT = re.compile(
    r"^(tmt(pro)?(\d{1,2}(plex)?[ _-])?|itraq(\d(plex)?[ _-])?|silac|dimethyl|reporter|x)?[ _-]*"
)
_OTHER_NAMES = {"l": "light", "m": "medium", "h": "heavy", "126c": "126", "126n": "126"}
# Kits without both an N and a C channel of a mass leave out the letter.
_OTHER_NAMES |= {name[:3]: name for name in ("127n", "128c", "129n", "130c", "131n", "134n", "135n")}


def checked_design(
    path: Path, entries: list[Entry], runs: Mapping[str, Path], channels: Sequence[str], needs_all_runs: bool
) -> Design:
    """`runs` has the file of each run, by the run's name. `channels` is empty in a label-free study."""
    if not entries:
        raise InputError(
            "The design has no rows", "Give a row for each run, below the names of the columns.", path
        )
    run_of = _RunFinder(runs)
    entries = [replace(entry, run=run_of(entry), channel=_channel_of(entry, channels)) for entry in entries]
    _check_consistent(entries)
    listed_runs = {entry.run for entry in entries}
    if needs_all_runs and (missing := [run for run in runs if run not in listed_runs]):
        raise InputError(
            f"The design has no row for {listed(missing)}", "Add a row for each, or search without.", path
        )
    rows = [
        (
            entry.run,
            entry.channel or None,
            entry.sample,
            entry.condition or None,
            _fraction(entry),
            entry.block or None,
        )
        for entry in entries
    ]
    return Design(pl.DataFrame(rows, DESIGN_SCHEMA, orient="row"))


def _fraction(entry: Entry) -> int:
    return 1 if entry.fraction is None else entry.fraction


def without_ending(file: str) -> str:
    return _ENDING.sub("", PureWindowsPath(file).name)


class _RunFinder:
    """Finds the run that a row means. The more exact ways of naming it are tried first."""

    _WAYS: tuple[Callable[[str], str], ...] = (
        lambda file: f"{PureWindowsPath(file).parent.name}/{PureWindowsPath(file).name}",
        lambda file: f"{PureWindowsPath(file).parent.name}/{without_ending(file)}",
        lambda file: PureWindowsPath(file).name,
        without_ending,
        lambda file: name_in(without_ending(file)).casefold(),
    )

    def __init__(self, runs: Mapping[str, Path]) -> None:
        self._names = list(runs)
        self._runs_by_way: list[defaultdict[str, list[str]]] = [defaultdict(list) for _ in self._WAYS]
        for way, found in zip(self._WAYS, self._runs_by_way, strict=True):
            for name, path in runs.items():
                found[way(str(path))].append(name)
        self._known = {name: name for name in runs}

    def __call__(self, entry: Entry) -> str:
        if entry.run not in self._known:
            self._known[entry.run] = self._find(entry)
        return self._known[entry.run]

    def _find(self, entry: Entry) -> str:
        if not entry.run:
            raise entry.error("The row names no run", "Give the name of its file in every row.")
        for way, runs in zip(self._WAYS, self._runs_by_way, strict=True):
            if len(found := runs.get(way(entry.run), [])) > 1:
                raise entry.error(f"{entry.run!r} fits several runs", f"Write one of {listed(found)}.")
            if found:
                return found[0]
        close = difflib.get_close_matches(without_ending(entry.run), self._names, n=1, cutoff=0.8)
        hint = f"Did you mean {close[0]!r}? Otherwise give" if close else "Give"
        raise entry.error(
            f"There is no run {entry.run!r}",
            f"{hint} that run too, or remove the row. The runs are {listed(self._names)}.",
        )


def channel_among(written: str, channels: Sequence[str]) -> str | None:
    """The channel that is meant by a name such as TMT127N, 131 or H."""

    def key(name: str) -> str:
        bare = _REAGENT.sub("", name.lower()).replace("_", "").replace(" ", "")
        bare = re.sub(r"[.,]0+$", "", bare)  # a spreadsheet takes 126 for a number
        return _OTHER_NAMES.get(bare, bare)

    return (
        written
        if written in channels
        else next((name for name in channels if key(name) == key(written)), None)
    )


def _channel_of(entry: Entry, channels: Sequence[str]) -> str:
    if entry.channel and not channels:
        remedy = (
            "Name the label, as with --preset tmt or --preset silac, or leave the channels out of the design."
        )
        raise entry.error(f"The row has the channel {entry.channel}, but the study has no labels", remedy)
    if not channels:
        return ""
    if channel := channel_among(entry.channel, channels):
        return channel
    problem = f"There is no channel {entry.channel!r}" if entry.channel else "The row names no channel"
    raise entry.error(problem, f"The study has labels, and its channels are {listed(channels, 35)}.")


def _check_consistent(entries: list[Entry]) -> None:
    firsts: dict[Hashable, Entry] = {}
    has_blocks = any(entry.block and entry.condition for entry in entries)
    for entry in entries:
        if not entry.sample:
            raise entry.error("The row names no sample", "Give one; runs of one sample have the same name.")
        if has_blocks and entry.condition and not entry.block:
            raise entry.error("The row has no block, and others have", "Give every sample one, or none.")
        if (other := firsts.setdefault(("place", entry.run, entry.channel), entry)) is not entry:
            place = f"The channel {entry.channel} of {entry.run}" if entry.channel else f"The run {entry.run}"
            raise entry.error(f"{place} is also in row {other.line}", "Keep one of the two rows.")
        if _fraction(other := firsts.setdefault(("run", entry.run), entry)) != _fraction(entry):
            raise entry.error(
                f"{entry.run} has another fraction in row {other.line}", "Give all its rows the same."
            )
        other = firsts.setdefault(("sample", entry.sample.casefold()), entry)
        _check_spelling(entry, other, entry.sample, other.sample)
        if other.condition != entry.condition:
            raise entry.error(
                f"The sample {entry.sample} has the condition {entry.condition!r} here, and {other.condition!r} in "
                f"row {other.line}",
                "Give a sample one condition, and different samples different names.",
            )
        if (other.fraction is None) != (entry.fraction is None):
            raise entry.error(
                f"The sample {entry.sample} has a fraction in only one of this row and row {other.line}",
                "Give it one in all its rows.",
            )
        other = firsts.setdefault(("condition", entry.condition.casefold()), entry)
        _check_spelling(entry, other, entry.condition, other.condition)


def _check_spelling(entry: Entry, other: Entry, name: str, other_name: str) -> None:
    if name != other_name:
        problem = f"{name!r} differs only in its capitals from {other_name!r} in row {other.line}"
        raise entry.error(problem, "Spell them alike, or give them different names.")
