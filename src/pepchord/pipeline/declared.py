"""The tables that a search may write."""

from pepchord.kinds.glycans import declarations as glycans
from pepchord.kinds.links import declarations as links
from pepchord.kinds.open import declarations as shifts
from pepchord.quantities import declarations as amounts
from pepchord.results.declarations import Table
from pepchord.results.identifications import identification_tables
from pepchord.settings import Settings


def declared_tables(settings: Settings) -> dict[str, Table]:
    """By name: the tables of every search, those of the kinds that these settings ask for, and the amounts."""
    asked = {shifts: settings.has_shifts, glycans: settings.glycans, links: settings.linker}
    kinds = [kind for kind, is_asked_for in asked.items() if is_asked_for]
    psm_columns = {name: column for kind in kinds for name, column in kind.PSM_COLUMNS.items()}
    further = [*(table for kind in kinds for table in kind.TABLES), *amounts.TABLES]
    return identification_tables(psm_columns) | {table.name: table for table in further}
