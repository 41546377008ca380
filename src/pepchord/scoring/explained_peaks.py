"""Which peaks a peptide explains, and as which ions."""

import numpy as np
import polars as pl

from pepchord.chemistry.masses import WATER_DA
from pepchord.kernels.arrays import F64
from pepchord.kernels.jit import kernel
from pepchord.scoring.evidence import COLLISION, PREFIX
from pepchord.scoring.ion_matches import IonMatches, blank_matches, match_ions
from pepchord.scoring.labile_sets import LabileSets, set_shift
from pepchord.scoring.paths import UNRELATED, ScoringArrays
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scan_hypotheses import B_ION
from pepchord.scoring.scorer import Explanations

_WHOLE_FIELDS = ("pair", "group_scan", "peak", "kind", "ion", "length")
_FIELDS = (*_WHOLE_FIELDS, "lost_da", "odds", "worth")


def explained_peaks(arrays: ScoringArrays, peptides: PeptideBatch, read_as: Explanations) -> pl.DataFrame:
    """For each peptide (`pair`) and `peak`, the likeliest ion. An ion may show with several neutral losses."""
    found = [
        _match(
            arrays._replace(labile_sets=_with_one_loss(arrays.labile_sets, loss)),
            peptides,
            read_as,
            blank_matches(),
        )
        for loss in range(arrays.labile_sets.loss_count.max())
    ]
    table = pl.DataFrame(np.concatenate(found).reshape(-1, len(_FIELDS)), _FIELDS, orient="row")
    return (
        table.with_columns(pl.col(_WHOLE_FIELDS).cast(pl.Int64))
        .sort("odds", descending=True, maintain_order=True)
        .unique(["pair", "peak"], keep="first")
    )


def _with_one_loss(labile_sets: LabileSets, loss: int) -> LabileSets:
    return labile_sets._replace(
        loss_count=(labile_sets.loss_count > loss).astype(np.int64),
        lost_da=np.roll(labile_sets.lost_da, -loss, axis=1),
        loss_cost=np.roll(labile_sets.loss_cost, -loss, axis=1),
        sheds_shift=np.roll(labile_sets.sheds_shift, -loss, axis=1),
        other_loss_da=np.roll(labile_sets.other_loss_da, -loss, axis=1),
    )


@kernel
def _match(arrays: ScoringArrays, peptides: PeptideBatch, read_as: Explanations, matches: IonMatches) -> F64:
    """_FIELDS for each ion that has a peak, one after another. Each labile set has at most one loss here."""
    hypotheses, table, labile_sets = arrays.hypotheses, arrays.table, arrays.labile_sets
    found = []
    for row, precursor in enumerate(peptides.precursor):
        set_shift(labile_sets, peptides.shift_da, row)
        first_scan = hypotheses.scan_offsets[precursor]
        for place in range(hypotheses.scan_offsets[precursor + 1] - first_scan):
            hypothesis, start, stop = (
                read_as.choice[row, place],
                read_as.start[row, place],
                read_as.stop[row, place],
            )
            if hypothesis == UNRELATED:
                continue
            scan_charge, labile = hypotheses.scan_charge[hypothesis], peptides.labile[row, start:stop]
            shift_da, kind = (
                -WATER_DA * (hypotheses.ion[hypothesis] == B_ION),
                arrays.evidence.kind[scan_charge],
            )
            match_ions(arrays, scan_charge, peptides.residue_da[row, start:stop], labile, shift_da, matches)
            for ion in range(table.ion_count[kind]):
                is_prefix, labile_set = table.ion_side[kind, ion] == PREFIX, 0
                for length in range(1, len(labile)):
                    bond = length - 1 if is_prefix else len(labile) - 1 - length
                    labile_set, peak = (
                        labile_sets.add[labile_set, labile[bond if is_prefix else bond + 1]],
                        matches.peak[ion, bond],
                    )
                    if peak < 0:
                        continue
                    for field in (row, first_scan + place, peak, kind, ion, length):
                        found.append(float(field))
                    found.append(
                        labile_sets.lost_da[labile_set, 0] * (table.ion_channel[kind, ion] == COLLISION)
                    )
                    found.append(arrays.evidence.ion_chance[peak, ion] * matches.ratio[ion, bond])
                    found.append(table.worth[kind, ion])
    return np.array(found)
