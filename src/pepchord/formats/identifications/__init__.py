"""Search results, from pepchord or another engine, read into one table."""

from pepchord.formats.identifications.mascot import read_mascot_scans
from pepchord.formats.identifications.read import is_own_result, read_identifications
from pepchord.formats.identifications.scan_lookup import match_to_run
from pepchord.formats.identifications.table import IDENTIFICATION_SCHEMA

__all__ = [
    "IDENTIFICATION_SCHEMA",
    "is_own_result",
    "match_to_run",
    "read_identifications",
    "read_mascot_scans",
]
