"""The search for glycopeptides, as the pipeline sees it."""

from pepchord.kinds.kind import Kind


class Glycans(Kind):
    @property
    def is_asked_for(self) -> bool:
        return bool(self.settings.glycans)
