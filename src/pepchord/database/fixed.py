"""Where the fixed modifications sit, and where they give way to another modification."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from pepchord.chemistry.masses import RESIDUE_DA, RESIDUE_DA_BY_CODE
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.occupancy import replaces, takes_side_chain
from pepchord.chemistry.rules import ModificationRule
from pepchord.database.places import INNER, N_END, PROTEIN_N_END, Place, places_of
from pepchord.errors import InputError
from pepchord.kernels.arrays import F64, I64, U8, Bool


class FixedModifications:
    """Of two that cannot share a terminus, the one with the narrower site has it, as `N-term:Q` has over `N-term`."""

    def __init__(self, rules: Sequence[ModificationRule]) -> None:
        self.rules = tuple(rules)
        self._is_at = np.zeros((len(rules), 5, 128), np.bool_)
        self._notes: list[str] = []
        for number, rule in enumerate(rules):
            for row, residue in places_of(rule.sites):
                self._is_at[number, row, ord(residue)] = True
        for first, second in itertools.combinations(range(len(rules)), 2):
            self._settle(first, second)
        for rule in rules:
            if any(
                row != INNER and self._on_side_chain(rule, residue) for row, residue in places_of(rule.sites)
            ):
                raise _second_alkyl_group(rule)

    def masses_da(self) -> F64:
        """(5, ASCII): at INNER each residue with its fixed modifications, elsewhere what they add to an end."""
        masses_da = np.zeros((5, 128))
        masses_da[INNER] = RESIDUE_DA_BY_CODE
        for rule, is_at in zip(self.rules, self._is_at, strict=True):
            masses_da[is_at] += rule.modification.mass_da
        return masses_da

    def net_masses_da(self, variable: ModificationRule) -> dict[float, list[Place]]:
        """The places of a variable modification, by its mass less that of the fixed ones that it replaces there."""
        places: dict[float, list[Place]] = defaultdict(list)
        for place in places_of(variable.sites):
            replaced_da = sum(
                fixed.mass_da for fixed, is_replaced in self._met(variable, place) if is_replaced
            )
            places[variable.modification.mass_da - replaced_da].append(place)
        return places

    def notes(self, variable: Sequence[ModificationRule]) -> list[str]:
        """A sentence for each pair of modifications that meet on a site. Refuses what cannot be searched."""
        notes = list(self._notes)
        on_residues = {place for rule in variable for place in places_of(rule.sites)}
        for rule in variable:
            name, mass_da = rule.modification.name, rule.modification.mass_da
            for row, residue in places_of(rule.sites):
                if row != INNER and self._on_side_chain(rule, residue) and (INNER, residue) in on_residues:
                    raise _second_alkyl_group(rule)
                notes += [
                    f"{name} replaces the fixed {fixed.name} where both could sit. To add it on top instead, give "
                    f"it by its mass, {mass_da:+.4f}."
                    if is_replaced
                    else f"{name} is added on top of the fixed {fixed.name} where both can sit."
                    for fixed, is_replaced in self._met(rule, (row, residue))
                ]
        return list(dict.fromkeys(notes))

    def on(self, codes: U8, ends: I64) -> Bool:
        """(rules, peptides, slots), from the peptides' residues, padded with 0, and the rows of their two ends."""
        peptide, length = np.arange(len(codes)), np.count_nonzero(codes, axis=1)
        is_on = np.zeros((len(self.rules), len(codes), length.max(initial=0) + 2), np.bool_)
        is_on[:, :, 1:-1] = self._is_at[:, INNER][:, codes[:, : length.max(initial=0)]]
        is_on[:, :, 0] = self._is_at[:, ends[:, 0], codes[:, 0]]
        is_on[:, peptide, length + 1] = self._is_at[:, ends[:, 1], codes[peptide, length - 1]]
        return is_on

    def remove_replaced(
        self, is_on: Bool, codes: U8, variable: ModificationRule, peptide: I64, slot: I64
    ) -> None:
        """Clear in `is_on` what a variable modification replaces in one slot each of some peptides."""
        # A terminus has the code 0.
        code = np.pad(codes[peptide], ((0, 0), (1, 1)))[np.arange(len(slot)), slot]
        for number, fixed in enumerate(self.rules):
            gives_way = np.zeros(128, np.bool_)
            for residue in ("", *RESIDUE_DA):
                gives_way[ord(residue or "\0")] = replaces(variable.modification, fixed.modification, residue)
            is_on[number, peptide, slot] &= ~gives_way[code]
            if takes_side_chain(variable.modification):
                is_on[number, peptide[slot == 0], 1] &= ~gives_way[codes[peptide[slot == 0], 0]]

    def _met(self, variable: ModificationRule, place: Place) -> Iterator[tuple[Modification, bool]]:
        """The fixed modifications that a variable one meets at a place, and whether it replaces each."""
        row, residue = place
        for fixed in self._at(row, residue):
            yield fixed, replaces(variable.modification, fixed, residue if row == INNER else "")
        if row in (N_END, PROTEIN_N_END):
            for fixed in self._on_side_chain(variable, residue):
                yield fixed, replaces(variable.modification, fixed, residue)

    def _at(self, row: int, residue: str) -> list[Modification]:
        return [
            self.rules[number].modification for number in np.flatnonzero(self._is_at[:, row, ord(residue)])
        ]

    def _on_side_chain(self, terminal: ModificationRule, residue: str) -> list[Modification]:
        return self._at(INNER, residue) if takes_side_chain(terminal.modification) else []

    def _settle(self, first: int, second: int) -> None:
        """Leave only one of two fixed modifications on each site that cannot hold both."""
        one, other = self.rules[first].modification, self.rules[second].modification
        for row, code in np.argwhere(self._is_at[first] & self._is_at[second]):
            residue = chr(code) if row == INNER else ""
            if not (replaces(one, other, residue) and replaces(other, one, residue)):
                continue
            terminus = (
                [N_END, PROTEIN_N_END] if row in (N_END, PROTEIN_N_END) else slice(PROTEIN_N_END + 1, None)
            )
            widths = [self._is_at[number][terminus].sum() for number in (first, second)]
            if row == INNER or widths[0] == widths[1]:
                raise InputError(
                    f"{one.name} and {other.name} are fixed on {residue or 'a terminus'}, which can hold only one",
                    "Keep one, or make one variable. To add them up, give one by its mass.",
                )
            narrow, wide = (first, second) if widths[0] < widths[1] else (second, first)
            self._is_at[wide][terminus] &= ~self._is_at[narrow][terminus]
            names = (self.rules[number].modification.name for number in (narrow, wide))
            self._notes.append("The fixed {} replaces the fixed {} where both could sit.".format(*names))
            return self._settle(first, second)
        return None


def _second_alkyl_group(rule: ModificationRule) -> InputError:
    return InputError(
        f"{rule.modification.name} includes the alkyl group of cysteine, so it cannot be combined with these "
        "other modifications of C",
        "Write it as Ammonia-loss@N-term:C, which is the same change to a carbamidomethyl cysteine.",
    )
