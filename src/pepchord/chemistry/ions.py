"""Fragment ion types."""

import re
from dataclasses import dataclass
from typing import Self

from pepchord.chemistry.masses import AMMONIA_DA, CO_DA, HYDROGEN_DA, PROTON_DA, WATER_DA
from pepchord.errors import InputError
from pepchord.kernels.arrays import F64

# What each series adds to the sum of its residues. z is the radical z-dot of electron-based activation.
SERIES_DA = {
    "a": -CO_DA,
    "b": 0.0,
    "c": AMMONIA_DA,
    "y": WATER_DA,
    "z": WATER_DA - AMMONIA_DA + HYDROGEN_DA,
}
_GROUP_DA = {"H2O": WATER_DA, "NH3": AMMONIA_DA, "H": HYDROGEN_DA}
_NAME = re.compile(r"([abcyz])(?:([+-])(H2O|NH3|H|\d+\.?\d*))?(?:\^([1-9]))?")


@dataclass(frozen=True)
class IonType:
    """A series, a gain or loss, and a charge; named like `y`, `b-H2O`, `z+H^2` or `y-44.026`."""

    series: str
    shift: str = ""
    charge: int = 1

    @classmethod
    def parse(cls, name: str) -> Self:
        found = _NAME.fullmatch(name)
        if not found:
            raise InputError(f"Cannot read the ion type {name!r}", "Write it like y, b-H2O or z+H^2.")
        return cls(found[1], (found[2] or "") + (found[3] or ""), int(found[4] or 1))

    @property
    def is_prefix(self) -> bool:
        return self.series in "abc"

    @property
    def is_electron_type(self) -> bool:
        return self.series in "cz"

    @property
    def offset_da(self) -> float:
        """The neutral ion's mass less the sum of its residues."""
        if not self.shift:
            return SERIES_DA[self.series]
        size_da = _GROUP_DA.get(self.shift[1:]) or float(self.shift[1:])
        return SERIES_DA[self.series] + (size_da if self.shift[0] == "+" else -size_da)

    def mz(self, residues_da: F64) -> F64:
        """The m/z of the ions of this type whose residues sum to `residues_da`."""
        return (residues_da + self.offset_da) / self.charge + PROTON_DA

    def label(self, length: int) -> str:
        """The name of one ion, such as `y9^1` or `b4-H2O^2`."""
        return f"{self.series}{length}{self.shift}^{self.charge}"

    def __str__(self) -> str:
        return f"{self.series}{self.shift}" + (f"^{self.charge}" if self.charge > 1 else "")
