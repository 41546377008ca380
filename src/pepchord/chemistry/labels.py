"""Isotope labels that tell samples apart by the mass of a peptide: SILAC and dimethyl."""

LIGHT, MEDIUM, HEAVY = CHANNELS = ("light", "medium", "heavy")

_LYS8_ARG10 = ("Label:13C(6)15N(2)@K", "Label:13C(6)15N(4)@R")
_LYS4_ARG6 = ("Label:2H(4)@K", "Label:13C(6)@R")
_DIMETHYL_28, _DIMETHYL_32 = ("Dimethyl@K,N-term",), ("Dimethyl:2H(4)@K,N-term",)
_DIMETHYL_36 = ("Dimethyl:2H(6)13C(2)@K,N-term",)

# The modifications that a peptide carries on all their sites in each channel.
LABELLINGS: dict[str, dict[str, tuple[str, ...]]] = {
    "silac": {LIGHT: (), HEAVY: _LYS8_ARG10},
    "silac3": {LIGHT: (), MEDIUM: _LYS4_ARG6, HEAVY: _LYS8_ARG10},
    "dimethyl": {LIGHT: _DIMETHYL_28, HEAVY: _DIMETHYL_36},
    "dimethyl3": {LIGHT: _DIMETHYL_28, MEDIUM: _DIMETHYL_32, HEAVY: _DIMETHYL_36},
}
