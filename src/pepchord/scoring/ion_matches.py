"""Which peak is which ion of a given peptide, at exact masses. Training and rescoring start here."""

from typing import NamedTuple

import numpy as np

from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.kernels.arrays import F64, I64
from pepchord.kernels.jit import lean
from pepchord.models.ion_models import MAX_IONS
from pepchord.scoring.evidence import COLLISION, PREFIX
from pepchord.scoring.ladders import (
    UNITS_PER_BIT,
    error_falloff,
    error_scale_mz,
    match_ratio,
    peak_reach_da,
)
from pepchord.scoring.paths import ScoringArrays

NO_PEAK, OUT_OF_RANGE = -1, -2
# Every peak keeps a small chance, so that training can find an ion that the model does not expect.
_LEAST_CHANCE = 0.01


class IonMatches(NamedTuple):
    """By ion type, then by bond from the N-terminus."""

    peak: I64  # in the evidence, or NO_PEAK or OUT_OF_RANGE
    error_mz: F64
    ratio: F64  # `match_ratio` times `error_falloff`, and times the share of the neutral loss
    fragment_da: F64  # the residues of the fragment


def blank_matches() -> IonMatches:
    shape = (MAX_IONS, MAX_PEPTIDE_LENGTH)
    return IonMatches(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape), np.zeros(shape))


@lean
def match_ions(
    arrays: ScoringArrays,
    scan_charge: int,
    residue_da: F64,
    labile: I64,
    suffix_shift_da: float,
    out: IonMatches,
) -> None:
    """Give each ion of a stretch of residues its likeliest peak, trying each of the fragment's neutral losses."""
    table, evidence, labile_sets = arrays.table, arrays.evidence, arrays.labile_sets
    kind, length = evidence.kind[scan_charge], len(residue_da)
    first, stop = evidence.offsets[scan_charge], evidence.offsets[scan_charge + 1]
    for ion in range(table.ion_count[kind]):
        charge, is_prefix = table.ion_charge[kind, ion], table.ion_side[kind, ion] == PREFIX
        sheds = table.ion_channel[kind, ion] == COLLISION
        bare_da, labile_set, cursor = 0.0 if is_prefix else suffix_shift_da, 0, first
        for count in range(length - 1):
            index = count if is_prefix else length - 1 - count
            bond = index if is_prefix else index - 1
            bare_da, labile_set = bare_da + residue_da[index], labile_sets.add[labile_set, labile[index]]
            fragment_da = out.fragment_da[ion, bond] = bare_da + labile_sets.mass_da[labile_set]
            out.peak[ion, bond], out.ratio[ion, bond], best = OUT_OF_RANGE, 0.0, 0.0
            for loss in range(labile_sets.loss_count[labile_set] if sheds else 1):
                mz = (
                    fragment_da
                    - sheds * labile_sets.lost_da[labile_set, loss]
                    + table.ion_offset_da[kind, ion]
                ) / charge
                mz += PROTON_DA
                if (
                    not evidence.range_mz[scan_charge, 0] - 0.5
                    <= mz
                    <= evidence.range_mz[scan_charge, 1] + 0.5
                ):
                    continue
                out.peak[ion, bond] = max(out.peak[ion, bond], NO_PEAK)
                scale_mz = error_scale_mz(table.error[kind], mz)
                reach_mz = peak_reach_da(scale_mz, 1)
                while cursor > first and evidence.mz[cursor - 1] >= mz - reach_mz:
                    cursor -= 1
                while cursor < stop and evidence.mz[cursor] < mz - reach_mz:
                    cursor += 1
                for peak in range(cursor, stop):
                    error_mz = evidence.mz[peak] - mz
                    if error_mz > reach_mz:
                        break
                    ratio = match_ratio(scale_mz * charge, fragment_da) * error_falloff(error_mz / scale_mz)
                    if sheds and labile_set:
                        ratio *= 0.5 ** (labile_sets.loss_cost[labile_set, loss] / UNITS_PER_BIT)
                    odds = ratio * max(evidence.ion_chance[peak, ion], _LEAST_CHANCE)
                    if odds > best:
                        best, out.peak[ion, bond], out.error_mz[ion, bond], out.ratio[ion, bond] = (
                            odds,
                            peak,
                            error_mz,
                            ratio,
                        )
