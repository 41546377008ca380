"""A run as the kinds of search get it: read, traced and learned from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from pepchord.chemistry.tolerance import Tolerance
from pepchord.learning.adaptation import USUAL_TOLERANCE, Adaptation
from pepchord.learning.match_checks import check_matches
from pepchord.models.ion_models import MassError
from pepchord.progress import Progress
from pepchord.results.matches import PRECURSOR_SCHEMA, Source
from pepchord.scoring.precursors import Precursors
from pepchord.search.closed_search import ClosedSearch
from pepchord.search.jobs import JobRunner
from pepchord.search.run_hypotheses import run_hypotheses
from pepchord.search.searcher import Searcher
from pepchord.settings import Settings
from pepchord.spectra.run import Run

_USUAL_ERROR = MassError(scale_da=0.0, scale_ppm=5.0)


@dataclass(frozen=True)
class PreparedRun:
    precursors: Precursors
    adaptation: Adaptation
    settings: Settings
    workers: JobRunner
    progress: Progress
    has_shifts: bool = False  # whether any kind of search in use has them

    @property
    def run(self) -> Run:
        return self.precursors.run

    @property
    def searchers(self) -> tuple[Searcher, ...]:
        """The closed search of each fold."""
        return self.adaptation.searchers

    @cached_property
    def hypotheses(self) -> pl.DataFrame:
        return run_hypotheses(self.precursors, self.settings, self.searchers, self.workers)

    @cached_property
    def closed_search(self) -> ClosedSearch:
        """It keeps the shortlists of the first round for the later ones."""
        return ClosedSearch(self.searchers, self.workers, self.progress)

    @cached_property
    def first_hypotheses(self) -> pl.DataFrame:
        """Those of the first round. Without MS1 scans, a window would pass off a shifted peptide as a plain one."""
        if self.has_shifts and self.run.isolated is None:
            return self.precursors.table
        return self.hypotheses

    def likely_hypotheses(self, least_ratio: float) -> pl.DataFrame:
        """The hypotheses that have a measured mass, and at least this share of the prior of their group's best."""
        measured = self.first_hypotheses.filter(pl.col("source") != Source.WINDOW.value)
        prior = pl.col("prior")
        return measured.filter(prior >= least_ratio * prior.max().over("group")).select(*PRECURSOR_SCHEMA)

    def checked(self, matches: pl.DataFrame, peaks_by_rank: Sequence[Run]) -> pl.DataFrame:
        """The matches with what `check_matches` finds."""
        with self.progress.stage("Checking the matches"):
            space, threads = self.workers.space, self.workers.threads
            return check_matches(matches, peaks_by_rank, self.searchers, space, self.settings, threads)

    def accuracy(self, searcher: Searcher) -> tuple[Tolerance, MassError]:
        """For a kind that needs accurate precursors: what the run's plain peptides showed, or else usual values."""
        window = searcher.window
        if self.adaptation.learned_from and window.error and window.tolerance.ppm:
            return window.tolerance, window.error
        return self.settings.tolerance or USUAL_TOLERANCE, _USUAL_ERROR
