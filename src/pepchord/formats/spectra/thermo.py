"""Thermo raw files: by ThermoRawFileParser where it is installed, else by opentfraw, checked."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pepchord.errors import InputError
from pepchord.formats.spectra.binary import as_intensity
from pepchord.formats.spectra.lineage import Lineage, Precursor, Spectrum
from pepchord.formats.spectra.mzml import read_mzml
from pepchord.formats.text import Advance
from pepchord.spectra.scan import Activation, Scan

THERMO_SIGNATURE = b"\x01\xa1" + "Finnigan".encode("utf-16-le")
_CONVERTERS = ("ThermoRawFileParser", "thermorawfileparser", "ThermoRawFileParser.sh")
_CONVERT = (
    "Put ThermoRawFileParser on the PATH, or convert the file: "
    'msconvert FILE.raw --mzML --zlib --filter "peakPicking vendor"'
)
_NO_HCD = -1.0  # the trailer's HCD energy where the collision cell was not used

Note = Callable[[str], None]


def read_raw(
    path: Path, advance: Advance | None = None, ms1: bool = False, note: Note = lambda _: None
) -> Iterator[Scan]:
    converter = _find_converter()
    yield from _read_converted(path, converter, ms1, note) if converter else _read_directly(path, ms1)
    if advance:
        advance(path.stat().st_size)


def _find_converter() -> list[str] | None:
    """The command that starts ThermoRawFileParser. Its older releases are Windows programs, which Mono runs."""
    if program := next(filter(None, map(shutil.which, _CONVERTERS)), None):
        return [program]
    mono, program = shutil.which("mono"), shutil.which("ThermoRawFileParser.exe", os.R_OK)
    return [mono, program] if mono and program else None


def _read_converted(path: Path, converter: list[str], ms1: bool, note: Note) -> Iterator[Scan]:
    """The converter's exit status counts its errors, and after many of them it still writes the whole run."""
    with tempfile.TemporaryDirectory(prefix="pepchord-") as folder:
        mzml = Path(folder) / "run.mzML"
        command = [*converter, f"-i={path.resolve()}", f"-b={mzml}", "-f=1"]
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
        )
        cause = _first_error(done.stdout, done.stderr)
        if not mzml.is_file() or (done.returncode and not _is_whole(mzml)):
            raise InputError(
                f"ThermoRawFileParser failed ({cause})",
                "Check that the file is complete, or use msconvert.",
                path,
            )
        try:
            yield from read_mzml(mzml, ms1=ms1)
        except InputError as error:
            raise InputError(
                f"Cannot read what ThermoRawFileParser wrote: {error.problem}",
                "Convert the file with msconvert.",
                path,
            ) from error
        if done.returncode:
            note(
                f"ThermoRawFileParser converted it with errors, so some scans may be lost. The first: {cause}"
            )


def _first_error(*outputs: str) -> str:
    """The last line of the log only counts the errors."""
    lines = [line.strip() for output in outputs for line in output.splitlines() if line.strip()]
    lines = [line for line in lines if "Processing completed" not in line] or ["no message"]
    return next((line for line in lines if re.search(r"ERROR|FATAL|Exception", line)), lines[-1])[:200]


def _is_whole(mzml: Path) -> bool:
    with mzml.open("rb") as file:
        file.seek(max(mzml.stat().st_size - 200, 0))
        return file.read().rstrip().endswith((b"</mzML>", b"</indexedmzML>"))


def _read_directly(path: Path, ms1: bool) -> Iterator[Scan]:
    try:
        from opentfraw import RawFile
    except ImportError:
        remedy = f"Run: pip install opentfraw. Or: {_CONVERT}"
        raise InputError("Reading Thermo raw files needs an extra", remedy, path) from None
    lineage, number, has_msn = Lineage(), None, False
    try:
        raw = RawFile(str(path))
        for number in range(raw.first_scan, raw.last_scan + 1):
            scan = _checked_scan(raw, number, lineage, ms1)
            has_msn |= scan.level > 1
            yield scan
    except BaseException as error:
        if not is_library_failure(error):
            raise
        place = f"scan {number}" if number else None
        raise InputError(
            f"opentfraw cannot read this file reliably: {error}", _CONVERT, path, place
        ) from error
    if not has_msn:
        raise InputError("opentfraw finds no MS2 scans, and may have misread the file", _CONVERT, path)


def is_library_failure(error: BaseException) -> bool:
    """A panic in a reader's Rust code arrives as a BaseException that cannot be imported."""
    return isinstance(error, Exception) or type(error).__name__ == "PanicException"


def _checked_scan(raw: Any, number: int, lineage: Lineage, ms1: bool) -> Scan:
    """A scan from opentfraw, checked against the file's own trailer, since opentfraw guesses the layout of scan
    events.
    """
    event, trailer = raw.scan(number), raw.scan_parameters(number) or {}
    spectrum = Spectrum(number, f"controllerType=0 controllerNumber=1 scan={number}", event["ms_level"])
    spectrum.time_s = event["retention_time"] * 60
    spectrum.filter_string = event["filter_string"]
    spectrum.faims_cv = trailer.get("FAIMS CV:") or None
    if spectrum.level > 1 or ms1:
        spectrum.mz, spectrum.intensity = event["mz"], event["intensity"]
        spectrum.centroided = len(spectrum.mz) > 0
        if not spectrum.centroided:  # an ion trap stores no centroids beside its profile
            spectrum.mz, intensity = raw.profile(number)
            spectrum.intensity = as_intensity(intensity)
    if spectrum.level == 1:
        if trailer.get("Dependency Type:") and trailer.get("Monoisotopic M/Z:", 0) > 0:
            raise ValueError("it reports an MS1 where the instrument picked a precursor")
        return lineage.scan(spectrum)
    precursor_mz, target_mz = event["precursor_mz"], event["isolation_target_mz"]
    if not precursor_mz or (spectrum.level == 2 and abs(precursor_mz - (target_mz or precursor_mz)) > 10):
        raise ValueError("it reports no precursor, or one outside the isolation window")
    if " EI " in (event["filter_string"] or ""):
        raise ValueError("it reports electron ionisation")
    # A scan that no survey triggered carries the method's default charge, not a measured one.
    charges = (event["charge"],) if event["charge"] and trailer.get("Dependency Type:") != 0 else ()
    half_mz = (trailer.get(f"MS{spectrum.level} Isolation Width:") or 0.0) / 2
    spectrum.precursors = [
        Precursor(
            precursor_mz,
            target_mz,
            charges,
            event["master_scan_number"],
            window_offsets_mz=(half_mz, half_mz),
        )
    ]
    scan = lineage.scan(spectrum)
    if scan.activation is Activation.HCD and trailer.get("HCD Energy:") == _NO_HCD:
        return replace(scan, activation=Activation.CID)
    return scan
