"""N-glycopeptides in the report: their oxonium ions and Y ions, and their counts."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl

from pepchord.chemistry.lability import Lability
from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.rules import ModificationRule, Position, Site
from pepchord.kinds.display import Display, Ion, Marking
from pepchord.kinds.glycans.candidates import N_GLYCAN
from pepchord.kinds.glycans.ions import DIAGNOSTIC_MZ, HEXNAC_MZ, y_ion_parts
from pepchord.kinds.glycans.lists import parse_glycan
from pepchord.kinds.glycans.matches import GLYCOPEPTIDE_CLASS
from pepchord.kinds.glycans.n_glycans import Glycan
from pepchord.results import Results
from pepchord.settings import Settings

_SUGARS = {"neuac": "NeuAc", "neugc": "NeuGc", "fucose": "Fuc"}
_CORE = Glycan(2, 3)
_MAIN_COLUMNS = {
    "psms": ("glycan_q_value",),
    "glycan_sites": (
        "protein",
        "position",
        "glycan",
        "matches",
        "site_probability",
        "shared_with",
        "glycan_q_value",
        "q_value",
    ),
}
_KEY = (
    "Oxonium ions are labelled by their m/z. Y0 is the bare peptide, and Y1 and Y2 keep one and two HexNAc. "
    "In other Y ions, N is HexNAc, H is hexose and F is fucose. "
    "A fragment such as y7\N{MINUS SIGN}2002 has lost that mass of the glycan."
)


def glycan_display(results: Results) -> Display:
    """The glycans are counted among the matches whose peptides are accepted."""
    is_accepted = ~pl.col("is_decoy") & (pl.col("q_value") <= results.settings.fdr)
    found = results.lazy("psms").filter(is_accepted, pl.col("fdr_class") == GLYCOPEPTIDE_CLASS)
    q_values = found.select("glycan_q_value").collect().to_series()
    counts = {
        "glycopeptide matches": len(q_values),
        "of them with an accepted glycan": int((q_values <= results.settings.fdr).sum()),
    }
    return Display(counts, main_columns=_MAIN_COLUMNS)


def glycan_marking(match: Mapping[str, Any], settings: Settings) -> Marking | None:
    marking = Marking.plain(match)
    peptide = marking.chains[0].peptide
    # The glycan is the one modification that no rule of the settings names.
    named = {rule.modification.name for rule in (*settings.fixed_rules, *settings.variable_rules)}
    glycan = next((each for _, each in peptide.modifications if each.name not in named), None)
    if glycan is None:
        return None
    ions = [*_oxonium_ions(), *_y_ions(peptide.mass_da - glycan.mass_da, glycan, match["charge"])]
    return marking._replace(rules=(_labile_rule(glycan),), ions=ions, key=_KEY)


def _labile_rule(glycan: Modification) -> ModificationRule:
    """A rule that makes the glycan as labile as the search took it to be."""
    kind = N_GLYCAN.kind
    losses = *((glycan.mass_da - kept_da, share) for kept_da, share in kind.remnants), (0.0, kind.intact)
    return ModificationRule(glycan, (Site(Position.ANYWHERE, "N"),), own_lability=Lability(losses))


def _oxonium_ions() -> Iterator[Ion]:
    """The ions of sugars that the glycan lacks are labelled too, since they speak against it."""
    for sugar, ions_mz in DIAGNOSTIC_MZ.items():
        yield from (Ion(mz, f"{mz:.2f} {_SUGARS[sugar]}") for mz in ions_mz)
    yield from (Ion(mz, f"{mz:.2f}") for mz in HEXNAC_MZ)


def _y_ions(peptide_da: float, glycan: Modification, charge: int) -> Iterator[Ion]:
    for part in (Glycan(), *y_ion_parts(parse_glycan(glycan.name) or _CORE)):
        letters = "".join(f"{letter}{count}" for letter, count in zip("NHF", part, strict=False) if count)
        name = f"Y{sum(part)}" if part in (Glycan(), Glycan(1), Glycan(2)) else f"Y({letters})"
        for protons in range(1, charge + 1):
            yield Ion((peptide_da + part.mass_da) / protons + PROTON_DA, name, protons)
