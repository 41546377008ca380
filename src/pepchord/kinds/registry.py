"""The kinds of search. This is the only list of them."""

from pepchord.kinds.closed.kind import Closed
from pepchord.kinds.glycans.kind import Glycans
from pepchord.kinds.kind import Kind
from pepchord.kinds.links.kind import Links
from pepchord.kinds.open.kind import Open
from pepchord.settings import Settings

KINDS: tuple[type[Kind], ...] = (Closed, Glycans, Open, Links)


def kinds_of(settings: Settings) -> list[Kind]:
    """The kinds that a search with these settings uses."""
    return [kind for each in KINDS if (kind := each(settings)).is_asked_for]
