"""Whether a spectrum file is whole, told from its end. A study then need not search nine runs to fail at the tenth."""

import os
import re
from collections import deque
from pathlib import Path

from pepchord.formats.spectra.read import find_reader
from pepchord.formats.spectra.run_files import is_timstof
from pepchord.formats.text import open_binary

_TAIL_BYTES = 1 << 16
_COMPRESSED = (b"\x1f\x8b", b"\x28\xb5\x2f\xfd")
# How the formats that mark their end begin, and how they end.
_ENDINGS = {
    re.compile(rb"\A[^<\w]*<"): re.compile(
        rb"</(?:[\w.-]+:)?(?:indexedmzML|mzML|mzXML|msRun|mzData)\s*>\s*\Z"
    ),
    re.compile(rb"(?im)^\W*BEGIN IONS"): re.compile(rb"(?i)END IONS\s*\Z"),
}


def check_ending(path: Path) -> None:
    """Refuse a file that is cut short. A compressed one has to be unpacked to its end, which also checks its sum."""
    if is_timstof(path):  # finding its reader has checked it
        return
    with open_binary(path) as stream:
        head = stream.read(_TAIL_BYTES)
    # Without its zero bytes, the markup of a UTF-16 file reads as ASCII.
    head, tail = head.replace(b"\0", b""), _tail_of(path).replace(b"\0", b"")
    ending = next((end for beginning, end in _ENDINGS.items() if beginning.search(head)), None)
    if ending and not ending.search(tail):
        # A comment may follow the end, so the reader has the last word. Its error also names the line.
        deque(find_reader(path)(path, None), maxlen=0)


def _tail_of(path: Path) -> bytes:
    with path.open("rb") as file:
        if not file.read(4).startswith(_COMPRESSED):
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            return file.read()
    with open_binary(path) as stream:
        return b"".join(deque(iter(lambda: stream.read(16 * _TAIL_BYTES), b""), maxlen=2))[-_TAIL_BYTES:]
