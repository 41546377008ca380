"""What the title of a spectrum says, in the spellings of the programs that write peak lists."""

import re

_NUMBER = r"[\"']?(\d{1,15})"
# The word may follow a vendor's name or `First`, but `MasterScan` and `PrecursorScan` name another scan.
_SCAN_WORD = (
    r"(?i)(?<![a-z])(?<!master[ _])(?<!parent[ _])(?<!precursor[ _])(?<!survey[ _])(?<!ms1[ _])"
    r"(?:finn[ei]gan|first|start|raw|ms2|msms)?scans?(?:[ _]?(?:numbers?|num|nr|id|no\.?|\(s\)))?"
)
# The surest come first, because a file or folder in the title may be called `Scans 2024`.
_SCANS = (
    re.compile(_SCAN_WORD + r" *[=:#][ =:#]*" + _NUMBER),  # scan=12
    re.compile(r"(?i)\.(\d{1,15})\.\d+\.\d{0,2}(?:\.\d+)?(?:\.dta|\.pkl)?(?:[\s,;\"|]|$)"),  # run.12.12.2.dta
    re.compile(_SCAN_WORD + r"(?: in range)?[ _]+" + _NUMBER),  # Scan 12
    re.compile(r"[._-](\d{1,15})[._-]\1(?:[._-]\d{1,2})?(?:\s|$)"),  # run_12_12
    re.compile(_SCAN_WORD + r"[.-]?(\d{1,15})(?![a-z\d])"),  # scan12
)
_LISTED = re.compile(r"\"?(?:\w+:)?(?:sn)?(\d{1,15})")
_TIME = re.compile(r"(?i)\b(?:rt|elution)[=:] ?(\d+\.?\d*) ?(s\b|sec)?|, (\d+\.\d+) ?min\b")
_FAIMS_CV = re.compile(r"(?i)\bcv ?[=:] ?(-?\d+\.?\d*)")


def scan_in_title(title: str) -> int | None:
    """From `scan=12`, `Scan 12`, `scans: "12"`, `FinneganScanNumber: 12`, `run.12.12.2` and the like."""
    if title.startswith("Locus:"):  # Sciex numbers cycles, not scans
        return None
    return next((int(found[1]) for pattern in _SCANS if (found := pattern.search(title))), None)


def listed_scan(scans: str, title: str) -> int | None:
    """The first number of a peak list's SCANS field, such as `12-14` or `sn12`, or else the title's."""
    if found := _LISTED.match(scans):
        return int(found[1])
    return scan_in_title(f"{scans} {title}" if "=" in scans else title)


def time_s_in_title(title: str) -> float | None:
    """From `rt=2.9`, `Elution: 2.9 min` or `, 2.9 min`. A time is in minutes unless it is marked `s`."""
    found = _TIME.search(title)
    return float(found[1] or found[3]) * (1 if found[2] else 60) if found else None


def faims_cv_in_title(title: str) -> float | None:
    """From `cv=-45.00`."""
    found = _FAIMS_CV.search(title)
    return float(found[1]) if found else None
