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
        # Where other kinds compete with it, the closed search must offer a peptide for every precursor hypothesis.
        matches = run.closed_search.matches(
            "Searching", run.precursors, run.first_hypotheses, has_rivals=run.has_shifts
        )
        return [Offer(matches)]
