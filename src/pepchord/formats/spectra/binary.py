"""The base64 arrays of the XML formats. Faults are ValueErrors, to which the readers add file and scan."""

import binascii
from pathlib import Path
from typing import Any

import numpy as np
import pybase64
from isal import isal_zlib
from numpy.typing import NDArray

from pepchord.errors import InputError
from pepchord.formats.text import ZlibError
from pepchord.kernels.arrays import F32, F64, I8

MAX_POINTS = 10_000_000


def decode_bytes(text: str | None, is_zlib: bool) -> bytes:
    try:
        try:
            data = pybase64.b64decode(text or "", validate=True)
        except binascii.Error:  # the rare writer that breaks lines takes the slow way
            data = pybase64.b64decode("".join((text or "").split()), validate=True)
        if not (is_zlib and data):
            return data
        inflater = isal_zlib.decompressobj()
        data = inflater.decompress(data, 8 * MAX_POINTS + 1)
    except (ValueError, ZlibError) as error:
        raise ValueError(f"an array is corrupt: {error}") from error
    if len(data) > 8 * MAX_POINTS:
        raise ValueError(f"an array expands to more than {MAX_POINTS:,} values")
    if not inflater.eof:
        raise ValueError("an array is cut short")
    return data


def as_values(data: bytes, dtype: str) -> NDArray[Any]:
    if len(data) % int(dtype[-1]):
        raise ValueError("an array is cut short")
    return np.frombuffer(data, dtype)


def as_mz(values: NDArray[Any]) -> F64:
    if values.dtype == np.float64:
        return values
    with np.errstate(invalid="ignore"):
        return values.astype(np.float64)


def as_intensity(values: NDArray[Any]) -> F32:
    """The values as 32-bit floats. One that is too large becomes infinite, and its scan is later skipped and
    counted.
    """
    if values.dtype == np.float32:
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        return values.astype(np.float32)


def as_charges(values: NDArray[Any]) -> I8:
    """A value that can be no charge of a fragment counts as unknown."""
    with np.errstate(invalid="ignore"):
        return np.where((values > 0) & (values < 100), values, 0).astype(np.int8)


def checked_length(text: str | None) -> int | None:
    """The number of values that an array claims to have."""
    if not text:
        return None
    if not 0 <= (length := int(text)) <= MAX_POINTS:
        raise ValueError(f"it claims {text[:20]} peaks, and the limit is {MAX_POINTS:,}")
    return length


def check_count(found: int, claimed: int | None) -> None:
    """Refuse an array of the wrong length, which means a wrong precision or lost data."""
    if claimed is not None and found != claimed:
        raise ValueError(f"it claims {claimed} peaks but holds {found}")


def unreadable(path: Path, spectrum: str | None, error: ValueError) -> InputError:
    return InputError(
        f"Cannot read the spectrum: {str(error)[:200]}",
        "Convert the file again, for example with msconvert --zlib.",
        path,
        f"spectrum {(spectrum or '?')[:100]!r}",
    )
