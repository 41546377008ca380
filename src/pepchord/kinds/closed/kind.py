"""The closed search, as the pipeline sees it."""

from collections.abc import Sequence

from pepchord.kinds.kind import Kind
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.search.competition import Offer
from pepchord.search.jobs import jobs_by_fold, run_jobs


class Closed(Kind):
    @property
    def is_asked_for(self) -> bool:
        return True

    def offers(self, run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
        jobs = jobs_by_fold(run.precursors, run.hypotheses, run.searchers)
        return [Offer(run_jobs("Searching", jobs, run.workers, run.progress))]
