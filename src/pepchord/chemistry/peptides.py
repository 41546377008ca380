"""A peptide with its modifications, read from and written as ProForma."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import numpy as np

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import RESIDUE_DA, RESIDUE_DA_BY_CODE, WATER_DA
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.errors import InputError
from pepchord.kernels.arrays import F64

N_TERMINUS = -1
MAX_PEPTIDE_LENGTH = 63

_TAG = r"\[(?:[^\[\]]|\[[^\[\]]*\])+\]"  # Unimod has names with brackets, such as Cation:Fe[II]
_PROFORMA = re.compile(rf"(?:((?:{_TAG})+)-)?((?:[A-Za-z](?:{_TAG})*)+)(?:-((?:{_TAG})+))?(?:/\d+)?")


@dataclass(frozen=True)
class Peptide:
    """Modifications are (index, modification) in order; the termini are -1 and `len(sequence)`."""

    sequence: str
    modifications: tuple[tuple[int, Modification], ...] = ()

    @classmethod
    def parse(cls, proforma: str) -> Self:
        """Read ProForma with placed modifications. Of an ambiguous group, the named site is taken.

        Global, labile and unlocalised modifications, ranges and cross-links are refused.
        """
        found = _PROFORMA.fullmatch(proforma.strip())
        residues = re.findall(rf"([A-Za-z])((?:{_TAG})*)", found[2]) if found else []
        if not found or any(letter.upper() not in RESIDUE_DA for letter, _ in residues):
            raise InputError(
                f"Cannot read the peptide {proforma!r}", "Write ProForma, like [Acetyl]-PEM[Oxidation]K."
            )
        places = [found[1] or "", *(tags for _, tags in residues), found[3] or ""]
        tags = [
            (index, _alternatives(tag))
            for index, place in enumerate(places, N_TERMINUS)
            for tag in re.findall(_TAG, place)
        ]
        if "#" in proforma:
            _check_labels([alternatives for _, alternatives in tags], proforma)
        modifications = tuple(
            (index, _first_known(names))
            for index, alternatives in tags
            if (names := [name for name, _ in alternatives if name])
        )
        return cls("".join(letter for letter, _ in residues).upper(), modifications)

    def residue_masses_da(self) -> F64:
        """The mass of each residue; the end residues carry the terminal modifications."""
        masses_da = RESIDUE_DA_BY_CODE[np.frombuffer(self.sequence.encode(), np.uint8)]
        for index, modification in self.modifications:
            masses_da[min(max(index, 0), len(masses_da) - 1)] += modification.mass_da
        return masses_da

    @property
    def mass_da(self) -> float:
        return float(self.residue_masses_da().sum()) + WATER_DA

    def fragment_mz(self, ion: IonType) -> F64:
        """The m/z of an ion type at each bond, from the N-terminus on, with all modifications kept."""
        prefix_da = np.cumsum(self.residue_masses_da())
        return ion.mz(prefix_da[:-1] if ion.is_prefix else prefix_da[-1] - prefix_da[:-1])

    def __str__(self) -> str:
        tags = [""] * (len(self.sequence) + 2)
        for index, modification in self.modifications:
            tags[index + 1] += f"[{modification.name}]"
        body = "".join(letter + tag for letter, tag in zip(self.sequence, tags[1:-1], strict=True))
        return "-".join(part for part in (tags[0], body, tags[-1]) if part)


def _alternatives(tag: str) -> list[tuple[str, str]]:
    """The name and the label, either of which may be empty, of each part that is more than a remark."""
    parts = (part.partition("#") for part in tag[1:-1].split("|") if not part.upper().startswith("INFO:"))
    return [(name, label.partition("(")[0].upper()) for name, _, label in parts]


def _check_labels(tags: list[list[tuple[str, str]]], proforma: str) -> None:
    """A group that names its modification never, or twice, would give the peptide a wrong mass."""
    named_sites: Counter[str] = Counter()
    for alternatives in tags:
        for label in {label for _, label in alternatives if label}:
            named_sites[label] += any(name for name, _ in alternatives)
    if any(label.startswith("XL") or label == "BRANCH" for label in named_sites):
        raise InputError(f"The peptide {proforma!r} has a cross-link or a branch", "Give a linear peptide.")
    if set(named_sites.values()) - {1}:
        raise InputError(
            f"A group in {proforma!r} does not name its modification exactly once",
            "Write it like PES[Phospho#g1]T[#g1]K.",
        )


def _first_known(names: list[str]) -> Modification:
    """Of the names that one tag gives a modification, some may be from vocabularies that we lack."""
    for name in names[:-1]:
        with suppress(InputError):
            return _first_known([name])
    if re.fullmatch(r"\s*\d*\.\d*\s*", names[-1]):  # other notations write the whole residue's mass so
        raise InputError(f"The mass {names[-1]!r} has no sign", "Write the shift, like M[+15.9949].")
    return find_modification(names[-1])
