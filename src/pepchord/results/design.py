"""The design of a study: which sample was in each run and channel, and which samples are alike."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import polars as pl

from pepchord.errors import InputError

DESIGN_SCHEMA: dict[str, pl.DataType] = {
    "run": pl.String(),
    "channel": pl.String(),  # 126, 127N, 114, light, medium or heavy; null without labels
    "sample": pl.String(),
    "condition": pl.String(),  # null for a sample that is compared with nothing, such as a pool
    "fraction": pl.Int64(),  # fractions with neighbouring numbers were collected one after the other
    "block": pl.String(),  # a pair, a donor or a batch; null if there are none
}
_VERSUS = re.compile(r"[:/,-]|[ _-]vs\.?[ _-]")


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
        distinct = list(dict.fromkeys(map(frozenset, contents.values())))
        # A run for which the design leaves out a channel is still of the plex that has it.
        whole = [held for held in distinct if not any(held < other for other in distinct)]
        numbers = {held: next(at for at, plex in enumerate(whole) if held <= plex) for held in distinct}
        return {run: numbers[frozenset(held)] for run, held in contents.items()}

    @cached_property
    def by_sample(self) -> pl.DataFrame:
        """A row for each of `samples`, with its `condition`, its `block` and the `plexes` that it stands in.

        A label-free study counts as one plex here, since its samples can all be compared directly.
        """
        plex = pl.col("run").replace_strict(self.plexes) if self.channels else pl.lit(0)
        return (
            self.rows.with_columns(plexes=plex)
            .group_by("sample", maintain_order=True)
            .agg(
                pl.col("condition").first(),
                pl.col("block").drop_nulls().unique().sort().str.join("+"),
                pl.col("plexes").unique().sort(),
            )
        )

    @cached_property
    def bridged_sets(self) -> list[int]:
        """A number for each of `samples`, which is the same throughout plexes that common samples join."""
        plexes_of_samples: list[list[int]] = self.by_sample["plexes"].to_list()
        sets = {plex: plex for plexes in plexes_of_samples for plex in plexes}
        for plexes in plexes_of_samples:
            if len(joined := {sets[plex] for plex in plexes}) > 1:
                sets = {plex: min(joined) if number in joined else number for plex, number in sets.items()}
        return [sets[plexes[0]] for plexes in plexes_of_samples]

    def pairs(self, asked: Sequence[str] = ()) -> list[tuple[str, str]]:
        """The (condition, reference) pairs to compare; unless some are `asked` for, each against the first.

        One is asked for as `CONDITION:REFERENCE`, or as `CONDITION vs REFERENCE`. The word `all` asks for every pair.
        """
        if not asked:
            return [(condition, self.conditions[0]) for condition in self.conditions[1:]]
        return list(dict.fromkeys(pair for text in asked for pair in self._pairs_in(text)))

    def _pairs_in(self, text: str) -> list[tuple[str, str]]:
        if len(self.conditions) < 2:
            raise InputError(
                "--compare needs a design with two conditions or more", "Give one with --design."
            )
        if text.lower() == "all":
            return [(condition, reference) for reference, condition in combinations(self.conditions, 2)]
        # A condition's own name may hold any of the separators, so every place is tried.
        splits = [
            (text[: mark.start()].strip(), text[mark.end() :].strip()) for mark in _VERSUS.finditer(text)
        ]
        pairs = {pair for pair in splits if set(pair) <= set(self.conditions) and pair[0] != pair[1]}
        if len(pairs) != 1:
            example = f"{self.conditions[1]}:{self.conditions[0]}"
            raise InputError(
                f"--compare {text!r} does not name two conditions of the design",
                f"Write it like {example!r}, with the reference last. The conditions are {listed(self.conditions)}.",
            )
        return list(pairs)


def listed(names: Sequence[str], most: int = 12) -> str:
    """Names for a message, which a study of a thousand runs must not flood."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def _distinct(names: Iterable[str | None]) -> list[str]:
    return [name for name in dict.fromkeys(names) if name is not None]
