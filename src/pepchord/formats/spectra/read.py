"""The scans of any spectrum file. Its format is told by its content, and by its name only failing that."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from pepchord.errors import InputError
from pepchord.formats.spectra.dta import read_dta, read_pkl
from pepchord.formats.spectra.mgf import read_mgf
from pepchord.formats.spectra.ms2 import read_ms2
from pepchord.formats.spectra.msp import read_msp
from pepchord.formats.spectra.mzdata import read_mzdata
from pepchord.formats.spectra.mzml import read_mzml
from pepchord.formats.spectra.mzxml import read_mzxml
from pepchord.formats.spectra.run_files import is_timstof
from pepchord.formats.spectra.thermo import THERMO_SIGNATURE, Note, read_raw
from pepchord.formats.spectra.timstof import check_folder, read_timstof
from pepchord.formats.text import Advance, open_binary, open_text
from pepchord.formats.xml import check_prolog
from pepchord.spectra.scan import Scan

Reader = Callable[[Path, Advance | None], Iterator[Scan]]

_BY_ROOT = {
    "mzML": read_mzml,
    "indexedmzML": read_mzml,
    "mzXML": read_mzxml,
    "msRun": read_mzxml,
    "mzData": read_mzdata,
}
_BY_LINE: dict[str, Reader] = {
    r"BEGIN IONS": read_mgf,
    r"S[ \t]+\d+[ \t]+\d": read_ms2,
    r"Num ?peaks:": read_msp,
}
_BY_NAME: dict[str, Reader] = {"dta": read_dta, "pkl": read_pkl, "mgf": read_mgf}
_CONVERT = (
    "Give mzML, mzXML, mzData, MGF, ms2, msp, dta, pkl, Thermo raw or a timsTOF folder; "
    "msconvert writes mzML from others."
)


def read_scans(path: Path, ms1: bool = False) -> Iterator[Scan]:
    """The scans in file order, as the file states them. MS1 scans come without their peaks, unless `ms1`."""
    path = Path(path)
    return find_reader(path, ms1)(path, None)


def find_reader(path: Path, ms1: bool = False, note: Note = lambda _: None) -> Reader:
    """The reader of a file. It calls `note` with anything that the user should know of the reading."""
    if is_timstof(path):
        check_folder(path)
        return partial(read_timstof, ms1=ms1, note=note)
    _refuse_vendor_format(path)
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError("Spectra cannot be read from a pipe or a device", "Save them to a file.", path)
    with open_binary(path) as stream:
        if stream.read(len(THERMO_SIGNATURE)) == THERMO_SIGNATURE:
            return partial(read_raw, ms1=ms1, note=note)
    with open_text(path) as text:
        head = text.read(1 << 16).lstrip()
    if not head:
        raise InputError("The file is empty", "Copy or convert it again.", path)
    if head.startswith("<"):
        root = check_prolog(path, head)
        if root not in _BY_ROOT:
            raise InputError(f"This is {root} XML, which holds no spectra", _CONVERT, path)
        return partial(_BY_ROOT[root], ms1=ms1)
    for line, reader in _BY_LINE.items():
        if re.search(rf"(?im)^[ \t]*{line}", head):
            return reader
    if named := re.search(r"[._](dta|pkl|mgf)(\.txt)?(\.gz|\.zst)?$", path.name.lower()):
        return _BY_NAME[named[1]]
    if head.startswith(">"):
        raise InputError(
            "This is a FASTA file, not spectra", "Give each FASTA after a --fasta of its own.", path
        )
    raise InputError("This is not a spectrum file of a known format", _CONVERT, path)


def _refuse_vendor_format(path: Path) -> None:
    ending = path.suffix.lower()
    if ending in (".tdf", ".tdf_bin") and path.exists():
        remedy = "Give its .d folder, which holds analysis.tdf and analysis.tdf_bin under those names."
        raise InputError("This is only a part of a timsTOF run", remedy, path)
    if ending == ".d" and path.is_dir() and not any(path.iterdir()):
        raise InputError(
            "This is an empty folder", "A timsTOF folder holds analysis.tdf and analysis.tdf_bin.", path
        )
    if (path.is_dir() and ending in (".d", ".raw")) or ending in (".baf", ".wiff", ".wiff2", ".lcd"):
        remedy = 'Convert it: msconvert RUN --mzML --zlib --filter "peakPicking vendor"'
        raise InputError("This vendor's format cannot be read directly", remedy, path)
