"""The peptide index: twelve bytes for each peptide and its decoy, sorted by mass.

A decoy is its target with the two halves of its inner residues swapped. It keeps the cleavage residue whatever
the enzyme, has the same mass, modifiable residues and nearly the same adjacent pairs, and needs no memory of its own.
Reversal would not do: the c ions of a reversed decoy are its target's z ions whenever the end residues differ by 14
or 15 Da, as N or L and K do.

For a short peptide the swap often gives another target. Its decoy is then the first of a fixed series of shuffles
that is neither a target nor a decoy already, so that there are as many decoys as targets at every length. As a
last resort, a shuffle moves the end residues too.
"""

import numpy as np
from numpy.typing import NDArray

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import (
    AT_PROTEIN_C,
    AT_PROTEIN_N,
    HAS_DECOY,
    IS_DECOY,
    IS_REPEAT,
    METHIONINES_SHIFT,
    MOST_METHIONINES,
    RAGGED,
    Peptides,
    ends_of,
)
from pepchord.kernels.arrays import I64, U8, Bool
from pepchord.kernels.jit import inline, kernel, lean

# The most memory that `build_index` needs, its input included.
BUILD_BYTES_PER_PEPTIDE = 37

# Shuffle 0 is the target and 1 the swap. Later ones move the inner residues, then the first too, then all.
_TARGET, _SWAP = 0, 1
_MOVES_FIRST, _MOVES_LAST, _SHUFFLES = 24, 64, 128
_MIXER = 0x2545F4914F6CDD1D
_MULTIPLIER, _MODULUS = 48271, 2**31 - 1
_HASH_MASK = 0xFFFFFFFF
_METHIONINE = ord("M")

# No spectrum tells I from L, so peptides that differ only there are one peptide.
_FOLDED = np.frombuffer(bytes(range(128)).translate(bytes.maketrans(b"IJ", b"LL")), np.uint8).copy()


def build_index(residues: U8, peptides: Peptides, fixed_units: I64, is_modifiable: Bool) -> Peptides:
    """Sort peptides in place, choose their decoys, and mark the repeats, which follow their first copy.

    `fixed_units` are the whole-number masses of `digest.Digestion`, by peptide end and residue.
    """
    keys = np.empty(len(peptides.start), np.int64)
    _fill_keys(residues, peptides, keys, np.empty(MAX_PEPTIDE_LENGTH, np.uint8))
    order = keys.argsort()
    for column in peptides:
        column[:] = column[order]
    del order
    keys.sort()
    _merge_repeats(residues, peptides, keys, is_modifiable)
    _choose_decoys(residues, peptides, keys, fixed_units)
    return peptides


@inline
def residue_at(residues: U8, start: int, length: int, index: int, is_swapped: bool) -> int:
    """A residue of a peptide, perhaps after the halves of its inner residues are swapped."""
    # Signed, or Numba would do the arithmetic in floats.
    inner, at = np.int64(length) - 2, np.int64(index)
    if is_swapped and 0 < at <= inner:
        at += inner >> 1
        at -= inner if at > inner else 0
    return int(residues[np.uint64(start + at)])


@inline
def copy_sequence(residues: U8, peptides: Peptides, entry: int, is_decoy: bool, codes: U8) -> None:
    """Write the residues of an entry, or of its decoy, at the start of `codes`."""
    _copy_shuffled(residues, peptides, entry, np.int64(peptides.shuffle[entry]) * is_decoy, codes)


@inline
def _copy_shuffled(residues: U8, peptides: Peptides, entry: int, shuffle: np.int64, codes: U8) -> None:
    start, length = peptides.start[entry], int(np.int64(peptides.length[entry]))
    for index in range(length):
        codes[index] = residue_at(residues, start, length, index, shuffle == _SWAP)
    if shuffle > _SWAP:
        first, stop = int(shuffle < _MOVES_FIRST), length - int(shuffle < _MOVES_LAST)
        # Signed overflow is undefined in compiled code, so this is Lehmer's generator, which never overflows.
        state = shuffle**5 % _MODULUS
        for index in range(first + 1, stop):
            state = state * _MULTIPLIER % _MODULUS
            other = first + state % (index - first + 1)
            codes[index], codes[other] = codes[other], codes[index]


def occurrences(index: Peptides, entries: NDArray[np.integer]) -> tuple[I64, I64]:
    """Where each entry's peptide starts in the joined proteins: ascending values, and offsets."""
    counts = np.ones(len(entries), np.int64)
    _count_repeats(index.flags, entries.astype(np.int64), counts)
    owner = np.repeat(np.arange(len(entries)), counts)
    copies = entries[owner] + np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)
    # A target that a supplied decoy protein also holds is a target, and belongs to target proteins only.
    is_alike: Bool = (index.flags[copies] ^ index.flags[entries[owner]]) & IS_DECOY == 0
    starts, owner = index.start[copies[is_alike]].astype(np.int64), owner[is_alike]
    return starts[np.lexsort((starts, owner))], np.searchsorted(owner, np.arange(len(entries) + 1))


@lean
def _count_repeats(flags: U8, entries: I64, counts: I64) -> None:
    for which, entry in enumerate(entries):
        while entry + counts[which] < len(flags) and flags[entry + counts[which]] & IS_REPEAT:
            counts[which] += 1


@inline
def _hash(residues: U8, peptides: Peptides, entry: int, shuffle: int, codes: U8) -> int:
    """32 bits for one order of an entry's residues, which is left in `codes`."""
    _copy_shuffled(residues, peptides, entry, np.int64(shuffle), codes)
    mixed = 0
    for index in range(peptides.length[entry]):
        mixed = (mixed + _FOLDED[codes[index]]) * _MIXER
    return mixed >> 32 & _HASH_MASK


@inline
def _is_same(residues: U8, peptides: Peptides, entry: int, other: int) -> bool:
    length = peptides.length[entry]
    if length != peptides.length[other]:
        return False
    for index in range(length):
        if (
            _FOLDED[residues[peptides.start[entry] + index]]
            != _FOLDED[residues[peptides.start[other] + index]]
        ):
            return False
    return True


@lean
def _fill_keys(residues: U8, peptides: Peptides, keys: I64, codes: U8) -> None:
    """The mass, then a hash of the sequence, so that copies of a peptide sort together.

    While it has the residues at hand, this also counts the methionines.
    """
    for entry in range(len(keys)):
        keys[entry] = int(peptides.mass_units[entry]) << 32 | _hash(residues, peptides, entry, _TARGET, codes)
        methionines = 0
        for index in range(peptides.length[entry]):
            methionines += codes[index] == _METHIONINE
        peptides.flags[entry] |= min(methionines, MOST_METHIONINES) << METHIONINES_SHIFT


@lean
def _merge_repeats(residues: U8, peptides: Peptides, keys: I64, is_modifiable: Bool) -> None:
    start, flags, missed = peptides.start, peptides.flags, peptides.missed
    head = 0
    for entry in range(1, len(keys)):
        if keys[entry] != keys[head] or not _is_same(residues, peptides, entry, head):
            head = entry
            continue
        # The head is the first copy in a target protein, however the sort ordered equal keys. But where only one
        # of I and L can be modified, it is the copy that has the most of those.
        more_sites = 0
        for index in range(peptides.length[entry]):
            more_sites += 1 if is_modifiable[residues[start[entry] + index]] else 0
            more_sites -= 1 if is_modifiable[residues[start[head] + index]] else 0
        if (flags[entry] & IS_DECOY, -more_sites, start[entry]) < (flags[head] & IS_DECOY, 0, start[head]):
            start[entry], start[head] = start[head], start[entry]
            flags[entry], flags[head] = flags[head], flags[entry]
        flags[head] |= flags[entry] & (AT_PROTEIN_N | AT_PROTEIN_C)
        flags[head] &= flags[entry] | ~RAGGED  # a peptide is semi-specific only if every copy of it is
        missed[head] = min(missed[head], missed[entry])
        flags[entry] |= IS_REPEAT


@kernel
def _choose_decoys(residues: U8, peptides: Peptides, keys: I64, fixed_units: I64) -> None:
    """Only peptides of one mass can be equal, so each mass has its own set of the sequences that are taken."""
    codes, table = np.empty(MAX_PEPTIDE_LENGTH, np.uint8), np.empty(0, np.int64)
    high = 0
    while high < len(keys):
        low, size = high, 4
        while high < len(keys) and peptides.mass_units[high] == peptides.mass_units[low]:
            high += 1
        while size < 4 * (high - low):
            size *= 2
        if size > len(table):
            table = np.empty(size, np.int64)
        _choose_within_mass(residues, peptides, keys, fixed_units, (low, high), table[:size], codes)


@lean
def _choose_within_mass(
    residues: U8,
    peptides: Peptides,
    keys: I64,
    fixed_units: I64,
    span: tuple[int, int],
    taken: I64,
    codes: U8,
) -> None:
    for place in range(len(taken)):
        taken[place] = -1
    for entry in range(*span):
        _take(taken, keys[entry] & _HASH_MASK)
        peptides.shuffle[entry] = _TARGET
    # The swaps go first, so that no shuffle takes a sequence that is another peptide's swap.
    for shuffles in (range(_SWAP, _SWAP + 1), range(_SWAP + 1, _SHUFFLES)):
        for entry in range(*span):
            if peptides.flags[entry] & (HAS_DECOY | IS_REPEAT) != HAS_DECOY or peptides.shuffle[entry]:
                continue
            for shuffle in shuffles:
                hashed = _hash(residues, peptides, entry, shuffle, codes)
                keeps_mass = shuffle < _MOVES_FIRST or _keeps_mass(
                    residues, peptides, entry, fixed_units, codes
                )
                if keeps_mass and _take(taken, hashed):
                    peptides.shuffle[entry] = shuffle
                    break
    for entry in range(*span):
        # Such as AAAAAA, which has no other order.
        if peptides.shuffle[entry] == _TARGET:
            peptides.flags[entry] &= ~HAS_DECOY


@inline
def _keeps_mass(residues: U8, peptides: Peptides, entry: int, fixed_units: I64, codes: U8) -> bool:
    """Whether the end residues in `codes` take the same fixed terminal modifications as the entry's own."""
    start, last = peptides.start[entry], int(np.int64(peptides.length[entry])) - 1
    n_end, c_end = ends_of(peptides.flags[entry])
    return bool(
        fixed_units[n_end, codes[0]] == fixed_units[n_end, residues[start]]
        and fixed_units[c_end, codes[last]] == fixed_units[c_end, residues[start + last]]
    )


@inline
def _take(taken: I64, hashed: int) -> bool:
    """Add to a hash set whose size is a power of two, and say whether the value was new."""
    place = hashed & (len(taken) - 1)
    while taken[place] != -1:
        if taken[place] == hashed:
            return False
        place = (place + 1) & (len(taken) - 1)
    taken[place] = hashed
    return True
