"""The tables that a search may write."""

from pepchord.kinds.registry import kinds_of
from pepchord.quantities import declarations as amounts
from pepchord.results.annotations import annotated
from pepchord.results.declarations import Table
from pepchord.results.identifications import identification_tables
from pepchord.settings import Settings


def declared_tables(settings: Settings) -> dict[str, Table]:
    """By name: the tables of every search, those of the kinds that these settings ask for, and the amounts."""
    kinds = kinds_of(settings)
    psm_columns = {name: column for kind in kinds for name, column in kind.psm_columns.items()}
    further = [*(table for kind in kinds for table in kind.tables), *amounts.TABLES]
    return annotated(identification_tables(psm_columns)) | {table.name: table for table in further}
