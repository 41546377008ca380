"""A scan's number, from the id, the SCANS field or the title that any format gives it."""

import re

# Waters, Bruker and SCIEX count scans anew in each function, frame, collection or spot, so such a count repeats.
_COUNTED_ANEW = re.compile(r"(?:function|frame|collection|spotLabel|cycle)=[^\s\"]*(?: +\w+=[^\s\"]*)*")
_LOCAL_COUNT = re.compile(r"\b(?:scan|spectrum)=(\d{1,15})")
_FUNCTION = re.compile(r"\b(?:function|experiment)=(\d{1,9})\b")
# An id may hold several counters, and then the one that is called a scan is unique.
_IN_ID = tuple(
    re.compile(rf"(?i){key}(\d{{1,15}})\b") for key in ("scan(?:Id|Num|Number)?=", "spectrum=", r"^(?=\d+$)")
)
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


def scan_number(native_id: str = "", listed: str = "", title: str = "") -> int | None:
    """The number in the id, else the first in a SCANS field such as `12-14` or `sn12`, else the title's.

    None means that the scan goes by its position in the file, from 1.
    """
    if (number := scan_in_id(native_id)) is not None:
        return number
    if found := _LISTED.match(listed):
        return int(found[1])
    number = scan_in_title(f"{listed} {title or native_id}" if "=" in listed else title or native_id)
    return None if _is_local_count(number, f"{native_id} {title}") else number


def scan_in_id(native_id: str) -> int | None:
    """From an id of mzML, such as `controllerType=0 controllerNumber=1 scan=12`."""
    if _COUNTED_ANEW.search(native_id):
        return None
    return next((int(found[1]) for pattern in _IN_ID if (found := pattern.search(native_id))), None)


def scan_in_title(title: str) -> int | None:
    """From `scan=12`, `Scan 12`, `scans: "12"`, `FinneganScanNumber: 12`, `run.12.12.2` and the like."""
    if title.startswith("Locus:"):  # Sciex numbers cycles, not scans
        return None
    title = _COUNTED_ANEW.sub("", title)
    return next((int(found[1]) for pattern in _SCANS if (found := pattern.search(title))), None)


def function_in_id(native_id: str) -> int | None:
    """Waters' function or SCIEX's experiment, which says what kind of scan of the method this is."""
    found = _FUNCTION.search(native_id)
    return int(found[1]) if found else None


def _is_local_count(number: int | None, text: str) -> bool:
    """Whether a number only repeats the count within a function or frame that the text also gives."""
    counted = _COUNTED_ANEW.search(text)
    local = counted and _LOCAL_COUNT.search(counted[0])
    return bool(local and int(local[1]) == number)
