"""The spectra of an mzML file, mostly without parsing them.

Building a tree for every spectrum costs more than all the rest of reading. But one program wrote them
all, so they come in a few shapes that differ only in their values. A template is a spectrum that the
parser has accepted, turned into a regular expression with holes for the values. Whatever fits no template,
to the character, goes to the parser, which thus stays the only judge of structure.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from html import unescape
from operator import itemgetter
from pathlib import Path
from typing import Generic, TextIO, TypeVar

from lxml import etree

from pepchord.formats.xml import CHUNK_CHARS, Element, Parser, local_name

Shape = TypeVar("Shape")
Texts = Sequence[str]

_END = "</spectrum>"
_START = re.compile(r"\s*<spectrum\s")
_HIDING = re.compile(r"<[!?]")
_VALUE = re.compile(
    r'( (?:value|id|index|spectrumRef|spotID|(?:defaultArray|array|encoded)Length)="|<binary>)'
    r'(?:(?<=")[^"<]*|[^<]*)'
)
_HOLE = "\ue000"  # of private use, so in no real value
_MISSES_PER_TEMPLATE, _MAX_TEMPLATES, _MAX_TEMPLATE_CHARS = 8, 64, 40_000
_READ_CHARS = 1 << 20


class _Template(Generic[Shape]):
    def __init__(self, spectrum: str, outline: Callable[[Element], tuple[Shape, Texts]]) -> None:
        *pieces, tail = _VALUE.split(spectrum)
        pattern = numbered = ""
        for hole, (between, opening) in enumerate(zip(pieces[::2], pieces[1::2], strict=True)):
            pattern += re.escape(between + opening) + (
                "([^<]*+)" if opening == "<binary>" else '([^"<\n\t]*+)'
            )
            numbered += f"{between}{opening}{_HOLE}{hole}"
        if len(numbered) > _MAX_TEMPLATE_CHARS:
            raise ValueError("too slow to compile")
        self.match = re.compile(pattern + re.escape(tail)).match
        self.lines = (numbered + tail).count("\n")
        self.shape, texts = outline(etree.fromstring(numbered + tail))
        holes = len(pieces) // 2
        self._constants = tuple(texts)
        self._pick = itemgetter(
            *(int(text[1:]) if text.startswith(_HOLE) else holes + at for at, text in enumerate(texts))
        )

    def texts(self, found: re.Match[str]) -> Texts:
        texts: Texts = self._pick(found.groups() + self._constants)
        return [unescape(text) for text in texts] if found.string.find("&", *found.span()) >= 0 else texts


class SpectrumStream(Generic[Shape]):
    """Each spectrum as `outline` sees it: a shape, and the attribute values to which that points.

    The shape must not depend on those values. `others` says what to do with other elements, by name.
    """

    def __init__(
        self,
        path: Path,
        outline: Callable[[Element], tuple[Shape, Texts]],
        others: dict[str, Callable[[Element], None]],
    ) -> None:
        self._outline, self._others = outline, others
        self._parser = Parser(path, ("spectrum", *others))
        self._templates: list[_Template[Shape]] = []
        self._misses = 0
        self._after_spectrum = False  # only there is it sure that text is markup, and not in a comment

    def read(self, stream: TextIO) -> Iterator[tuple[Shape, Texts]]:
        text, at = "", 0
        while True:
            if len(text) - at < _READ_CHARS // 4 and (more := stream.read(_READ_CHARS)):
                text, at = text[at:] + more, 0
            if at == len(text):
                break
            if fit := self._fit(text, at):
                template, found = fit
                yield template.shape, template.texts(found)
                self._parser.unseen_lines += template.lines
                at = found.end()
            else:
                head, end, _ = text[at : at + CHUNK_CHARS].partition(_END)
                yield from self._parse(head + end)
                at += len(head) + len(end)
        self._parser.close()

    def _fit(self, text: str, at: int) -> tuple[_Template[Shape], re.Match[str]] | None:
        for rank, template in enumerate(self._templates if self._after_spectrum else ()):
            if found := template.match(text, at):
                if rank:
                    self._templates.insert(0, self._templates.pop(rank))
                return template, found
        return None

    def _parse(self, piece: str) -> Iterator[tuple[Shape, Texts]]:
        names = []
        for element in self._parser.feed(piece):
            names.append(local_name(element))
            if names[-1] == "spectrum":
                yield self._outline(element)
            else:
                self._others[names[-1]](element)
        is_plain = piece.endswith(_END) and names[-1:] == ["spectrum"] and not _HIDING.search(piece)
        if is_plain and self._after_spectrum and len(names) == 1 and _START.match(piece):
            self._misses += 1
            if self._misses % _MISSES_PER_TEMPLATE == 0 and len(self._templates) < _MAX_TEMPLATES:
                # A spectrum cannot stand alone if it uses a namespace prefix declared further up.
                with suppress(ValueError, etree.XMLSyntaxError):
                    self._templates.insert(0, _Template(piece, self._outline))
        self._after_spectrum = is_plain
