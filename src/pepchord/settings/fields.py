"""Everything that a user can set for a search, checked at once and saved with the results."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Self

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.isobaric import Kit, kit_for
from pepchord.chemistry.labels import HEAVY, MEDIUM, IsotopeLabels, check_labels
from pepchord.chemistry.occupancy import without_methionine_loss
from pepchord.chemistry.rules import ModificationRule, parse_rule
from pepchord.chemistry.tolerance import Tolerance
from pepchord.errors import InputError, unknown_name
from pepchord.settings.presets import defaults_for, preset_values
from pepchord.settings.values import METHODS_WITH_MS1, checked

# The settings whose values may be paths of files.
FILE_SETTINGS = ("model", "design", "impurities", "glycans")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """None means: take it from the run. docs/options.md describes each field."""

    precursor_tolerance: str | None = None
    isotope_errors: tuple[int, ...] = (0, 1)
    charges: tuple[int, ...] = (1, 2, 3, 4)
    fragment_resolution: str | None = None
    activation: str | None = None

    enzyme: str = "trypsin"
    specificity: str = "full"
    missed_cleavages: int = 2
    min_length: int = 6
    max_length: int = 40
    fixed: tuple[str, ...] = ("Carbamidomethyl@C",)
    variable: tuple[str, ...] = ("Oxidation@M",)
    max_variable: int = 3
    medium: tuple[str, ...] = ()
    heavy: tuple[str, ...] = ()
    decoy_mark: str | None = None
    auto: bool = False
    suggestions: bool = True
    open: bool = False
    min_shift: float = -150.0
    max_shift: float = 500.0
    mass_offsets: tuple[float, ...] = ()
    glycans: tuple[str, ...] = ()

    crosslinker: str | None = None

    method: str = "joint"
    ms1: bool = True
    ms3: bool = True
    infer_ms3: bool = False
    join_runs: bool = False
    merge_repeats: bool = False
    model: str | None = None
    self_training: bool = True
    rescoring: bool = True
    iterate_link: bool = False
    as_published: bool = False

    fdr: float = 0.01
    quantify: bool = False
    design: str | None = None
    compare: tuple[str, ...] = ()
    normalise: str = "stable"
    normalise_to: tuple[str, ...] = ()
    transfer_fdr: float = 0.01
    reporters: str | None = None
    impurities: str | None = None
    min_purity: float = 0.7
    min_reporter_signal: float | None = None
    formats: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for field in fields(self):
            object.__setattr__(
                self, field.name, checked(field.name, str(field.type), getattr(self, field.name))
            )
        if not 0 < self.fdr < 1:
            raise InputError(f"The FDR is {self.fdr:g}", "Give a fraction, such as 0.01 for 1%.")
        if self.min_length > self.max_length:
            raise InputError("min_length is greater than max_length", "Swap them.")
        if not self.charges or not self.isotope_errors:
            raise InputError(
                "charges and isotope_errors cannot be empty", "Give at least one value for each."
            )
        self._check_labels()
        if self.design is not None:
            object.__setattr__(self, "quantify", True)
        if self.normalise_to and self.normalise != "stable":
            raise InputError(
                f"--normalise-to cannot be combined with --normalise {self.normalise}", "Keep one."
            )
        if self.quantify and not self.measured_kit and not (self.ms1 and self.method in METHODS_WITH_MS1):
            raise InputError("--quantify needs the MS1 scans", "Leave out --no-ms1 and --method.")
        if self.min_shift >= self.max_shift:
            raise InputError("min_shift is not below max_shift", "Give the lower end of the range first.")
        if self.as_published:
            if self.method in ("olsen-mann", "two-stage"):
                raise InputError(f"--as-published changes nothing in {self.method}", "Leave it out.")
            # None of the papers rescores its matches.
            object.__setattr__(self, "rescoring", False)
        # Parsed here so that a typing error stops the search before any work.
        _ = self.tolerance, self.protease, self.fixed_rules, self.variable_rules

    def _check_labels(self) -> None:
        if self.medium and not self.heavy:
            raise InputError(
                "There is a medium label, but no heavy one", "Give the second channel as --heavy."
            )
        if self.label_rules and self.method not in METHODS_WITH_MS1:
            raise InputError(f"--method {self.method} cannot search isotope labels", "Use joint or single.")
        if self.quantify and self.label_rules and self.measured_kit:
            remedy = "Give --reporters none to measure the isotope labels."
            raise InputError("Reporter ions and isotope labels cannot be measured together", remedy)
        check_labels(self.label_rules, self.fixed_rules, self.variable_rules)

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Settings by name. One `preset` or several supply values for whatever is not given."""
        given = {key.replace("-", "_"): value for key, value in values.items()}
        names = [field.name for field in fields(cls)]
        preset = preset_values(given.pop("preset", None))
        for key in given:
            if key not in names:
                raise unknown_name("setting", key, [*names, "preset"])
        return cls(**{**defaults_for(given), **preset, **given})

    def to_mapping(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def tolerance(self) -> Tolerance | None:
        return Tolerance.parse(self.precursor_tolerance) if self.precursor_tolerance else None

    @property
    def protease(self) -> Enzyme:
        return Enzyme.parse(self.enzyme)

    @property
    def fixed_rules(self) -> tuple[ModificationRule, ...]:
        return _rules_of(self.fixed)

    @property
    def variable_rules(self) -> tuple[ModificationRule, ...]:
        return _rules_of(self.variable)

    @property
    def label_rules(self) -> tuple[ModificationRule, ...]:
        by_channel = {MEDIUM: self.medium, HEAVY: self.heavy}
        return tuple(
            replace(rule, channel=channel)
            for channel, texts in by_channel.items()
            for rule in _rules_of(texts)
        )

    @property
    def isotope_labels(self) -> IsotopeLabels | None:
        return IsotopeLabels.of(self.label_rules, self.fixed_rules)

    @property
    def reporter_kit(self) -> Kit | None:
        return kit_for(
            self.reporters, (rule.modification for rule in (*self.fixed_rules, *self.variable_rules))
        )

    @property
    def measured_kit(self) -> Kit | None:
        """The kit whose reporters give the amounts. None if those come from MS1 features, as they do with TMTzero."""
        kit = self.reporter_kit
        return kit if kit and len(kit.channels) > 1 else None


def _rules_of(texts: Iterable[str]) -> tuple[ModificationRule, ...]:
    return tuple(without_methionine_loss([parse_rule(text) for text in texts if text != "none"]))
