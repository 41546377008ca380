"""What to simulate: the sample, and how the instrument records it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.isobaric import KITS, Kit
from pepchord.chemistry.labels import LABELLINGS
from pepchord.errors import InputError, unknown_name
from pepchord.spectra.scan import Activation

MS3_MODES = ("none", "top-fragment", "neutral-loss")

PRESETS: dict[str, dict[str, Any]] = {
    # Savitski 2005: 2+ tryptic peptides that a search had identified, by CAD and ECD in an FT cell.
    "savitski": {
        "activations": ("cid:high", "ecd:high"),
        "coverage": (0.84, 0.58),
        "charge": 2,
        "signal": 15.0,
        "fragment_error_da": 0.005,
        "isotope_pick_share": 0.0,
    },
}


class ScanType(NamedTuple):
    """One of the MS2 scans that every precursor gets."""

    activation: Activation
    high_resolution: bool
    coverage: float | None = None

    @property
    def shows_reporters(self) -> bool:
        return self.high_resolution and self.activation in (Activation.HCD, Activation.ETHCD)


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """`pepchord simulate --help` describes each field. A share is from 0 to 1."""

    seed: int = 0
    precursors: int = 1000

    proteins: int = 2000
    present_share: float = 0.5
    absent_share: float = 0.15
    repeat_share: float = 0.15
    enzyme: str = "trypsin"
    phospho_share: float = 0.0
    glyco_share: float = 0.0
    peptides: Sequence[str] = ()
    charge: int | None = None
    crosslinker: str | None = None
    linked_share: float = 0.6
    between_share: float = 0.3

    activations: Sequence[str] = ("cid", "etd")
    coverage: Sequence[float] = ()
    signal: float = 1.0
    ms3: str = "none"
    ms3_children: int = 1
    false_trigger_share: float = 0.05

    ms1: bool = False
    runs: int = 1
    gradient_s: float | None = None
    isolation_width_mz: float = 2.0
    changed_share: float = 0.2
    vanished_share: float = 0.0
    bad_run: int | None = None

    samples: int | None = None
    conditions: int = 2
    repeats: int = 1
    fractions: int = 1
    labels: str | None = None
    bridge: bool = False

    isotope_pick_share: float = 0.08
    precursor_error_ppm: float = 2.5
    precursor_offset_ppm: float = 0.0
    fragment_error_da: float | None = None
    fragment_offset_ppm: float = 0.0

    def __post_init__(self) -> None:
        self._check_ranges()
        self._check_study()
        Enzyme.parse(self.enzyme)
        if self.crosslinker is not None and self.has_ms1:
            raise InputError(
                "Cross-links are simulated without MS1 scans", "Leave out --ms1, --runs and --samples."
            )
        if self.ms3 not in MS3_MODES:
            raise unknown_name("MS3 mode", self.ms3, MS3_MODES)
        if self.coverage and len(self.coverage) != len(self.activations):
            raise InputError("coverage does not match the activations", "Give one value for each, or none.")
        if not self.scan_types:
            raise InputError("There is no activation", "Give at least one, such as cid.")
        if self.ms3 != "none" and all(kind.activation.uses_electrons for kind in self.scan_types):
            raise InputError("MS3 needs a collisional MS2", "Add cid or hcd to the activations.")

    def _check_study(self) -> None:
        is_designed = self.labels or (self.conditions, self.repeats, self.fractions) != (2, 1, 1)
        if is_designed and self.samples is None:
            raise InputError("A study needs its number of samples", "Add --samples 3, for example.")
        if self.samples and self.runs > 1:
            raise InputError("The samples of a study decide its number of runs", "Leave out --runs.")
        if self.labels not in (None, *KITS, *LABELLINGS):
            raise unknown_name("label", str(self.labels), (*KITS, *LABELLINGS))
        if self.bridge and not self.labels:
            raise InputError("A bridge sample needs a channel", "Add --labels, or leave out --bridge.")
        if self.kit and not any(kind.shows_reporters for kind in self.scan_types):
            raise InputError("No activation gives reporter ions", "Add --activation hcd.")

    def _check_ranges(self) -> None:
        limits = {name: (0.0, 1.0) for name in vars(self) if name.endswith("_share")} | {
            "seed": (0, 2**63),
            "precursors": (1, 10**7),
            "proteins": (1, 10**6),
            "charge": (2, 7),
            "coverage": (0.05, 0.99),
            "signal": (0.001, 1000),
            "ms3_children": (1, 5),
            "runs": (1, 1000),
            "bad_run": (1, 1000),
            "samples": (1, 500),
            "conditions": (1, 26),
            "repeats": (1, 10),
            "fractions": (1, 100),
            "gradient_s": (30, 10**5),
            "isolation_width_mz": (0.4, 25),
            "vanished_share": (0, 0.9),
            "precursor_error_ppm": (0, 5000),
            "precursor_offset_ppm": (-5000, 5000),
            "fragment_error_da": (0, 1),
            "fragment_offset_ppm": (-5000, 5000),
        }
        for name, (low, high) in limits.items():
            given = getattr(self, name)
            for value in given if isinstance(given, tuple | list) else [given]:
                if value is not None and not low <= value <= high:
                    raise InputError(f"{name} is {value}", f"It must be from {low} to {high}.")

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """An experiment by the names of its fields. A `preset` supplies values for whatever is not given."""
        given = dict(values)
        preset = given.pop("preset", None)
        if preset is not None and preset not in PRESETS:
            raise unknown_name("preset", preset, PRESETS)
        names = [field.name for field in fields(cls)]
        for name in given.keys() - names:
            raise unknown_name("setting", name, names)
        return cls(**{**PRESETS.get(preset or "", {}), **given})

    @property
    def has_ms1(self) -> bool:
        return self.ms1 or self.runs > 1 or self.samples is not None

    @property
    def kit(self) -> Kit | None:
        return KITS.get(self.labels or "")

    @property
    def channels(self) -> tuple[str, ...]:
        return self.kit.channels if self.kit else tuple(LABELLINGS.get(self.labels or "", ()))

    @property
    def forms(self) -> list[tuple[str, ...]]:
        """The labels of each form that a peptide has in an MS1 scan. Isobaric channels are all one form."""
        if self.kit:
            return [(f"{self.kit.label}@K,N-term",)]
        return list(LABELLINGS[self.labels].values()) if self.labels else [()]

    @property
    def sample_ions(self) -> int:
        """With MS1 scans the sample has more ions than are picked, so that runs differ in their picks."""
        return min(round(1.7 * self.precursors), 10**7)

    @property
    def gradient_length_s(self) -> float:
        """With MS1 scans, the default is so crowded that about half of the windows hold a second peptide."""
        return self.gradient_s or min(max(120.0, self.sample_ions / 10), 10**5)

    @property
    def scan_types(self) -> tuple[ScanType, ...]:
        coverages = self.coverage or (None,) * len(self.activations)
        return tuple(map(_scan_type, self.activations, coverages))


def _scan_type(text: str, coverage: float | None) -> ScanType:
    """Read `etd` or `etd:high`. CID, ETD and ETciD have low resolution unless the text says otherwise."""
    name, _, resolution = text.lower().partition(":")
    if name not in list(Activation):
        raise unknown_name("activation", name, map(str, Activation))
    if resolution not in ("", "low", "high"):
        raise unknown_name("resolution", resolution, ("low", "high"))
    high = resolution == "high" if resolution else name in ("hcd", "ecd", "ethcd")
    return ScanType(Activation(name), high, coverage)
