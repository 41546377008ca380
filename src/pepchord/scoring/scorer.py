"""Scoring given peptides against given spectra. Other packages begin here, with `Scorer.prepare` and `explain`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.lability import Labile
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.kernels.jit import lean
from pepchord.models.ion_models import KINDS, Models
from pepchord.scoring.evidence import mark_shared, pack_models, scan_charges_of, weigh
from pepchord.scoring.grid import grid_for
from pepchord.scoring.labile_sets import labile_sets_of, set_shift
from pepchord.scoring.ladders import UNITS_PER_BIT, blank_ladders
from pepchord.scoring.markers import marker_table, weigh_markers
from pepchord.scoring.paths import (
    Path,
    ScoringArrays,
    blank_path,
    cells_needed,
    fill_ladders,
    score_path,
    set_path,
)
from pepchord.scoring.peptide_batch import PeptideBatch, whole_residues_da
from pepchord.scoring.scan_hypotheses import Unrelated, hypotheses_for, plan_scan_charges
from pepchord.spectra.cleaning import Fragments, ScanCharges, clean
from pepchord.spectra.peaks import Spectra

_KIND_NUMBERS = {str(kind): number for number, kind in enumerate(KINDS)}


@dataclass(frozen=True)
class PreparedBatch:
    """A batch of precursors, ready to be scored by one thread."""

    spectra: Spectra
    scan_charges: ScanCharges
    is_ms2: Bool  # by scan charge
    fragments: Fragments
    arrays: ScoringArrays
    marker_bits: F64  # (precursors, labile sets): the evidence that the precursor carries each set

    def path(self) -> Path:
        return blank_path(MAX_PEPTIDE_LENGTH, int(np.diff(self.arrays.hypotheses.scan_offsets).max()))

    def arrays_for(self, heaviest_da: float) -> ScoringArrays:
        """The arrays, with empty ladders long enough for peptides of this mass."""
        arrays = self.arrays
        slot_count = int(np.diff(arrays.hypotheses.scan_charge_offsets).max())
        return arrays._replace(
            ladders=blank_ladders(arrays.grid, slot_count, cells_needed(arrays.grid, heaviest_da) + 1)
        )


class Explanations(NamedTuple):
    """By peptide, then by the scans of its group; the fields are those of `Path`."""

    score: I64
    choice: I64
    start: I64
    stop: I64
    share: I64

    @property
    def bits(self) -> F64:
        return self.score / UNITS_PER_BIT

    def take(self, rows: I64) -> "Explanations":
        return Explanations(*(column[rows] for column in self))


class Scorer:
    """Ion models, and the labile modifications of which a peptide may carry up to `most`."""

    def __init__(
        self,
        models: Models,
        labiles: Sequence[Labile] = (),
        most: int = 0,
        unrelated: Unrelated | None = None,
    ) -> None:
        self.models, self.labiles, self.most = models, tuple(labiles), most
        self.unrelated = unrelated or Unrelated()
        self._table = pack_models(models)
        self.labile_sets = labile_sets_of(labiles, most)
        self._markers = marker_table(labiles, most, self.labile_sets)

    def prepare(self, spectra: Spectra) -> PreparedBatch:
        """Clean and weigh the peaks. The grid is the fine one if any precursor asks for it."""
        plan, table, markers = plan_scan_charges(spectra), self._table, self._markers.markers
        resolution = pl.when("high_resolution").then(pl.lit("-high")).otherwise(pl.lit("-low"))
        plan = plan.with_columns(kind=(pl.col("activation") + resolution).replace_strict(_KIND_NUMBERS))
        kind, peaks, charge, parents, level, precursor = (
            plan[name].to_numpy().astype(np.int64)
            for name in ("kind", "peaks", "charge", "parent_peaks", "level", "precursor")
        )
        scan_charges = scan_charges_of(
            table, kind, peaks, charge, plan["mass_da"].to_numpy().astype(np.float64)
        )
        fragments = clean(spectra.peaks, scan_charges, markers)
        is_shared = np.zeros(len(fragments.mz), np.bool_)
        if (parents >= 0).any():
            mark_shared(fragments, scan_charges, spectra.peaks, parents, is_shared)
        range_mz = np.column_stack([plan["low_mz"].to_numpy(), plan["high_mz"].to_numpy()])
        evidence = weigh(table, kind, scan_charges, fragments, range_mz, is_shared)

        marker_bits = np.full((spectra.precursors.height, len(self.labile_sets.mass_da)), -np.inf)
        weigh_markers(
            self._markers, spectra.peaks, scan_charges, np.where(level == 2, precursor, -1), marker_bits
        )
        grid = grid_for(spectra.precursors["fine_grid"].any())
        hypotheses = hypotheses_for(spectra, plan, markers.precursor_losses_da, self.unrelated)
        arrays = ScoringArrays(grid, table, evidence, hypotheses, self.labile_sets, blank_ladders(grid, 0, 0))
        return PreparedBatch(
            spectra,
            scan_charges,
            level == 2,
            fragments,
            arrays,
            np.where(np.isinf(marker_bits), 0.0, marker_bits),
        )


def explain(prepared: PreparedBatch, peptides: PeptideBatch, known_bits: F64 | None = None) -> Explanations:
    """Each peptide's ladder score, and what each scan adds to it. A known score is all there is to a lone MS2."""
    hypotheses = prepared.arrays.hypotheses
    if known_bits is not None and not hypotheses.unrelated_prior.any():
        score = np.rint(known_bits * UNITS_PER_BIT).astype(np.int64)
        by_peptide = hypotheses.offsets[peptides.precursor], np.zeros_like(score), peptides.length, score
        return Explanations(score, *(column.reshape(-1, 1).copy() for column in by_peptide))
    path, reach_da = prepared.path(), heaviest_peptides_da(prepared, peptides)
    by_scan = (np.zeros((len(peptides.length), len(path.choice)), np.int64) for _ in range(4))
    out = Explanations(np.zeros(len(peptides.length), np.int64), *by_scan)
    _explain(prepared.arrays_for(reach_da.max(initial=0)), peptides, reach_da, path, out)
    return out


def heaviest_peptides_da(prepared: PreparedBatch, peptides: PeptideBatch) -> F64:
    """By precursor, a mass that none of its peptides exceeds, with or without its labile modifications."""
    reach_da = np.zeros(prepared.spectra.precursors.height)
    heavier_da = np.maximum(peptides.residue_da, whole_residues_da(peptides, prepared.arrays.labile_sets))
    np.maximum.at(reach_da, peptides.precursor, heavier_da.sum(axis=1))
    return reach_da


@lean
def score_row(arrays: ScoringArrays, peptides: PeptideBatch, reach_da: F64, path: Path, row: int) -> int:
    """The score of one peptide in ladder units. Rows must be scored in order, since they share their ladders."""
    precursor, length = peptides.precursor[row], peptides.length[row]
    if row == 0 or precursor != peptides.precursor[row - 1]:
        fill_ladders(arrays, precursor, reach_da[precursor])
    set_shift(arrays.labile_sets, peptides.shift_da, row)
    set_path(arrays.grid, path, peptides.residue_da[row, :length], peptides.labile[row])
    return score_path(arrays, precursor, path, length)


@lean
def _explain(
    arrays: ScoringArrays, peptides: PeptideBatch, reach_da: F64, path: Path, out: Explanations
) -> None:
    for row, precursor in enumerate(peptides.precursor):
        out.score[row] = score_row(arrays, peptides, reach_da, path, row)
        for place in range(
            arrays.hypotheses.scan_offsets[precursor + 1] - arrays.hypotheses.scan_offsets[precursor]
        ):
            out.choice[row, place], out.share[row, place] = path.choice[place], path.share[place]
            out.start[row, place], out.stop[row, place] = path.start[place], path.stop[place]
