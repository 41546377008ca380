"""The precisions and compressions of mzML's arrays. Faults are ValueErrors."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from pepchord.formats.spectra.binary import as_values, decode_bytes
from pepchord.formats.spectra.numpress import decode_linear, decode_pic, decode_slof
from pepchord.formats.spectra.zstd_arrays import from_dictionary, unpack, unshuffled

_DTYPES = {
    "MS:1000521": "<f4",
    "MS:1000523": "<f8",
    "MS:1000519": "<i4",
    "MS:1000522": "<i8",
    "MS:1000520": "<f2",
}
_NUMPRESS = {
    **dict.fromkeys(("MS:1002312", "MS:1002746", "MS:1003783"), decode_linear),
    **dict.fromkeys(("MS:1002313", "MS:1002747", "MS:1003784"), decode_pic),
    **dict.fromkeys(("MS:1002314", "MS:1002748", "MS:1003785"), decode_slof),
}
_ZLIB = {"MS:1000574", "MS:1003088", "MS:1002746", "MS:1002747", "MS:1002748"}
_ZSTD = {f"MS:100378{digit}" for digit in range(6)}
_SHUFFLED, _DICTIONARY = "MS:1003781", "MS:1003782"
# These store differences or a grid, which would be nonsense if they were read as plain numbers.
_OTHER_COMPRESSIONS = {"MS:1003089", "MS:1003090", "MS:1003826"}


@lru_cache(64)
def array_decoder(terms: frozenset[str]) -> Callable[[str], NDArray[Any]]:
    """The function from base64 text to values, for an array with these accessions."""
    if unknown := terms & _OTHER_COMPRESSIONS:
        raise ValueError(f"its compression, {min(unknown)}, is not supported")
    is_zlib, is_zstd = bool(terms & _ZLIB), bool(terms & _ZSTD)

    def to_bytes(text: str) -> bytes:
        return unpack(decode_bytes(text, False)) if is_zstd else decode_bytes(text, is_zlib)

    if numpress := terms & _NUMPRESS.keys():
        return lambda text: _NUMPRESS[min(numpress)](to_bytes(text))
    if len(precisions := terms & _DTYPES.keys()) != 1:
        raise ValueError("an array does not state one precision")
    dtype = _DTYPES[min(precisions)]
    to_values = from_dictionary if _DICTIONARY in terms else unshuffled if _SHUFFLED in terms else as_values
    return lambda text: to_values(to_bytes(text), dtype)
