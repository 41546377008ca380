"""The arguments that the functions of the API have in common."""

import os
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from pepchord.api.idle_settings import idle_by_settings, idle_notes
from pepchord.chemistry.rules import parse_rule
from pepchord.errors import InputError
from pepchord.progress import Progress
from pepchord.settings import Settings, preset_names, preset_values

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]


def paths_of(given: Paths, required: str | None = None) -> list[Path]:
    """One path or several. `required` names what there must be at least one of."""
    paths = [Path(given)] if isinstance(given, str | PathLike) else [Path(path) for path in given]
    if required and not paths:
        raise InputError(f"No {required} was given", "Give at least one.")
    for path in paths:
        if (shown := str(path.absolute()).encode(errors="replace").decode()) != str(path.absolute()):
            raise InputError("This path is not UTF-8, so results could not name it", "Rename it.", shown)
    return paths


def thread_count(threads: int | None) -> int:
    """By default, the cores that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"threads is {threads}", "It must be 1 or more.")
    return threads


def settings_of(config: Paths | None, options: Mapping[str, Any], progress: Progress) -> Settings:
    return given_settings(config, options, progress).settings


class GivenSettings(NamedTuple):
    """`stated` names the settings in the options and the files, and `chosen` also those of the presets.

    `idle` has a note on each that has no effect.
    """

    settings: Settings
    stated: set[str]
    chosen: set[str]
    idle: list[str]


def given_settings(config: Paths | None, options: Mapping[str, Any], progress: Progress) -> GivenSettings:
    """A later file overrides an earlier one, and options override all. Presets combine, wherever they are given.

    An option that is None counts as not given.
    """
    given = {name: value for name, value in options.items() if value is not None}
    stored: dict[str, Any] = {}
    notes: tuple[str, ...] = ()
    files = paths_of(config or ())
    for path in files:
        from pepchord.formats.config import read_config

        more, more_notes = read_config(path)
        stored, notes = _overridden(stored, more, path), notes + more_notes
    values = _overridden(stored, given)
    # An SDRF's labels decide which settings make sense, so they are read before any is checked.
    from_design = _from_design(values.get("design"), {*values, *preset_values(values["preset"])}, progress)
    values |= from_design
    try:
        settings = Settings.from_mapping(values)
    except InputError as error:
        Settings.from_mapping(given | from_design)  # if the options alone are right, the fault is the files'
        raise InputError(error.problem, error.remedy, " or ".join(map(str, files))) from None
    idle = [*idle_notes(settings, values, idle_by_settings(settings)), *_idle_in_fixed(settings)]
    for note in (*notes, *_lost_from_preset(values, settings), *idle):
        progress.note(f"Note: {note}")
    return GivenSettings(settings, set(values), {*values, *preset_values(values["preset"])}, idle)


def _from_design(design: object, chosen: set[str], progress: Progress) -> dict[str, Any]:
    """The enzyme, labels and modifications of an SDRF, as far as the user has not chosen them."""
    if not isinstance(design, str | PathLike):
        return {}
    from pepchord.formats.designs.sdrf_settings import sdrf_settings

    values = sdrf_settings(Path(design), chosen)
    if values:
        shown = (
            f"--{name} {value if isinstance(value, str) else ','.join(value)}"
            for name, value in values.items()
        )
        progress.note(f"From the SDRF: {' '.join(shown)}")
    return values


def _overridden(
    earlier: Mapping[str, Any], later: Mapping[str, Any], file: Path | None = None
) -> dict[str, Any]:
    """A later preset replaces the earlier values that it sets, but adds to an earlier preset."""
    try:
        presets = (*preset_names(earlier.get("preset")), *preset_names(later.get("preset")))
    except InputError as error:
        raise InputError(error.problem, error.remedy, file) from None
    replaced = preset_values(later.get("preset"))
    kept = {name: value for name, value in earlier.items() if name not in replaced}
    return {**kept, **later, "preset": presets}


def _idle_in_fixed(settings: Settings) -> Iterator[str]:
    for rule in settings.fixed_rules:
        if rule.max_count or rule.own_lability:
            yield f"/max, /loss and /diagnostic have no effect on the fixed {rule.modification.name}. Make it variable."


def _lost_from_preset(values: Mapping[str, Any], settings: Settings) -> Iterator[str]:
    """Whoever gives a modification beside a preset may well mean to add it, but it replaces the preset's."""
    searched = {rule.modification for rule in (*settings.fixed_rules, *settings.variable_rules)}
    for name in ("fixed", "variable"):
        texts = preset_values(values.get("preset")).get(name, ())
        if lost := [text for text in texts if parse_rule(text).modification not in searched]:
            yield (
                f"--{name} replaces the list of the preset {' and '.join(values['preset'])}, which leaves out "
                f"{', '.join(lost)}. To keep any, give it with --{name} too."
            )
