"""What a user can set for de novo sequencing, beyond the settings that it shares with a search."""

from dataclasses import dataclass

from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.chemistry.tolerance import Tolerance
from pepchord.denovo.blocks import RESIDUES
from pepchord.errors import InputError, unknown_name

MOST_SEQUENCES = 40
SHARED_SETTINGS = (
    *("precursor_tolerance", "isotope_errors", "charges", "fragment_resolution", "activation"),
    *("enzyme", "specificity", "min_length", "max_length", "fixed", "variable", "max_variable"),
    *("ms3", "infer_ms3", "join_runs", "merge_repeats", "model", "self_training"),
)
_CHOICES = {"method": ("joint", "savitski"), "format": ("mztab",)}
_WIDEST_TOLERANCE_DA = 0.5


@dataclass(frozen=True, kw_only=True)
class DenovoSettings:
    """`pepchord denovo --help` describes each field."""

    method: str = "joint"
    top: int = 3
    residues: str = RESIDUES
    blocks: tuple[str, ...] = ()
    only_modification: str | None = None
    fragment_tolerance: str = "0.02Da"
    formats: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("blocks", "formats"):
            value = getattr(self, name)
            object.__setattr__(self, name, (value,) if isinstance(value, str) else tuple(value))
        for kind, values in (("method", (self.method,)), ("format", self.formats)):
            for value in set(values).difference(_CHOICES[kind]):
                raise unknown_name(kind, str(value), _CHOICES[kind])
        if not isinstance(self.top, int) or not 1 <= self.top <= MOST_SEQUENCES:
            raise InputError(f"The setting top is {self.top!r}", f"It must be from 1 to {MOST_SEQUENCES}.")
        if not 0 < self.tolerance_da <= _WIDEST_TOLERANCE_DA:
            remedy = f"Give at most {_WIDEST_TOLERANCE_DA} Da, written like 0.02Da."
            raise InputError(f"The fragment tolerance is {self.fragment_tolerance}", remedy)
        _ = self.wanted

    @property
    def tolerance_da(self) -> float:
        return Tolerance.parse(str(self.fragment_tolerance)).da

    @property
    def wanted(self) -> Modification | None:
        return find_modification(self.only_modification) if self.only_modification else None
