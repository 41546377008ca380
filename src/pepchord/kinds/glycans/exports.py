"""Glycans for other programs. A glycan is among its peptide's modifications, so little else is needed."""

from collections.abc import Mapping
from typing import ClassVar

from pepchord.kinds.exports import Exports


class GlycanExports(Exports):
    parameters: ClassVar[Mapping[str, str]] = {
        "glycan": "glycan",
        "glycan_q_value": "glycan q-value",
        "glycan_adduct": "glycan adduct",
    }
