"""The enzyme, the labels and the modifications that an SDRF states, as settings of a search."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.isobaric import KITS, Kit
from pepchord.chemistry.labels import HEAVY, LABELLINGS, LIGHT, MEDIUM
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.rules import parse_rule
from pepchord.errors import InputError
from pepchord.formats.delimited import column_key, find_header
from pepchord.formats.designs.checks import channel_among
from pepchord.formats.designs.entries import naming_row
from pepchord.formats.designs.sdrf import (
    SdrfRow,
    dimethyl_channels,
    is_sdrf,
    sdrf_rows,
    term_fields,
    term_name,
)

# The names of the PSI-MS vocabulary that are not ours.
_ENZYMES = {"lyscp": "lys-c", "glutamylendopeptidase": "glu-c", "v8de": "glu-c", "unspecificcleavage": "none"}
_TERMINI = {
    "anynterm": "N-term",
    "nterm": "N-term",
    "anycterm": "C-term",
    "cterm": "C-term",
    "proteinnterm": "protein-N-term",
    "proteincterm": "protein-C-term",
}
_DIMETHYLS = {0: "Dimethyl", 4: "Dimethyl:2H(4)", 6: "Dimethyl:2H(4)13C(2)", 8: "Dimethyl:2H(6)13C(2)"}

Setting = str | tuple[str, ...]


class _Rule(NamedTuple):
    modification: Modification
    site: str
    is_fixed: bool

    @property
    def text(self) -> str:
        return f"{self.modification.name}@{self.site}"


def sdrf_settings(path: Path, already_set: Collection[str]) -> dict[str, Setting]:
    """The settings that the file states, other than those `already_set`. A design of another format states none."""
    header = find_header(path, is_sdrf)
    if header is None or not (rows := list(sdrf_rows(path, header))):
        return {}
    settings: dict[str, Setting] = {}
    if "enzyme" not in already_set and (enzymes := _agreed(path, rows, "enzyme", _enzymes)):
        settings["enzyme"] = ",".join(enzymes)

    rules: dict[int, list[_Rule]] = defaultdict(list)
    for row in rows if not {"fixed", "variable"} <= set(already_set) else ():
        with naming_row(path, row.line):
            rules[row.line] = [
                rule for cell in row.all("comment[modification parameters]") for rule in _rules(cell)
            ]
    every_rule = list(dict.fromkeys(rule for of_row in rules.values() for rule in of_row))
    labelling = _labelling(path, rows, every_rule)

    def texts(row: SdrfRow, is_fixed: bool) -> list[str]:
        own = [
            rule
            for rule in rules[row.line]
            if not (HEAVY in labelling and _is_isotope_label(rule, labelling))
        ]
        return [rule.text for rule in own if rule.is_fixed == is_fixed]

    fixed = ["Carbamidomethyl@C"]
    if every_rule:
        settings["variable"] = tuple(dict.fromkeys(text for row in rows for text in texts(row, False))) or (
            "none",
        )
        fixed = [] if "fixed" in already_set else _agreed(path, rows, "fixed", lambda row: texts(row, True))
    fixed += labelling.pop(LIGHT, ())
    if kit := _kit(rows, every_rule):
        settings["reporters"] = kit.name
        fixed += (
            []
            if any(rule.modification.name == kit.label for rule in every_rule)
            else [f"{kit.label}@K,N-term"]
        )
    if every_rule or len(fixed) > 1:
        settings["fixed"] = tuple(fixed) or ("none",)
    return {name: value for name, value in (settings | labelling).items() if name not in already_set}


def _agreed(path: Path, rows: list[SdrfRow], setting: str, read: Callable[[SdrfRow], list[str]]) -> list[str]:
    """What all rows say. One search has one enzyme and one set of fixed modifications."""
    first: list[str] = []
    for row in rows:
        with naming_row(path, row.line):
            first = read(row) if row is rows[0] else first
            if set(own := read(row)) != set(first):
                raise InputError(
                    f"This row has {', '.join(own) or 'nothing'} where the first has {', '.join(first) or 'nothing'}",
                    f"Search such runs apart, or give --{setting}.",
                )
    return list(dict.fromkeys(first))


def _enzymes(row: SdrfRow) -> list[str]:
    names = [term_name(cell) for cell in row.all("comment[cleavage agent details]")]
    try:
        return [Enzyme.parse(_ENZYMES.get(column_key(name), name)).name for name in names]
    except InputError as error:
        raise InputError(error.problem, "Give the enzyme with --enzyme.") from None


def _rules(cell: str) -> list[_Rule]:
    """A rule for each residue of a cell such as `NT=Phospho;MT=variable;TA=S,T,Y`."""
    fields = term_fields(cell)
    targets = re.findall(r"[A-Za-z][A-Za-z -]*", fields.get("TA", ""))
    places = map(column_key, [fields.get("PP", ""), *targets])
    terminus = next((_TERMINI[place] for place in places if place in _TERMINI), None)
    residues = [
        residue for target in targets if column_key(target) not in _TERMINI for residue in target.strip()
    ]
    if column_key(fields.get("PP", "")) in _TERMINI and residues:
        sites = [f"{terminus}:{residue}" for residue in residues]
    else:
        sites = [*residues, *filter(None, [terminus])]
    remedy = "Correct the cell, or give --fixed and --variable."
    if not sites:
        raise InputError(f"The modification {cell!r} has no residue (TA) and no terminus (PP)", remedy)
    # Accessions are more often wrong than names.
    for name in filter(None, (fields.get("NT"), fields.get("AC"), fields.get("MM"))):
        with suppress(InputError):
            is_fixed = fields.get("MT", "").lower() == "fixed"
            return [_Rule(parse_rule(f"{name}@{site}").modification, site, is_fixed) for site in sites]
    raise InputError(f"Cannot read the modification {cell!r}", remedy)


def _is_isotope_label(rule: _Rule, labelling: dict[str, tuple[str, ...]]) -> bool:
    return rule.modification.name.startswith("Dimethyl" if "Dimethyl" in labelling[HEAVY][0] else "Label:")


def _labelling(path: Path, rows: list[SdrfRow], rules: list[_Rule]) -> dict[str, tuple[str, ...]]:
    """The modifications of each channel of a SILAC or dimethyl study; empty for any other."""
    labels = {row.label for row in rows}
    if channels := dimethyl_channels(labels):
        for row in rows:
            if row.label in channels and channels[row.label][1] not in _DIMETHYLS:
                remedy = "Use DIMETHYL0, DIMETHYL4, DIMETHYL6 or DIMETHYL8."
                raise InputError(f"Unknown label {row.label!r}", remedy, path, f"row {row.line}")
        return {channel: (f"{_DIMETHYLS[neutrons]}@K,N-term",) for channel, neutrons in channels.values()}
    if not any("silac" in label.lower() for label in labels):
        return {}
    has_medium = any(MEDIUM in label.lower() for label in labels)
    # The modifications do not say to which channel they belong, so the heaviest of each residue is the heavy one.
    by_site: defaultdict[str, list[str]] = defaultdict(list)
    for rule in sorted(rules, key=lambda rule: -rule.modification.mass_da):
        if rule.modification.name.startswith("Label:") and rule.text not in by_site[rule.site]:
            by_site[rule.site].append(rule.text)
    names = (HEAVY, MEDIUM) if has_medium else (HEAVY,)
    if by_site and all(len(texts) >= len(names) for texts in by_site.values()):
        return {name: tuple(texts[place] for texts in by_site.values()) for place, name in enumerate(names)}
    return dict(LABELLINGS["silac3" if has_medium else "silac"])


def _kit(rows: list[SdrfRow], rules: list[_Rule]) -> Kit | None:
    """The smallest kit that has every label, among those of the reagent that the modifications name."""
    labels = {row.label for row in rows if row.label.lower().startswith(("tmt", "itraq"))}
    fitting = [kit for kit in KITS.values() if all(channel_among(label, kit.channels) for label in labels)]
    named = [kit for kit in fitting if any(rule.modification.name == kit.label for rule in rules)]
    return min(named or fitting, key=lambda kit: len(kit.channels), default=None) if labels else None
