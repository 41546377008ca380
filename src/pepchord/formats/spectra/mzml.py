"""mzML 1.1. Terms are known by accession, never by name; unknown ones are ignored."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TextIO

from pepchord.errors import InputError
from pepchord.formats.spectra.binary import (
    as_charges,
    as_intensity,
    as_mz,
    check_count,
    checked_length,
    unreadable,
)
from pepchord.formats.spectra.labels import parse_label
from pepchord.formats.spectra.lineage import Lineage, Precursor, Spectrum
from pepchord.formats.spectra.mzml_arrays import array_decoder
from pepchord.formats.spectra.mzml_templates import SpectrumStream, Texts
from pepchord.formats.spectra.peaklist import optional_number, optional_range, parse_charges, parse_number
from pepchord.formats.spectra.scan_numbers import scan_in_id, scan_number
from pepchord.formats.spectra.terms import (
    ACTIVATION_TERMS,
    ANALYZER_TERMS,
    UNMODELLED_TERMS,
    combined,
    time_unit_s,
)
from pepchord.formats.text import Advance, open_text
from pepchord.formats.xml import Element, local_name
from pepchord.spectra.scan import Activation, Analyzer, Scan

MS_LEVEL, MSN_SPECTRUM, TITLE = "MS:1000511", "MS:1000580", "MS:1000796"
CENTROID, PROFILE, NEGATIVE = "MS:1000127", "MS:1000128", "MS:1000129"
START_TIME, FILTER_STRING = "MS:1000016", "MS:1000512"
WINDOW_LOW, WINDOW_HIGH = "MS:1000501", "MS:1000500"
SELECTED_MZ, OLD_SELECTED_MZ, TARGET_MZ = "MS:1000744", "MS:1000040", "MS:1000827"
CHARGE, POSSIBLE_CHARGE = "MS:1000041", "MS:1000633"
ENERGY, NORMALISED_ENERGY = "MS:1000045", "MS:1000138"
INVERSE_MOBILITY, DRIFT_TIME = "MS:1002815", "MS:1002476"
LOWER_OFFSET, UPPER_OFFSET, FAIMS_CV = "MS:1000828", "MS:1000829", "MS:1001581"
SIM_SPECTRUM, ZOOM_SCAN, CALIBRATION_SPECTRUM = "MS:1000582", "MS:1000497", "MS:1000928"
MZ_ARRAY, INTENSITY_ARRAY, CHARGE_ARRAY = "MS:1000514", "MS:1000515", "MS:1000516"
PEAK_LIST_SCANS = "MS:1000797"
# Raw, mean and deconvoluted arrays of 1/K0, of drift time, and of a mobility in either unit.
MOBILITY_ARRAYS = frozenset(
    f"MS:100{number}" for number in (3008, 3006, 3155, 3153, 2477, 3156, 3007, 2816, 3154, 2893)
)

_NOT_OF_THE_SCAN = ("precursorList", "productList", "binaryDataArrayList")


class _Array(NamedTuple):
    """Where a binary array's parts are in a spectrum's texts. Here and in the next two classes, index 0 is no text."""

    meaning: str
    terms: frozenset[str]
    length: int
    data: int


class _Ion(NamedTuple):
    mz: int
    target_mz: int
    lower_offset_mz: int
    upper_offset_mz: int
    charge: int
    possible_charges: tuple[int, ...]
    reference: int
    energy: int
    mobility: int
    level: int
    activation: Activation | None
    unmodelled_activation: str | None


class _Shape(NamedTuple):
    native_id: int
    level: int
    time: int
    title: int
    listed_scans: int
    label: int
    filter_string: int
    mobility: int
    mobility_range: tuple[int, int]
    faims_cv: int
    low_mz: tuple[int, ...]  # of each scan window
    high_mz: tuple[int, ...]
    time_unit_s: float | None
    implied_level: int  # 0 for what is no mass spectrum, such as a UV trace
    analyzer: Analyzer | None
    centroided: bool | None
    negative: bool
    zoom: bool
    ions: tuple[_Ion, ...]
    arrays: tuple[_Array, ...]


def read_mzml(path: Path, advance: Advance | None = None, ms1: bool = False) -> Iterator[Scan]:
    with open_text(path, advance) as stream:
        yield from scans_in(stream, path, ms1)


def scans_in(stream: TextIO, path: Path, ms1: bool, is_part: bool = False) -> Iterator[Scan]:
    """The scans of an mzML document. If it `is_part` of a file, one that depends on the rest is an InputError."""
    header, numbers, lineage = _Header(path), _Numbers(is_part), Lineage(is_part)
    others: dict[str, Callable[[Element], None]] = {
        "referenceableParamGroup": header.add_group,
        "instrumentConfiguration": header.add_instrument,
        "chromatogram": lambda _: None,
        "offset": lambda _: None,
    }
    for shape, texts in SpectrumStream(path, header.outline, others).read(stream):
        try:
            number = numbers.assign(texts[shape.native_id], texts[shape.listed_scans], texts[shape.title])
            if level := int(texts[shape.level] or shape.implied_level):
                spectrum = _spectrum(shape, texts, number, level, numbers)
                if level > 1 or ms1:
                    _set_peaks(spectrum, shape, texts)
                if is_part and level == 1 and spectrum.mobility and spectrum.peak_mobility is None:
                    raise ValueError("its mobility frame may begin in an earlier part")
                spectrum.analyzer_is_own = len(header.analyzers) > 1
                yield lineage.scan(spectrum)
        except ValueError as error:
            raise unreadable(path, texts[shape.native_id], error) from error


class _Header:
    """The parameter groups and instruments, to which the spectra refer."""

    def __init__(self, path: Path) -> None:
        self.analyzers: dict[str, Analyzer | None] = {}
        self._path, self._default_instrument = path, ""
        self._groups: dict[str, list[dict[str, str]]] = {}

    def add_group(self, group: Element) -> None:
        self._groups[group.get("id")] = [dict(param.attrib) for param in group]

    def add_instrument(self, instrument: Element) -> None:
        """The last analyzer in the ions' path is the one that measures them."""
        parts = sorted(instrument.iter("{*}analyzer"), key=lambda part: part.get("order", "").zfill(9))
        named = [ANALYZER_TERMS.get(term) for term, _ in self._params(parts)]
        self.analyzers[instrument.get("id")] = next(filter(None, reversed(named)), None)
        self._default_instrument = self._default_instrument or instrument.get("id")

    def _params(self, elements: Iterable[Element]) -> Iterator[tuple[str, Element]]:
        """All the parameters within some elements, by accession or, for a user's own, by name."""
        for element in elements:
            for child in element.iter("{*}cvParam", "{*}userParam", "{*}referenceableParamGroupRef"):
                group = child.get("ref")
                if group and group not in self._groups:
                    problem = f"The parameter group {group[:100]!r} is used but not defined"
                    raise InputError(problem, "Convert the file again.", self._path)
                for param in self._groups[group] if group else (child,):
                    yield param.get("accession") or param.get("name", ""), param

    def outline(self, spectrum: Element) -> tuple[_Shape, Texts]:
        texts = [""]

        def keep(text: str | None) -> int:
            texts.append(text or "")
            return len(texts) - 1

        for run in spectrum.iterancestors("{*}run"):
            self._default_instrument = run.get("defaultInstrumentConfigurationRef", self._default_instrument)
        instruments = (scan.get("instrumentConfigurationRef") for scan in spectrum.iter("{*}scan"))
        own = [child for child in spectrum if local_name(child) not in _NOT_OF_THE_SCAN]
        params = self._by_term(own)
        ions = tuple(self._outline_ion(precursor, keep) for precursor in spectrum.iter("{*}precursor"))
        arrays = tuple(self._outline_arrays(spectrum, keep))
        time = params.get(START_TIME, {})
        shape = _Shape(
            native_id=keep(spectrum.get("id")),
            level=keep(_value(params, MS_LEVEL)),
            time=keep(time.get("value")),
            title=keep(_value(params, TITLE)),
            listed_scans=keep(_value(params, PEAK_LIST_SCANS)),
            label=keep(_value(params, "peptide")),
            filter_string=keep(_value(params, FILTER_STRING, "filter string")),
            mobility=keep(_value(params, INVERSE_MOBILITY, DRIFT_TIME)),
            mobility_range=(
                keep(_value(params, "ion mobility lower limit")),
                keep(_value(params, "ion mobility upper limit")),
            ),
            faims_cv=keep(next(iter(self._values([spectrum], FAIMS_CV)), None)),
            low_mz=tuple(map(keep, self._values(own, WINDOW_LOW))),
            high_mz=tuple(map(keep, self._values(own, WINDOW_HIGH))),
            time_unit_s=time_unit_s(time),
            implied_level=2
            if ions or MSN_SPECTRUM in params
            else int(any(array.meaning == MZ_ARRAY for array in arrays)),
            analyzer=self.analyzers.get(next(instruments, None) or self._default_instrument),
            centroided=True if CENTROID in params else False if PROFILE in params else None,
            negative=NEGATIVE in params,
            zoom=not params.keys().isdisjoint((SIM_SPECTRUM, ZOOM_SCAN, CALIBRATION_SPECTRUM)),
            ions=ions,
            arrays=arrays,
        )
        return shape, texts

    def _by_term(self, elements: Iterable[Element]) -> dict[str, Element]:
        """The first of each term, as a spectrum may list several scans."""
        return dict(reversed(list(self._params(elements))))

    def _values(self, elements: Iterable[Element], wanted: str) -> list[str | None]:
        return [param.get("value") for term, param in self._params(elements) if term == wanted]

    def _outline_ion(self, precursor: Element, keep: Callable[[str | None], int]) -> _Ion:
        """Of several selected ions only the first is read, so that it cannot get another's charge."""
        parts = [
            part[0] if local_name(part) == "selectedIonList" and len(part) else part for part in precursor
        ]
        params = self._by_term(parts)
        return _Ion(
            mz=keep(_value(params, SELECTED_MZ, OLD_SELECTED_MZ)),
            target_mz=keep(_value(params, TARGET_MZ)),
            lower_offset_mz=keep(_value(params, LOWER_OFFSET)),
            upper_offset_mz=keep(_value(params, UPPER_OFFSET)),
            charge=keep(_value(params, CHARGE)),
            possible_charges=tuple(map(keep, self._values(parts, POSSIBLE_CHARGE))),
            reference=keep(precursor.get("spectrumRef") or precursor.get("externalSpectrumID")),
            energy=keep(_value(params, ENERGY, NORMALISED_ENERGY)),
            mobility=keep(_value(params, INVERSE_MOBILITY, DRIFT_TIME)),
            level=keep(_value(params, "ms level")),
            activation=combined(filter(None, map(ACTIVATION_TERMS.get, params))),
            unmodelled_activation=next(filter(None, map(UNMODELLED_TERMS.get, params)), None),
        )

    def _outline_arrays(self, spectrum: Element, keep: Callable[[str | None], int]) -> Iterator[_Array]:
        for array in spectrum.iter("{*}binaryDataArray"):
            terms = frozenset(self._by_term([array]))
            for meaning in terms & {MZ_ARRAY, INTENSITY_ARRAY, CHARGE_ARRAY, *MOBILITY_ARRAYS}:
                length = keep(array.get("arrayLength") or spectrum.get("defaultArrayLength"))
                yield _Array(meaning, terms, length, keep(array.findtext("{*}binary")))


def _value(params: dict[str, Element], *terms: str) -> str | None:
    return next((params[term].get("value") for term in terms if term in params), None)


class _Numbers:
    """The numbers of the scans, and of the recent ones by id, since a precursor names its parent by id."""

    def __init__(self, is_part: bool) -> None:
        self._position, self._is_part = 0, is_part
        self._recent: dict[str, int] = {}

    def assign(self, native_id: str, listed_scans: str, title: str) -> int:
        self._position += 1
        if len(self._recent) > 2000:
            self._recent = dict(list(self._recent.items())[1000:])
        if self._is_part and scan_in_id(native_id) is None:
            raise ValueError("its id holds no scan number")
        stated = scan_number(native_id, listed_scans, title)
        number = self._recent[native_id] = self._position if stated is None else stated
        return number

    def find(self, reference: str) -> int | None:
        return self._recent[reference] if reference in self._recent else scan_in_id(reference)


def _spectrum(shape: _Shape, texts: Texts, number: int, level: int, numbers: _Numbers) -> Spectrum:
    spectrum = Spectrum(number, texts[shape.native_id], level)
    time = optional_number(texts[shape.time])
    spectrum.time_s = time * shape.time_unit_s if time is not None and shape.time_unit_s else None
    if level > 1:
        spectrum.precursors = [_precursor(ion, texts, numbers) for ion in shape.ions]
    spectrum.faims_cv, spectrum.zoom = optional_number(texts[shape.faims_cv]), shape.zoom
    spectrum.title, spectrum.filter_string = texts[shape.title] or None, texts[shape.filter_string]
    spectrum.analyzer, spectrum.centroided, spectrum.negative = (
        shape.analyzer,
        shape.centroided,
        shape.negative,
    )
    spectrum.label = parse_label(texts[shape.label]) if texts[shape.label] else None
    spectrum.mobility = optional_number(texts[shape.mobility])
    lows = [parse_number(texts[at]) for at in shape.low_mz if texts[at]]
    highs = [parse_number(texts[at]) for at in shape.high_mz if texts[at]]
    spectrum.range_mz = (min(lows), max(highs)) if lows and highs else None
    if len(lows) == len(highs) > 1:
        spectrum.windows_mz = tuple(dict.fromkeys(zip(lows, highs, strict=True)))
    spectrum.mobility_range = optional_range(*(texts[at] for at in shape.mobility_range))
    return spectrum


def _set_peaks(spectrum: Spectrum, shape: _Shape, texts: Texts) -> None:
    for array in shape.arrays:
        length = checked_length(texts[array.length])
        values = array_decoder(array.terms)(texts[array.data])
        if array.meaning == CHARGE_ARRAY:
            # Some writers leave this array empty where they know no charge.
            spectrum.peak_charges = as_charges(values) if len(values) else None
            continue
        if array.meaning in MOBILITY_ARRAYS:
            spectrum.peak_mobility = as_intensity(values) if len(values) else None
            continue
        check_count(len(values), length)
        if array.meaning == MZ_ARRAY:
            spectrum.mz = as_mz(values)
        else:
            spectrum.intensity = as_intensity(values)


def _precursor(ion: _Ion, texts: Texts, numbers: _Numbers) -> Precursor:
    return Precursor(
        mz=optional_number(texts[ion.mz]),
        isolation_mz=optional_number(texts[ion.target_mz]),
        charges=parse_charges(texts[ion.charge])
        or parse_charges(" ".join(texts[at] for at in ion.possible_charges)),
        parent_number=numbers.find(texts[ion.reference]),
        parent_id=texts[ion.reference] or None,
        activation=ion.activation,
        unmodelled_activation=ion.unmodelled_activation,
        energy=optional_number(texts[ion.energy]),
        mobility=optional_number(texts[ion.mobility]),
        level=int(texts[ion.level] or 0),
        window_offsets_mz=optional_range(texts[ion.lower_offset_mz], texts[ion.upper_offset_mz]),
    )
