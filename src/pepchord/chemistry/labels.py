"""Isotope labels that tell samples apart by the mass of a peptide: SILAC and dimethyl."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from pepchord.chemistry.masses import STANDARD_RESIDUES
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.occupancy import replaces
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.chemistry.rules import ModificationRule, Position
from pepchord.errors import InputError

LIGHT, MEDIUM, HEAVY = ("light", "medium", "heavy")

_LYS8_ARG10 = ("Label:13C(6)15N(2)@K", "Label:13C(6)15N(4)@R")
_LYS4_ARG6 = ("Label:2H(4)@K", "Label:13C(6)@R")
_DIMETHYL_28, _DIMETHYL_32 = ("Dimethyl@K,N-term",), ("Dimethyl:2H(4)@K,N-term",)
_DIMETHYL_36 = ("Dimethyl:2H(6)13C(2)@K,N-term",)

# The modifications that a peptide carries on all their sites in each channel.
LABELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "silac": {LIGHT: (), HEAVY: _LYS8_ARG10},
    "silac3": {LIGHT: (), MEDIUM: _LYS4_ARG6, HEAVY: _LYS8_ARG10},
    "dimethyl": {LIGHT: _DIMETHYL_28, HEAVY: _DIMETHYL_36},
    "dimethyl3": {LIGHT: _DIMETHYL_28, MEDIUM: _DIMETHYL_32, HEAVY: _DIMETHYL_36},
}


@dataclass(frozen=True)
class IsotopeLabels:
    """The labels of each channel. The light labels are fixed modifications, and the heavier ones replace them."""

    rules: Mapping[str, Sequence[ModificationRule]]

    @classmethod
    def of(cls, rules: Sequence[ModificationRule], fixed: Sequence[ModificationRule]) -> Self | None:
        """None unless some of the `rules` have a channel."""
        labels = [rule for rule in rules if rule.channel]
        light = [rule for rule in fixed if any(_takes_place_of(label, rule) for label in labels)]
        heavier = {
            channel: own
            for channel in (MEDIUM, HEAVY)
            if (own := [rule for rule in labels if rule.channel == channel])
        }
        return cls({LIGHT: light, **heavier}) if heavier else None

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self.rules)

    def forms(self, peptide: Peptide) -> dict[str, Peptide]:
        """The peptide as each channel has it, whichever of them it is given in."""
        labels = {
            (index, rule.modification)
            for rules in self.rules.values()
            for rule in rules
            for index in _sites(rule, peptide.sequence)
        }
        others = [placed for placed in peptide.modifications if placed not in labels]
        return {channel: _labelled(peptide.sequence, others, rules) for channel, rules in self.rules.items()}


def check_labels(
    labels: Sequence[ModificationRule],
    fixed: Sequence[ModificationRule],
    variable: Sequence[ModificationRule],
) -> None:
    for label in labels:
        name = label.modification.name
        on_termini = [site for site in label.sites if site.position is not Position.ANYWHERE]
        if any(site.residues or site.position.startswith("protein") for site in on_termini):
            raise InputError(f"The label {name} is on only some termini", "Give residues, N-term or C-term.")
        if any(rule.modification == label.modification for rule in (*fixed, *variable)):
            raise InputError(
                f"{name} is both a label and a modification", "Leave it out of --fixed and --variable."
            )


def _takes_place_of(label: ModificationRule, fixed: ModificationRule) -> bool:
    shares_a_site = bool(_sites(label, STANDARD_RESIDUES) & _sites(fixed, STANDARD_RESIDUES))
    return shares_a_site and replaces(label.modification, fixed.modification)


def _sites(rule: ModificationRule, sequence: str) -> set[int]:
    """A label stands on residues anywhere, or on a terminus."""
    termini = {Position.N_TERM: N_TERMINUS, Position.C_TERM: len(sequence)}
    residues = "".join(site.residues for site in rule.sites if site.position is Position.ANYWHERE)
    on_termini = {termini[site.position] for site in rule.sites if site.position in termini}
    return on_termini | {index for index, residue in enumerate(sequence) if residue in residues}


def _labelled(
    sequence: str, others: list[tuple[int, Modification]], rules: Sequence[ModificationRule]
) -> Peptide:
    """An acetylated amine takes no dimethyl label, whereas an acetylated lysine can be heavy."""
    labels = [
        (index, rule.modification)
        for rule in rules
        for index in _sites(rule, sequence)
        if not any(at == index and replaces(other, rule.modification) for at, other in others)
    ]
    return Peptide(sequence, tuple(sorted([*labels, *others], key=lambda placed: placed[0])))
