"""Site-determining ions: the peaks that one isomer explains and its rival does not."""

import numpy as np
import polars as pl

from pepchord.arrays import F64, I64
from pepchord.chemistry.masses import WATER_DA, formula_mass_da
from pepchord.jit import kernel
from pepchord.models.ion_models import KINDS, Models
from pepchord.scoring.evidence import COLLISION, PREFIX
from pepchord.scoring.ion_matches import IonMatches, blank_matches, match_ions
from pepchord.scoring.labile_sets import LabileSets
from pepchord.scoring.paths import UNRELATED, ScoringArrays
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scan_hypotheses import B_ION
from pepchord.scoring.scorer import Explanations, PreparedBatch

# An ion is listed if it at least doubles the odds of its isomer, and fits its peak far better than the rival.
_LEAST_BITS = 1.0
_LEAST_LEAD = 4.0
_LOSS_NAMES = {f"-{formula_mass_da(name):.2f}": f"-{name}" for name in ("H3PO4", "HPO3", "CH4OS")}
_WHOLE_FIELDS = ("pair", "group_scan", "peak", "kind", "ion", "length")
_FIELDS = (*_WHOLE_FIELDS, "lost_da", "odds", "worth")


def determining_ions(
    prepared: PreparedBatch,
    models: Models,
    peptides: PeptideBatch,
    explained: Explanations,
    best: I64,
    rival: I64,
) -> pl.DataFrame:
    """For pairs of rows of `peptides`: `pair`, the scan's `row` in its run, and an `ion` like `y7-H3PO4^2`.

    The ions of an MS3 are numbered within the fragment that it isolated.
    """
    read_as = Explanations(*(column[best] for column in explained))
    own, other = (_peaks_explained(prepared.arrays, peptides.take(rows), read_as) for rows in (best, rival))
    odds = pl.col("odds")
    ions = own.join(other, on=["pair", "peak"], how="left").filter(
        pl.col("worth") * (1 + odds).log(2) >= _LEAST_BITS,
        odds >= _LEAST_LEAD * pl.col("odds_right").fill_null(0),
    )
    types = [
        (number, column, ion.series, f"{ion.shift}^{ion.charge}")
        for number, kind in enumerate(KINDS)
        for column, ion in enumerate(models[kind].ions)
    ]
    losses = [f"-{lost_da:.2f}" if lost_da else "" for lost_da in ions["lost_da"]]
    return (
        ions.with_columns(loss=pl.Series(losses, dtype=pl.String).replace(_LOSS_NAMES))
        .join(pl.DataFrame(types, ("kind", "ion", "series", "ending"), orient="row"), on=["kind", "ion"])
        .sort("pair", "group_scan", "series", "length", "lost_da", "peak")
        .select(
            "pair",
            row=pl.lit(prepared.spectra.group_scans["row"]).gather(pl.col("group_scan")),
            ion=pl.concat_str("series", "length", "loss", "ending"),
        )
    )


def _peaks_explained(arrays: ScoringArrays, peptides: PeptideBatch, read_as: Explanations) -> pl.DataFrame:
    """For each peptide (`pair`) and `peak`, the likeliest ion. One ion may show in several fates at once."""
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
    )


@kernel
def _match(arrays: ScoringArrays, peptides: PeptideBatch, read_as: Explanations, matches: IonMatches) -> F64:
    """_FIELDS for each ion that has a peak, one after another. Each load has at most one fate."""
    hypotheses, table, labile_sets = arrays.hypotheses, arrays.table, arrays.labile_sets
    found = []
    for row, precursor in enumerate(peptides.precursor):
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
