"""Decoders for MS-Numpress (Teleman et al. 2014). Its own package needs a compiler on many systems."""

import struct

import numpy as np

from pepchord.kernels.arrays import F64, I64, U8
from pepchord.kernels.jit import kernel

_CORRUPT = "a Numpress array is corrupt"


def decode_linear(data: bytes) -> F64:
    """A scale, two scaled values, then each value's distance from the line through the two before."""
    if len(data) in (0, 8):
        return np.empty(0)
    if len(data) != 12 and len(data) < 16:
        raise ValueError(_CORRUPT)
    first = np.frombuffer(data[8:16], "<u4").astype(np.int64)
    steps = np.cumsum(np.concatenate([np.diff(first), _integers(data[16:]).astype(np.int32)]))
    return np.cumsum(np.concatenate([first[:1], steps]), dtype=np.float64) / _scale(data)


def decode_pic(data: bytes) -> F64:
    """Values rounded to whole numbers."""
    return _integers(data).astype(np.float64)


def decode_slof(data: bytes) -> F64:
    """A scale, then the scaled logarithm of one more than each value, in 16 bits."""
    if len(data) in (0, 8):
        return np.empty(0)
    if len(data) < 8 or len(data) % 2:
        raise ValueError(_CORRUPT)
    with np.errstate(over="ignore"):
        return np.expm1(np.frombuffer(data[8:], "<u2").astype(np.float64) / _scale(data))


def _scale(data: bytes) -> float:
    scale: float = struct.unpack(">d", data[:8])[0]
    if not 1e-30 < scale < np.inf:
        raise ValueError(_CORRUPT)
    return scale


def _integers(data: bytes) -> I64:
    values, is_whole = _unpack(np.frombuffer(data, np.uint8))
    if not is_whole:
        raise ValueError(_CORRUPT)
    return values


@kernel
def _unpack(data: U8) -> tuple[I64, bool]:
    """32-bit integers, each a half-byte that counts its leading 0s (or 8 + its leading Fs), then the rest."""
    end = 2 * len(data)
    values = np.empty(end, np.int64)
    count = at = 0
    while at < end:
        head = _half_byte(data, at)
        at += 1
        if at == end and head == 0:
            break  # padding
        written = 8 - head if head <= 8 else 16 - head
        if at + written > end:
            return values[:count], False
        value = 0 if head <= 8 else 0xFFFFFFFF >> 4 * written << 4 * written
        for place in range(written):
            value |= _half_byte(data, at + place) << 4 * place
        values[count] = value
        count, at = count + 1, at + written
    return values[:count], True


@kernel
def _half_byte(data: U8, at: int) -> int:
    return int(np.int64(data[at >> 1])) >> (0 if at & 1 else 4) & 15
