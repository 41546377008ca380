"""mzData 1.05. Its writers disagree on accessions, so terms are known by name."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from pepchord.formats.spectra.binary import (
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


def read_mzdata(path: Path, advance: Advance | None = None, ms1: bool = False) -> Iterator[Scan]:
    analyzer = None
    lineage = Lineage()
    for element in iter_elements(path, ("spectrum", "analyzerList"), advance):
        if local_name(element) == "analyzerList":
            analyzer = analyzer_named(" ".join(_values(element, "analyzertype")))
            continue
        try:
            yield lineage.scan(_spectrum(element, analyzer, ms1))
        except ValueError as error:
            raise unreadable(path, element.get("id"), error) from error


def _values(element: Element, *names: str) -> list[str]:
    params = element.iter("{*}cvParam", "{*}userParam")
    return [p.get("value", "") for p in params if p.get("name", "").lower().replace(" ", "") in names]


def _value(element: Element, *names: str) -> str:
    return next(iter(_values(element, *names)), "")


def _spectrum(element: Element, analyzer: Analyzer | None, ms1: bool) -> Spectrum:
    instrument = element.find(".//{*}spectrumInstrument")
    if instrument is None:
        raise ValueError("it does not state its level")
    number = int(element.get("id", ""))
    spectrum = Spectrum(number, f"spectrum={number}", int(instrument.get("msLevel", "")), analyzer=analyzer)
    minutes = optional_number(_value(instrument, "timeinminutes"))
    spectrum.time_s = (
        optional_number(_value(instrument, "timeinseconds")) if minutes is None else minutes * 60
    )
    if spectrum.level < 2 and not ms1:
        return spectrum
    spectrum.zoom = _value(instrument, "scanmode").lower() in ("zoom", "sim", "selectediondetection")
    spectrum.filter_string = _value(instrument, "filter")
    spectrum.negative = _value(instrument, "polarity").lower() in ("negative", "-")
    spectrum.range_mz = optional_range(instrument.get("mzRangeStart"), instrument.get("mzRangeStop"))
    if (acquisition := element.find(".//{*}acqSpecification")) is not None:
        spectrum.centroided = {"discrete": True, "continuous": False}.get(acquisition.get("spectrumType"))
    spectrum.precursors = [_precursor(precursor) for precursor in element.iter("{*}precursor")]
    spectrum.mz = as_mz(_array(element.find("{*}mzArrayBinary/{*}data")))
    spectrum.intensity = as_intensity(_array(element.find("{*}intenArrayBinary/{*}data")))
    return spectrum


def _precursor(element: Element) -> Precursor:
    return Precursor(
        mz=optional_number(_value(element, "masstochargeratio", "selectedionm/z", "m/z", "mz")),
        charges=parse_charges(" ".join(_values(element, "chargestate"))),
        parent_number=int(element.get("spectrumRef") or 0) or None,
        activation=activation_named(_value(element, "method")),
        unmodelled_activation=unmodelled_named(_value(element, "method")),
        energy=optional_number(_value(element, "collisionenergy")),
        level=int(element.get("msLevel") or 0),
    )


def _array(data: Element | None) -> NDArray[Any]:
    if data is None or data.get("precision") not in ("32", "64"):
        raise ValueError("an array is missing or does not state its precision")
    length = checked_length(data.get("length"))
    order = ">" if data.get("endian") == "big" else "<"
    values = as_values(decode_bytes(data.text, False), f"{order}f{int(data.get('precision')) // 8}")
    check_count(len(values), length)
    return values
