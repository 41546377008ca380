"""The names of neutral losses and of isolated ions, as the result tables write them."""

from pepchord.chemistry.masses import formula_mass_da

_LOSS_DA = {name: formula_mass_da(name) for name in ("H2O", "NH3", "H3PO4", "HPO3", "CH4OS")}
_SAME_LOSS_DA = 0.01


def loss_name(loss_da: float) -> str:
    """A familiar loss by its formula (`-H3PO4`), and any other by its mass (`-203.08`). No loss has no name."""
    size_da = abs(float(loss_da))
    if size_da < _SAME_LOSS_DA:
        return ""
    formulas = (name for name, mass_da in _LOSS_DA.items() if abs(size_da - mass_da) < _SAME_LOSS_DA)
    return f"{'-' if loss_da > 0 else '+'}{next(formulas, format(size_da, '.2f'))}"


def ion_name(series: str, length: int, loss_da: float, charge: int) -> str:
    """Such as `y9^1` or `b4-H2O^1`. The series `M` is the whole peptide, and has no length: `M-H3PO4^2`."""
    return f"{series}{'' if series == 'M' else length}{loss_name(loss_da)}^{charge}"
