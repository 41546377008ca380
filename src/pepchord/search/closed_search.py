"""The closed search of a run, round by round, for scan groups that may have many precursor hypotheses.

Most hypotheses of a group lose to another. So all are screened, and only the likely winners are searched in full:

    measured masses   screen -> search the likely
    whole windows     screen -> search the likely     (only for groups that have no good match by then)

A later round, for a co-isolated peptide, does the same on the peaks that are left. Whole windows cost the most, so
the rounds after the second try them only on the shortlists that they have kept. Those of the first round would
not do: they were made beside the peaks of the strongest peptide, and lose 2% of the sequences.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import polars as pl

from pepchord.progress import Progress
from pepchord.results.matches import MATCH_SCHEMA, PRECURSOR_SCHEMA, Source
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import JobRunner, jobs_by_fold, run_jobs
from pepchord.search.screening import Screener
from pepchord.search.searcher import Searcher
from pepchord.search.tail import HOPELESS_BITS
from pepchord.search.unshifted import IS_FIRST_AND_STATED, Unshifted
from pepchord.search.whole_windows import KEPT_COLUMNS

_Advance = Callable[[float], None]

_GOOD_E_VALUE = 0.01
# A hypothesis is searched in full if the screen puts it this near to the best of its group.
_LIKELY_WITHIN_BITS = 6.0
_IS_WINDOW, _EVIDENCE = pl.col("source") == Source.WINDOW.value, pl.col("evidence_bits")
_SCREENED_ON = (
    "hypothesis",
    "group",
    "charge",
    "mass_da",
    "precursor_mz",
    "fine_grid",
    "prior",
    "window_da",
    "source",
)


class ClosedSearch:
    """`searchers` are by fold. Hypotheses need a column `hypothesis` that numbers them alike in all rounds."""

    def __init__(self, searchers: Sequence[Searcher], workers: JobRunner, progress: Progress) -> None:
        self.searchers, self.workers, self._progress = searchers, workers, progress
        self._kept: pl.DataFrame | None = None  # KEPT_COLUMNS, by hypothesis

    def matches(
        self, stage: str, precursors: Precursors, hypotheses: pl.DataFrame, has_rivals: bool = False
    ) -> pl.DataFrame:
        """A match for each likely hypothesis, by group.

        If other kinds of search will be their rivals, each mass needs its best peptide, however good the others are.
        """
        measured, windows = hypotheses.filter(~_IS_WINDOW), hypotheses.filter(_IS_WINDOW)
        if windows.is_empty():
            jobs = jobs_by_fold(precursors, measured.select(*PRECURSOR_SCHEMA), self.searchers)
            return run_jobs(stage, jobs, self.workers, self._progress)
        with self._progress.stage(stage, hypotheses.height) as advance:
            found = self._at_measured_masses(precursors, measured, has_rivals, advance)
            in_windows = self._in_windows(precursors, windows, found, advance)
        return pl.concat([found, in_windows]).sort("group", maintain_order=True)

    def _at_measured_masses(
        self, precursors: Precursors, hypotheses: pl.DataFrame, has_rivals: bool, advance: _Advance
    ) -> pl.DataFrame:
        # A group with one mass has nothing to choose, and only plain candidates can be found on shared ladders.
        needs_screen = (pl.len().over("group") > 1) & (self.searchers[0].candidates == Unshifted())
        screened = self._screened(precursors, hypotheses.filter(needs_screen), advance)
        likely = screened.filter(
            IS_FIRST_AND_STATED | _is_likely(math.inf if has_rivals else _LIKELY_WITHIN_BITS)
        )
        unscreened = hypotheses.filter(~needs_screen)
        chosen = pl.concat([unscreened, likely.select(hypotheses.columns)]).sort("hypothesis")
        return self._searched(
            precursors, chosen, lambda done: advance(done * unscreened.height / chosen.height)
        )

    def _in_windows(
        self, precursors: Precursors, windows: pl.DataFrame, found: pl.DataFrame, advance: _Advance
    ) -> pl.DataFrame:
        """`found` has the matches at measured masses, which a window must come near to."""
        settled = found.filter(pl.col("e_value") <= _GOOD_E_VALUE)
        unsettled = windows.join(settled, on="group", how="anti", maintain_order="left")
        advance(windows.height - unsettled.height)
        trials = (pl.col("e_value") / pl.col("p_value")).clip(1)
        leaders = found.group_by("group").agg(leader_bits=(pl.col("ladder_score") - trials.log(2)).max())
        screened = self._screened_windows(precursors, unsettled, advance)
        behind_bits = (pl.col("leader_bits") - _EVIDENCE).fill_null(0)
        likely = screened.join(leaders, on="group", how="left", maintain_order="left").filter(
            _is_likely(_LIKELY_WITHIN_BITS), behind_bits <= _LIKELY_WITHIN_BITS
        )
        return self._searched(precursors, likely.drop("leader_bits", "evidence_bits"), lambda _done: None)

    def _screened(self, precursors: Precursors, hypotheses: pl.DataFrame, advance: _Advance) -> pl.DataFrame:
        """The hypotheses with the columns that the screen adds, except any that are far from all peptides."""
        if hypotheses.is_empty():
            return hypotheses.with_columns(evidence_bits=pl.lit(None, pl.Float64))
        needed = hypotheses.select(name for name in (*_SCREENED_ON, *KEPT_COLUMNS) if name in hypotheses)
        jobs = [
            replace(job, searcher=Screener(job.searcher.scorer, job.searcher.window))
            for job in jobs_by_fold(precursors, needed, self.searchers)
        ]
        added = pl.concat(self.workers.search(jobs, advance)).select("hypothesis", pl.exclude(needed.columns))
        return hypotheses.join(added, on="hypothesis", maintain_order="left")

    def _screened_windows(
        self, precursors: Precursors, windows: pl.DataFrame, advance: _Advance
    ) -> pl.DataFrame:
        parts = []
        if self._kept is not None:
            again = windows.join(self._kept, on="hypothesis", maintain_order="left")
            windows = windows.join(self._kept, on="hypothesis", how="anti", maintain_order="left")
            parts.append(self._screened(precursors, again, advance))
        screened = pl.concat([*parts, self._screened(precursors, windows, advance)], how="diagonal")
        if screened.height and screened["peptide_rank"][0] > 1:
            earlier = [] if self._kept is None else [self._kept]
            self._kept = pl.concat([*earlier, screened.select("hypothesis", *KEPT_COLUMNS)]).unique(
                "hypothesis"
            )
        return screened

    def _searched(self, precursors: Precursors, hypotheses: pl.DataFrame, advance: _Advance) -> pl.DataFrame:
        jobs = jobs_by_fold(precursors, hypotheses.drop("hypothesis"), self.searchers)
        found = self.workers.search(jobs, advance) if jobs else []
        return pl.concat([pl.DataFrame(schema=MATCH_SCHEMA), *(each.select(*MATCH_SCHEMA) for each in found)])


def _is_likely(within_bits: float) -> pl.Expr:
    return (_EVIDENCE >= HOPELESS_BITS) & (_EVIDENCE.max().over("group") - within_bits <= _EVIDENCE)
