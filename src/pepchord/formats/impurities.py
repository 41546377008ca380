"""The isotopic impurities of a lot of isobaric labels, in either of two forms.

A matrix has a row and a column for each channel, and says which are the true channels and which the observed ones:

    ,true_126,true_127N,true_127C
    observed_126,1,0,0.008

A table of offsets has a row for each reagent, with the per cent of it that is one or more daltons lighter or heavier:

    Tag,-2,-1,+1,+2
    126,0,0,6.1,0
"""

import re
from collections.abc import Sequence, Set
from dataclasses import replace
from pathlib import Path

import numpy as np

from pepchord.chemistry.isobaric import Kit, channel_named
from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.errors import InputError
from pepchord.formats.delimited import Header, column_key, find_header, read_number, read_rows
from pepchord.kernels.arrays import F64

_FORMS = "Give a matrix with columns such as true_126 and rows such as observed_126, or columns Tag, -2, -1, +1, +2."
# These match a name without its case and punctuation.
_CHANNEL = re.compile(r"(?P<word>[a-z]*?\d*?[a-z]*?)(?P<channel>1[123]\d[nc]?d?)")
_SAME_MZ = 0.001
# A real reagent has at least this per cent at some other mass, and at least this share at its own.
_LEAST_PER_CENT, _LEAST_OWN_SHARE = 0.3, 0.6


def read_impurities(path: Path, kit: Kit, used: Sequence[str] = ()) -> F64:
    """(observed, true): the share of each of the kit's channels that is seen in each. It must list the `used` ones."""
    header = find_header(path, _is_header)
    if header is None:
        raise InputError("This is no table of impurities", _FORMS, path)
    if _count_channels(header.keys) > 1:
        columns = [number for number, name in enumerate(header.names) if _CHANNEL.fullmatch(column_key(name))]
        names = [header.names[column] for column in columns]
        matrix, listed = _from_matrix(path, kit, names, *_rows(path, header, columns))
    else:
        offsets = _offsets(path, header)
        matrix, listed = _from_offsets(
            path, kit, np.array([*offsets.values()]), *_rows(path, header, [*offsets])
        )
    if missing := [channel for channel in used if kit.channels.index(channel) not in listed]:
        raise InputError(
            f"The table has no channel {missing[0]}", "Give the table of the lot that was used.", path
        )
    if (own := np.diag(matrix)).min() < _LEAST_OWN_SHARE:
        problem = (
            f"Only {own.min():.0%} of channel {kit.channels[own.argmin()]} would be seen in that channel"
        )
        raise InputError(problem, "Check its numbers against the lot's data sheet.", path)
    return matrix


def _is_header(keys: Set[str]) -> bool:
    return (
        _count_channels(keys) > 1 or {"1", "2"} <= keys or ("1" in keys and bool(keys & {"tag", "channel"}))
    )


def _count_channels(keys: Set[str]) -> int:
    return sum(bool(_CHANNEL.fullmatch(key)) for key in keys)


def _offsets(path: Path, header: Header) -> dict[int, float]:
    """By column. A name with a digit is never passed over, since its impurity would be lost without a word."""
    offsets = {}
    for column, name in enumerate(header.names):
        if any(map(str.isdigit, name)):
            try:
                offset = read_number(
                    name.replace("\N{EN DASH}", "-"), name, header.decimal_mark, is_whole=True
                )
            except ValueError:
                raise InputError(f"The column {name!r} is no offset", _FORMS, path) from None
            offsets[column] = offset or 0.0
    if len(set(offsets.values())) < len(offsets):
        raise InputError("Two columns have the same offset", "Write their signs, as in -1 and +1.", path)
    return offsets


def _rows(path: Path, header: Header, columns: list[int]) -> tuple[list[str], F64]:
    """The numbers of each row, of which an empty one is 0, and its name: the first other cell that is filled."""
    # The names -1 and +1 differ only in punctuation, so the columns are read by their numbers.
    last = max(number for number, name in enumerate(header.names) if name)
    numbered = replace(header, names=[str(number) * (number <= last) for number in range(len(header.names))])
    labels, values = [], []
    for row in read_rows(path, numbered):
        cells = [row.get(name) for name in numbered.names]
        if cells == header.names:
            continue
        try:
            numbers = [
                read_number(cells[column].removesuffix("%").strip(), header.names[column], row.decimal_mark)
                or 0.0
                for column in columns
            ]
        except ValueError as error:
            raise InputError(
                f"Cannot read an impurity: {error}", "Correct that cell.", path, f"line {row.line}"
            ) from None
        if not all(0 <= number <= 100 for number in numbers):
            raise InputError(
                "An impurity must be from 0 to 100", "Correct that row.", path, f"line {row.line}"
            )
        labels.append(next((cell for column, cell in enumerate(cells) if cell and column not in columns), ""))
        values.append(numbers)
    if not labels:
        raise InputError("The table has no rows", _FORMS, path)
    return labels, np.array(values)


def _channels(path: Path, kit: Kit, names: Sequence[str]) -> list[int]:
    """The place in the kit of the channel that each name ends with."""
    places: list[int] = []
    for name in names:
        found = _CHANNEL.fullmatch(column_key(name))
        channel = channel_named(kit, found["channel"]) if found else None
        if channel is None:
            remedy = "Give the table of the lot that was used, or name the kit with --reporters."
            raise InputError(f"{name!r} is no channel of {kit.name}", remedy, path)
        if kit.channels.index(channel) in places:
            raise InputError(f"The channel {channel} is listed twice", "Keep one.", path)
        places.append(kit.channels.index(channel))
    return places


def _from_matrix(
    path: Path, kit: Kit, names: list[str], labels: list[str], values: F64
) -> tuple[F64, list[int]]:
    columns, rows = _channels(path, kit, names), _channels(path, kit, labels)
    if sorted(columns) != sorted(rows):
        raise InputError("The rows and the columns name different channels", "Give each in both.", path)
    words = column_key(names[0])[:3], column_key(labels[0])[:3]
    if words[0] == "obs" or words[1] == "tru":
        columns, rows, values = rows, columns, values.T
    elif words[0] != "tru" and words[1] != "obs":
        raise InputError(
            "The matrix does not say whether its rows or its columns are the true channels", _FORMS, path
        )
    values = values / (100 if values.max() > 2 else 1)
    matrix = np.eye(len(kit.channels))
    # Some tables give each impurity relative to the reagent's own peak, so that a column sums to more than 1.
    matrix[np.ix_(rows, columns)] = values / values.sum(axis=0).clip(1)
    return matrix, columns


def _from_offsets(
    path: Path, kit: Kit, offsets: F64, labels: list[str], per_cent: F64
) -> tuple[F64, list[int]]:
    reagents = _channels(path, kit, labels)
    offsets, per_cent = offsets[offsets != 0], per_cent[:, offsets != 0]
    if 0 < per_cent.max() < _LEAST_PER_CENT:
        raise InputError("These impurities look like shares of 1", "Give them in per cent, as 6.1.", path)
    mz, matrix = np.array(kit.mz)[reagents], np.eye(len(kit.channels))
    # An offset is a 13C atom, and so leads from an N channel to an N channel. A table with only one channel at each
    # whole mass, such as that of TMT6, means that channel.
    tolerance_mz = _SAME_MZ if np.diff(np.sort(mz)).min(initial=1) < 0.5 else 0.5
    for reagent, own_mz, shares in zip(reagents, mz, per_cent / 100, strict=True):
        is_at = np.abs(mz[:, None] - own_mz - offsets * ISOTOPE_STEP_DA) < tolerance_mz
        matrix[reagents, reagent] = is_at @ shares
        matrix[reagent, reagent] = 1 - shares.sum()
    return matrix, reagents
