"""What the title of a spectrum says, in the spellings of the programs that write peak lists."""

import re

_TIME = re.compile(r"(?i)\b(?:rt|elution)[=:] ?(\d+\.?\d*) ?(s\b|sec)?|, (\d+\.\d+) ?min\b")
_INVERSE_MOBILITY = re.compile(r"(?i)\b1/K0 ?[=:] ?(\d+\.?\d*)")
_FAIMS_CV = re.compile(r"(?i)\bcv ?[=:] ?(-?\d+\.?\d*)")


def time_s_in_title(title: str) -> float | None:
    """From `rt=2.9`, `Elution: 2.9 min` or `, 2.9 min`. A time is in minutes unless it is marked `s`."""
    found = _TIME.search(title)
    return float(found[1] or found[3]) * (1 if found[2] else 60) if found else None


def faims_cv_in_title(title: str) -> float | None:
    """From `cv=-45.00`."""
    found = _FAIMS_CV.search(title)
    return float(found[1]) if found else None


def inverse_mobility_in_title(title: str) -> float | None:
    """From `1/K0=1.023`, as Bruker's DataAnalysis writes it."""
    found = _INVERSE_MOBILITY.search(title)
    return float(found[1]) if found else None
