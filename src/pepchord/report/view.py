"""The panels of a figure as arrays, in the form that the scoring kernels take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pepchord.chemistry.masses import WATER_DA
from pepchord.kernels.arrays import F64, I64, Bool, take_ragged
from pepchord.report.panels import Panel
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scan_hypotheses import plan_scan_charges
from pepchord.scoring.scorer import PreparedBatch
from pepchord.spectra.peaks import Peaks

SAME_LOSS_DA = 0.02


@dataclass(frozen=True)
class View:
    """For each panel: its row in `prepared.scan_charges`, its raw peaks, and the subsequence that it fragmented."""

    panels: Sequence[Panel]
    prepared: PreparedBatch
    scan_charge: I64
    peaks: Peaks
    subsequences: PeptideBatch
    start: I64
    loss_da: F64
    is_b_ion: Bool

    @classmethod
    def of(cls, panels: Sequence[Panel], prepared: PreparedBatch, batch: PeptideBatch) -> "View":
        column = dict(zip(Panel._fields, map(np.array, zip(*panels, strict=True)), strict=True))
        scan_charges = {}
        planned = plan_scan_charges(prepared.spectra)["precursor", "row", "charge"]
        # Co-isolated peptides share a scan, and each reads it with its own precursor.
        for scan_charge, (precursor, row, charge) in enumerate(planned.iter_rows()):
            scan_charges[precursor, row, charge] = scan_charges[precursor, row, 0] = scan_charge
        scan_charge_of = np.array(
            [
                scan_charges.get((each.match, each.row, each.charge), scan_charges[each.match, each.row, 0])
                for each in panels
            ]
        )
        raw = prepared.spectra.peaks
        positions, offsets = take_ragged(raw.offsets, prepared.scan_charges.peaks[scan_charge_of])

        form, start, length = column["form"], column["start"], column["stop"] - column["start"]
        place = np.arange(batch.codes.shape[1])
        index, inside = np.minimum(start[:, None] + place, place[-1]), place < length[:, None]
        cut = (
            values[form[:, None], index] * inside for values in (batch.codes, batch.residue_da, batch.labile)
        )
        peaks = Peaks(raw.mz[positions], raw.intensity[positions], offsets)
        subsequences = PeptideBatch(form, length, *cut)
        return cls(
            panels,
            prepared,
            scan_charge_of,
            peaks,
            subsequences,
            start,
            column["loss_da"],
            column["is_b_ion"],
        )

    @cached_property
    def labile_da(self) -> F64:
        """The mass of the labile modification on each residue: (panels, residues)."""
        labile_sets = self.prepared.arrays.labile_sets
        return np.asarray(labile_sets.mass_da[labile_sets.add[0]][self.subsequences.labile])

    @property
    def mass_da(self) -> F64:
        """The neutral mass of the ion that was isolated."""
        residues_da = (self.subsequences.residue_da + self.labile_da).sum(axis=1)
        return np.asarray(residues_da + WATER_DA * ~self.is_b_ion - self.loss_da)

    @cached_property
    def lost_labile(self) -> Bool:
        """Whether the isolated ion lost part of a modification, and not water or ammonia."""
        labile_sets = self.prepared.arrays.labile_sets
        kinds = self.subsequences.labile[:, : self.subsequences.length.max()]
        lost_masses_da = labile_sets.lost_da[labile_sets.add[0]][kinds]
        is_neutral_loss = np.abs(lost_masses_da - self.loss_da[:, None, None]) < SAME_LOSS_DA
        return np.asarray(is_neutral_loss.any(axis=(1, 2)) & (self.loss_da > 0))

    @cached_property
    def panel_of_peak(self) -> I64:
        return np.repeat(np.arange(len(self.panels)), np.diff(self.peaks.offsets))

    @cached_property
    def heights(self) -> F64:
        """Each peak's intensity as a share of its panel's base peak."""
        base = np.maximum.reduceat(self.peaks.intensity, self.peaks.offsets[:-1])
        return np.asarray(self.peaks.intensity / base[self.panel_of_peak], np.float64)

    def first_peak_from(self, panel: I64, mz: F64) -> I64:
        """For each pair, the first of the panel's peaks at or above the m/z, or else the end of its peaks."""
        span_mz = 2 * max(self.peaks.mz.max(), mz.max(initial=0))
        return np.asarray(
            np.searchsorted(self.panel_of_peak * span_mz + self.peaks.mz, panel * span_mz + mz - 1e-6)
        )
