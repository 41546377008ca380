"""XML written as text, piece by piece, so that no document is held in memory."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;"}
_SPECIAL = re.compile('[&<>"\x00-\x1f\ud800-\udfff\ufffe\uffff]')
_NOT_FINITE = {"inf": "INF", "-inf": "-INF", "nan": "NaN"}


def escaped(text: str) -> str:
    """Escape text for XML. Characters that XML cannot hold become spaces."""
    return _SPECIAL.sub(lambda found: _ENTITIES.get(found[0], " "), text)


def element(tag: str, /, *children: str, **attributes: object) -> str:
    """An element as text. `children` must be XML already. Attributes are escaped, and left out where None."""
    start = _start(tag, attributes)
    content = "".join(children)
    return f"{start}>{content}</{tag}>" if content else f"{start}/>"


@contextmanager
def opened(file: TextIO, tag: str, /, **attributes: object) -> Iterator[None]:
    """An element whose children are written inside the block."""
    print(f"{_start(tag, attributes)}>", file=file)
    yield
    print(f"</{tag}>", file=file)


@contextmanager
def document(path: Path, root: str, /, **attributes: object) -> Iterator[TextIO]:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        print('<?xml version="1.0" encoding="UTF-8"?>', file=file)
        with opened(file, root, **attributes):
            yield file


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def named_value(tag: str, name: str, value: object) -> str:
    """An element with a name and a value, or "" if there is no value. Lists are joined by ";"."""
    if isinstance(value, list | tuple):
        value = ";".join(map(str, value)) or None
    return "" if value is None else element(tag, name=name, value=value)


def _start(tag: str, attributes: dict[str, object]) -> str:
    pairs = [f' {name}="{_value(value)}"' for name, value in attributes.items() if value is not None]
    return f"<{tag}{''.join(pairs)}"


def _value(value: object) -> str:
    if isinstance(value, str):
        return escaped(value)
    text = str(value)
    return text.lower() if isinstance(value, bool) else _NOT_FINITE.get(text, text)
