"""Random proteins, and the peptides that a digest of them yields."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.masses import RESIDUE_DA_BY_CODE, STANDARD_RESIDUES, WATER_DA
from pepchord.kernels.arrays import F64, I64, U8, offsets_of

# Per cent, in the order of STANDARD_RESIDUES: round figures for a eukaryote.
_RESIDUE_PERCENT = (7, 2, 5, 7, 4, 6.5, 2.5, 5, 6, 10, 2, 4, 5.5, 4.5, 5.5, 8, 5.5, 6, 1, 3)
_MEDIAN_PROTEIN_LENGTH = 350
_MIN_LENGTH, _MAX_LENGTH = 7, 35
_MISSED_CLEAVAGE_YIELDS = (1.0, 0.2, 0.04)


def codes_of(sequence: str) -> U8:
    return np.frombuffer(sequence.encode("ascii", "replace"), np.uint8)


def residue_table(values: dict[str, float], default: float = 0.0) -> F64:
    """A table indexed by ASCII code, from values such as `{"KR": 1.0}`."""
    table = np.full(128, default)
    for residues, value in values.items():
        table[codes_of(residues)] = value
    return table


def random_proteins(count: int, rng: np.random.Generator) -> list[str]:
    lengths = np.clip(rng.lognormal(np.log(_MEDIAN_PROTEIN_LENGTH), 0.55, count), 60, 3000).astype(int)
    shares = np.array(_RESIDUE_PERCENT) / sum(_RESIDUE_PERCENT)
    text = rng.choice(codes_of(STANDARD_RESIDUES), lengths.sum(), p=shares).tobytes().decode()
    starts = offsets_of(lengths)[:-1]
    return ["M" + text[start + 1 : start + length] for start, length in zip(starts, lengths, strict=True)]


@dataclass(frozen=True)
class Digest:
    """Peptide i is `text[start[i]:end[i]]`. `response` is how well it is released and ionised."""

    text: str
    start: I64
    end: I64
    protein: I64
    mass_da: F64
    response: F64

    @classmethod
    def of(cls, proteins: Iterable[str], enzyme: Enzyme, rng: np.random.Generator) -> Self:
        text = "*" + "*".join(proteins) + "*"
        codes = codes_of(text)
        start, end, yields = _spans(codes, enzyme, rng)
        residues_da = RESIDUE_DA_BY_CODE[codes]
        unknown = offsets_of(np.isnan(residues_da).astype(np.int64))
        length = end - start
        kept = (unknown[start] == unknown[end]) & (length >= _MIN_LENGTH) & (length <= _MAX_LENGTH)
        start, end, length = start[kept], end[kept], length[kept]
        running_da = np.append(0.0, np.nancumsum(residues_da))
        size_effect = -0.5 * (np.log(length / 13) / 0.45) ** 2
        return cls(
            text,
            start,
            end,
            np.cumsum(codes == ord("*"))[start] - 1,
            running_da[end] - running_da[start] + WATER_DA,
            yields[kept] * np.exp(size_effect + rng.normal(0, 0.8, len(start))),
        )

    def sequence(self, index: int) -> str:
        return self.text[self.start[index] : self.end[index]]

    def count(self, residues: str) -> I64:
        """How many of these residues each peptide has."""
        running = offsets_of(np.isin(codes_of(self.text), codes_of(residues)).astype(np.int64))
        return running[self.end] - running[self.start]


def _spans(codes: U8, enzyme: Enzyme, rng: np.random.Generator) -> tuple[I64, I64, F64]:
    """The start, end and yield of every product of cleavage, whatever it holds."""
    if enzyme.name == "none":
        start = np.arange(len(codes))
        return start, np.minimum(start + rng.integers(8, 20, len(start)), len(start)), np.ones(len(start))
    table = enzyme.cut_table()
    table[ord("*")] = table[:, ord("*")] = True
    cuts = np.flatnonzero(table[codes[:-1], codes[1:]]) + 1
    steps = range(1, len(_MISSED_CLEAVAGE_YIELDS) + 1)
    return (
        np.concatenate([cuts[:-step] for step in steps]),
        np.concatenate([cuts[step:] for step in steps]),
        np.repeat(_MISSED_CLEAVAGE_YIELDS, [len(cuts[step:]) for step in steps]),
    )
