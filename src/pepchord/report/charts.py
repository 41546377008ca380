"""The numbers of the page's simple charts, which scripts/charts.js draws."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pepchord.kernels.arrays import F64

_MOST_BINS, _FEWEST_BINS = 50, 12


@dataclass(frozen=True)
class Series:
    name: str
    y: list[float]


@dataclass(frozen=True)
class Chart:
    """In a histogram, `x` are the edges of the bins. Otherwise each series has a value for each `x`."""

    title: str
    form: Literal["lines", "histogram", "bars"]
    x_label: str
    y_label: str
    x: list[float]
    series: list[Series]


def histogram(
    title: str,
    samples: Mapping[str, F64],
    x_label: str,
    y_label: str,
    around_zero: bool = False,
    edges: F64 | None = None,
) -> Chart | None:
    """The outermost bins also hold the few values beyond them. None if there is nothing to count."""
    finite = {name: kept for name, values in samples.items() if len(kept := values[np.isfinite(values)])}
    if not finite:
        return None
    if edges is None:
        edges = _edges(np.concatenate(list(finite.values())), around_zero)
    series = [
        Series(name, np.histogram(values.clip(edges[0], edges[-1]), edges)[0].tolist())
        for name, values in finite.items()
    ]
    return Chart(title, "histogram", x_label, y_label, edges.round(6).tolist(), series)


def _edges(values: F64, around_zero: bool) -> F64:
    low, high = np.quantile(values, [0.002, 0.998])
    if around_zero:
        low, high = -max(-low, high), max(-low, high)
    margin = 0.03 * (high - low) or 1.0
    bins = int(np.clip(2 * math.sqrt(len(values)), _FEWEST_BINS, _MOST_BINS))
    return np.linspace(low - margin, high + margin, bins + 1)


def bars(title: str, values: F64, x_label: str, y_label: str) -> Chart | None:
    """A bar for each whole number among the values."""
    if not len(values):
        return None
    numbers, counts = np.unique(values, return_counts=True)
    return Chart(title, "bars", x_label, y_label, numbers.tolist(), [Series("", counts.tolist())])
