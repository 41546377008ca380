"""Settings from a file: TOML, the summary.json of an earlier search, or the files of MS-GF+."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from pepchord.errors import InputError
from pepchord.formats.msgf_config import is_msgf_config, read_msgf_config
from pepchord.formats.text import open_text
from pepchord.results import RESULTS_VERSION

_LISTS = {"isotope_error": "isotope_errors", "charge": "charges", "format": "formats"}
_ONLY_FLAGS = (
    *("fasta", "contaminants", "entrapment", "out", "overwrite"),
    *("threads", "memory", "index_cache", "run_cache", "scheduler", "resume"),
)
# What a word processor or a web page makes of quotes and spaces, and the byte-order mark of a joined file.
_TYPOGRAPHY = str.maketrans("\u201c\u201d\u2018\u2019\u00a0", "\"\"'' ", "\ufeff\x1a")
_CODE_FENCE = re.compile(r"^```.*", re.MULTILINE)


def read_config(path: Path) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Values for `Settings.from_mapping`, and a note on each setting that could not be taken as it stood."""
    with open_text(path) as file:
        text = _CODE_FENCE.sub("", file.read())
    if text.lstrip().startswith("{"):
        return _from_summary(text, path), ()
    if is_msgf_config(text):
        return read_msgf_config(path)
    try:
        values = _toml(text)
    except tomllib.TOMLDecodeError as error:
        remedy = 'Write one setting a line, with text in straight quotes: enzyme = "lys-c".'
        raise InputError(f"Cannot read the TOML: {error}", remedy, path) from None
    for name, value in values.items():
        if isinstance(value, dict):
            raise InputError(f"Settings have no section [{name}]", "Remove that heading.", path)
        if name.replace("-", "_") in _ONLY_FLAGS:
            remedy = f"Give it as --{name.replace('_', '-')} on the command line."
            raise InputError(f"{name} cannot be set in a file", remedy, path)
    # One spelling, so that a flag replaces the setting that it stands for.
    settings: dict[str, Any] = {}
    for name, value in values.items():
        setting = _LISTS.get(name.replace("-", "_"), name.replace("-", "_"))
        if setting in settings:
            raise InputError(f"{setting} is set twice, under two spellings", "Keep one.", path)
        settings[setting] = value
    return settings, ()


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(text.translate(_TYPOGRAPHY))


def _from_summary(text: str, path: Path) -> dict[str, Any]:
    remedy = "Give the summary.json of a pepchord search, or a TOML file."
    try:
        summary = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"Cannot read the JSON: {error.msg}", remedy, path, f"line {error.lineno}") from None
    settings, version = summary.get("settings"), summary.get("format_version")
    if not isinstance(settings, dict) or not isinstance(version, int):
        raise InputError("The JSON has no settings and format_version", remedy, path)
    if "sequenced" in summary:
        raise InputError("This is the summary of de novo sequencing, not of a search", remedy, path)
    if version > RESULTS_VERSION:
        raise InputError(f"A newer pepchord wrote this file (format {version})", "Update pepchord.", path)
    return settings
