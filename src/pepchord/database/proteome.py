"""The proteins of a search, joined into one array, and the peptides that they give."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
import polars as pl

from pepchord.chemistry.occupancy import is_methionine_loss, without_methionine_loss
from pepchord.chemistry.rules import ModificationRule, parse_rule
from pepchord.database.digest import (
    HAS_DECOY,
    HEAVIEST_DA,
    IS_DECOY,
    Digestion,
    Peptides,
    blank_peptides,
    digest,
    fixed_units_of,
    mark_protein_ends,
)
from pepchord.database.index import build_index
from pepchord.database.variants import Variants
from pepchord.errors import InputError
from pepchord.formats.fasta import DECOY_PREFIX, Proteins
from pepchord.kernels.arrays import F64, I64, U8, Bool, offsets_of
from pepchord.settings import Settings

_SPECIFIC_ENDS = {"full": 2, "semi": 1, "none": 0}
_MAX_RESIDUES = 2**31 - 1
_SAMPLED_PEPTIDES = 50_000
_NAMED_SHARE = 0.9


def joined_residues(sequences: Sequence[str]) -> U8:
    return np.frombuffer(bytearray("*".join(("", *sequences, "")), "ascii"), np.uint8)


def digested(sequences: Sequence[str], settings: Settings) -> tuple[Peptides, I64]:
    """The peptides of some proteins in the order of their places, and where each protein begins, as in `Proteome`."""
    digestion = _digestion_of(settings, Variants(settings.fixed_rules, (), 0))
    peptides = _all_peptides(joined_residues(sequences), digestion)
    return peptides, offsets_of([len(sequence) + 1 for sequence in sequences])


def _digestion_of(settings: Settings, variants: Variants) -> Digestion:
    return Digestion(
        settings.protease.cut_table(),
        0 if settings.protease.name == "none" else _SPECIFIC_ENDS[settings.specificity],
        settings.missed_cleavages,
        settings.min_length,
        settings.max_length,
        fixed_units_of(variants.table.fixed_da),
    )


def _all_peptides(residues: U8, digestion: Digestion) -> Peptides:
    """The first pass counts them, and the second lists them."""
    count_by_da = np.zeros(HEAVIEST_DA, np.int64)
    digest(residues, digestion, 0, HEAVIEST_DA, count_by_da, blank_peptides(0))
    peptides = blank_peptides(int(count_by_da.sum()))
    digest(residues, digestion, 0, HEAVIEST_DA, count_by_da, peptides)
    return peptides


class Proteome:
    """Protein i is `residues[offsets[i] + 1:offsets[i + 1]]`, with a PROTEIN_END on each side."""

    def __init__(
        self, proteins: Proteins, settings: Settings, variable: Sequence[ModificationRule] | None = None
    ) -> None:
        """`variable` replaces the variable modifications of the settings."""
        variable = settings.variable_rules if variable is None else variable
        self.proteins = proteins
        self.variants = Variants(settings.fixed_rules, tuple(variable), settings.max_variable)
        self.offsets = offsets_of([len(sequence) + 1 for sequence in proteins.sequences])
        if self.offsets[-1] >= _MAX_RESIDUES:
            raise InputError(f"The database has over {_MAX_RESIDUES:,} residues", "Search a smaller one.")
        self.residues = joined_residues(proteins.sequences)
        self.is_decoy, self.needs_decoy, self.notes = _plan_decoys(proteins, np.diff(self.offsets))
        self.notes += tuple(_methionine_notes(settings))
        self.digestion = _digestion_of(settings, self.variants)
        self.count_by_da = np.zeros(HEAVIEST_DA, np.int64)
        self.ambiguous_count = self._count()
        if not self.count_by_da.any():
            raise InputError(
                f"The database has no peptide of {settings.min_length} to {settings.max_length} residues",
                "Check the FASTA file and the enzyme.",
            )

    def index(self, low_da: int, high_da: int) -> Peptides:
        """The index of the peptides from `low_da` up to `high_da`, before variable modifications."""
        peptides = blank_peptides(int(self.count_by_da[low_da:high_da].sum()))
        digest(self.residues, self.digestion, low_da, high_da, np.zeros(HEAVIEST_DA, np.int64), peptides)
        return self._indexed(peptides)

    def _count(self) -> int:
        """Fill `count_by_da`, and return how many peptides are left out for an X, B or Z."""
        return digest(self.residues, self.digestion, 0, HEAVIEST_DA, self.count_by_da, blank_peptides(0))

    def _indexed(self, peptides: Peptides) -> Peptides:
        """Sort peptides that are still in the order of their proteins, and give them their decoys."""
        counts = np.diff(np.searchsorted(peptides.start, self.offsets.astype(np.int32)))
        kinds = (IS_DECOY * self.is_decoy | HAS_DECOY * self.needs_decoy).astype(np.uint8)
        peptides.flags[:] |= np.repeat(kinds, counts)
        return build_index(self.residues, peptides, self.digestion.fixed_units, self.modifiable_leucines)

    @cached_property
    def modifiable_leucines(self) -> Bool:
        """By ASCII code: those of I, L and J that take a variable modification which another of them does not."""
        codes, is_modifiable = list(b"ILJ"), np.zeros(128, np.bool_)
        allowed = self.variants.table.allowed[:, codes]
        is_modifiable[codes] = (allowed != np.bitwise_and.reduce(allowed, axis=1, keepdims=True)).any(axis=0)
        return is_modifiable

    @cached_property
    def composition(self) -> F64:
        """(3, ASCII): how often each residue is first, inside and last in a sample of the peptides."""
        stride = -(-int(self.count_by_da.sum()) // _SAMPLED_PEPTIDES)
        sample = joined_residues(self.proteins.sequences[::stride])
        peptides = _all_peptides(sample, self.digestion)
        first, last, weight = (
            peptides.start,
            peptides.start + peptides.length - 1,
            0.5 ** peptides.missed.astype(float),
        )
        cover = np.cumsum(
            np.bincount(first + 1, weight, len(sample)) - np.bincount(last, weight, len(sample))
        )
        ends = [np.bincount(sample[end], weight, 128) for end in (first, last)]
        return np.array([ends[0], np.bincount(sample, np.maximum(cover, 0), 128), ends[1]])

    def at_ends(self, starts: I64, length: I64) -> tuple[Bool, Bool]:
        """Whether stretches of `residues` begin a protein, perhaps after its methionine, and whether they end one."""
        at_n, at_c = np.zeros((2, len(starts)), np.bool_)
        mark_protein_ends(self.residues, starts, length, at_n, at_c)
        return at_n, at_c

    def locate(self, matches: pl.DataFrame) -> pl.DataFrame:
        """The columns of psms.tsv that name proteins, from each match's `places`, `length` and `is_swapped`."""
        places = matches.select("places", "length", "is_swapped").with_row_index("match").explode("places")
        place: I64 = places["places"].to_numpy()
        protein = np.searchsorted(self.offsets, place) - 1
        around = np.column_stack(
            [self.residues[place - 1], self.residues[place + places["length"].to_numpy()]]
        )
        return (
            places.with_columns(
                protein=protein,
                proteins=pl.Series(self.proteins.accessions, dtype=pl.String).gather(protein),
                starts=place - self.offsets[protein],
                flanks=pl.Series(around.view("S2").ravel(), dtype=pl.Binary)
                .cast(pl.String)
                .str.replace_all(r"\*", "-"),
            )
            .with_columns(
                proteins=pl.when("is_swapped").then(DECOY_PREFIX + pl.col("proteins")).otherwise("proteins")
            )
            .with_columns(is_first=pl.struct("match", "protein").is_first_distinct())
            .group_by("match", maintain_order=True)
            .agg(
                pl.col("proteins", "starts", "flanks").filter("is_first"),
                pl.col("proteins", "starts", "flanks").filter(~pl.col("is_first")).name.prefix("later_"),
                protein_numbers=pl.col("protein").filter("is_first"),
            )
            .drop("match")
        )


def _methionine_notes(settings: Settings) -> Iterator[str]:
    for rule in map(parse_rule, sorted({*settings.fixed, *settings.variable} - {"none"})):
        if is_methionine_loss(rule):
            rest = "".join(
                f" It is searched as {each.modification.name}@protein-N-term."
                for each in without_methionine_loss([rule])
            )
            yield f"{rule.modification.name} is not needed: a first methionine is always tried clipped too.{rest}"


def _unmirrored(proteins: Proteins, is_decoy: Bool) -> Bool | None:
    """The targets that no decoy mirrors, such as contaminants added later. None if that cannot be told."""
    accessions = proteins.accessions
    mirrored = [proteins.target_of(name) for name in compress(accessions, is_decoy)]
    if not mirrored:
        return None
    named = set(mirrored) & set(compress(accessions, ~is_decoy))
    if np.mean([name in named for name in mirrored]) < _NAMED_SHARE:
        return None
    return ~is_decoy & np.array([name not in named for name in accessions], np.bool_)


def _plan_decoys(proteins: Proteins, lengths: I64) -> tuple[Bool, Bool, tuple[str, ...]]:
    """Which proteins are decoys, and which targets need decoys made for them."""
    source = proteins.source
    decoy_share = (
        np.bincount(source, lengths * proteins.is_decoy) / np.maximum(np.bincount(source, lengths), 1)
    )[source]
    # A few names that merely look like decoys, such as REV_HV1H2, must not switch our own decoys off.
    is_decoy = proteins.is_decoy & (decoy_share >= 0.05)
    needs_decoy = _unmirrored(proteins, is_decoy)
    if needs_decoy is None:
        needs_decoy = (decoy_share < 0.05) & ~(decoy_share == 1).any()
    notes = []
    if lookalikes := int((proteins.is_decoy & ~is_decoy).sum()):
        notes.append(
            f"{lookalikes} proteins are named like decoys, but are too few to be so; they count as targets."
        )
    if is_decoy.any():
        ratio = lengths[is_decoy].sum() / max(lengths[~is_decoy & ~needs_decoy].sum(), 1)
        if not 0.8 <= ratio <= 3:
            raise InputError(
                f"The database's own decoys hold {ratio:.2g} times as many residues as their targets, "
                "so error rates would be wrong",
                "Give a FASTA file with one decoy for each target, or with none. If these are real proteins, "
                "give --decoy-mark none.",
            )
        notes.append(f"The database has {int(is_decoy.sum())} decoy proteins, which are used as they are.")
        if needs_decoy.any():
            notes.append(f"Decoys are made for the {int(needs_decoy.sum())} proteins that have none.")
        if ratio < 0.97:
            notes.append(
                f"Its decoys hold only {ratio:.0%} of their targets' residues: error rates are that much too low."
            )
    return is_decoy, needs_decoy, tuple(notes)
