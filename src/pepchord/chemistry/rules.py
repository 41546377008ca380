"""Where a search may put a modification."""

import re
from dataclasses import dataclass
from enum import StrEnum

from pepchord.chemistry.lability import Lability, known_lability, user_lability
from pepchord.chemistry.masses import RESIDUE_DA
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.errors import InputError

_EXAMPLES = "Write it like Oxidation@M, Acetyl@protein-N-term, Gln->pyro-Glu@N-term:Q or Phospho@STY/max=3."
_SITE = re.compile(r"(?i)(?:(protein-)?([nc])-term(?::([a-z]+))?|([a-z]+))")
_OPTION = re.compile(r"max=[1-9]|(loss|diagnostic)=\d+\.?\d*")


class Position(StrEnum):
    ANYWHERE = "anywhere"
    N_TERM = "N-term"
    C_TERM = "C-term"
    PROTEIN_N_TERM = "protein-N-term"
    PROTEIN_C_TERM = "protein-C-term"


@dataclass(frozen=True)
class Site:
    """Residues at a position. A terminal site with no residues is the terminus itself, on any residue."""

    position: Position
    residues: str


@dataclass(frozen=True)
class ModificationRule:
    modification: Modification
    sites: tuple[Site, ...]
    max_count: int | None = None
    own_lability: Lability | None = None
    channel: str | None = None  # of an isotope label, which a peptide has on all its sites or on none

    def lability(self, residue: str) -> Lability | None:
        return self.own_lability or known_lability(self.modification, residue)


def parse_rule(text: str) -> ModificationRule:
    """Read `MODIFICATION@SITE[,SITE]`, then any of `/max=N`, `/loss=DA` and `/diagnostic=MZ`."""
    name, at, rest = text.rpartition("@")
    where, *options = rest.split("/")
    if not (name and at and all(map(_OPTION.fullmatch, options))):
        raise InputError(f"Cannot read the modification {text!r}", _EXAMPLES)

    def values(key: str) -> tuple[float, ...]:
        return tuple(float(option.partition("=")[2]) for option in options if option.startswith(key))

    losses_da, diagnostic_mz, limits = values("loss"), values("diagnostic"), values("max")
    return ModificationRule(
        find_modification(name),
        tuple(_parse_site(site.strip(), text) for site in where.split(",")),
        int(limits[-1]) if limits else None,
        user_lability(losses_da, diagnostic_mz) if losses_da or diagnostic_mz else None,
    )


def _parse_site(site: str, rule: str) -> Site:
    found = _SITE.fullmatch(site.replace(" ", "-"))
    residues = (found[3] or found[4] or "") if found else ""
    # Lower case is refused: "nterm" must not be read as five residues.
    if not found or not set(residues) <= RESIDUE_DA.keys():
        raise InputError(f"Cannot read the site {site!r} in {rule!r}", _EXAMPLES)
    if found[4]:
        return Site(Position.ANYWHERE, residues)
    return Site(Position(f"{'protein-' if found[1] else ''}{found[2].upper()}-term"), residues)
