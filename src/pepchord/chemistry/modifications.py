"""Modifications, by Unimod name or accession, by glycan composition, or by mass."""

import re
from dataclasses import dataclass
from functools import cache

from pepchord.chemistry.glycans import composition_mass_da, parse_composition
from pepchord.chemistry.masses import formula_mass_da
from pepchord.chemistry.unimod import unimod, unimod_record
from pepchord.errors import InputError, unknown_name


@dataclass(frozen=True)
class Modification:
    """`name` is what stands between the brackets in ProForma; `accession` is Unimod's."""

    name: str
    mass_da: float
    accession: int | None = None

    @property
    def short_name(self) -> str:
        """For a label in a figure, where a glycan's composition speaks for itself."""
        return self.name.removeprefix("Glycan:")


@cache
def find_modification(text: str) -> Modification:
    """`Oxidation`, `UNIMOD:35`, `+15.9949`, `Formula:O` or `HexNAc1Hex1`. Unimod's names take any case."""
    text = re.sub(r"(?i)^([UMRXG]|Obs):(?=[+-])", "", text.strip())
    if formula := re.fullmatch(r"(?i:formula):((?:(?:Se|[HCNOPS])(?:-?\d+)? *)+)", text):
        return Modification(f"Formula:{formula[1].replace(' ', '')}", formula_mass_da(formula[1]))
    if re.fullmatch(r"[+-]?(\d+\.\d*|\.\d+)|[+-]\d+", text):
        return Modification(f"{float(text):+.6f}".rstrip("0").rstrip("."), float(text))
    wanted = text.lower().removeprefix("u:").lstrip()
    if record := unimod_record(wanted):
        return Modification(record.name, record.mass_da, record.accession)
    if composition := parse_composition(re.sub("(?i)^glycan:", "", text)):
        name = "".join(f"{sugar}{count}" for sugar, count in composition.items())
        return Modification(f"Glycan:{name}", composition_mass_da(composition))
    if text.isdigit():
        raise InputError(
            f"The modification {text!r} could be a mass or an accession", f"Write +{text} or UNIMOD:{text}."
        )
    if re.match(r"(formula|glycan|mod|m|resid|r|xlmod|x|gno|g):", wanted):
        raise InputError(f"Cannot work out the mass of {text!r}", "Give its Unimod name or its mass.")
    if wanted.startswith("unimod:"):
        raise InputError(f"Unimod has no record {text!r}", "Give the modification's name or its mass.")
    raise unknown_name("modification", text, (record.name for record in unimod()))
