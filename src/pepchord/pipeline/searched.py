"""What is kept of some runs once they have been searched: a few tables, which hold no peak."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from pepchord.spectra.run import Run
from pepchord.tables.summary import Learned


@dataclass(frozen=True)
class Searched:
    """Some runs, and what was found in them.

    `matches` has the best match for each MATCH_KEY, localised, with its error rates and its `rank` from 0 by score.
    `site_candidates` are as `in_proteins` takes them. `chains` are those of the matches that have several, and
    `reporters` the intensities of each group. A table that a search does not make has no column.

    A study that was pooled has the `parts` that it was made of, whose matches lie one after another in its own.
    Its site candidates and reporters stay in those parts.
    `learned` is by the name of each run that was searched. `method_notes` and `columns` are the method's.
    """

    runs: Sequence[Run]
    matches: pl.LazyFrame = field(default_factory=pl.LazyFrame)
    site_candidates: pl.LazyFrame = field(default_factory=pl.LazyFrame)
    chains: pl.LazyFrame = field(default_factory=pl.LazyFrame)
    reporters: pl.LazyFrame = field(default_factory=pl.LazyFrame)
    learned: Mapping[str, Learned] = field(default_factory=dict)
    reporter_notes: Sequence[str] = ()
    method_notes: Sequence[str] = ()
    columns: Sequence[str] = ()
    precursor_count: int = 0
    parts: Sequence["Searched"] = ()
