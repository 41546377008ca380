"""The candidate sequences of a batch of precursors, with all that reranking may know of them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pepchord.denovo.beam import Paths, best_paths
from pepchord.denovo.blocks import Alphabet
from pepchord.denovo.precursor_masses import PrecursorModel
from pepchord.denovo.residue_features import Rows, residue_rows
from pepchord.kernels.arrays import F64, I64, offsets_of
from pepchord.models.intensities import Networks, shipped_networks
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.paths import UNRELATED
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch, Scorer, explain
from pepchord.spectra.peaks import Spectra


class Candidates(NamedTuple):
    """Candidate sequences, one for each path. Those of one group are adjacent, and compete whatever their charge."""

    prepared: PreparedBatch
    paths: Paths
    peptides: PeptideBatch
    rows: Rows
    ms3_bits: F64
    scan_count: I64  # the MS2 scans that count
    offsets: I64  # by group that has a candidate


@dataclass(frozen=True)
class Proposer:
    alphabet: Alphabet
    scorer: Scorer
    precursor: PrecursorModel
    networks: Networks = field(default_factory=shipped_networks)
    beam_width: int = 96
    kept: int = 40

    def propose(self, spectra: Spectra) -> Candidates:
        """The rows of one group must be adjacent in `spectra.precursors`."""
        prepared = self.scorer.prepare(spectra)
        masses = self.precursor.masses(spectra.precursors["mass_da"].to_numpy())
        paths = best_paths(prepared.arrays, self.alphabet.table, masses, self.beam_width, self.kept)
        peptides = self.alphabet.batch(paths.precursor, paths.length, paths.blocks)
        scan_charges, ms3_bits = _partner_evidence(prepared, peptides)
        scan_count = np.diff(np.searchsorted(scan_charges, prepared.arrays.hypotheses.scan_charge_offsets))
        groups = spectra.precursors["group"].gather(paths.precursor).rle().struct.field("len").to_numpy()
        rows = residue_rows(prepared, self.scorer.models, self.networks, peptides, scan_charges)
        return Candidates(
            prepared, paths, peptides, rows, ms3_bits, scan_count[paths.precursor], offsets_of(groups)
        )


def _partner_evidence(prepared: PreparedBatch, peptides: PeptideBatch) -> tuple[I64, F64]:
    """The scan charges of the MS2 scans that count, and what the MS3 scans add to each candidate.

    An MS2 is dropped if it has nothing to do with the best path, unless that leaves none.
    """
    hypotheses, group_scans = prepared.arrays.hypotheses, prepared.spectra.group_scans
    if group_scans.height == prepared.spectra.precursors.height or not len(peptides.length):
        return np.flatnonzero(prepared.is_ms2), np.zeros(len(peptides.length))
    explained = explain(prepared, peptides)
    first, stop = (hypotheses.scan_offsets[peptides.precursor + end, None] for end in (0, 1))
    group_scan = first + np.arange(explained.choice.shape[1])
    is_scan, group_scan = group_scan < stop, np.minimum(group_scan, stop - 1)
    is_ms2, is_related = group_scans["level"].to_numpy()[group_scan] == 2, explained.choice != UNRELATED
    # An MS3 is scored against the hypothesis that it is unrelated, which costs every candidate the same.
    lead = explained.share - hypotheses.cost[explained.choice] + hypotheses.unrelated_cost[group_scan]
    ms3_bits = (lead * (is_scan & is_related & ~is_ms2)).sum(axis=1) / UNITS_PER_BIT

    counts = is_scan & is_ms2 & is_related
    counts |= is_scan & is_ms2 & ~counts.any(axis=1, keepdims=True)
    counts &= np.diff(peptides.precursor, prepend=-1)[:, None] > 0
    return hypotheses.scan_charge[hypotheses.offsets[group_scan[counts]]], ms3_bits
