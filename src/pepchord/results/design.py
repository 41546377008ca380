"""The design of a study: which sample was in each run and channel, and which samples are alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import polars as pl

DESIGN_SCHEMA: dict[str, pl.DataType] = {
    "run": pl.String(),
    "channel": pl.String(),  # 126, 127N, 114, light, medium or heavy; null without labels
    "sample": pl.String(),
    "condition": pl.String(),  # null for a sample that is compared with nothing, such as a pool
    "fraction": pl.Int64(),  # fractions with neighbouring numbers were collected one after the other
    "block": pl.String(),  # a pair, a donor or a batch; null if there are none
}


@dataclass(frozen=True)
class Design:
    """`rows` has DESIGN_SCHEMA, with a row for each run and channel that holds a sample.

    Runs whose channels hold the same samples are one *plex*. Without labels, each sample is a plex of its own.
    Runs of one plex are *repeats* if they have the same fraction, and are otherwise parts of one whole.
    """

    rows: pl.DataFrame

    @classmethod
    def plain(cls, runs: Sequence[str], channels: Sequence[str] = ()) -> "Design":
        """The design of a study that states none: each run, or each channel of each run, is a sample."""
        labels: Sequence[str | None] = channels or [None]
        rows = [
            (run, channel, f"{run}_{channel}" if channel else run, None, 1, None)
            for run in runs
            for channel in labels
        ]
        return cls(pl.DataFrame(rows, DESIGN_SCHEMA, orient="row"))

    @cached_property
    def runs(self) -> list[str]:
        return _distinct(self.rows["run"])

    @cached_property
    def channels(self) -> list[str]:
        """Empty in a label-free study."""
        return _distinct(self.rows["channel"])

    @cached_property
    def samples(self) -> list[str]:
        """In the order in which the design first names them, which is that of the columns of amounts."""
        return _distinct(self.rows["sample"])

    @cached_property
    def conditions(self) -> list[str]:
        return _distinct(self.rows["condition"])

    @cached_property
    def fractions(self) -> dict[str, int]:
        """The fraction of each run."""
        return dict(self.rows.select("run", "fraction").iter_rows())

    @cached_property
    def plexes(self) -> dict[str, int]:
        """The plex of each run, numbered from 0."""
        contents: dict[str, set[tuple[str | None, str]]] = {run: set() for run in self.runs}
        for run, channel, sample in self.rows.select("run", "channel", "sample").iter_rows():
            contents[run].add((channel, sample))
        numbers: dict[frozenset[tuple[str | None, str]], int] = {}
        return {run: numbers.setdefault(frozenset(held), len(numbers)) for run, held in contents.items()}


def _distinct(names: Iterable[str | None]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name is not None]
