"""Labels for the oxonium ions and the Y ions of an N-glycopeptide."""

from collections.abc import Iterator, Sequence

import polars as pl

from pepchord.chemistry.lability import Lability
from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.rules import ModificationRule, Position, Site
from pepchord.kinds.glycans.ions import DIAGNOSTIC_MZ, HEXNAC_MZ, y_ion_parts
from pepchord.kinds.glycans.lists import parse_glycan
from pepchord.kinds.glycans.n_glycans import Glycan
from pepchord.kinds.glycans.searcher import GlycopeptideSearcher
from pepchord.report.notation import DIAGNOSTIC, charge_text
from pepchord.report.precursor_peaks import tallest_near
from pepchord.report.view import View
from pepchord.settings import Settings

_SUGARS = {"neuac": "NeuAc", "neugc": "NeuGc", "fucose": "Fuc"}
_CORE = Glycan(2, 3)
_LEAST_HEIGHT = 0.003  # of the base peak, which is an oxonium ion


def n_glycan_of(peptide: Peptide, settings: Settings) -> Modification | None:
    """The modification that the search for N-glycans put on a peptide. No rule of the settings names it."""
    if not settings.glycans:
        return None
    named = {rule.modification.name for rule in (*settings.fixed_rules, *settings.variable_rules)}
    return next((each for _, each in peptide.modifications if each.name not in named), None)


def glycan_rule(glycan: Modification) -> ModificationRule:
    """A rule that makes the glycan as labile as the search took it to be."""
    kind = GlycopeptideSearcher.kind
    losses = *((glycan.mass_da - kept_da, share) for kept_da, share in kind.remnants), (0.0, kind.intact)
    return ModificationRule(glycan, (Site(Position.ANYWHERE, "N"),), own_lability=Lability(losses))


def glycan_peaks(
    view: View, peptides: Sequence[Peptide], glycans: Sequence[Modification | None]
) -> pl.DataFrame:
    """A row for each such peak in a collision MS2, with the columns panel, peak, label and series."""
    scans = view.prepared.scan_charges
    rows = [
        (number, bool(scans.high_resolution[row]), *ion)
        for number, (panel, row) in enumerate(zip(view.panels, view.scan_charge, strict=True))
        if (glycan := glycans[panel.match]) and scans.collisions[row] and view.prepared.is_ms2[row]
        for ion in _expected(peptides[panel.match], glycan, int(scans.charge[row]))
    ]
    expected = pl.DataFrame(rows, {"panel": int, "accurate": bool, "mz": float, "label": str}, orient="row")
    return tallest_near(expected, view, _LEAST_HEIGHT).select(
        "panel", "peak", "label", series=pl.lit(DIAGNOSTIC)
    )


def _expected(peptide: Peptide, glycan: Modification, charge: int) -> Iterator[tuple[float, str]]:
    """The ions of sugars that the glycan lacks are labelled too, since they speak against it."""
    for sugar, ions_mz in DIAGNOSTIC_MZ.items():
        yield from ((mz, f"{mz:.2f} {_SUGARS[sugar]}") for mz in ions_mz)
    yield from ((mz, f"{mz:.2f}") for mz in HEXNAC_MZ)
    peptide_da = peptide.mass_da - glycan.mass_da
    for part in (Glycan(), *y_ion_parts(parse_glycan(glycan.name) or _CORE)):
        letters = "".join(f"{letter}{count}" for letter, count in zip("NHF", part, strict=False) if count)
        name = f"Y{sum(part)}" if part in (Glycan(), Glycan(1), Glycan(2)) else f"Y({letters})"
        for protons in range(1, charge + 1):
            yield (peptide_da + part.mass_da) / protons + PROTON_DA, name + charge_text(protons)
