"""A large mzML file cut between spectra into parts, each of which is a whole document with the file's header.

The cuts are made without parsing. One in a wrong place, such as a comment, leaves a part that is broken XML.
"""

import io
import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pepchord.formats.spectra.mzml import scans_in
from pepchord.spectra.scan import Scan

_PART_BYTES = 12 << 20
_SOUGHT_BYTES = 4 << 20
_HEADER = re.compile(
    rb"(?:\xef\xbb\xbf)?\s*(?:<\?xml[^>]*>\s*)?<(indexedmzML|mzML)\s.*?<spectrumList\s[^>]*>", re.DOTALL
)
_END = b"</spectrum>"


class Part(NamedTuple):
    """The bytes `start:stop` of a file, which `closing` ends and the file's first `header_bytes` begin."""

    path: Path
    header_bytes: int
    start: int
    stop: int
    closing: bytes

    def scans(self, ms1: bool) -> Iterator[Scan]:
        """An InputError means only that the file must be read as a whole, which reports any fault in its place."""
        with self.path.open("rb") as file:
            header = file.read(self.header_bytes)
            file.seek(self.start)
            document = b"".join([header, file.read(self.stop - self.start), self.closing])
        return scans_in(
            io.TextIOWrapper(io.BytesIO(document), "utf-8-sig", "pepchord.western"), self.path, ms1, True
        )


def parts_of(path: Path) -> list[Part]:
    """No parts unless the file is mzML that is not compressed, and can be cut every few megabytes."""
    if not path.is_file():
        return []
    size = path.stat().st_size
    with path.open("rb") as file:
        header = _HEADER.match(file.read(_SOUGHT_BYTES))
        if not header or b"<!" in header[0] or header[0].count(b"<?") > 1:
            return []
        cuts = [header.end()]
        while (start := cuts[-1] + _PART_BYTES) < size:
            file.seek(start)
            if (at := _find_end(file)) >= 0:
                cuts.append(start + at + len(_END))
            elif size - start > 8 * _PART_BYTES:
                return []
            else:
                break
    closing = b"</spectrumList></run></mzML>" + b"</indexedmzML>" * (header[1] != b"mzML")
    return [
        Part(path, header.end(), start, stop, closing * (stop < size))
        for start, stop in pairwise(dict.fromkeys([*cuts, size]))
    ]


def _find_end(file: io.BufferedReader) -> int:
    """How far ahead a spectrum ends, or -1. Most spectra are short, so a little is read first."""
    text = file.read(1 << 16)
    return (text if _END in text else text + file.read(_SOUGHT_BYTES)).find(_END)
