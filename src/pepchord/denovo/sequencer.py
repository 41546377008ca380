"""Joint de novo sequencing of a batch of precursors: propose, rerank, calibrate, and write out."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pepchord.denovo.beam import Paths
from pepchord.denovo.candidates import Candidates, Proposer
from pepchord.denovo.mass_check import mass_evidence
from pepchord.denovo.notation import ambiguity_text, gap_text, spelt
from pepchord.denovo.parameters import Parameters, shipped_parameters
from pepchord.denovo.probabilities import (
    SEEN_BITS,
    Ranking,
    peptide_probabilities,
    ranking_of,
    residue_features,
)
from pepchord.denovo.reranking import rerank
from pepchord.kernels.arrays import F64, I64, Bool, listed, offsets_of
from pepchord.models.logistic import sigmoid
from pepchord.spectra.peaks import Spectra

SEQUENCE_SCHEMA: dict[str, pl.DataType] = {
    "group": pl.Int64(),
    "rank": pl.Int64(),
    "peptide": pl.String(),  # ProForma, with X[+mass] for a gap
    "probability": pl.Float64(),  # that `best_guess` is right
    "residue_probabilities": pl.List(pl.Float64),  # one for each letter of `peptide`
    "best_guess": pl.String(),  # with the gaps filled
    "ambiguity": pl.String(),
    "charge": pl.Int64(),
    "isotope_error": pl.Int64(),
    # `with_mass_check` replaces these two by `mass_probability`, once the whole run has been sequenced.
    "mass_log_ratio": pl.Float64(),
    "is_suspect": pl.List(pl.Boolean),
}
_SHORTEST_GAP = 3
# This many residues with no peak between them can be filled in more ways than there are candidates.
_CERTAIN_GAP = 4
_DOUBTFUL = 0.5
_LEAST_SHOWN_SHARE, _MOST_SHOWN = 0.02, 6


@dataclass(frozen=True)
class Sequencer:
    proposer: Proposer
    top: int
    parameters: Parameters = field(default_factory=shipped_parameters)

    def rank(self, candidates: Candidates) -> tuple[Ranking, F64]:
        """The candidates in order, and their probabilities if the mass is right. There must be at least one."""
        ranking = ranking_of(candidates, rerank(self.parameters.reranker, candidates))
        return ranking, peptide_probabilities(self.parameters.calibration, candidates, ranking)

    def check_masses(self, candidates: Candidates, path: I64) -> tuple[F64, Bool]:
        """For some candidates, the log-likelihood ratio of a right mass; and for their residues, `is_suspect`."""
        features, is_suspect = mass_evidence(candidates, path)
        return features @ self.parameters.calibration.mass, is_suspect

    def sequence(self, spectra: Spectra) -> pl.DataFrame:
        """The `top` sequences of each group, with SEQUENCE_SCHEMA."""
        candidates = self.proposer.propose(spectra)
        if not len(candidates.paths.length):
            return pl.DataFrame(schema=SEQUENCE_SCHEMA)
        ranking, probability = self.rank(candidates)
        chosen = np.flatnonzero(ranking.rank <= self.top)
        paths = candidates.paths.take(ranking.path[chosen])
        features = residue_features(
            candidates, ranking, probability, chosen, self.proposer.alphabet.table.mass_da
        )
        by_residue = np.asarray(sigmoid(features @ self.parameters.calibration.residue), np.float64)
        by_residue = np.maximum(by_residue, np.repeat(probability[chosen], paths.length)).round(4)
        has_ms3 = candidates.ms3_bits[ranking.path[chosen]] > 0
        gaps = _gaps(paths.length, ranking.bond_bits[chosen], by_residue, has_ms3)
        mass_log_ratio, is_suspect = self.check_masses(candidates, ranking.path[chosen])
        table = spectra.precursors.select("group", "charge")[paths.precursor].with_columns(
            *self._texts(paths, gaps, by_residue, is_suspect),
            self._ambiguities(candidates.paths, ranking, chosen),
            rank=ranking.rank[chosen],
            probability=probability[chosen].round(4),
            isotope_error=paths.isotope,
            mass_log_ratio=mass_log_ratio,
        )
        return table.select(*SEQUENCE_SCHEMA)

    def _texts(self, paths: Paths, gaps: I64, by_residue: F64, is_suspect: Bool) -> list[pl.Series]:
        """The column best_guess, and those in which a gap is one residue: peptide and the two lists."""
        alphabet, offsets = self.proposer.alphabet, offsets_of(paths.length)
        names, sequences = list(map(str, alphabet.blocks)), _sequences(paths)
        guesses = [spelt(blocks, names) for blocks in sequences]
        peptides, row = guesses.copy(), np.repeat(np.arange(len(guesses)), paths.length)
        is_written = np.ones(len(row), np.bool_)
        # From the right, so that what lies to the left of a gap is still as it was guessed.
        for start, stop in gaps[::-1].tolist():
            own, first = row[start], start - offsets[row[start]]
            before, inside = sequences[own][:first], sequences[own][first : first + stop - start]
            head, gap = spelt(before, names), gap_text(alphabet.table.mass_da[list(inside)].sum())
            peptides[own] = head + gap + peptides[own][len(head + spelt(inside, names)) :]
            by_residue[start], is_written[start + 1 : stop] = by_residue[start:stop].max(), False
        written = offsets_of(np.bincount(row[is_written]))
        return [
            pl.Series("best_guess", guesses),
            pl.Series("peptide", peptides),
            listed(pl.Series("residue_probabilities", by_residue[is_written]), written),
            listed(pl.Series("is_suspect", is_suspect[is_written]), written),
        ]

    def _ambiguities(self, paths: Paths, ranking: Ranking, chosen: I64) -> pl.Series:
        """For each best sequence, where the runners-up differ from it."""
        blocks, rank = self.proposer.alphabet.blocks, ranking.rank
        names = [str(block._replace(letter=block.letter.replace("L", "J"))) for block in blocks]
        nominal_da = [round(block.mass_da) for block in blocks]
        is_shown = (ranking.share >= _LEAST_SHOWN_SHARE) & (rank <= _MOST_SHOWN) | (rank == 1)
        shown = _sequences(paths.take(ranking.path[is_shown]))
        bounds = itertools.pairwise(offsets_of(np.bincount(ranking.group[is_shown])).tolist())
        texts = (ambiguity_text(shown[start:stop], names, nominal_da) for start, stop in bounds)
        return pl.Series("ambiguity", [next(texts) if is_best else None for is_best in rank[chosen] == 1])


def _sequences(paths: Paths) -> list[bytes]:
    return [row.tobytes()[:length] for row, length in zip(paths.blocks, paths.length.tolist(), strict=True)]


def _gaps(length: I64, bond_bits: F64, by_residue: F64, has_ms3: Bool) -> I64:
    """(gaps, 2): runs of residues with no peak between them, unless short and with a likely residue."""
    left = length[:, None] - np.arange(bond_bits.shape[1])
    ends_run = ((bond_bits >= SEEN_BITS) | (left == 1))[left > 0]
    bounds = np.append(0, np.flatnonzero(ends_run) + 1)
    is_doubtful = np.maximum.reduceat(by_residue, bounds[:-1]) < _DOUBTFUL
    # `bond_bits` lack what an MS3 saw, so there only the probabilities can tell.
    is_long = (np.diff(bounds) >= _CERTAIN_GAP) & ~np.repeat(has_ms3, length)[bounds[:-1]]
    is_gap = is_long | is_doubtful & (np.diff(bounds) >= _SHORTEST_GAP)
    return np.asarray(np.column_stack([bounds[:-1], bounds[1:]])[is_gap])
