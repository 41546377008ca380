"""The peptides that hold the asparagine of a sequon: N, any residue but P, and then S or T."""

import threading
import weakref
from typing import NamedTuple

import numpy as np

from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import HAS_DECOY, IS_DECOY, IS_REPEAT, PROTEIN_END, Peptides
from pepchord.kernels.arrays import F64, I64, U8, Bool
from pepchord.kernels.jit import lean
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.shifts import NOWHERE
from pepchord.search.shortlists import entry_weight

_N, _P, _S, _T = b"NPST"
_MADE: dict[int, "SequonIndex"] = {}
_MAKING = threading.Lock()


class SequonIndex(NamedTuple):
    peptides: Peptides
    lighter_weight: F64  # for each entry, and one more: the prior weight of all targets and decoys before it


def is_sequon(residues: U8, place: I64) -> Bool:
    """Whether one begins at each place of the joined proteins. It may reach beyond the end of its peptide."""
    first, second, third = (residues[np.minimum(place + step, len(residues) - 1)] for step in range(3))
    return np.asarray(
        (first == _N) & (second != _P) & (second != PROTEIN_END) & ((third == _S) | (third == _T))
    )


def sequon_index(residues: U8, index: Peptides) -> SequonIndex:
    """The part of an index that has a sequon. It is made once, and kept for as long as the index is."""
    with _MAKING:
        key = id(index.start)
        if key not in _MADE:
            _MADE[key] = _with_sequons(residues, index)
            weakref.finalize(index.start, _MADE.pop, key, None)
        return _MADE[key]


def sequon_priors(residues: U8, start: I64, peptides: PeptideBatch) -> F64:
    """Equal priors for the sequons of each peptide, whose target begins at `start`, as `place_shifts` takes them.

    A decoy has its target's residues in another order. If the target's second N is a site, so is the decoy's.
    """
    columns = np.arange(MAX_PEPTIDE_LENGTH)
    place = np.minimum(start[:, None] + columns, len(residues) - 1)
    is_n = (residues[place] == _N) & (columns < peptides.length[:, None])
    prior = np.zeros((len(start), MAX_PEPTIDE_LENGTH + 1))
    prior[:, :NOWHERE][peptides.codes == _N] = is_sequon(residues, place[is_n])
    return np.asarray(prior / prior.sum(axis=1, keepdims=True))


def _with_sequons(residues: U8, index: Peptides) -> SequonIndex:
    places = np.flatnonzero(residues == _N)
    begins = np.zeros(len(residues), np.bool_)
    begins[places[is_sequon(residues, places)]] = True
    head_of = np.empty(len(index.start), np.int32)
    _find_heads(begins, index, head_of)
    entries = np.flatnonzero(head_of >= 0)
    heads = head_of[entries]
    # Of a peptide that several proteins hold, only the copies with a sequon stay. The first becomes their head.
    kept = Peptides._make(column[heads] for column in index)._replace(start=index.start[entries])
    is_repeat = np.diff(heads, prepend=-1) == 0
    own_flags = index.flags[entries] & IS_DECOY | (is_repeat * IS_REPEAT).astype(np.uint8)
    kept.flags[:] = kept.flags & ~np.uint8(IS_DECOY) | own_flags
    weight = np.zeros(len(entries) + 1)
    _sum_weights(kept, weight)
    return SequonIndex(kept, weight)


@lean
def _find_heads(begins: Bool, index: Peptides, head_of: np.ndarray) -> None:
    """For each entry, the first copy of its peptide, or -1 if this copy has no sequon."""
    head = 0
    for entry, start in enumerate(index.start):
        head = head if index.flags[entry] & IS_REPEAT else entry
        has_sequon = False
        for place in range(start, start + index.length[entry]):
            has_sequon |= begins[place]
        head_of[entry] = head if has_sequon else -1


@lean
def _sum_weights(index: Peptides, lighter_weight: F64) -> None:
    for entry, flags in enumerate(index.flags):
        count = 0 if flags & IS_REPEAT else 2 if flags & HAS_DECOY else 1
        lighter_weight[entry + 1] = lighter_weight[entry] + count * entry_weight(index, entry)
