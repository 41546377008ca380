"""The kinds of search. This is the only list of them."""

from pepchord.chemistry.rules import ModificationRule
from pepchord.kinds.closed.kind import Closed
from pepchord.kinds.glycans.kind import NGlycans, OGlycans
from pepchord.kinds.kind import Kind
from pepchord.kinds.links.kind import Links
from pepchord.kinds.open.kind import Open
from pepchord.settings import Settings

# They search in this order, so the closed search comes first.
KINDS: tuple[type[Kind], ...] = (Closed, OGlycans, NGlycans, Open, Links)


def kinds_of(settings: Settings) -> list[Kind]:
    """The kinds that a search with these settings uses."""
    return [kind for each in KINDS if (kind := each(settings)).is_asked_for]


def variable_rules_of(settings: Settings) -> tuple[ModificationRule, ...]:
    """The user's variable modifications, and then those that the kinds and the isotope labels add."""
    of_kinds = (rule for kind in kinds_of(settings) for rule in kind.variable_rules)
    return (*settings.variable_rules, *of_kinds, *settings.label_rules)
