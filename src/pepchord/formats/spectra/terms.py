"""Activations, analyzers and units, from the PSI-MS vocabulary, free text and Thermo's filter strings."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from pepchord.formats.spectra.peaklist import optional_range
from pepchord.spectra.scan import Activation, Analyzer

ACTIVATION_TERMS = {
    "MS:1000133": Activation.CID,
    "MS:1000433": Activation.CID,  # low-energy
    "MS:1002472": Activation.CID,  # trap-type
    "MS:1002679": Activation.CID,  # supplemental
    "MS:1000262": Activation.CID,  # infrared multiphoton, which heats as slowly
    "MS:1000282": Activation.CID,  # sustained off-resonance
    "MS:1000422": Activation.HCD,  # beam-type
    "MS:1002481": Activation.HCD,  # higher energy beam-type
    "MS:1002678": Activation.HCD,  # supplemental beam-type
    "MS:1000599": Activation.HCD,  # pulsed q, which keeps the low masses
    "MS:1000598": Activation.ETD,
    "MS:1000250": Activation.ECD,
    "MS:1003294": Activation.ECD,  # electron activated
    "MS:1002631": Activation.ETHCD,
    "MS:1003182": Activation.ETCID,
}
# No ion model is made for these, so the user is told which one stands in.
UNMODELLED_TERMS = {
    "MS:1003246": "UVPD",
    "MS:1000435": "photodissociation",
    "MS:1000136": "SID",
    "MS:1000135": "PSD",
    "MS:1000242": "BIRD",
    "MS:1003247": "NETD",
    "MS:1002000": "LIFT",
}
ANALYZER_TERMS = {
    **dict.fromkeys(
        ("MS:1000264", "MS:1000082", "MS:1000291", "MS:1000078", "MS:1000083"), Analyzer.ION_TRAP
    ),
    "MS:1000081": Analyzer.QUADRUPOLE,
    "MS:1000079": Analyzer.FOURIER,
    "MS:1000484": Analyzer.FOURIER,
    "MS:1000084": Analyzer.TIME_OF_FLIGHT,
    "MS:1003379": Analyzer.TIME_OF_FLIGHT,  # Astral
}
_SECONDS = {
    **dict.fromkeys(("UO:0000010", "MS:1000039", "second"), 1.0),
    **dict.fromkeys(("UO:0000031", "MS:1000038", "minute"), 60.0),
    **dict.fromkeys(("UO:0000028", "millisecond"), 1e-3),
    **dict.fromkeys(("UO:0000032", "hour"), 3600.0),
}
_ACTIVATION_WORDS = {
    **{activation.value: activation for activation in Activation},
    **dict.fromkeys(("cad", "sa", "irmpd", "mpd"), Activation.CID),
    **dict.fromkeys(("pqd", "beam"), Activation.HCD),
    "ead": Activation.ECD,
}
_ANALYZER_WORDS = {
    Analyzer.FOURIER: r"orbitrap|ftms|fourier|icr|exactive|exploris",
    Analyzer.TIME_OF_FLIGHT: r"tof|flight|astms|astral",
    Analyzer.ION_TRAP: r"itms|(?<!orbi)trap|^it$",
}
_FILTER = re.compile(r" ms(\d{0,2})\b([^\[]*)(?:\[(\d+\.?\d*)-(?:[^\]]*-)?(\d+\.?\d*)\])?")
_WINDOW = re.compile(r"(\d+\.?\d*)-(\d+\.?\d*)")
_STAGE = re.compile(r"(\d+\.?\d*)((?:@[a-z]*(?:\d+\.?\d*)?)+)")


class FilterStep(NamedTuple):
    """One isolation and its activation."""

    mz: float
    activation: Activation | None
    energy: float | None
    unmodelled_activation: str | None


class Filter(NamedTuple):
    """Such as `FTMS + c NSI d Full ms3 614.82@cid35.00 414.13@hcd65.00 [110.00-500.00]`."""

    level: int
    analyzer: Analyzer | None
    negative: bool
    stages: list[FilterStep]
    is_multi_notch: bool
    range_mz: tuple[float, float] | None
    faims_cv: float | None
    zoom: bool
    windows_mz: tuple[tuple[float, float], ...]  # empty unless there are several


class _Flags(NamedTuple):
    """What a filter string says before the MS level."""

    analyzer: Analyzer | None
    negative: bool
    is_multi_notch: bool
    supplemented: bool
    faims_cv: float | None
    zoom: bool


def time_unit_s(param: Mapping[str, str]) -> float | None:
    """The unit of a parameter's time, from its attributes: a second if it has none, None if it is unknown."""
    return _SECONDS.get(param.get("unitAccession") or param.get("unitName") or "second")


def combined(parts: Iterable[Activation]) -> Activation | None:
    """The activation that some terms amount to, in whatever order they come."""
    terms = set(parts)
    if Activation.ETHCD in terms or terms >= {Activation.ETD, Activation.HCD}:
        return Activation.ETHCD
    if Activation.ETCID in terms or terms >= {Activation.ETD, Activation.CID}:
        return Activation.ETCID
    order = (Activation.ETD, Activation.ECD, Activation.HCD, Activation.CID)
    return next((activation for activation in order if activation in terms), None)


@lru_cache(256)
def activation_named(text: str) -> Activation | None:
    """From words such as `HCD`, `ETD+SA` or `@etd50.00@hcd25.00`."""
    return combined(filter(None, map(_ACTIVATION_WORDS.get, re.findall("[a-z]+", text.lower()))))


@lru_cache(256)
def unmodelled_named(text: str) -> str | None:
    """From words such as `UVPD` or `@uvpd50.00`."""
    words = re.findall("[a-z]+", text.lower())
    return next((name for name in UNMODELLED_TERMS.values() if name.lower() in words), None)


@lru_cache(256)
def analyzer_named(text: str) -> Analyzer | None:
    """None where the text names no analyzer, or more than one."""
    named = [analyzer for analyzer, words in _ANALYZER_WORDS.items() if re.search(words, text.lower())]
    return named[0] if len(named) == 1 else None


def parse_filter(text: str) -> Filter | None:
    found = _FILTER.search(text, 0, 1000)
    if not found:
        return None
    level = int(found[1] or 1)
    flags = _flags(text[: found.start()])
    activations: dict[str, str] = {}  # EThcD is written as two activations of one m/z
    for mz, activation in _STAGE.findall(found[2]):
        activations[mz] = activations.get(mz, "sa" * flags.supplemented) + activation
    stages = [FilterStep(float(mz), *_stage_method(words)) for mz, words in activations.items()]
    if 0 < len(stages) == level - 2:  # an MS3 of the m/z that its parent had isolated
        stages.append(stages[-1])
    range_mz = optional_range(found[3], found[4])
    windows = _WINDOW.findall(text, found.end(2), found.end()) if "," in found[0] else []
    return Filter(
        level,
        flags.analyzer,
        flags.negative,
        stages,
        flags.is_multi_notch,
        range_mz,
        flags.faims_cv,
        flags.zoom,
        tuple((float(low), float(high)) for low, high in windows) if len(windows) > 1 else (),
    )


@lru_cache(256)
def _flags(text: str) -> _Flags:
    named = re.search(r"\b(?:FT|IT|AST|TOF)MS\b", text)
    flags = text[named.start() if named else 0 :].split()
    analyzer = analyzer_named(named[0]) if named else None
    voltage = re.search(r"\bcv=(-?\d+\.?\d*)", text)
    return _Flags(
        analyzer=analyzer,
        negative=bool(named) and "-" in flags[:3],
        is_multi_notch="sps" in flags,
        supplemented="sa" in flags,
        faims_cv=float(voltage[1]) if voltage else None,
        zoom="SIM" in flags or "Z" in flags,
    )


@lru_cache(256)
def _stage_method(words: str) -> tuple[Activation | None, float | None, str | None]:
    energies = re.findall(r"(?:cid|hcd|pqd)(\d+\.?\d*)", words)
    return activation_named(words), float(energies[-1]) if energies else None, unmodelled_named(words)
