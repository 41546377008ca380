"""The building blocks of de novo sequences, and how likely each is before any peak is seen."""

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.enzymes import Enzyme
from pepchord.chemistry.lability import Labile
from pepchord.chemistry.masses import RESIDUE_DA
from pepchord.chemistry.modifications import Modification, find_modification
from pepchord.chemistry.occupancy import replaces, takes_side_chain
from pepchord.chemistry.rules import ModificationRule, Position
from pepchord.errors import InputError
from pepchord.kernels.arrays import F64, I64, U8, Bool
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.settings import Settings

FIRST, INNER, LAST = range(3)
LIGHTEST_BLOCK_DA = 40.0
# A path counts its modifications in one integer, with a field of four bits for each limit on their number.
# A field starts at 7 less its limit, so that its top bit is set as soon as the limit is passed.
OVER_A_LIMIT = 0x0888_8888_8888_8888
_COUNT_FIELDS = 15
_MAX_BLOCKS = 255

# A stated prior: round figures for proteins at large, in per cent. L stands for I as well.
_PERCENT = {"L": 15, "A": 8, "E": 7.5, "G": 7, "S": 7, "V": 7, "D": 5.5, "K": 5.5, "R": 5.5, "T": 5.5, "P": 5}
_PERCENT |= {"Q": 4.5, "N": 4, "F": 3.5, "Y": 3, "H": 2.2, "M": 2, "C": 1.5, "W": 1}
_RARE_PERCENT = 0.3
_MODIFIED_ODDS = 0.1
_MISSED_CLEAVAGE_ODDS = 0.2
_SPECIFIC_SHARE = {"full": 0.96, "semi": 0.7, "none": 0.0}
RESIDUES = "".join(sorted(_PERCENT))

_PLACES = {
    Position.N_TERM: FIRST,
    Position.PROTEIN_N_TERM: FIRST,
    Position.C_TERM: LAST,
    Position.PROTEIN_C_TERM: LAST,
}


class Block(NamedTuple):
    """A residue with all its modifications. X is a bare mass, which `side` holds."""

    letter: str
    side: tuple[Modification, ...] = ()
    n_terminal: tuple[Modification, ...] = ()
    c_terminal: tuple[Modification, ...] = ()

    @property
    def modifications(self) -> tuple[Modification, ...]:
        return self.n_terminal + self.side + self.c_terminal

    @property
    def mass_da(self) -> float:
        return RESIDUE_DA.get(self.letter, 0.0) + sum(each.mass_da for each in self.modifications)

    def __str__(self) -> str:
        before, tags, after = (
            "".join(f"[{each.name}]" for each in part)
            for part in (self.n_terminal, self.side, self.c_terminal)
        )
        return "-".join(part for part in (before, self.letter + tags, after) if part)


class BlockTable(NamedTuple):
    """The blocks as arrays, for kernels."""

    mass_da: F64
    prior_bits: F64  # (FIRST, INNER or LAST, blocks): log2 of the frequency; -inf where it cannot stand
    modification_counts: I64  # by block: what it adds to the packed counts of a path
    empty_counts: int
    min_length: int
    max_length: int


@dataclass(frozen=True)
class Alphabet:
    blocks: tuple[Block, ...]
    table: BlockTable
    labiles: tuple[Labile, ...]
    labile_kind: I64  # by block, numbered from 1, or 0

    def require(self, wanted: Modification | None) -> None:
        """Refuse to look for a modification that no block carries."""
        if wanted and not any(wanted in block.modifications for block in self.blocks):
            remedy = f"Allow it too, as with --variable {wanted.name}@E for glutamate."
            raise InputError(f"No building block carries {wanted.name}", remedy)

    def batch(self, precursor: I64, length: I64, blocks: U8) -> PeptideBatch:
        """Sequences of blocks, one a row, as the peptides that `scoring` takes."""
        labile_da = np.array([0.0, *(labile.mass_da for labile in self.labiles)])[self.labile_kind]
        codes = np.array([ord(block.letter) for block in self.blocks], np.uint8)
        index = np.where(np.arange(blocks.shape[1]) < length[:, None], blocks, np.int64(-1))
        columns = (codes, self.table.mass_da - labile_da, self.labile_kind)
        code, residue_da, labile = (np.pad(column, (0, 1))[index] for column in columns)
        return PeptideBatch(precursor, length, code, residue_da, labile)


def alphabet_of(settings: Settings, residues: str = RESIDUES, extra: Sequence[str] = ()) -> Alphabet:
    """The residues under the settings' modifications, and `extra` blocks such as `E[Methyl]` or `X[+85.0528]`."""
    if unknown := set(residues) - RESIDUE_DA.keys():
        raise InputError(f"{min(unknown)!r} is no residue", f"Give capital letters, such as {RESIDUES}.")
    plain = [Block(letter) for letter in dict.fromkeys(re.sub("[IJ]", "L", residues))]
    limited = [rule for rule in settings.variable_rules if rule.max_count][: _COUNT_FIELDS - 1]
    frequency: dict[Block, F64] = {}
    rules_of: dict[Block, tuple[ModificationRule, ...]] = {}
    for base, place in itertools.product([*plain, *map(_parse_block, extra)], (FIRST, INNER, LAST)):
        percent = _PERCENT.get(base.letter, _RARE_PERCENT) * _MODIFIED_ODDS ** len(base.side)
        for block, rules in _forms(base, place, settings):
            frequency.setdefault(block, np.zeros(3))[place] = percent * _MODIFIED_ODDS ** len(rules)
            rules_of[block] = rules
    blocks = tuple(frequency)
    _check(blocks)

    limits = [settings.max_variable, *(min(rule.max_count or 7, 7) for rule in limited)]
    table = BlockTable(
        np.array([block.mass_da for block in blocks]),
        _prior_bits(np.column_stack(list(frequency.values())), blocks, settings),
        np.array(
            [_packed([len(rules), *map(rules.count, limited)]) for rules in rules_of.values()], np.int64
        ),
        _packed(7 - limit for limit in limits),
        settings.min_length,
        settings.max_length,
    )
    carried = [_labile(block, rules) for block, rules in rules_of.items()]
    labiles = tuple(dict.fromkeys(filter(None, carried)))
    kinds = np.array([labiles.index(labile) + 1 if labile else 0 for labile in carried], np.int64)
    return Alphabet(blocks, table, labiles, kinds)


def _parse_block(text: str) -> Block:
    found = re.fullmatch(r"([A-Z])(?:\[(.+)\])?", text)
    if not found or not (found[1] in RESIDUE_DA or (found[1] == "X" and found[2])):
        raise InputError(f"Cannot read the block {text!r}", "Write it like U, E[Methyl] or X[+85.0528].")
    return Block(re.sub("[IJ]", "L", found[1]), (find_modification(found[2]),) if found[2] else ())


def _forms(
    base: Block, place: int, settings: Settings
) -> Iterator[tuple[Block, tuple[ModificationRule, ...]]]:
    """Each way to modify a residue at a place, with the variable rules that it uses."""
    side, end = _rules_at(settings.fixed_rules, base.letter, place)
    base = _modified(base, place, () if base.side else side, end)
    side, end = _rules_at(settings.variable_rules, base.letter, place)
    for on_side, on_end in itertools.product(*([(), *((rule,) for rule in rules)] for rules in (side, end))):
        yield _modified(base, place, on_side, on_end), on_side + on_end


def _rules_at(
    rules: Sequence[ModificationRule], letter: str, place: int
) -> tuple[list[ModificationRule], list[ModificationRule]]:
    """The rules for the side chain, and those for the terminus itself."""
    sites = [
        (rule, site) for rule in rules for site in rule.sites if _PLACES.get(site.position, place) == place
    ]
    return (
        list(dict.fromkeys(rule for rule, site in sites if letter in re.sub("[IJ]", "L", site.residues))),
        list(dict.fromkeys(rule for rule, site in sites if not site.residues)),
    )


def _modified(
    block: Block, place: int, side: Sequence[ModificationRule], end: Sequence[ModificationRule]
) -> Block:
    """The block with more modifications, less those of its own that they replace."""
    kept_side, kept_end = block.side, block.c_terminal if place == LAST else block.n_terminal
    for rule in (*side, *end):
        new = rule.modification
        # One such as pyro-Glu is written on its residue, but takes the terminus.
        is_terminal = rule in end or not any(
            site.position is Position.ANYWHERE and block.letter in re.sub("[IJ]", "L", site.residues)
            for site in rule.sites
        )
        if is_terminal:
            kept_end = tuple(old for old in kept_end if not replaces(new, old))
        if not is_terminal or takes_side_chain(new):
            kept_side = tuple(old for old in kept_side if not replaces(new, old, block.letter))
    on_end = kept_end + tuple(rule.modification for rule in end)
    return Block(
        block.letter,
        kept_side + tuple(rule.modification for rule in side),
        on_end * (place == FIRST),
        on_end * (place == LAST),
    )


def _check(blocks: Sequence[Block]) -> None:
    if not 0 < len(blocks) <= _MAX_BLOCKS:
        remedy = f"Choose residues and modifications that make from 1 to {_MAX_BLOCKS}."
        raise InputError(f"There are {len(blocks)} building blocks", remedy)
    lightest = min(blocks, key=lambda block: block.mass_da)
    if lightest.mass_da < LIGHTEST_BLOCK_DA:
        remedy = f"A block must weigh {LIGHTEST_BLOCK_DA:g} Da or more."
        raise InputError(f"The block {lightest} weighs {lightest.mass_da:.2f} Da", remedy)


def enzymatic_ends(blocks: Sequence[Block], enzyme: Enzyme) -> tuple[Bool, Bool]:
    """For each block, whether a peptide that the enzyme made can begin with it, and whether it can end with it."""
    codes = [ord(block.letter) for block in blocks]
    cuts = enzyme.cut_table()[np.ix_(codes, codes)]
    return np.asarray(cuts.any(axis=0)), np.asarray(cuts.any(axis=1))


def _prior_bits(frequency: F64, blocks: Sequence[Block], settings: Settings) -> F64:
    """The enzyme favours some residues at the ends of a peptide, and makes them rarer inside it."""
    specific = _SPECIFIC_SHARE[settings.specificity]
    for place, is_cut in zip((FIRST, LAST), enzymatic_ends(blocks, settings.protease), strict=True):
        share = frequency[place] @ is_cut / frequency[place].sum()
        if specific and share:
            frequency[place] *= 1 - specific + specific * is_cut / share
            frequency[INNER, is_cut] *= _MISSED_CLEAVAGE_ODDS if share < 0.5 else 1.0
    with np.errstate(divide="ignore"):
        return np.asarray(np.log2(frequency / frequency.sum(axis=1, keepdims=True)))


def _packed(counts: Iterable[int]) -> int:
    return sum(count << 4 * field for field, count in enumerate(counts))


def _labile(block: Block, rules: Sequence[ModificationRule]) -> Labile | None:
    """A block's labile modification. Fixed ones do not count, since labile sets need a limit on their number."""
    for rule in rules:
        if rule.modification in block.side and (lability := rule.lability(block.letter)):
            return Labile(rule.modification.mass_da, lability)
    return None
