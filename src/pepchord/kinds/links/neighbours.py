"""Two peptides that follow each other in a protein weigh, when linked, what the peptide that spans them weighs with a
hydrolysed linker. They share most of its fragments too, so it is scored beside them, on the same ladders."""

import numpy as np

from pepchord.chemistry.masses import WATER_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.database.digest import AT_PROTEIN_C, AT_PROTEIN_N, Peptides
from pepchord.database.index import occurrences
from pepchord.kernels.arrays import F64, I64
from pepchord.kinds.links.space import ChainSpace
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch
from pepchord.scoring.shifts import PlacedShifts, place_shifts


def marginal_bits(placed: PlacedShifts) -> F64:
    """The ladder score averaged over the positions, so that a peptide loses nothing for being hard to place."""
    return np.asarray(placed.bits + np.log2(placed.prior / placed.probability.max(axis=1)))


def spanning_bits(
    space: ChainSpace, index: Peptides, prepared: PreparedBatch, chains: PeptideBatch, entry: I64
) -> F64:
    """For each pair of rows of `chains`, the score of the spanning peptide's mono-link.

    It is minus infinity unless they are neighbours, and infinity if that peptide is too long to be ruled out.
    """
    starts, offsets = occurrences(index, entry)
    chain = np.repeat(np.arange(len(entry)), np.diff(offsets))
    first = np.unique(chain[np.isin(chain << 32 | starts + chains.length[chain], (chain ^ 1) << 32 | starts)])
    bits = np.full(len(entry) // 2, -np.inf)
    bits[first // 2] = np.inf
    first = first[chains.length[first] + chains.length[first ^ 1] <= MAX_PEPTIDE_LENGTH]
    if len(first):
        head, tail = chains.take(first), chains.take(first ^ 1)
        # Rolling the padded second chain to the right puts its residues just after those of the first.
        at = np.arange(len(first))[:, None], np.arange(MAX_PEPTIDE_LENGTH) - head.length[:, None]
        joined = head._replace(
            length=head.length + tail.length,
            codes=head.codes + tail.codes[at],
            residue_da=head.residue_da + tail.residue_da[at],
            labile=head.labile + tail.labile[at],
        )
        flags = index.flags[entry[first]] & AT_PROTEIN_N | index.flags[entry[first ^ 1]] & AT_PROTEIN_C
        odds = space.position_odds(joined, flags, np.zeros(len(first), np.int64))
        shift_da = np.full(len(first), space.linker.mass_da + WATER_DA)
        placed = place_shifts(prepared, joined, shift_da, odds / odds.sum(axis=1, keepdims=True))
        bits[first // 2] = marginal_bits(placed)
    return bits
