"""Proteases and where they cut."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from pepchord.errors import InputError, unknown_name
from pepchord.kernels.arrays import Bool

# X!Tandem's notation: the residues before the cut, then those after it; [any of] or {none of}.
RULES = {
    "trypsin": "[KR]|{P}",
    "trypsin/p": "[KR]|[X]",
    "lys-c": "[K]|[X]",
    "lys-n": "[X]|[K]",
    "arg-c": "[R]|{P}",
    "asp-n": "[X]|[D]",
    "glu-c": "[DE]|{P}",
    "chymotrypsin": "[FLWY]|{P}",
    "none": "[X]|[X]",  # no specificity: it cuts anywhere
}
_SIDE = r"(\[[A-Z]+\]|\{[A-Z]+\})"
_LETTERS = np.arange(ord("A"), ord("Z") + 1)


@dataclass(frozen=True)
class Enzyme:
    name: str
    rule: str

    @classmethod
    def parse(cls, text: str) -> Self:
        """A known name or a rule such as `[KR]|{P}`, or several joined by commas or +, which all cut."""
        rules = dict.fromkeys(_rule_of(part.strip()) for part in re.split("[,+]", text))
        if len(rules) > 1 and RULES["none"] in rules:
            raise InputError(
                f"The enzymes {text!r} include none, which cuts anywhere", "Keep that, or the others."
            )
        rule = ",".join(rules)
        is_named = len(rules) == 1 and "|" not in text
        return cls(next(name for name in RULES if RULES[name] == rule) if is_named else rule, rule)

    def cut_table(self) -> Bool:
        """Whether it cuts between two residues, indexed by their ASCII codes: (128, 128)."""
        table = np.zeros((128, 128), np.bool_)
        for part in self.rule.split(","):
            before, after = map(_residue_mask, part.split("|"))
            table |= np.outer(before, after)
        return table


def _rule_of(text: str) -> str:
    if "|" not in text:
        rules = {name.replace("-", ""): rule for name, rule in RULES.items()}
        if rule := rules.get(re.sub(r"[-_ ]", "", text.lower())):
            return rule
        raise unknown_name("enzyme", text, RULES)
    rule = text.upper().replace(" ", "")
    if not re.fullmatch(rf"{_SIDE}\|{_SIDE}", rule):
        raise InputError(f"Cannot read the cleavage rule {text!r}", "Write it like '[KR]|{P}'.")
    return rule


def _residue_mask(side: str) -> Bool:
    listed = np.isin(_LETTERS, list(side[1:-1].encode())) | ("X" in side)
    mask = np.zeros(128, np.bool_)
    mask[_LETTERS] = listed if side[0] == "[" else ~listed
    return mask
