"""Cross-linkers: their masses, the sites that they join, and the stubs that they leave when they break."""

import re
from dataclasses import dataclass, replace
from functools import cache

from pepchord.chemistry.lability import user_lability
from pepchord.chemistry.masses import STANDARD_RESIDUES, formula_mass_da
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.chemistry.rules import ModificationRule, Site, parse_rule
from pepchord.errors import InputError, unknown_name

MAX_STUBS = 3
# An NHS ester reacts with a hydroxyl group this much less often than with an amine.
SIDE_REACTION_ODDS = 0.03

_EXAMPLE = "Write a name such as DSSO, or your own like +158.0038@K,protein-N-term/stub=54.0106/stub=85.9826."
_OPTION = re.compile(r"(to|side)=.+|(stub|mono)=[+-]?\d+\.?\d*")
_HEAVIEST_DA = 2000.0


def _masses(option: str, *formulas: str) -> str:
    return "".join(f"/{option}={formula_mass_da(formula):.6f}" for formula in formulas)


_NHS = "K,protein-N-term/side=STY"
_DSS = f"Xlink:DSS[138]@{_NHS}", ("Xlink:DSS[156]", "Xlink:DSS[155]", "Xlink:DSS[259]")
_EDC = "Xlink:EDC@K,protein-N-term/to=DE,protein-C-term", ()
# Each linker as a user would write it, and its mono-links: with water, with ammonia and with Tris.
_KNOWN: dict[str, tuple[str, tuple[str, ...]]] = {
    "DSS": _DSS,
    "BS3": _DSS,
    "DSSO": (
        f"Xlink:DSSO[158]@{_NHS}" + _masses("stub", "C3H2O", "C3H2OS", "C3H4O2S"),
        ("Xlink:DSSO[176]", "Xlink:DSSO[175]", "Xlink:DSSO[279]"),
    ),
    "DSBU": (
        f"Xlink:BuUrBu[196]@{_NHS}" + _masses("stub", "C4H7NO", "C5H5NO2"),
        ("Xlink:BuUrBu[214]", "Xlink:BuUrBu[213]", "Xlink:BuUrBu[317]"),
    ),
    # The diazirine mostly makes esters with acids, which collisions cleave (Iacobucci and others, 2018).
    # Its mono-links have taken up water, or have not been activated.
    "SDA": (
        f"Xlink:SDA@{_NHS}/to={STANDARD_RESIDUES}" + _masses("stub", "", "C5H6O"),
        ("Formula:C5H8O2", "Formula:C5H6N2O"),
    ),
    "EDC": _EDC,
    "DMTMM": _EDC,
    "PhoX": (f"Xlink:DSPP[210]@{_NHS}", ("Xlink:DSPP[228]", "Formula:C8H6NO5P", "Xlink:DSPP[331]")),
}
CROSSLINKERS = tuple(_KNOWN)


@dataclass(frozen=True)
class Crosslinker:
    """`bridge` is what the linker adds to two peptides.

    Each of its two `ends` lists the sites that it reacts with, and their odds. `stubs_da` are what a chain may keep
    of the linker once collisions have broken it, and `mono_links` are what it adds if only one end finds a protein.
    """

    name: str
    bridge: Modification
    ends: tuple[tuple[tuple[Site, float], ...], ...]
    stubs_da: tuple[float, ...] = ()
    mono_links: tuple[Modification, ...] = ()

    @property
    def mass_da(self) -> float:
        return self.bridge.mass_da

    @property
    def is_symmetric(self) -> bool:
        return self.ends[0] == self.ends[1]

    @property
    def single_peptide_rules(self) -> tuple[ModificationRule, ...]:
        """Mono-links and the loop-link, as variable modifications of the first end's main sites."""
        sites = tuple(site for site, odds in self.ends[0] if odds > SIDE_REACTION_ODDS)
        rules = []
        for mono_link in self.mono_links:
            losses_da = tuple(mono_link.mass_da - stub_da for stub_da in self.stubs_da)
            rules.append(
                ModificationRule(mono_link, sites, 1, user_lability(losses_da, ()) if losses_da else None)
            )
        return (*rules, ModificationRule(self.bridge, sites, 1))


def find_crosslinkers(text: str) -> tuple[Crosslinker, ...]:
    """Several linkers, joined by ";". Two names of one chemistry, as DSS and BS3 are, count as the first."""
    by_chemistry: dict[Crosslinker, Crosslinker] = {}
    for linker in (find_crosslinker(each.strip()) for each in text.split(";")):
        by_chemistry.setdefault(replace(linker, name=""), linker)
    return tuple(by_chemistry.values())


@cache
def find_crosslinker(text: str) -> Crosslinker:
    """A name, or `MASS@SITES` and then any of `/to=SITES`, `/side=SITES`, `/stub=DA` and `/mono=DA`."""
    if "@" in text:
        return _parse(text, text, ())
    for name, (definition, mono_links) in _KNOWN.items():
        if name.lower() == text.strip().lower():
            return _parse(name, definition, mono_links)
    error = unknown_name("cross-linker", text, CROSSLINKERS)
    raise InputError(error.problem, f"{error.remedy} {_EXAMPLE}")


def _parse(name: str, definition: str, mono_links: tuple[str, ...]) -> Crosslinker:
    head, *options = definition.split("/")
    if not all(map(_OPTION.fullmatch, options)):
        raise InputError(f"Cannot read the cross-linker {definition!r}", _EXAMPLE)

    def values(key: str) -> list[str]:
        return [option.partition("=")[2] for option in options if option.startswith(key)]

    def sites(texts: list[str], odds: float) -> tuple[tuple[Site, float], ...]:
        return tuple((site, odds) for text in texts for site in parse_rule(f"+0@{text}").sites)

    bridge, first_sites = head.rpartition("@")[::2]
    first = sites([first_sites], 1.0) + sites(values("side"), SIDE_REACTION_ODDS)
    linker = Crosslinker(
        name,
        find_modification(bridge),
        (first, sites(values("to"), 1.0) or first),
        tuple(dict.fromkeys(map(float, values("stub")))),
        tuple(map(find_modification, (*mono_links, *(f"{float(mass):+f}" for mass in values("mono"))))),
    )
    if len(linker.stubs_da) > MAX_STUBS:
        raise InputError(f"The cross-linker {name!r} has over {MAX_STUBS} stubs", "List the commonest.")
    if not all(-50 < mass_da < _HEAVIEST_DA for mass_da in (linker.mass_da, *linker.stubs_da)):
        raise InputError(
            f"A mass of the cross-linker {name!r} is not between -50 and {_HEAVIEST_DA:g} Da",
            "Give the mass that it adds to the two peptides.",
        )
    return linker
