"""What a kind of search tells the rest of pepchord."""

from dataclasses import dataclass

from pepchord.settings import Settings


@dataclass(frozen=True)
class Kind:
    """A kind of search, with the settings of one search. A subclass overrides only what is special about it."""

    settings: Settings

    @property
    def is_asked_for(self) -> bool:
        raise NotImplementedError
