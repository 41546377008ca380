"""What a search returns: the match table, the declarations of the tables that are written, and `Results`."""

from pepchord.results.identifications import PSM_TABLES, every_start
from pepchord.results.outcome import RESULTS_VERSION, Results, Sequenced

__all__ = ["PSM_TABLES", "RESULTS_VERSION", "Results", "Sequenced", "every_start"]
