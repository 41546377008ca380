"""The search for mass shifts, as the pipeline sees it."""

from pepchord.kinds.kind import Kind


class Open(Kind):
    @property
    def is_asked_for(self) -> bool:
        return self.settings.has_shifts
