"""Isotope labels as variable modifications that a peptide has on all their sites or on none.

The index holds light peptides. A heavy one is sought as a combination of rules: one for each site of a label, and those
of its true variable modifications. A site holds only one rule, so a variable modification on the site of a label, such
as an acetyl on a heavy lysine, has a rule of its own for each channel, which weighs both. A combination with some
number of labels fits only the peptides with exactly that number of sites, and so no peptide is labelled in part.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pepchord.chemistry.labels import LIGHT
from pepchord.chemistry.rules import ModificationRule
from pepchord.database.fixed import FixedModifications
from pepchord.database.places import INNER, Place, places_of
from pepchord.errors import InputError

# Two missed cleavages and a lysine or arginine before a proline give four.
_MOST_LABELLED_RESIDUES = 4
_NO_MASS_DA = 1e-6


class Part(NamedTuple):
    """A rule on those of its places where it adds `mass_da`. If it has a `channel`, no other may use it."""

    rule: ModificationRule
    mass_da: float
    places: list[Place]
    channel: str | None = None

    @property
    def is_labelled(self) -> bool:
        return self.channel not in (None, LIGHT)


def parts_of(
    variable: Sequence[ModificationRule],
    labels: Sequence[ModificationRule],
    fixed: Mapping[str, FixedModifications],
) -> list[Part]:
    """`fixed` has each channel's fixed modifications, its labels among them. Without labels, all are light."""
    light, labelled_places = fixed[LIGHT], _labelled_places(labels)
    parts = []
    for rule in variable:
        for mass_da, places in light.net_masses_da(rule).items():
            parts.append(Part(rule, mass_da, [place for place in places if place not in labelled_places]))
            parts.append(Part(rule, mass_da, [place for place in places if place in labelled_places], LIGHT))
    for channel in [channel for channel in fixed if channel != LIGHT]:
        label_da = fixed[channel].masses_da() - light.masses_da()
        for rule in [*(label for label in labels if label.channel == channel), *variable]:
            by_mass: dict[float, list[Place]] = defaultdict(list)
            own = {0.0: places_of(rule.sites)} if rule.channel else fixed[channel].net_masses_da(rule)
            for mass_da, places in own.items():
                for row, residue in sorted(labelled_places.intersection(places)):
                    by_mass[round(mass_da + float(label_da[row, ord(residue)]), 9)].append((row, residue))
            parts += [Part(rule, mass_da, places, channel) for mass_da, places in by_mass.items()]
    return [part for part in parts if part.places]


def labelled_combinations(
    parts: Sequence[Part], unlabelled: Sequence[tuple[int, ...]], most: int
) -> Iterator[tuple[int, ...]]:
    """Each light combination of parts in each heavier channel, with any number of labels, up to `most` parts."""
    for channel in dict.fromkeys(part.channel for part in parts if part.is_labelled):
        labels = [
            number for number, part in enumerate(parts) if part.channel == channel and part.rule.channel
        ]
        seen: set[tuple[int, ...]] = set()
        for light, size in itertools.product(unlabelled, range(most + 1)):
            twins = itertools.product(*(_twins(parts, number, channel) for number in light))
            for own, added in itertools.product(twins, itertools.combinations_with_replacement(labels, size)):
                combination = tuple(sorted(own + added))
                # An acetyl in the place of a peptide's only dimethyl label makes the same peptide in every channel.
                heavier_da = sum(parts[n].mass_da for n in combination) - sum(parts[n].mass_da for n in light)
                is_new = abs(heavier_da) > _NO_MASS_DA and combination not in seen
                if is_new and len(combination) <= most and _has_room([parts[n] for n in combination]):
                    seen.add(combination)
                    yield combination


def _twins(parts: Sequence[Part], number: int, channel: str | None) -> list[int]:
    """The parts that stand for a light one in another channel."""
    light = parts[number]
    if light.channel is None:
        return [number]
    return [
        other
        for other, part in enumerate(parts)
        if part.channel == channel and part.rule is light.rule and set(part.places) & set(light.places)
    ]


def _has_room(parts: Sequence[Part]) -> bool:
    rows = [{row for row, _ in part.places} for part in parts if part.is_labelled]
    may_be_terminal = any(each != {INNER} for each in rows)
    return len(rows) <= _MOST_LABELLED_RESIDUES + may_be_terminal


def _labelled_places(labels: Sequence[ModificationRule]) -> set[Place]:
    by_channel: dict[str | None, set[Place]] = defaultdict(set)
    for label in labels:
        by_channel[label.channel].update(places_of(label.sites))
    first, *others = by_channel.values() or [set()]
    if any(other != first for other in others):
        raise InputError(
            "The medium and the heavy labels have different sites", "Give both on the same residues."
        )
    return first
