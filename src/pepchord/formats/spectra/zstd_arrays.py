"""The zstd compressions of mzML arrays, MS:1003780 to MS:1003785. Faults are ValueErrors."""

import io
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pepchord.formats.spectra.binary import MAX_POINTS, as_values
from pepchord.formats.text import zstd

_HEADER = struct.Struct("<QQ")  # where the indices start, and the number of distinct values


def unpack(data: bytes) -> bytes:
    try:
        unpacked: bytes = zstd.ZstdFile(io.BytesIO(data)).read(8 * MAX_POINTS + 1) if data else b""
    except (zstd.ZstdError, EOFError) as error:
        raise ValueError(f"an array is corrupt: {error}") from error
    if len(unpacked) > 8 * MAX_POINTS:
        raise ValueError(f"an array expands to more than {MAX_POINTS:,} values")
    return unpacked


def unshuffled(data: bytes, dtype: str) -> NDArray[Any]:
    """The values whose first bytes were all stored first, then their second bytes, and so on."""
    count = len(as_values(data, dtype))
    return as_values(np.frombuffer(data, np.uint8).reshape(int(dtype[-1]), count).T.tobytes(), dtype)


def from_dictionary(data: bytes, dtype: str) -> NDArray[Any]:
    """The values that were stored as a list of the distinct ones and an index for each, both shuffled."""
    if not data:
        return as_values(data, dtype)
    start, count = _HEADER.unpack_from(data.ljust(_HEADER.size))
    if not start == _HEADER.size + count * int(dtype[-1]) <= len(data):
        raise ValueError("an array's dictionary is corrupt")
    indices = unshuffled(data[start:], "<u1" if count < 1 << 8 else "<u2" if count < 1 << 16 else "<u4")
    if len(indices) > MAX_POINTS or (indices >= count).any():
        raise ValueError("an array's dictionary is corrupt")
    return np.asarray(unshuffled(data[_HEADER.size : start], dtype)[indices])
