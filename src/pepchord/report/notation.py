"""The colours of ions and the way that their names are set, the same in every figure."""

import re
from functools import cache

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import formula_mass_da

PRECURSOR, DIAGNOSTIC = "precursor", "diagnostic"
# The N-terminal and the C-terminal ions of a second chain.
SECOND_PREFIX, SECOND_SUFFIX = "second prefix", "second suffix"
# Cold for the N-terminal series and warm for the C-terminal ones; the main four differ in colour-blind eyes too.
COLOURS = {
    "a": "#2fa3c9",
    "b": "#1c64a8",
    "c": "#0c8a76",
    "y": "#c93c20",
    "z": "#b97d00",
    SECOND_PREFIX: "#3f8a1c",
    SECOND_SUFFIX: "#a6309f",
    PRECURSOR: "#33373d",
    DIAGNOSTIC: "#8a4fa8",
    "other": "#b4b9c0",
}
MINUS = "\N{MINUS SIGN}"

_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LOSSES = {
    formula_mass_da(formula): formula.translate(_LOWERED)
    for formula in ("H2O", "NH3", "CO", "H3PO4", "HPO3", "CH4OS")
} | {formula_mass_da("H4O2"): "2H₂O"}


def charge_text(charge: int) -> str:
    """A charge as a superscript. A single charge is not written."""
    return f"{charge}⁺".translate(_RAISED) if charge > 1 else ""


@cache
def loss_text(loss_da: float) -> str:
    """A neutral loss, as a formula if it is a familiar one, or else as a nominal mass."""
    if not loss_da:
        return ""
    known = (name for mass_da, name in _LOSSES.items() if abs(mass_da - loss_da) < 0.015)
    return MINUS + next(known, f"{loss_da:.0f}")


@cache
def shift_text(shift: str) -> str:
    is_formula = not shift[1:2].isdigit()
    return (shift.translate(_LOWERED) if is_formula else f"{float(shift):+.1f}").replace("-", MINUS)


def ion_type_text(ion: IonType) -> str:
    return ion.series + shift_text(ion.shift) + charge_text(ion.charge)


# The column `isolated` of scans.tsv, such as y9^1 or M-H3PO4^2.
ISOLATED = re.compile(r"(?P<series>[Mby])(?P<length>\d*)(?:-(?P<loss>[\w.]+))?\^(?P<charge>\d+)")


def isolated_loss_da(loss: str | None) -> float:
    return 0.0 if not loss else float(loss) if loss[0].isdigit() else formula_mass_da(loss)
