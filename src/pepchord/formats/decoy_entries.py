"""Which entries of a FASTA file are decoys: by the marks in their names, and by the sequences that they mirror."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pepchord.errors import InputError
from pepchord.kernels.arrays import Bool, offsets_of

_MARK = re.compile(
    r"(?:^|\|)(?:rev_|XXX_|(?i:decoy[_-]|reversed?_))"
    r"|^(?:Rev_|REV_(?![A-Z0-9]{3,5}$))"  # REV_HV1H2 and its like are UniProt's names for a viral protein
    r"|_(?:rev|(?i:reversed|decoy))$"
    r"|[_-](?:REVERSED|DECOY)(?=\|)"
)
# Shorter sequences, as in a library of peptides, have the same residues in another order by chance or design.
_SHORTEST_REVERSED, _SHORTEST_SHUFFLED = 10, 40
# Pairs are taken for chance if they are few, both in number and as a share of the entries.
_FEWEST_PAIRS, _LEAST_PAIRED_SHARE = 20, 0.1
_CHUNK = 2000


class DecoyEntries(NamedTuple):
    is_decoy: Bool
    targets: dict[str, str]  # by the accession of a decoy, that of the target which it mirrors, where known
    notes: tuple[str, ...] = ()


def target_accession(accession: str) -> str:
    """The accession without its mark of a decoy: that of the target which it mirrors."""
    return _MARK.sub(lambda mark: "|" if mark[0].startswith("|") else "", accession, count=1)


def is_decoy_accession(accession: str) -> bool:
    """Whether it bears one of the usual marks of a decoy, such as `rev_`, `DECOY_`, `XXX_` or `_rev`."""
    return _MARK.search(accession) is not None


def find_decoys(accessions: Sequence[str], sequences: Sequence[str], mark: str | None) -> DecoyEntries:
    """`mark` is the text that only the decoys' accessions hold, or `none`. Without one, it is worked out."""
    pairs = list(_mirror_pairs(sequences))
    fewest_pairs = min(_FEWEST_PAIRS, _LEAST_PAIRED_SHARE * len(accessions) / 2)
    if mark is not None and mark.lower() == "none":
        note = f"{len(pairs)} FASTA entries mirror others as decoys do, but are searched as targets."
        return DecoyEntries(
            np.zeros(len(accessions), np.bool_), {}, (note,) if len(pairs) >= fewest_pairs else ()
        )
    if mark is not None:
        is_decoy = np.array([mark in accession for accession in accessions], np.bool_)
        if is_decoy.all() or not is_decoy.any():
            raise InputError(
                f"{'Every' if is_decoy.any() else 'No'} FASTA accession holds the decoy mark {mark!r}",
                "Give the mark as the file spells it, or leave out --decoy-mark.",
            )
        named = {name: name.replace(mark, "", 1) for name in accessions if mark in name}
        return DecoyEntries(is_decoy, named | _paired(accessions, pairs, is_decoy))

    is_decoy = np.array([is_decoy_accession(accession) for accession in accessions], np.bool_)
    notes = []
    if strands := _reverse_strands(accessions, sequences, is_decoy, pairs):
        is_decoy[strands] = False
        notes.append(
            f"{len(strands)} FASTA entries, such as {accessions[strands[0]]}, are named like reversed decoys but "
            "mirror no other entry, so they count as targets. --decoy-mark overrides that."
        )
    unmarked = [pair for pair in pairs if not is_decoy[list(pair)].any()]
    if len(unmarked) >= fewest_pairs:
        decoys = _likelier_decoys(accessions, sequences, unmarked)
        is_decoy[decoys] = True
        notes.append(
            f"{len(decoys)} FASTA entries, such as {accessions[decoys[0]]}, are other entries reversed or shuffled, "
            "so they count as decoys. --decoy-mark overrides that."
        )
    return DecoyEntries(is_decoy, _paired(accessions, pairs, is_decoy), tuple(notes))


def _paired(accessions: Sequence[str], pairs: Sequence[tuple[int, int]], is_decoy: Bool) -> dict[str, str]:
    either_way = (*pairs, *(pair[::-1] for pair in pairs))
    return {
        accessions[decoy]: accessions[target]
        for target, decoy in either_way
        if is_decoy[decoy] and not is_decoy[target]
    }


def _reverse_strands(
    accessions: Sequence[str], sequences: Sequence[str], is_marked: Bool, pairs: Sequence[tuple[int, int]]
) -> list[int]:
    """Entries whose "rev" names a strand of DNA, as most of them mirror nothing by name or by sequence."""
    marks = {entry: _MARK.search(accessions[entry]) for entry in np.flatnonzero(is_marked).tolist()}
    doubtful = [entry for entry, mark in marks.items() if mark and "rev" in mark[0].lower()]
    paired, lengths = (
        {entry for pair in pairs for entry in pair},
        dict(zip(accessions, map(len, sequences), strict=True)),
    )
    known = set(sequences) if doubtful else set()
    # Some programs drop or add a first methionine as they reverse.
    alone = [
        entry
        for entry in doubtful
        if entry not in paired
        and sequences[entry][::-1] not in known
        and not (
            accessions[entry].lower().startswith("rev") and target_accession(accessions[entry]) in lengths
        )
        and abs(lengths.get(target_accession(accessions[entry]).lstrip("_"), -2) - len(sequences[entry])) > 1
    ]
    return alone if 2 * len(alone) > len(doubtful) else []


def _likelier_decoys(
    accessions: Sequence[str], sequences: Sequence[str], pairs: Sequence[tuple[int, int]]
) -> list[int]:
    """Of each pair, the one whose name is the other's with something added.

    Where names do not tell, decoys are on the side, earlier or later, that less often starts with methionine.
    """
    earlier, later = (sum(sequences[entry][0] == "M" for entry in side) for side in zip(*pairs, strict=True))
    decoys = []
    for first, second in pairs:
        if _extends(accessions[first], accessions[second]) != _extends(accessions[second], accessions[first]):
            decoys.append(first if len(accessions[first]) > len(accessions[second]) else second)
        else:
            decoys.append(first if later > earlier else second)
    return decoys


def _extends(name: str, other: str) -> bool:
    """Whether a name is the other with more than a number inserted."""
    rest = iter(name)
    return all(letter in rest for letter in other) and re.sub(r"\d", "", name) != re.sub(r"\d", "", other)


def _mirror_pairs(sequences: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Pairs of entries, the earlier first, of which one is the other reversed or shuffled. None is in two."""
    unpaired: dict[int, list[int]] = defaultdict(list)
    for entry, composition in enumerate(_compositions(sequences)):
        # Only the latest few are tried, so that thousands of isomers take no longer than other entries.
        waiting = unpaired[composition]
        other = next((each for each in waiting[-8:] if _mirrors(sequences[each], sequences[entry])), None)
        if other is None:
            waiting.append(entry)
        else:
            waiting.remove(other)
            yield other, entry


def _compositions(sequences: Sequence[str]) -> Iterator[int]:
    """For each sequence, a number that depends on its residues but not on their order."""
    weights = np.random.default_rng(0).integers(2**63, size=128, dtype=np.uint64)
    for first in range(0, len(sequences), _CHUNK):
        chunk = sequences[first : first + _CHUNK]
        codes = np.frombuffer("".join(chunk).encode(), np.uint8)
        yield from np.add.reduceat(weights[codes], offsets_of(list(map(len, chunk)))[:-1]).tolist()


def _mirrors(one: str, other: str) -> bool:
    """For sequences of one composition. Natural variants of a protein differ in only a few places."""
    if len(one) < _SHORTEST_REVERSED or len(one) != len(other) or one == other:
        return False
    if one == other[::-1]:
        return True
    same = np.frombuffer(one.encode(), np.uint8) == np.frombuffer(other.encode(), np.uint8)
    return len(one) >= _SHORTEST_SHUFFLED and 2 * int(same.sum()) < len(one)
