"""What is kept of some runs once they have been searched: a few tables, which hold no peak."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from pepchord.results.parts import PartedTable, parted
from pepchord.spectra.run import Run
from pepchord.tables.summary import Learned

_NO_TABLE = parted(pl.DataFrame())


@dataclass(frozen=True)
class Searched:
    """Some runs, and what was found in them.

    `matches` has the best match for each MATCH_KEY, localised, with its error rates and its `rank` from 0 by score.
    `site_candidates` are as `in_proteins` takes them. `chains` are those of the cross-links, and `reporters` the
    intensities of each group. A table that a search does not make has no column.

    The tables go part for part with `runs_by_part`, and a site candidate points to a row of its own part.
    `learned` is by the name of each run that was searched. `method_notes`, `columns` and `summary` are the method's.
    """

    runs_by_part: Sequence[Sequence[Run]]
    matches: PartedTable = _NO_TABLE
    site_candidates: PartedTable = _NO_TABLE
    chains: PartedTable = _NO_TABLE
    reporters: PartedTable = _NO_TABLE
    learned: Mapping[str, Learned] = field(default_factory=dict)
    reporter_notes: Sequence[str] = ()
    method_notes: Sequence[str] = ()
    columns: Sequence[str] = ()
    summary: Mapping[str, Any] = field(default_factory=dict)

    @property
    def runs(self) -> tuple[Run, ...]:
        return tuple(run for runs in self.runs_by_part for run in runs)
