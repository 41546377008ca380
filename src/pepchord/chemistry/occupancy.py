"""Which modifications can share a site, and which take another's place."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.chemistry.rules import ModificationRule, Position, Site

# An alkylated cysteine can still be oxidised, or close a ring and lose ammonia.
_ON_TOP_OF_CYSTEINE = ("Oxidation", "Ammonia-loss")
# Unimod puts this on the N-terminus, but its mass includes the alkyl group of the side chain.
_INCLUDES_SIDE_CHAIN = ("Pyro-carbamidomethyl",)
# Unimod's names for a protein without its first methionine, and what the new N-terminus then carries.
_METHIONINE_LOSSES = {"Met-loss": None, "Met-loss+Acetyl": "Acetyl"}


def replaces(new: Modification, old: Modification, residue: str = "") -> bool:
    """Whether two modifications cannot both sit on a side chain, or on a terminus if `residue` is empty.

    A bare mass or formula is a difference, and is added, as in other engines. Heavy isotopes leave the site free.
    """
    if _is_difference(new) or _is_difference(old) or (residue == "C" and new.name in _ON_TOP_OF_CYSTEINE):
        return False
    return new.name.startswith("Label:") == old.name.startswith("Label:")


def takes_side_chain(terminal: Modification) -> bool:
    """Whether a modification of a terminus also replaces what is on the side chain of its residue."""
    return terminal.name in _INCLUDES_SIDE_CHAIN


def is_methionine_loss(rule: ModificationRule) -> bool:
    return rule.modification.name in _METHIONINE_LOSSES


def without_methionine_loss(rules: Sequence[ModificationRule]) -> Iterator[ModificationRule]:
    """Proteins are always searched with and without their first methionine, so no rule has to remove it."""
    for rule in rules:
        if not is_methionine_loss(rule):
            yield rule
        elif name := _METHIONINE_LOSSES[rule.modification.name]:
            yield replace(
                rule, modification=find_modification(name), sites=(Site(Position.PROTEIN_N_TERM, ""),)
            )


def _is_difference(modification: Modification) -> bool:
    return modification.accession is None and not modification.name.startswith("Glycan:")
