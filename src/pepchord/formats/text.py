"""The one place that opens a user's file: gzip, zstd, byte-order marks, encodings and line ends."""

import codecs
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO, cast

from isal import igzip, isal_zlib

from pepchord.errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

# Spectra and sequences shrink to a half or a tenth; only a compression bomb comes near this ratio.
MAX_EXPANSION = 200
_ANY_EXPANSION_BYTES = 32 << 20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ\x00": "xz",
    b"7z\xbc\xaf": "7z",
}

Advance = Callable[[float], None]
ZlibError = cast(type[Exception], isal_zlib.error)  # its stub calls it an instance


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are read as Windows-1252, which holds all the letters of Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("pepchord.western", _as_western)


class _Source(io.RawIOBase):
    """A file's bytes with gzip or zstd undone, watched for damage and for expansion without end."""

    def __init__(self, path: Path, file: io.BufferedReader, advance: Advance | None) -> None:
        self._path, self._file, self._advance = path, file, advance
        is_gzip = file.peek(2).startswith(b"\x1f\x8b")
        self._stream: Any = igzip.IGzipFile(fileobj=file) if is_gzip else file  # type: ignore[no-untyped-call]
        if file.peek(4).startswith(b"\x28\xb5\x2f\xfd"):
            self._stream = zstd.ZstdFile(file)
        self._stored_bytes = self._plain_bytes = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count: int = self._stream.readinto(buffer)
        except (EOFError, OSError, ZlibError, zstd.ZstdError) as error:
            raise InputError(
                f"The file is truncated or corrupt ({error})",
                "Copy or download it again.",
                self._path,
                f"after {self._plain_bytes:,} bytes",
            ) from error
        self._plain_bytes += count
        stored_bytes = self._file.tell() if self._file.seekable() else self._plain_bytes
        if self._plain_bytes > _ANY_EXPANSION_BYTES + MAX_EXPANSION * stored_bytes:
            raise InputError(
                f"The file expands more than {MAX_EXPANSION}-fold, like a compression bomb",
                "If you trust it, unpack it first.",
                self._path,
            )
        if self._advance:
            self._advance(stored_bytes - self._stored_bytes)
        self._stored_bytes = stored_bytes
        return count


@contextmanager
def open_binary(path: str | os.PathLike[str], advance: Advance | None = None) -> Iterator[io.BufferedReader]:
    """The bytes of a file, with gzip or zstd undone whatever its name. `advance` is told the stored bytes read."""
    path = Path(path)
    if path.is_dir():
        raise InputError("This is a folder, not a file", "Name the files in it.", path)
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(error.strerror or str(error), "Check the path and its rights.", path) from error
    with file:
        for signature, kind in _OTHER_ARCHIVES.items():
            if file.peek(8).startswith(signature):
                raise InputError(
                    f"This is a {kind} archive", "Unpack it; only gzip and zstd are read directly.", path
                )
        yield io.BufferedReader(_Source(path, file, advance), 1 << 16)


@contextmanager
def open_text(path: str | os.PathLike[str], advance: Advance | None = None) -> Iterator[TextIO]:
    """The text of a file, without a byte-order mark and with every line ending in `\\n`."""
    with open_binary(path, advance) as stream:
        try:
            yield io.TextIOWrapper(stream, *_encoding(stream.peek(64)[:64]))
        except UnicodeDecodeError as error:
            raise InputError(
                f"The text is not valid {error.encoding.upper()}", "Copy it again, or save it as UTF-8.", path
            ) from error


def _encoding(head: bytes) -> tuple[str, str]:
    """The encoding of a file that begins with these bytes, and what to do with bytes outside it."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding, "strict"
    for encoding, low, high in (("utf-16-le", head[::2], head[1::2]), ("utf-16-be", head[1::2], head[::2])):
        if high and all(low) and high.count(0) > 0.8 * len(high):
            return encoding, "strict"
    return "utf-8-sig", "pepchord.western"
