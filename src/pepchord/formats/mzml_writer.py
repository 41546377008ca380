"""Scans written as indexed mzML 1.1, one at a time."""

import hashlib
import tempfile
from collections import Counter
from collections.abc import Iterable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import pybase64
from isal import isal_zlib
from numpy.typing import NDArray

from pepchord.spectra.scan import Activation, Scan
from pepchord.version import __version__


def _term(accession: int, name: str, value: object = "", unit: str = "") -> str:
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"{unit}/>'


_MZ = ' unitCvRef="MS" unitAccession="MS:1000040" unitName="m/z"'
_COUNTS = ' unitCvRef="MS" unitAccession="MS:1000131" unitName="number of detector counts"'
_SECONDS = ' unitCvRef="UO" unitAccession="UO:0000010" unitName="second"'
_VOLTS = ' unitCvRef="UO" unitAccession="UO:0000218" unitName="volt"'
_INVERSE_MOBILITY = ' unitCvRef="MS" unitAccession="MS:1002814" unitName="volt-second per square centimeter"'
_ETD = _term(1000598, "electron transfer dissociation")
_ACTIVATIONS = {
    Activation.CID: _term(1000133, "collision-induced dissociation"),
    Activation.HCD: _term(1000422, "beam-type collision-induced dissociation"),
    Activation.ETD: _ETD,
    Activation.ECD: _term(1000250, "electron capture dissociation"),
    Activation.ETHCD: _ETD + _term(1002678, "supplemental beam-type collision-induced dissociation"),
    Activation.ETCID: _ETD + _term(1002679, "supplemental collision-induced dissociation"),
    None: _term(1000044, "dissociation method"),
}
# mzML tells a scan's resolution through its analyzer, so there is a configuration for each answer.
_ANALYZERS = {
    None: ("unstated", _term(1000443, "mass analyzer type")),
    False: ("low_resolution", _term(1000264, "ion trap")),
    True: ("high_resolution", _term(1000484, "orbitrap")),
}
_CONFIGURATIONS = "\n".join(
    f'<instrumentConfiguration id="{name}">{_term(1000031, "instrument model")}<componentList count="3">'
    f'<source order="1">{_term(1000073, "electrospray ionization")}</source>'
    f'<analyzer order="2">{analyzer}</analyzer>'
    f'<detector order="3">{_term(1000026, "detector type")}</detector>'
    "</componentList></instrumentConfiguration>"
    for name, analyzer in _ANALYZERS.values()
)
_HEAD = f"""<?xml version="1.0" encoding="utf-8"?>
<indexedmzML xmlns="http://psi.hupo.org/ms/mzml">
<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
<cvList count="2">
<cv id="MS" fullName="PSI Mass Spectrometry Ontology" URI="http://purl.obolibrary.org/obo/ms/psi-ms.obo"/>
<cv id="UO" fullName="Unit Ontology" URI="http://purl.obolibrary.org/obo/uo.obo"/>
</cvList>
<fileDescription><fileContent>{_term(1000580, "MSn spectrum")}</fileContent></fileDescription>
<softwareList count="1"><software id="pepchord" version="{__version__}">
{_term(1000799, "custom unreleased software tool", "pepchord")}
</software></softwareList>
<instrumentConfigurationList count="{len(_ANALYZERS)}">
{_CONFIGURATIONS}
</instrumentConfigurationList>
<dataProcessingList count="1"><dataProcessing id="writing"><processingMethod order="0" softwareRef="pepchord">
{_term(1000544, "Conversion to mzML")}
</processingMethod></dataProcessing></dataProcessingList>
<run id="run" defaultInstrumentConfigurationRef="unstated">
"""
_TAIL = b"</spectrumList>\n</run>\n</mzML>\n"
_COPY_BYTES = 1 << 20


def write_mzml(path: Path, scans: Iterable[Scan]) -> int:
    """Write scans and return their count. They are centroids unless they say otherwise.

    Each is identified as `scan=NUMBER`; identifiers must differ, so a repeated number gets `copy=2` too.
    """
    # The count stands before the spectra, so they wait in a file of their own until it is known.
    with tempfile.TemporaryFile(dir=path.parent) as spectra:
        places: list[tuple[str, int]] = []
        written: Counter[int] = Counter()
        for index, scan in enumerate(scans):
            # A reference must lead to a spectrum of this file.
            parent = scan.parent_number if scan.parent_number in written else None
            written[scan.number] += 1
            copy = f" copy={written[scan.number]}" if written[scan.number] > 1 else ""
            places.append((native_id := f"scan={scan.number}{copy}", spectra.tell()))
            spectra.write(_spectrum(index, native_id, scan, parent).encode())
        head = f'{_HEAD}<spectrumList count="{len(places)}" defaultDataProcessingRef="writing">\n'.encode()
        tail = _TAIL + _index(places, len(head), len(head) + spectra.tell() + len(_TAIL))
        spectra.seek(0)
        checksum = hashlib.sha1(usedforsecurity=False)
        with path.open("wb") as file:
            for block in chain([head], iter(partial(spectra.read, _COPY_BYTES), b""), [tail]):
                checksum.update(block)
                file.write(block)
            file.write(f"{checksum.hexdigest()}</fileChecksum>\n</indexedmzML>\n".encode())
    return len(places)


def _index(places: list[tuple[str, int]], first_byte: int, index_byte: int) -> bytes:
    """The index of an indexed mzML file, without which Comet refuses it. The checksum ends after its own opening
    tag.
    """
    offsets = "".join(f'<offset idRef="{native_id}">{first_byte + at}</offset>\n' for native_id, at in places)
    return (
        f'<indexList count="1">\n<index name="spectrum">\n{offsets}</index>\n</indexList>\n'
        f"<indexListOffset>{index_byte}</indexListOffset>\n<fileChecksum>"
    ).encode()


def _spectrum(index: int, native_id: str, scan: Scan, parent: int | None) -> str:
    lines = [
        f'<spectrum index="{index}" id="{native_id}" defaultArrayLength="{len(scan.mz)}">',
        _term(1000511, "ms level", scan.level),
        _term(1000579, "MS1 spectrum") if scan.level == 1 else _term(1000580, "MSn spectrum"),
        _term(1000129, "negative scan") if scan.negative else _term(1000130, "positive scan"),
        _term(1000128, "profile spectrum")
        if scan.centroided is False
        else _term(1000127, "centroid spectrum"),
        "" if scan.faims_cv is None else _term(1001581, "FAIMS compensation voltage", scan.faims_cv, _VOLTS),
        f'<userParam name="peptide" value={quoteattr(scan.label)}/>' if scan.label else "",
        _scan_list(scan),
        _precursor_list(scan, parent) if scan.level > 1 else "",
        _arrays(scan),
        "</spectrum>\n",
    ]
    return "\n".join(filter(None, lines))


def _scan_list(scan: Scan) -> str:
    body = ""
    if scan.retention_time_s is not None:
        body += _term(1000016, "scan start time", scan.retention_time_s, _SECONDS)
    if scan.mobility is not None:
        body += _term(1002815, "inverse reduced ion mobility", scan.mobility, _INVERSE_MOBILITY)
    if scan.windows_mz:
        windows = "".join(
            f"<scanWindow>{_term(1000501, 'scan window lower limit', low_mz, _MZ)}"
            f"{_term(1000500, 'scan window upper limit', high_mz, _MZ)}</scanWindow>"
            for low_mz, high_mz in scan.windows_mz
        )
        body += f'<scanWindowList count="{len(scan.windows_mz)}">{windows}</scanWindowList>'
    return (
        f'<scanList count="1">{_term(1000795, "no combination")}'
        f'<scan instrumentConfigurationRef="{_ANALYZERS[scan.high_resolution][0]}">{body}</scan></scanList>'
    )


def _precursor_list(scan: Scan, parent: int | None) -> str:
    reference = "" if parent is None else f' spectrumRef="scan={parent}"'
    ion = ""
    if scan.precursor_mz is not None:
        term = (1000041, "charge state") if len(scan.charges) == 1 else (1000633, "possible charge state")
        ion = _term(1000744, "selected ion m/z", scan.precursor_mz, _MZ)
        ion += "".join(_term(*term, charge) for charge in scan.charges)
        ion = f'<selectedIonList count="1"><selectedIon>{ion}</selectedIon></selectedIonList>'
    return (
        f'<precursorList count="1"><precursor{reference}>{_isolation_window(scan)}{ion}'
        f"<activation>{_ACTIVATIONS[scan.activation]}</activation></precursor></precursorList>"
    )


def _isolation_window(scan: Scan) -> str:
    target_mz, low_mz, high_mz = scan.isolation_mz, scan.isolation_low_mz, scan.isolation_high_mz
    if target_mz is None:
        return ""
    terms = _term(1000827, "isolation window target m/z", target_mz, _MZ)
    if low_mz is not None and high_mz is not None:
        terms += _term(1000828, "isolation window lower offset", round(target_mz - low_mz, 6), _MZ)
        terms += _term(1000829, "isolation window upper offset", round(high_mz - target_mz, 6), _MZ)
    return f"<isolationWindow>{terms}</isolationWindow>"


def _arrays(scan: Scan) -> str:
    single, double = _term(1000521, "32-bit float"), _term(1000523, "64-bit float")
    arrays = [
        _array(scan.mz.astype("<f8"), double, _term(1000514, "m/z array", unit=_MZ)),
        _array(scan.intensity.astype("<f4"), single, _term(1000515, "intensity array", unit=_COUNTS)),
    ]
    if scan.peak_mobility is not None:
        meaning = _term(1003006, "mean inverse reduced ion mobility array", unit=_INVERSE_MOBILITY)
        arrays.append(_array(scan.peak_mobility.astype("<f4"), single, meaning))
    return "\n".join([f'<binaryDataArrayList count="{len(arrays)}">', *arrays, "</binaryDataArrayList>"])


def _array(values: NDArray[Any], precision: str, meaning: str) -> str:
    text = pybase64.b64encode_as_string(isal_zlib.compress(values.tobytes()))
    return (
        f'<binaryDataArray encodedLength="{len(text)}">{precision}{_term(1000574, "zlib compression")}'
        f"{meaning}<binary>{text}</binary></binaryDataArray>"
    )
