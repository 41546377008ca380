"""A search as a list of jobs, so that the science need not know whether threads or a cluster run them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import polars as pl

from pepchord.chemistry.tolerance import Tolerance
from pepchord.progress import Progress
from pepchord.results.matches import Source
from pepchord.scoring.precursors import Precursors
from pepchord.search.screening import Screener
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.search.unshifted import WHOLE_WINDOWS
from pepchord.search.windows import PrecursorWindow
from pepchord.spectra.folds import fold_among


@dataclass(frozen=True)
class Job:
    """Some rows of `precursors.table`, and how to search them."""

    precursors: Precursors
    table: pl.DataFrame
    searcher: Searcher | Screener


class JobRunner(Protocol):
    """What a search needs of `execution.workers.Workers`, where each method is described."""

    space: SearchSpace
    threads: int

    def search(self, jobs: Sequence[Job], advance: Callable[[float], None]) -> list[pl.DataFrame]: ...
    def over(self, space: SearchSpace) -> "JobRunner": ...
    def close(self) -> None: ...


def jobs_by_fold(precursors: Precursors, table: pl.DataFrame, searchers: Sequence[Searcher]) -> list[Job]:
    """Jobs for the rows of `table`. Each fold gets the searcher that was trained on the other folds."""
    jobs = []
    keys = fold_among(searchers), "window_da", (pl.col("source") == Source.WINDOW.value).alias("is_window")
    for (fold, window_da, is_window), part in table.group_by(*keys, maintain_order=True):
        searcher = replace(searchers[fold], candidates=WHOLE_WINDOWS) if is_window else searchers[fold]
        if window_da is not None:
            searcher = replace(searcher, window=PrecursorWindow(Tolerance(da=window_da), (0,)))
        jobs.append(Job(precursors, part, searcher))
    return jobs


def run_jobs(stage: str, jobs: Sequence[Job], workers: JobRunner, progress: Progress) -> pl.DataFrame:
    """The matches of all the jobs, which are of one run, by group."""
    with progress.stage(stage, sum(job.table.height for job in jobs)) as advance:
        return pl.concat(workers.search(jobs, advance)).sort("group", maintain_order=True)
