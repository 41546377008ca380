"""Modification rules as tables, and the ways to place variable ones on a peptide.

The index holds no modified peptide. A search looks once for each combination of variable modifications, at
the precursor's mass less theirs, and places them as it scores.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.labels import LIGHT, IsotopeLabels
from pepchord.chemistry.lability import Labile
from pepchord.chemistry.masses import RESIDUE_DA
from pepchord.chemistry.rules import ModificationRule
from pepchord.database.fixed import FixedModifications
from pepchord.database.labelled import Part, labelled_combinations, parts_of
from pepchord.database.places import C_END, INNER, N_END, PROTEIN_C_END, PROTEIN_N_END
from pepchord.errors import InputError
from pepchord.kernels.arrays import F64, I64, U8, Bool, listed, offsets_of
from pepchord.kernels.jit import inline
from pepchord.results.matches import modification_names, modification_table

MAX_VARIABLE = 6
# Each variable modification makes a candidate less likely, by this many bits, before any peak is seen.
VARIABLE_BITS = 1.5
_MAX_RULES = 62
_MAX_COMBINATIONS = 5000
_USUAL_LIMITS = {"Oxidation": 2}
_LIGHTEST_RESIDUE_DA = 34.0


class VariantTable(NamedTuple):
    fixed_da: F64  # (5, ASCII): at INNER the residue with its fixed modifications, elsewhere what an end adds
    allowed: I64  # (5, ASCII): a bit for each variable rule
    rule_da: F64
    combination_rules: I64  # (combinations, MAX_VARIABLE), ascending; the first is the empty one
    combination_size: I64
    combination_da: F64
    combination_count: I64  # how many of its rules are true variable modifications, and not isotope labels
    labelled: int  # a bit for each rule that carries an isotope label
    labile_kind: I64  # (variable rules, ASCII): a place in `Variants.labiles`, from 1; 0 where it is stable


def end_rows(at_protein_n: Bool, at_protein_c: Bool) -> I64:
    """(peptides, 2): the rows of VariantTable for the two ends of each peptide."""
    at_ends = np.column_stack([at_protein_n, at_protein_c])
    return np.where(at_ends, [PROTEIN_N_END, PROTEIN_C_END], [N_END, C_END]).astype(np.int64)


class Variants:
    """The modifications of a search.

    A variable modification that replaces a fixed one weighs their difference in `table`. So one that does so
    on only some of its sites is several rules in `variable`. `notes` tell the user of each replacement.

    `in_channel` has, for each channel, the modifications of a search in which its isotope labels are fixed.
    Those keep the `labiles` of this search, by which its scorers number them.
    """

    def __init__(
        self,
        fixed: Sequence[ModificationRule],
        variable: Sequence[ModificationRule],
        max_variable: int,
        labiles: Sequence[Labile] | None = None,
    ) -> None:
        self._fixed, self.max_variable = FixedModifications(_merged(fixed)), max_variable
        labels = [rule for rule in _merged(variable) if rule.channel]
        ordinary = [rule for rule in _merged(variable) if not rule.channel]
        fixed_by_channel = _fixed_by_channel(fixed, labels)
        settled = {channel: FixedModifications(_merged(own)) for channel, own in fixed_by_channel.items()}
        parts = parts_of(ordinary, labels, settled or {LIGHT: self._fixed})
        self._parts, self.variable = parts, tuple(part.rule for part in parts)
        self.notes = self._fixed.notes(ordinary)
        self.labiles = tuple(_labiles(parts) if labiles is None else labiles)
        self.table = _table(parts, self._fixed.masses_da(), self.labiles, max_variable)
        self._refuse_vanishing_residues()
        self.in_channel = {
            channel: Variants(own, ordinary, max_variable, self.labiles)
            for channel, own in fixed_by_channel.items()
        }

    def by_channel(self, matches: pl.DataFrame) -> Iterator[tuple["Variants", pl.DataFrame]]:
        """The matches of each channel, with the modifications of a search in which its labels are fixed."""
        if not self.in_channel:
            yield self, matches
            return
        counts = {
            channel: modification_names().list.eval(pl.element().is_in(self._label_names(channel))).list.sum()
            for channel in self.in_channel
        }
        # Two channels may share a label, so a match belongs to the one of which it has most. The light one has none.
        channel = pl.concat_list(*counts.values()).list.arg_max()
        for number, own in enumerate(self.in_channel.values()):
            yield own, matches.filter(channel == number)

    def _label_names(self, channel: str) -> pl.Series:
        names = [rule.modification.name for rule in self.variable if rule.channel == channel]
        return pl.Series(names, dtype=pl.String).implode()

    def modifications(self, codes: U8, ends: I64, rules: I64, slots: I64) -> pl.Series:
        """The match table's `modifications` for some peptides, fixed ones included.

        Each array has a row for each peptide. `codes` are its residues, padded with 0, and `ends` the table rows
        of its two ends. Its variable `rules` stand in `slots`, which are negative in unused columns.
        """
        if not self.in_channel:
            return self._placed(codes, ends, rules, slots)
        channels = list(self.in_channel)
        of_rule = np.array(
            [channels.index(part.channel) if part.channel in channels else 0 for part in self._parts]
        )
        channel = np.where(slots >= 0, of_rule[rules], 0).max(axis=1)
        by_channel, order = [], np.argsort(channel, kind="stable")
        for number, own in enumerate(self.in_channel.values()):
            # In its own channel a label is fixed, so its rule leaves its slot.
            own_rule = np.array([-1 if rule.channel else own.variable.index(rule) for rule in self.variable])[
                rules
            ]
            own_slots, rows = np.where(own_rule >= 0, slots, -1), channel == number
            by_channel.append(own.modifications(codes[rows], ends[rows], own_rule[rows], own_slots[rows]))
        return pl.concat(by_channel).gather(np.argsort(order))

    def _placed(self, codes: U8, ends: I64, rules: I64, slots: I64) -> pl.Series:
        is_fixed = self._fixed.on(codes, ends)
        owner, rule, slot = np.nonzero(slots >= 0)[0], rules[slots >= 0], slots[slots >= 0]
        for number in np.unique(rule):
            own = rule == number
            self._fixed.remove_replaced(is_fixed, codes, self.variable[number], owner[own], slot[own])
        variable = rule + len(self._fixed.rules), owner, slot
        rule, owner, slot = map(np.concatenate, zip(np.nonzero(is_fixed), variable, strict=True))
        order = np.lexsort((slot, owner))
        placed = self._by_rule[rule[order]].with_columns(index=pl.Series(slot[order] - 1, dtype=pl.Int8))
        return listed(placed.to_struct("modifications"), offsets_of(np.bincount(owner, minlength=len(codes))))

    @property
    def _by_rule(self) -> pl.DataFrame:
        return modification_table([(0, rule.modification) for rule in (*self._fixed.rules, *self.variable)])

    def needs_protein_end(self, row: int, codes: U8, rules: I64, is_on_end: Bool) -> Bool:
        """Whether each peptide has a modification that is allowed only at a protein's end.

        The end is N_END or C_END, and `codes` has its residue. `rules` are those of each peptide's combination, and
        `is_on_end` says which of them sit on that end.
        """
        is_admitted = self.table.allowed[row, codes][:, None] >> rules & 1 == 1
        return np.asarray((is_on_end & ~is_admitted).any(axis=1))

    def _refuse_vanishing_residues(self) -> None:
        fixed_da, allowed, rule_da = self.table[:3]
        change_da = fixed_da.copy()
        for bit, mass_da in enumerate(rule_da):
            change_da = np.minimum(change_da, fixed_da + np.where(allowed >> bit & 1, mass_da, 0))
        residue_da = change_da[INNER] + np.minimum(change_da[1:].min(axis=0), 0)
        if np.nanmin(residue_da) < _LIGHTEST_RESIDUE_DA:
            lightest = min((*self._fixed.rules, *self.variable), key=lambda rule: rule.modification.mass_da)
            raise InputError(
                f"The modifications leave {chr(np.nanargmin(residue_da))} lighter than {_LIGHTEST_RESIDUE_DA:g} Da",
                f"Check the sign and the site of {lightest.modification.name}.",
            )


def _fixed_by_channel(
    fixed: Sequence[ModificationRule], labels: Sequence[ModificationRule]
) -> dict[str, list[ModificationRule]]:
    """The fixed modifications of each channel's peptides, the light one first. Empty without isotope labels."""
    isotope_labels = IsotopeLabels.of(labels, fixed)
    if isotope_labels is None:
        return {}
    shared = [rule for rule in fixed if rule not in isotope_labels.rules[LIGHT]]
    return {
        channel: [*shared, *(replace(rule, channel=None) for rule in own)]
        for channel, own in isotope_labels.rules.items()
    }


def _labile_at(part: Part, residue: str) -> Labile | None:
    """A rule that also carries a label is taken for stable, since the label would not leave with the rest."""
    lability = (
        part.rule.lability(residue) if (INNER, residue) in part.places and not part.is_labelled else None
    )
    return Labile(part.mass_da, lability) if lability else None


def _labiles(parts: Sequence[Part]) -> list[Labile]:
    return list(
        dict.fromkeys(filter(None, (_labile_at(part, each) for part in parts for each in RESIDUE_DA)))
    )


def _table(
    parts: Sequence[Part], fixed_da: F64, labiles: Sequence[Labile], max_variable: int
) -> VariantTable:
    combinations = _combinations(parts, max_variable)
    allowed, labile_kind = np.zeros((5, 128), np.int64), np.zeros((max(len(parts), 1), 128), np.int64)
    for bit, part in enumerate(parts):
        for row, residue in part.places:
            allowed[row, ord(residue)] |= 1 << bit
            if (labile := _labile_at(part, residue)) and labile in labiles:
                labile_kind[bit, ord(residue)] = labiles.index(labile) + 1
    rule_da = np.array([part.mass_da for part in parts], np.float64)
    return VariantTable(
        fixed_da,
        allowed,
        rule_da,
        np.array([rules + (0,) * (MAX_VARIABLE - len(rules)) for rules in combinations], np.int64),
        np.array([len(rules) for rules in combinations], np.int64),
        np.array([rule_da[list(rules)].sum() for rules in combinations]),
        np.array([sum(not parts[rule].rule.channel for rule in rules) for rules in combinations], np.int64),
        sum(part.is_labelled << bit for bit, part in enumerate(parts)),
        labile_kind,
    )


def _merged(rules: Sequence[ModificationRule]) -> tuple[ModificationRule, ...]:
    """One rule for each modification, so that Phospho@S and Phospho@T compete for the same phosphate."""
    merged: dict[object, ModificationRule] = {}
    for rule in rules:
        key = rule.modification, rule.own_lability, rule.channel
        earlier = merged.setdefault(key, rule)
        if earlier is not rule:
            limit = max(earlier.max_count or 0, rule.max_count or 0) or None
            merged[key] = replace(rule, sites=earlier.sites + rule.sites, max_count=limit)
    return tuple(merged.values())


def _combinations(parts: Sequence[Part], most: int) -> list[tuple[int, ...]]:
    rules = [part.rule for part in parts if not part.is_labelled]
    limits = [rule.max_count or _USUAL_LIMITS.get(rule.modification.name, most) for rule in rules]
    every = (
        combination
        for size in range(most + 1)
        for combination in itertools.combinations_with_replacement(range(len(rules)), size)
        if all(
            sum(rules[other] is rules[rule] for other in combination) <= limits[rule] for rule in combination
        )
    )
    combinations = list(itertools.islice(every, _MAX_COMBINATIONS + 1))
    combinations += itertools.islice(
        labelled_combinations(parts, combinations[:], MAX_VARIABLE), _MAX_COMBINATIONS
    )
    if len(parts) > _MAX_RULES or len(combinations) > _MAX_COMBINATIONS:
        raise InputError(
            f"There are over {_MAX_RULES} variable modifications, or over {_MAX_COMBINATIONS} combinations of them",
            "List fewer, or lower --max-variable.",
        )
    return combinations


@inline
def fill_allowed(table: VariantTable, codes: U8, n_end: int, c_end: int, allowed: I64) -> None:
    """The rules that each slot admits. Slot 0 is the N-terminus, then come the residues and the C-terminus."""
    allowed[0], allowed[len(codes) + 1] = table.allowed[n_end, codes[0]], table.allowed[c_end, codes[-1]]
    for index, code in enumerate(codes):
        allowed[index + 1] = table.allowed[INNER, code]


@inline
def next_placement(allowed: I64, rules: I64, slots: I64, is_first: bool) -> bool:
    """Advance `slots` to the next way to put `rules` in distinct slots; False when there is none."""
    if len(rules) == 0:
        return is_first
    depth = 0 if is_first else len(rules) - 1
    if is_first:
        slots[0] = -1
    while depth >= 0:
        slot = slots[depth] + 1
        while slot < len(allowed) and not (
            allowed[slot] >> rules[depth] & 1 and _is_free(slots, depth, slot)
        ):
            slot += 1
        if slot == len(allowed):
            depth -= 1
            continue
        slots[depth] = slot
        if depth == len(rules) - 1:
            return True
        depth += 1
        # Copies of one rule go in ascending slots, so each placement comes once.
        slots[depth] = slot if rules[depth] == rules[depth - 1] else -1
    return False


@inline
def _is_free(slots: I64, depth: int, slot: int) -> bool:
    is_free = True
    for earlier in range(depth):
        is_free &= slots[earlier] != slot
    return is_free
