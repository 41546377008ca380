"""Streaming XML in bounded memory, with entities refused and nothing fetched."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from lxml import etree

from pepchord.errors import InputError
from pepchord.formats.text import Advance, open_text

Element: TypeAlias = Any  # lxml has no type hints

MAX_ELEMENT_CHARS = 256 << 20
MAX_ELEMENT_TAGS = 1_000_000
CHUNK_CHARS = 1 << 16
_ROOT = re.compile(r"(?:\s|<\?.*?\?>|<!--.*?-->)*+<(?:[\w.-]+:)?([\w.-]+)", re.DOTALL)


def local_name(element: Element) -> str:
    name: str = element.tag.rpartition("}")[2]
    return name


def iter_elements(path: Path, names: Sequence[str], advance: Advance | None = None) -> Iterator[Element]:
    """Each element with one of these names, in any namespace, once it is complete.

    The element is discarded when the next is asked for. Whatever is not named stays in memory until the
    end, so name every kind of element of which a file may hold very many.
    """
    parser = Parser(path, names)
    with open_text(path, advance) as stream:
        while chunk := stream.read(CHUNK_CHARS):
            yield from parser.feed(chunk)
    parser.close()


class Parser:
    """Takes a document piece by piece. `unseen_lines` keeps places right if the caller leaves some out."""

    def __init__(self, path: Path, names: Sequence[str]) -> None:
        self.unseen_lines = 0
        self._path, self._has_begun = path, False
        self._chars = self._tags = 0
        self._parser = etree.XMLPullParser(
            tag=[f"{{*}}{name}" for name in names],
            encoding="utf-8",  # the text was decoded by what it holds, since declarations are often wrong
            huge_tree=True,  # one array may exceed libxml2's 10 MB, so the limits are ours
            resolve_entities=False,
            no_network=True,
            remove_blank_text=True,
            remove_comments=True,
            remove_pis=True,
        )

    def feed(self, text: str) -> Iterator[Element]:
        """The named elements that this piece completes. The first piece must reach the root."""
        if not self._has_begun:
            text, self._has_begun = text.lstrip(), True
            check_prolog(self._path, text)
        self._chars, self._tags = self._chars + len(text), self._tags + text.count("<")
        if self._chars > MAX_ELEMENT_CHARS or self._tags > MAX_ELEMENT_TAGS:
            raise InputError(
                f"An element exceeds {MAX_ELEMENT_CHARS >> 20} MB or {MAX_ELEMENT_TAGS:,} tags",
                "Write the file again; for spectra, with peak picking.",
                self._path,
            )
        try:
            self._parser.feed(text.encode())
        except etree.XMLSyntaxError as error:
            raise self._broken(error) from error
        for _, element in self._parser.read_events():
            yield element
            _discard(element)
            self._chars = self._tags = 0

    def close(self) -> None:
        try:
            self._parser.close()
        except etree.XMLSyntaxError as error:
            raise self._broken(error) from error

    def _broken(self, error: Any) -> InputError:
        return InputError(
            f"The XML is truncated or corrupt ({str(error.msg).split(', line ')[0].strip()[:200]})",
            "Copy or convert the file again.",
            self._path,
            f"line {max(error.lineno, 1) + self.unseen_lines}",
        )


def check_prolog(path: Path, head: str) -> str:
    """The name of the root element. A DOCTYPE can stand only before it, so none gets past this."""
    if root := _ROOT.match(head):
        return root[1]
    if "<!DOCTYPE" in head:
        raise InputError(
            "The XML has a DOCTYPE, whose entities and outside files are unsafe to load",
            "Remove the DOCTYPE, or write the file again.",
            path,
        )
    raise InputError("This is not XML", "Check that it is the right file, and complete.", path, "line 1")


def _discard(element: Element) -> None:
    # The parser may still hold this element, so it is only emptied. The element before it can be removed.
    element.clear()
    previous = element.getprevious()
    if previous is not None and previous.tag == element.tag:
        element.getparent().remove(previous)
