"""What an XML format states about a spectrum becomes one Scan. Some facts are stated twice, and may disagree."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from pepchord.formats.spectra.scan_numbers import function_in_id
from pepchord.formats.spectra.terms import Filter, parse_filter
from pepchord.kernels.arrays import F32, F64, I8
from pepchord.spectra.scan import Activation, Analyzer, Scan

_NO_MZ, _NO_INTENSITY = np.empty(0), np.empty(0, np.float32)
_SUPPLEMENTED = (Activation.ETHCD, Activation.ETCID)
_SAME_ION_MZ = 1.6  # an isolated isotope may lie this far from the monoisotopic peak


@dataclass(slots=True)
class Precursor:
    mz: float | None = None
    isolation_mz: float | None = None
    charges: tuple[int, ...] = ()
    parent_number: int | None = None
    parent_id: str | None = None
    activation: Activation | None = None
    unmodelled_activation: str | None = None
    energy: float | None = None
    mobility: float | None = None
    level: int | None = None  # rises with each stage; formats differ on where it starts
    window_offsets_mz: tuple[float, float] | None = None  # how far the isolation reaches below and above

    def distance_mz(self, mz: float) -> float:
        return min((abs(own - mz) for own in (self.mz, self.isolation_mz) if own), default=np.inf)

    @property
    def window_mz(self) -> tuple[float, float] | tuple[None, None]:
        middle_mz = self.isolation_mz or self.mz
        below_mz, above_mz = map(abs, self.window_offsets_mz or (0.0, 0.0))
        if not (middle_mz and below_mz + above_mz):
            return None, None
        # Proteome Discoverer has written the window's edges in place of its offsets.
        if middle_mz / 2 < below_mz < above_mz and above_mz > middle_mz - _SAME_ION_MZ:
            return below_mz, above_mz
        return middle_mz - below_mz, middle_mz + above_mz


@dataclass(slots=True)
class Spectrum:
    """What a file states. `analyzer_is_own` is false where it is stated only for the whole instrument."""

    number: int
    native_id: str
    level: int = 2
    mz: F64 = field(default_factory=lambda: _NO_MZ)
    intensity: F32 = field(default_factory=lambda: _NO_INTENSITY)
    peak_charges: I8 | None = None
    precursors: list[Precursor] = field(default_factory=list)
    filter_string: str | None = None
    title: str | None = None
    label: str | None = None
    time_s: float | None = None
    mobility: float | None = None
    analyzer: Analyzer | None = None
    analyzer_is_own: bool = False
    range_mz: tuple[float, float] | None = None
    centroided: bool | None = None
    negative: bool = False
    faims_cv: float | None = None
    zoom: bool = False
    windows_mz: tuple[tuple[float, float], ...] = ()
    peak_mobility: F32 | None = None
    mobility_range: tuple[float, float] | None = None


def _middle_mobility(spectrum: Spectrum) -> float | None:
    """For a fragment scan that states only the range of its mobility, or only that of each point."""
    ends = spectrum.mobility_range or spectrum.peak_mobility
    return float(np.min(ends) + np.max(ends)) / 2 if ends is not None and spectrum.level > 1 else None


class Lineage:
    """Remembers the latest scans of a file, by which an MS3's own precursor is told from its parent's.

    For what `is_part` of a file, it is a ValueError if the scans before that part could matter.
    """

    def __init__(self, is_part: bool = False) -> None:
        self._recent: deque[tuple[int, Precursor]] = deque(maxlen=200)
        self._is_part = is_part

    def scan(self, spectrum: Spectrum) -> Scan:
        """The filter string was written by the instrument, and so outranks what a converter has added."""
        if len(spectrum.mz) != len(spectrum.intensity):
            raise ValueError(
                f"it has {len(spectrum.mz)} m/z values but {len(spectrum.intensity)} intensities"
            )
        for name, values in (("charges", spectrum.peak_charges), ("mobilities", spectrum.peak_mobility)):
            if values is not None and len(values) != len(spectrum.mz):
                raise ValueError(f"it has {len(spectrum.mz)} m/z values but {len(values)} {name}")
        if not (1 <= spectrum.level < 100 and 0 <= spectrum.number < 10**15):
            raise ValueError("its level or number is out of range")
        stated = parse_filter(spectrum.filter_string) if spectrum.filter_string else None
        own, notches, parent_mz = self._own_precursor(spectrum, stated)
        self._recent.append((spectrum.level, own))
        analyzer, analyzer_is_own = spectrum.analyzer, spectrum.analyzer_is_own
        if stated and stated.analyzer:
            analyzer, analyzer_is_own = stated.analyzer, True
        # Only a trap excites by resonance, but converters write plain CID for a Q-TOF as well.
        is_beam = own.activation is Activation.CID and analyzer in (
            Analyzer.TIME_OF_FLIGHT,
            Analyzer.QUADRUPOLE,
        )
        low_mz, high_mz = own.window_mz
        low_mobility, high_mobility = (
            sorted(spectrum.mobility_range) if spectrum.mobility_range else (None, None)
        )
        return Scan(
            spectrum.number,
            spectrum.mz,
            spectrum.intensity,
            level=spectrum.level,
            native_id=spectrum.native_id,
            precursor_mz=own.mz or own.isolation_mz or None,
            charges=tuple(map(abs, own.charges)),
            retention_time_s=spectrum.time_s,
            activation=Activation.HCD if is_beam else own.activation,
            analyzer=analyzer,
            high_resolution=analyzer.has_high_resolution if analyzer and analyzer_is_own else None,
            scan_range_mz=spectrum.range_mz or (stated.range_mz if stated else None),
            parent_number=own.parent_number if 0 <= (own.parent_number or 0) < 10**15 else None,
            label=spectrum.label,
            title=spectrum.title,
            collision_energy=own.energy,
            isolation_mz=own.isolation_mz,
            mobility=own.mobility or spectrum.mobility or _middle_mobility(spectrum),
            parent_precursor_mz=parent_mz,
            notches=max(notches, 2) if stated and stated.is_multi_notch else notches,
            centroided=spectrum.centroided,
            negative=spectrum.negative or bool(stated and stated.negative) or min(own.charges, default=0) < 0,
            peak_charges=spectrum.peak_charges,
            parent_id=own.parent_id if spectrum.level > 2 else None,
            unmodelled_activation=own.unmodelled_activation,
            isolation_low_mz=low_mz,
            isolation_high_mz=high_mz,
            faims_cv=stated.faims_cv if stated and stated.faims_cv is not None else spectrum.faims_cv,
            zoom=spectrum.zoom or bool(stated and stated.zoom),
            scan_windows_mz=spectrum.windows_mz or (stated.windows_mz if stated else ()),
            function=function_in_id(spectrum.native_id) if spectrum.level == 1 else None,
            peak_mobility=spectrum.peak_mobility,
            isolation_low_mobility=low_mobility,
            isolation_high_mobility=high_mobility,
        )

    def _own_precursor(
        self, spectrum: Spectrum, stated: Filter | None
    ) -> tuple[Precursor, int, float | None]:
        """The last ion isolated, how many were isolated with it, and the m/z of the one before."""
        listed, parent_mz = spectrum.precursors, None
        stages = stated.stages if stated and len(stated.stages) == spectrum.level - 1 else []
        if spectrum.level > 2:
            parent_mz = stages[-2].mz if stages else None
            listed, parent_mz = self._last_stage(listed, spectrum.level, parent_mz)
        own = listed[0] if listed else Precursor()
        if stages:
            last = stages[-1]
            if spectrum.level > 2:
                own = min(listed, key=lambda precursor: precursor.distance_mz(last.mz), default=own)
                if own.distance_mz(last.mz) > _SAME_ION_MZ:
                    own = Precursor(parent_number=own.parent_number, parent_id=own.parent_id)
            own.isolation_mz = own.isolation_mz or last.mz
            own.unmodelled_activation = last.unmodelled_activation or own.unmodelled_activation
            own.energy = last.energy or own.energy
            if last.activation and not (
                last.activation is Activation.ETD and own.activation in _SUPPLEMENTED
            ):
                own.activation = last.activation
        return own, max(len(spectrum.precursors) - (spectrum.level - 2), 1), parent_mz

    def _last_stage(
        self, listed: list[Precursor], level: int, parent_mz: float | None
    ) -> tuple[list[Precursor], float | None]:
        """The ions that this scan isolated. Files also list those of its parents, in either order, and these are
        removed.
        """
        levels = [precursor.level or 0 for precursor in listed]
        references = [precursor.parent_number or 0 for precursor in listed]
        for stages in (levels, references):
            if len(set(stages)) > 1 and all(stages):
                last = [precursor for precursor, at in zip(listed, stages, strict=True) if at == max(stages)]
                before = max((at, i) for i, at in enumerate(stages) if at < max(stages))[1]
                return last, parent_mz or listed[before].mz or listed[before].isolation_mz
        if len(listed) < 2:
            return listed, parent_mz
        for depth in range(level - 1, 1, -1):
            ancestor = self._find_ancestor(listed, depth)
            if ancestor and len(listed) > 1:
                listed = [precursor for precursor in listed if precursor is not ancestor]
                if depth == level - 1:
                    parent_mz = parent_mz or ancestor.mz or ancestor.isolation_mz
        return listed, parent_mz

    def _find_ancestor(self, listed: list[Precursor], level: int) -> Precursor | None:
        """The listed ion that the latest scan of a level had as its own precursor."""
        for recent_level, recent in reversed(self._recent):
            if recent_level == level:
                for precursor in listed:
                    if recent.distance_mz(precursor.mz or precursor.isolation_mz or 0) < 0.02:
                        return precursor
        if self._is_part and len(self._recent) != self._recent.maxlen:
            raise ValueError("its parent may lie in an earlier part")
        return None
