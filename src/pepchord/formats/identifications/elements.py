"""Streaming through an XML result file."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from pepchord.errors import InputError
from pepchord.formats.identifications.table import Match
from pepchord.formats.xml import Element, iter_elements, local_name

Handler = Callable[[Element], list[Match] | None]


def stream_matches(path: Path, handlers: Mapping[str, Handler]) -> Iterator[Match]:
    """Pass each complete element to the handler for its name, in any namespace, and then drop it."""
    for element in iter_elements(path, list(handlers)):
        yield from _handled(element, handlers, path) or ()


def _handled(element: Element, handlers: Mapping[str, Handler], path: Path) -> list[Match] | None:
    name = local_name(element)
    try:
        return handlers[name](element)
    except InputError as error:
        problem, remedy = error.problem, error.remedy
    except KeyError as error:
        problem, remedy = f"{error} is missing for <{name}>", "Export the file again."
    except (ValueError, ArithmeticError) as error:
        problem, remedy = f"Cannot read <{name}> ({error})", "Export the file again."
    raise InputError(problem, remedy, path, f"line {element.sourceline}")
