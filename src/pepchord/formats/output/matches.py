"""Peptides and the searched modifications, in the form that all the exchange formats need."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import polars as pl

from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.rules import ModificationRule, Position
from pepchord.results.matches import peptides_in

THRESHOLD_Q_VALUE = 0.01
PASSES = (pl.col("q_value") <= THRESHOLD_Q_VALUE).fill_null(False)


class SearchedSite(NamedTuple):
    """A modification at one residue, or at a terminus itself where `residue` is empty."""

    modification: Modification
    is_fixed: bool
    position: Position
    residue: str

    @property
    def terminus(self) -> str | None:
        """`N-term` or `C-term`, of the peptide or of the protein."""
        return None if self.position is Position.ANYWHERE else self.position.removeprefix("protein-")

    @property
    def is_protein_terminal(self) -> bool:
        return self.position.startswith("protein-")


def searched_sites(
    fixed: Sequence[ModificationRule], variable: Sequence[ModificationRule]
) -> Iterator[SearchedSite]:
    for is_fixed, rules in ((True, fixed), (False, variable)):
        for rule in rules:
            for site in rule.sites:
                for residue in site.residues or [""]:
                    yield SearchedSite(rule.modification, is_fixed, site.position, residue)


def one_per_site(peptide: Peptide) -> dict[int, Modification]:
    """The modification at each index, with several added up, since other programs keep only one a site."""
    merged: dict[int, Modification] = {}
    for index, added in peptide.modifications:
        held = merged.get(index)
        merged[index] = (
            Modification(f"{held.name}+{added.name}", held.mass_da + added.mass_da) if held else added
        )
    return merged


def flanked_peptides(
    matches: pl.DataFrame, flanks: pl.Series, notation: Callable[[Peptide], str]
) -> pl.Series:
    """Each match's peptide between its neighbours in its first protein, as in `K.PEPTIDER.A`."""
    pairs = zip(peptides_in(matches), flanks.list.first(), strict=True)
    return pl.Series([f"{ends[0]}.{notation(peptide)}.{ends[1]}" for peptide, ends in pairs], dtype=pl.String)
