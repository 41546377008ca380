"""The report is sent on, so it names the user's files without their folders."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from pepchord.settings.fields import FILE_SETTINGS

_SEPARATOR = r"[/\\]"


def file_name(path: str) -> str:
    """The last part of a path, which may have been written on another system."""
    return re.split(_SEPARATOR, path.rstrip("/\\"))[-1]


def _listed(value: str | Sequence[str] | None) -> Sequence[str]:
    return [value] if isinstance(value, str) else value or ()


def without_folders(summary: Mapping[str, Any]) -> dict[str, Any]:
    """The summary with only the name of each input file, also where a note mentions one."""
    paths = [
        *summary["fasta"],
        *_listed(summary.get("source")),
        *(path for run in summary["runs"] for path in (run["path"], *run.get("joined", ()))),
        *(path for name in FILE_SETTINGS for path in _listed(summary["settings"].get(name))),
    ]
    whole = "|".join(map(re.escape, sorted(paths, key=len, reverse=True)))
    names = "|".join(re.escape(file_name(path)) for path in paths)
    # A note may give a path as it was typed, which the summary does not record.
    pattern = re.compile(rf"{whole}|(?<!\S)\S*{_SEPARATOR}(?:{names})")

    def cleaned(value: Any) -> Any:
        if isinstance(value, str):
            return pattern.sub(lambda found: file_name(found[0]), value)
        if isinstance(value, Mapping):
            return {key: cleaned(item) for key, item in value.items()}
        return [cleaned(item) for item in value] if isinstance(value, list | tuple) else value

    return {key: cleaned(value) for key, value in summary.items()}
