"""The closed search of a run, round by round, for scan groups that may have many precursor hypotheses.

Most hypotheses of a group lose to another. So all are screened, and only the likely winners are searched in full:

    measured masses   screen -> search the likely
    whole windows     screen -> search the likely     (only for groups that have no good match by then)

A later round, for a co-isolated peptide, does the same on the peaks that are left. Whole windows cost the most, so
the third and fourth rounds try them only on the shortlists of the second. Those of the first round would not do: they
were made beside the peaks of the strongest peptide, and lose 2% of the sequences.
"""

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
from pepchord.search.unshifted import Unshifted
from pepchord.search.whole_windows import KEPT_COLUMNS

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
            if self.searchers[0].candidates == Unshifted():
                measured = self._screened(precursors, measured, advance)
            else:  # such candidates cannot be found on shared ladders
                measured = measured.with_columns(evidence_bits=pl.lit(HOPELESS_BITS))
            # The file's precursor gets a match in the first round, so that each group has one.
            is_stated = (pl.col("source") == Source.FILE.value) & (pl.col("peptide_rank") == 1)
            within_bits = float("inf") if has_rivals else _LIKELY_WITHIN_BITS
            likely = measured.filter(is_stated | _is_likely(within_bits))
            found = self._searched(precursors, likely)

            unsettled = windows.join(
                found.filter(pl.col("e_value") <= _GOOD_E_VALUE),
                on="group",
                how="anti",
                maintain_order="left",
            )
            advance(windows.height - unsettled.height)
            leaders = measured.group_by("group").agg(leader_bits=_EVIDENCE.max())
            windows = self._screened_windows(precursors, unsettled, advance).join(
                leaders, on="group", how="left", maintain_order="left"
            )
            is_near_leader = (pl.col("leader_bits") - _LIKELY_WITHIN_BITS <= _EVIDENCE).fill_null(True)
            likely = windows.filter(_is_likely(_LIKELY_WITHIN_BITS), is_near_leader).drop("leader_bits")
            return pl.concat([found, self._searched(precursors, likely)]).sort("group", maintain_order=True)

    def _screened(
        self, precursors: Precursors, hypotheses: pl.DataFrame, advance: Callable[[float], None]
    ) -> pl.DataFrame:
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
        self, precursors: Precursors, windows: pl.DataFrame, advance: Callable[[float], None]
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

    def _searched(self, precursors: Precursors, hypotheses: pl.DataFrame) -> pl.DataFrame:
        jobs = jobs_by_fold(precursors, hypotheses.drop("hypothesis", "evidence_bits"), self.searchers)
        found = self.workers.search(jobs, lambda _done: None)
        return pl.concat([pl.DataFrame(schema=MATCH_SCHEMA), *(each.select(*MATCH_SCHEMA) for each in found)])


def _is_likely(within_bits: float) -> pl.Expr:
    return (_EVIDENCE >= HOPELESS_BITS) & (_EVIDENCE.max().over("group") - within_bits <= _EVIDENCE)
