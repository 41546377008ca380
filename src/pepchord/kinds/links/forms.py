"""The forms in which linkers are searched, where a fixed label covers some of their sites.

A label such as TMT is added after linking, so a linked lysine does not carry it. The index holds every peptide with
all its labels. A link between two lysines is therefore searched as a linker that is lighter by two labels, and one
between a lysine and a serine as a linker that is lighter by one. The chains that are found then lose those labels.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement, product

import polars as pl

from pepchord.chemistry.masses import STANDARD_RESIDUES
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import N_TERMINUS, Peptide
from pepchord.chemistry.rules import ModificationRule, Position, Site
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.results.matches import chains_of, peptides_in

_End = tuple[tuple[Site, float], ...]
# Each form costs a whole search, which one that is rarer than this does not repay.
_LEAST_SHARE = 0.01
# A protein has one terminus for about this many residues of any one type.
_RESIDUES_A_TERMINUS = 20


@dataclass(frozen=True)
class LinkerForm:
    """`searched` stands for `linker` on the sites that lose `labels`, which has one label or None for each end.

    `prior` is the share of all links that are expected in this form.
    """

    linker: Crosslinker
    searched: Crosslinker
    labels: tuple[Modification | None, ...]
    prior: float


def forms_of(linkers: Sequence[Crosslinker], fixed: Sequence[ModificationRule]) -> list[LinkerForm]:
    # A chain carries none of the mono-links of its linker, nor those of any other linker.
    mono_links = tuple(rule.modification for linker in linkers for rule in linker.single_peptide_rules)
    return [
        replace(form, searched=replace(form.searched, mono_links=mono_links), prior=form.prior / len(linkers))
        for linker in linkers
        for form in _forms(linker, fixed)
    ]


def _forms(linker: Crosslinker, fixed: Sequence[ModificationRule]) -> Iterator[LinkerForm]:
    first, second = (_by_label(end, fixed) for end in linker.ends)
    pairs = combinations_with_replacement(first, 2) if linker.is_symmetric else product(first, second)
    for labels in pairs:
        ends = first[labels[0]], second[labels[1]]
        share = _weight(ends[0]) / _weight(linker.ends[0]) * _weight(ends[1]) / _weight(linker.ends[1])
        share *= 2 if linker.is_symmetric and labels[0] != labels[1] else 1
        lost_da = [label.mass_da if label else 0.0 for label in labels]
        # Ends that lose different labels cannot both have all the stubs. The first stub is that of the second end.
        stubs_da = tuple(stub_da - lost_da[not number] for number, stub_da in enumerate(linker.stubs_da))
        bridge = replace(linker.bridge, mass_da=linker.mass_da - sum(lost_da))
        if share >= _LEAST_SHARE:
            yield LinkerForm(
                linker, replace(linker, bridge=bridge, ends=ends, stubs_da=stubs_da), labels, share
            )


def _by_label(end: _End, fixed: Sequence[ModificationRule]) -> dict[Modification | None, _End]:
    """The sites of one end of a linker, by the fixed modification that they lose. Those that lose one come first."""
    sites: defaultdict[Modification | None, _End] = defaultdict(tuple)
    for site, odds in end:
        # An end that inserts into any residue does not need the group that a label takes.
        is_specific = site.position is Position.ANYWHERE and set(site.residues) != set(STANDARD_RESIDUES)
        for each in [Site(site.position, letter) for letter in site.residues] if is_specific else [site]:
            sites[_label_on(each, fixed)] += ((each, odds),)
    return dict(sorted(sites.items(), key=lambda item: item[0] is None))


def _label_on(site: Site, fixed: Sequence[ModificationRule]) -> Modification | None:
    """The fixed modification that takes the group with which a linker reacts.

    Heavy isotopes leave that group free, and a bare mass is a difference that is added to whatever else is there.
    """
    for rule in fixed:
        if rule.modification.accession is None or rule.modification.name.startswith("Label:"):
            continue
        for own in rule.sites:
            if site.position is Position.ANYWHERE:
                is_covered = own.position is Position.ANYWHERE and site.residues in own.residues
            else:
                is_covered = site.position.endswith(own.position) and not own.residues
            if is_covered:
                return rule.modification
    return None


def _weight(end: _End) -> float:
    return sum(
        odds * (len(site.residues) if site.position is Position.ANYWHERE else 1 / _RESIDUES_A_TERMINUS)
        for site, odds in end
    )


def without_lost_labels(chains: pl.DataFrame, form: LinkerForm) -> pl.DataFrame:
    """The chains as they are: each label that a linked site lacks moves from the peptide's mass to its shift's."""
    if not any(form.labels) or chains.is_empty():
        return chains
    peptides, positions, lost_da = peptides_in(chains), chains["shift_position"], [0.0] * chains.height
    for first_row in range(0, chains.height, 2):
        rows = [first_row, first_row + 1]
        for label, end in zip(form.labels, form.searched.ends, strict=True):
            for row in rows if label else ():
                if placed := _at_link(peptides[row], positions[row], label, end):
                    rest = tuple(each for each in peptides[row].modifications if each != placed)
                    peptides[row], lost_da[row] = Peptide(peptides[row].sequence, rest), placed[1].mass_da
                    rows.remove(row)
                    break
    searched, stubs = (
        pl.lit([f"{each:+.2f}^" for each in linker.stubs_da], pl.List(pl.String))
        for linker in (form.searched, form.linker)
    )
    return chains.with_columns(
        *chains_of(peptides),
        peptide_mass_da=pl.col("peptide_mass_da") - pl.Series(lost_da),
        mass_shift_da=pl.col("mass_shift_da") + pl.Series(lost_da),
        scan_isolated=pl.col("scan_isolated").list.eval(pl.element().str.replace_many(searched, stubs)),
    )


def _at_link(
    peptide: Peptide, position: int, label: Modification | None, end: _End
) -> tuple[int, Modification] | None:
    """The label on a linked residue, or else on the terminus beside it, if this end of the linker can lie there."""
    length, indices = len(peptide.sequence), []
    for site, _ in end:
        if site.position is Position.ANYWHERE:
            indices += [position - 1] * (peptide.sequence[position - 1] in site.residues)
        elif site.position.endswith("N-term"):
            indices += [N_TERMINUS] * (position == 1)
        else:
            indices += [length] * (position == length)
    found = (each for index in indices for each in peptide.modifications if each[0] == index)
    return next((each for each in found if label and each[1].name == label.name), None)
