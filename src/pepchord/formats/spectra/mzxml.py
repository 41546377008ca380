"""mzXML 2 and 3, flat or with scans nested in their parents. The index and scan count are not needed."""

import re
from collections.abc import Iterator
from pathlib import Path

from pepchord.formats.spectra.binary import (
    as_charges,
    as_intensity,
    as_mz,
    as_values,
    check_count,
    checked_length,
    decode_bytes,
    unreadable,
)
from pepchord.formats.spectra.lineage import Lineage, Precursor, Spectrum
from pepchord.formats.spectra.peaklist import optional_number, optional_range, parse_charges
from pepchord.formats.spectra.terms import activation_named, analyzer_named, unmodelled_named
from pepchord.formats.text import Advance
from pepchord.formats.xml import Element, iter_elements, local_name
from pepchord.spectra.scan import Analyzer, Scan

_DURATION = re.compile(r"-?P(?:0+[YMD])*T?(?:([\d.,]+)H)?(?:([\d.,]+)M)?(?:([\d.,eE+-]+)S)?")
_TRUTH = {"1": True, "true": True, "0": False, "false": False}


def read_mzxml(path: Path, advance: Advance | None = None, ms1: bool = False) -> Iterator[Scan]:
    analyzers: dict[str | None, Analyzer | None] = {}
    centroided = None
    lineage = Lineage()
    for element in iter_elements(path, ("scan", "msInstrument", "dataProcessing", "offset"), advance):
        name = local_name(element)
        if name == "msInstrument":
            analyzers[element.get("msInstrumentID") or element.get("id")] = _analyzer(element)
        elif name == "dataProcessing":
            centroided = centroided or _TRUTH.get(element.get("centroided"))
        elif name == "scan":
            # A nested scan ends before the scans around it, which came first and are complete but for it.
            for scan in [*reversed(list(element.iterancestors("{*}scan"))), element]:
                if scan.get("pepchord-read"):
                    continue
                scan.set("pepchord-read", "1")
                try:
                    spectrum = _spectrum(scan, analyzers, centroided)
                    if spectrum.level > 1 or ms1:
                        _set_peaks(spectrum, scan)
                    yield lineage.scan(spectrum)
                except ValueError as error:
                    raise unreadable(path, scan.get("num"), error) from error


def _analyzer(instrument: Element) -> Analyzer | None:
    """Converters name a hybrid's first analyzer, the quadrupole; then the model may say more."""
    parts = (instrument.find("{*}msMassAnalyzer"), instrument.find("{*}msModel"))
    analyzer, model = ("" if part is None else part.get("value", "") for part in parts)
    return analyzer_named(analyzer) or analyzer_named(model)


def _spectrum(
    scan: Element, analyzers: dict[str | None, Analyzer | None], centroided: bool | None
) -> Spectrum:
    number = int(scan.get("num", ""))
    spectrum = Spectrum(number, f"scan={number}", int(scan.get("msLevel", "")))
    spectrum.time_s = _seconds(scan.get("retentionTime", ""))
    spectrum.faims_cv = optional_number(scan.get("compensationVoltage"))
    spectrum.zoom = scan.get("scanType", "").lower() in ("sim", "zoom", "z")
    spectrum.filter_string = scan.get("filterLine")
    spectrum.negative = scan.get("polarity") == "-"
    spectrum.centroided = _TRUTH.get(scan.get("centroided"), centroided)
    spectrum.analyzer = analyzers.get(scan.get("msInstrumentID"), next(iter(analyzers.values()), None))
    spectrum.analyzer_is_own = len(set(analyzers.values())) > 1 and scan.get("msInstrumentID") in analyzers
    spectrum.range_mz = optional_range(scan.get("startMz"), scan.get("endMz"))
    spectrum.precursors = [_precursor(element, scan) for element in scan.iterchildren("{*}precursorMz")]
    return spectrum


def _seconds(duration: str) -> float | None:
    found = _DURATION.fullmatch(duration.strip())
    if not found or not any(found.groups()):
        return None
    return sum(
        (optional_number(part) or 0) * unit for part, unit in zip(found.groups(), (3600, 60, 1), strict=True)
    )


def _precursor(element: Element, scan: Element) -> Precursor:
    # Nesting is no reference: writers put an MS3 inside whichever MS2 came last.
    reference = element.get("precursorScanNum")
    width_mz = optional_number(element.get("windowWideness")) or 0.0
    return Precursor(
        mz=optional_number(element.text),
        charges=parse_charges(element.get("precursorCharge", ""))
        or parse_charges(element.get("possibleCharges", "")),
        parent_number=int(reference) if reference else None,
        activation=activation_named(element.get("activationMethod", "")),
        unmodelled_activation=unmodelled_named(element.get("activationMethod", "")),
        energy=optional_number(scan.get("collisionEnergy")),
        window_offsets_mz=(width_mz / 2, width_mz / 2),
    )


def _set_peaks(spectrum: Spectrum, scan: Element) -> None:
    count = checked_length(scan.get("peaksCount"))
    if count == 0:
        return  # some writers put one pair of zeros, and some xsi:nil
    for peaks in scan.iterchildren("{*}peaks"):
        compression, precision = peaks.get("compressionType", "none"), peaks.get("precision", "32")
        content = peaks.get("contentType") or peaks.get("pairOrder") or "m/z-int"
        if compression not in ("none", "zlib") or precision not in ("32", "64") or content == "m/z ruler":
            raise ValueError(f"its peaks ({content}, {precision} bits, {compression}) are not supported")
        order = "<" if peaks.get("byteOrder") == "little" else ">"
        values = as_values(decode_bytes(peaks.text, compression == "zlib"), f"{order}f{int(precision) // 8}")
        if content == "m/z-int":
            spectrum.mz, spectrum.intensity = as_mz(values[::2]), as_intensity(values[1::2])
        elif content == "m/z":
            spectrum.mz = as_mz(values)
        elif content == "intensity":
            spectrum.intensity = as_intensity(values)
        elif content == "charge":
            spectrum.peak_charges = as_charges(values)
    check_count(len(spectrum.mz), count)
