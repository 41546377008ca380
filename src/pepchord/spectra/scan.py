"""One scan, as a reader hands it over."""

from dataclasses import dataclass, replace
from enum import StrEnum

from pepchord.kernels.arrays import F32, F64, I8, Bool


class Activation(StrEnum):
    CID = "cid"  # resonant, in a trap
    HCD = "hcd"  # any beam-type collision
    ETD = "etd"
    ECD = "ecd"
    ETHCD = "ethcd"
    ETCID = "etcid"

    @property
    def uses_electrons(self) -> bool:
        return self not in (Activation.CID, Activation.HCD)

    @property
    def spelling(self) -> str:
        """As the field writes it."""
        return {"ethcd": "EThcD", "etcid": "ETciD"}.get(self.value, self.value.upper())


class Analyzer(StrEnum):
    ION_TRAP = "ion trap"
    QUADRUPOLE = "quadrupole"
    FOURIER = "orbitrap or ICR"
    TIME_OF_FLIGHT = "time of flight"

    @property
    def has_high_resolution(self) -> bool:
        return self in (Analyzer.FOURIER, Analyzer.TIME_OF_FLIGHT)


class Skip(StrEnum):
    """Why a scan is not scored."""

    NEGATIVE = "negative polarity"
    NOT_A_NUMBER = "peaks that are not numbers"
    EMPTY = "no peaks"
    NO_PRECURSOR = "no precursor"
    CHARGE = "charge too high"
    COPY = "copy for another charge"
    SUMMED = "summed into its precursor's first frame"
    UNLINKED = "no parent scan found"
    PARENT_SKIPPED = "parent scan skipped"
    REPORTERS = "reporter ions only"
    MS3_OFF = "MS3 turned off"


@dataclass(frozen=True, slots=True)
class Scan:
    """None, or an empty tuple, means that the file does not say."""

    number: int
    mz: F64
    intensity: F32
    level: int = 2
    native_id: str = ""
    precursor_mz: float | None = None
    charges: tuple[int, ...] = ()
    retention_time_s: float | None = None
    activation: Activation | None = None
    analyzer: str | None = None
    high_resolution: bool | None = None
    scan_range_mz: tuple[float, float] | None = None
    parent_number: int | None = None
    label: str | None = None  # the peptide, in ProForma, where the file is annotated
    title: str | None = None
    collision_energy: float | None = None
    isolation_mz: float | None = None  # the middle of the isolation window
    mobility: float | None = None  # in the file's own unit
    parent_precursor_mz: float | None = None  # for MS3 and deeper: what the parent scan fragmented
    notches: int = 1  # how many ions were isolated together
    centroided: bool | None = None
    negative: bool = False
    isolation_low_mz: float | None = None
    isolation_high_mz: float | None = None
    faims_cv: float | None = None  # the compensation voltage
    zoom: bool = False  # a SIM, zoom or calibration scan, which is no survey
    peak_charges: I8 | None = None  # one for each peak; 0 where it is not known
    spectrum_id: str | None = None  # the file's own name for the scan, where that is not its `native_id`
    parent_id: str | None = None  # the `spectrum_id` or `native_id` of an MS3's parent
    unmodelled_activation: str | None = None  # the name of a stated one that is no Activation, such as UVPD
    scan_windows_mz: tuple[tuple[float, float], ...] = ()  # where it has several, as a BoxCar scan has
    function: int | None = None  # Waters' function or SCIEX's experiment
    peak_mobility: F32 | None = None  # one for each point of an ion mobility frame
    isolation_low_mobility: float | None = None
    isolation_high_mobility: float | None = None

    @property
    def windows_mz(self) -> tuple[tuple[float, float], ...]:
        """What the scan looked at, if the file says."""
        return self.scan_windows_mz or ((self.scan_range_mz,) if self.scan_range_mz else ())

    def with_points(self, is_kept: Bool) -> "Scan":
        return replace(
            self,
            mz=self.mz[is_kept],
            intensity=self.intensity[is_kept],
            peak_charges=None if self.peak_charges is None else self.peak_charges[is_kept],
            peak_mobility=None if self.peak_mobility is None else self.peak_mobility[is_kept],
        )
