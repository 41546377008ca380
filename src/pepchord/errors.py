"""The one exception for input that pepchord cannot use."""

import difflib
from collections.abc import Iterable
from os import PathLike

# The share of their letters that two names have in common. One wrong letter in three gives 0.67.
_CLOSE = 0.66
_MOST_LISTED = 16


class InputError(ValueError):
    """Bad input, told as `file, place: problem. Remedy.`"""

    def __init__(
        self,
        problem: str,
        remedy: str = "",
        file: str | PathLike[str] | None = None,
        place: str | None = None,
    ) -> None:
        super().__init__(problem, remedy, file, place)
        self.problem, self.remedy, self.file, self.place = problem, remedy, file, place

    def __str__(self) -> str:
        where = ", ".join(str(part) for part in (self.file, self.place) if part)
        text = f"{self.problem.rstrip('.')}. {self.remedy}".strip()
        return f"{where}: {text}" if where else text


def unknown_name(kind: str, name: str, valid: Iterable[str]) -> InputError:
    """The error for an unknown name. It suggests a valid one only if that is close, or if one begins the other."""
    spelling = {choice.lower(): choice for choice in valid}
    close = difflib.get_close_matches(name.lower(), spelling, n=1, cutoff=_CLOSE)
    close += sorted((choice for choice in spelling if name and choice.startswith(name.lower())), key=len)
    close += [choice for choice in spelling if len(choice) >= 3 and name.lower().startswith(choice)]
    remedies = [f"Did you mean {spelling[close[0]]!r}?"] if close else []
    if len(spelling) <= _MOST_LISTED:
        remedies.append(f"The choices are {', '.join(spelling.values())}.")
    return InputError(f"Unknown {kind} {name!r}", " ".join(remedies) or "Check its spelling in the manual.")
