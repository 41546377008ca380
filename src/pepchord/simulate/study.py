"""The design of a simulated study: its samples, and which of them each run holds in which channel."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import polars as pl

from pepchord.simulate.experiment import Experiment

_BRIDGE = "bridge"


class StudySample(NamedTuple):
    """`condition` counts from 0. A bridge has none, and is an equal mixture of all the other samples."""

    name: str
    condition: int | None


@dataclass(frozen=True)
class Injection:
    """One run. `samples` are by channel, and a label-free run has the one channel None."""

    name: str
    samples: dict[str | None, StudySample]
    fraction: int = 0


def condition_name(condition: int) -> str:
    return chr(ord("A") + condition)


def injections(experiment: Experiment) -> list[Injection]:
    """The runs in the order of their acquisition."""
    if experiment.samples is None:
        names = ["run", *(f"run{number}" for number in range(2, experiment.runs + 1))]
        return [Injection(name, {None: StudySample(name, run % 2)}) for run, name in enumerate(names)]
    runs = product(_mixtures(experiment), range(experiment.repeats), range(experiment.fractions))
    return [
        Injection(name + _suffix(experiment, repeat, fraction), samples, fraction)
        for (name, samples), repeat, fraction in runs
    ]


def design_table(experiment: Experiment) -> pl.DataFrame:
    """The table that `--design` reads."""
    rows = [
        (
            run.name,
            sample.name,
            None if sample.condition is None else condition_name(sample.condition),
            run.fraction + 1,
            channel,
        )
        for run in injections(experiment)
        for channel, sample in run.samples.items()
    ]
    table = pl.DataFrame(rows, ["run", "sample", "condition", "fraction", "channel"], orient="row")
    is_unused = {"fraction": experiment.fractions == 1, "channel": experiment.labels is None}
    return table.drop(name for name in is_unused if is_unused[name])


def _mixtures(experiment: Experiment) -> Iterator[tuple[str, dict[str | None, StudySample]]]:
    """The name and the samples of each mixture. The conditions take turns, so that every plex has them all."""
    samples = [
        StudySample(f"{condition_name(condition)}{number + 1}", condition)
        for number, condition in product(range(experiment.samples or 0), range(experiment.conditions))
    ]
    channels = experiment.channels
    if not channels:
        for sample in samples:
            yield sample.name, {None: sample}
        return
    size = len(channels) - experiment.bridge
    for plex, first in enumerate(range(0, len(samples), size)):
        # Every second mixture has its labels swapped.
        members = samples[first : first + size][:: -1 if plex % 2 else 1]
        mixture: dict[str | None, StudySample] = dict(zip(channels, members, strict=False))
        if experiment.bridge:
            mixture[channels[-1]] = StudySample(_BRIDGE, None)
        yield f"plex{plex + 1}", mixture


def _suffix(experiment: Experiment, repeat: int, fraction: int) -> str:
    of_repeat = f"_r{repeat + 1}" if experiment.repeats > 1 else ""
    of_fraction = f"_f{fraction + 1}" if experiment.fractions > 1 else ""
    return of_repeat + of_fraction
