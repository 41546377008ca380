"""The columns of the match table that say what each scan of a group shows: an ion such as y9^1, or nothing."""

import numpy as np
import polars as pl

from pepchord.chemistry.ion_names import ion_name
from pepchord.kernels.arrays import listed, take_ragged
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import UNRELATED
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scan_hypotheses import B_ION, WHOLE
from pepchord.scoring.scorer import Explanations, PreparedBatch


def describe_scans(
    prepared: PreparedBatch, peptides: PeptideBatch, explained: Explanations
) -> list[pl.Series]:
    """Lists, with an item for each scan of the group: scan_rows (in the run's table), scan_bits and scan_isolated."""
    positions, offsets = take_ragged(prepared.arrays.hypotheses.scan_offsets, peptides.precursor)
    row = np.repeat(np.arange(len(peptides.precursor)), np.diff(offsets))
    place, group_scans = np.arange(len(row)) - offsets[row], prepared.spectra.group_scans
    levels = group_scans["level"].to_numpy()[positions]
    is_unrelated = explained.choice[row, place] == UNRELATED
    isolated: list[str | None] = [None] * len(row)
    for at in np.flatnonzero(is_unrelated | (levels > 2)).tolist():
        isolated[at] = "unrelated" if is_unrelated[at] else _isolated(prepared, explained, row[at], place[at])
    return [
        listed(pl.Series("scan_rows", group_scans["row"].to_numpy()[positions]), offsets),
        listed(pl.Series("scan_bits", explained.share[row, place] / UNITS_PER_BIT), offsets),
        listed(pl.Series("scan_isolated", isolated, pl.String), offsets),
    ]


def _isolated(prepared: PreparedBatch, explained: Explanations, row: int, place: int) -> str:
    hypothesis, hypotheses = explained.choice[row, place], prepared.arrays.hypotheses
    ion, loss_da = hypotheses.ion[hypothesis], hypotheses.loss_da[hypothesis]
    length = explained.stop[row, place] - explained.start[row, place]
    series = "M" if ion == WHOLE else "b" if ion == B_ION else "y"
    return ion_name(series, length, loss_da, prepared.scan_charges.charge[hypotheses.scan_charge[hypothesis]])
