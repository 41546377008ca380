"""Protein sequences in FASTA."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pepchord.errors import InputError
from pepchord.formats.decoy_entries import find_decoys, target_accession
from pepchord.formats.protein_headers import is_contaminant_accession
from pepchord.formats.text import open_text
from pepchord.kernels.arrays import I32, Bool

DECOY_PREFIX = "DECOY_"

_COMMENT = re.compile(r"^[^\S\n]*[;#].*", re.MULTILINE)
# Joined files keep their byte-order marks, DOS ended a file with Ctrl-Z, and web pages add zero-width spaces.
_INVISIBLE = "\ufeff\x1a\u200b"
_INDENT = re.compile(r"^[^\S\n]+(?=>)", re.MULTILINE)
# The position numbers and closing line of a GenBank or EMBL record, and the gaps of an alignment.
_LAYOUT = re.compile(r"^[^\S\n]*(?:\d+(?=\s)|//(?=\s*$))|(?<=\s)\d+(?=[^\S\n]*$)|-", re.MULTILINE)
_NOT_A_RESIDUE = re.compile(r"[^A-Za-z*\s]")
_NUCLEOTIDE_SAMPLE = 100_000
_FEWEST_NUCLEOTIDES = 30


@dataclass(frozen=True)
class Proteins:
    """Sequences are upper case and may hold X, B, Z and an inner `*`. `source` is the index of the file."""

    accessions: tuple[str, ...]
    descriptions: tuple[str, ...]
    sequences: tuple[str, ...]
    is_decoy: Bool
    source: I32
    notes: tuple[str, ...] = ()
    targets: Mapping[str, str] = field(default_factory=dict)  # of the decoys that mirror one, by accession
    listed_contaminants: frozenset[str] = (
        frozenset()
    )  # the accessions of the entries of a file of contaminants

    def target_of(self, decoy: str) -> str:
        """The accession of the target that a decoy mirrors, whether the file or the search made it."""
        return self.targets.get(decoy) or target_accession(decoy)

    def is_contaminant(self, accession: str) -> bool:
        """Whether a target is in a file of contaminants, or is marked as one."""
        return accession in self.listed_contaminants or is_contaminant_accession(accession)


class _Entry(NamedTuple):
    accession: str
    description: str
    sequence: str
    source: int


def read_fasta(
    paths: Sequence[Path], decoy_mark: str | None = None, contaminants: Collection[Path] = ()
) -> Proteins:
    """The proteins of all the files, in order, each under an accession of its own.

    `contaminants` are those of the `paths` whose proteins are contaminants, even if another file has them too.
    """
    if not paths:
        raise InputError("No FASTA file was given", "Name one with --fasta.")
    read = [entry for source, path in enumerate(paths) for entry in _read_file(Path(path), source)]
    filled = [entry for entry in read if entry.sequence]
    entries = _without_copies(filled)
    accessions = _unique_accessions([entry.accession for entry in entries])

    notes = []
    if len(filled) < len(read):
        notes.append(f"FASTA entries without a sequence were left out: {len(read) - len(filled)}.")
    renamed = [new for new, entry in zip(accessions, entries, strict=True) if new != entry.accession]
    if renamed or len(entries) < len(filled):
        example = f" (the first is now {renamed[0]})" if renamed else ""
        notes.append(
            f"FASTA accessions repeat: {len(filled) - len(entries)} identical entries were merged, "
            f"and {len(renamed)} with another sequence were renamed{example}."
        )
    sequences = tuple(entry.sequence for entry in entries)
    decoys = find_decoys(accessions, sequences, decoy_mark)
    listed = {(entry.accession, entry.sequence) for entry in filled if paths[entry.source] in contaminants}
    return Proteins(
        accessions=tuple(accessions),
        descriptions=tuple(entry.description for entry in entries),
        sequences=sequences,
        is_decoy=decoys.is_decoy,
        source=np.array([entry.source for entry in entries], np.int32),
        notes=(*notes, *decoys.notes),
        targets=decoys.targets,
        listed_contaminants=frozenset(
            name
            for name, entry in zip(accessions, entries, strict=True)
            if (entry.accession, entry.sequence) in listed
        ),
    )


def _read_file(path: Path, source: int) -> list[_Entry]:
    with open_text(path) as file:
        entries = list(_entries(file.read(), path, source))
    sample = "".join(entry.sequence for entry in entries)[:_NUCLEOTIDE_SAMPLE]
    if not sample:
        raise InputError("The file holds no protein sequence", "Give a protein FASTA.", path)
    if len(sample) >= _FEWEST_NUCLEOTIDES and sum(map(sample.count, "ACGTUN")) > 0.95 * len(sample):
        raise InputError("The sequences are DNA or RNA", "Translate them, or give a protein FASTA.", path)
    return entries


def _entries(text: str, path: Path, source: int) -> Iterator[_Entry]:
    for character in _INVISIBLE:
        text = text.replace(character, "")
    if " >" in text or "\t>" in text:
        text = _INDENT.sub("", text)
    preamble, *records = f"\n{text}".split("\n>")
    if _COMMENT.sub("", preamble).strip():
        raise InputError(
            "This is not a FASTA file", "Each protein must begin with a line such as '>P02769 Albumin'.", path
        )
    line = preamble.count("\n") + 1
    for record in records:
        header, _, body = record.partition("\n")
        words = header.split(maxsplit=1)
        if not words:
            raise InputError("The header has no accession", "Put a name after '>'.", path, f"line {line}")
        sequence = body.replace("\n", "")
        if not (sequence.isascii() and sequence.encode().isalpha()):
            sequence = _tidy_sequence(body, path, line + 1)
        yield _Entry(words[0], "".join(words[1:]).strip(), sequence.upper(), source)
        line += record.count("\n") + 1


def _tidy_sequence(body: str, path: Path, first_line: int) -> str:
    """The residues of lines that hold more than letters."""
    body = _LAYOUT.sub("", _COMMENT.sub("", body))
    if odd := _NOT_A_RESIDUE.search(body):
        line = first_line + body.count("\n", 0, odd.start())
        remedy = "Begin each header on a line of its own." if odd[0] == ">" else "Keep only residue letters."
        raise InputError(f"A sequence holds {odd[0]!r}", remedy, path, f"line {line}")
    return "".join(body.split()).rstrip("*")


def _without_copies(entries: list[_Entry]) -> list[_Entry]:
    first: dict[tuple[str, str], _Entry] = {}
    for entry in entries:
        first.setdefault((entry.accession, entry.sequence), entry)
    return list(first.values())


def _unique_accessions(accessions: list[str]) -> list[str]:
    """The second `P1` becomes `P1_2`, or `P1_3` if another entry has that name."""
    taken = set(accessions)
    last_number: dict[str, int] = {}
    unique = []
    for accession in accessions:
        name = accession
        if accession in last_number:
            while name in taken:
                last_number[accession] += 1
                name = f"{accession}_{last_number[accession]}"
            taken.add(name)
        last_number.setdefault(accession, 1)
        unique.append(name)
    return unique
