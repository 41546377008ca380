"""The closed search, as the pipeline sees it."""

from pepchord.kinds.kind import Kind


class Closed(Kind):
    @property
    def is_asked_for(self) -> bool:
        return True
