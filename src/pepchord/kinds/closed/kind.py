"""The closed search, as the pipeline sees it."""

from collections.abc import Sequence

from pepchord.kinds.kind import Kind
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.search.competition import Offer


class Closed(Kind):
    @property
    def is_asked_for(self) -> bool:
        return True

    def offers(self, run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
        return [
            Offer(
                run.closed_search.matches("Searching", run.precursors, run.first_hypotheses, run.has_shifts)
            )
        ]
