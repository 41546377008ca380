"""What passes between a kind of search and the searcher: a batch goes in, and candidates are offered for it."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from pepchord.database.digest import Peptides
from pepchord.kernels.arrays import F64, I64
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch, Scorer
from pepchord.search.shortlists import Shortlists
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.spectra.peaks import Spectra


@dataclass(frozen=True)
class Batch:
    """Some precursor hypotheses with their scans, and all that is needed to find their candidates."""

    space: SearchSpace
    index: Peptides
    spectra: Spectra
    scorer: Scorer
    window: PrecursorWindow


@dataclass(frozen=True)
class Shortlisted:
    """Candidates that have a ladder score. The fields from `at` on have a row for each, with a precursor's adjacent."""

    prepared: PreparedBatch
    space: SearchSpace
    index: Peptides
    lists: Shortlists
    at: tuple[I64, I64]  # the precursor, and the rank in its shortlist
    peptides: PeptideBatch
    ladder_bits: F64
    net_bits: F64  # the ladder score less the cost of the prior, by which a precursor's candidates are ranked
    trials: F64  # the E-value over the p-value
    position_prior: F64  # that of the position chosen for a shift, which the p-value pays for; else 1
    # At least `isotope_error` and `precursor_error_scales`. They add to the match table's columns, or replace them.
    columns: pl.DataFrame


class CandidateSource(ABC):
    """The part of a search that depends on its kind. It is sent to workers, so it must be small and picklable."""

    @abstractmethod
    def shortlisted(self, batch: Batch) -> Iterator[Shortlisted]:
        """The candidates of the batch, in one or more parts. All those of one precursor must come in one part."""

    def joined(self, matches: list[pl.DataFrame]) -> pl.DataFrame:
        """The batch's match table, from the matches of each part."""
        return pl.concat(matches)
