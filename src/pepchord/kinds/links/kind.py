"""The search for cross-links, as the pipeline sees it."""

from pepchord.kinds.kind import Kind


class Links(Kind):
    @property
    def is_asked_for(self) -> bool:
        return self.settings.crosslinker is not None
