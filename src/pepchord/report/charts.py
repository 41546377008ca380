"""Small charts as coordinates, which the report's template turns into inline SVG."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pepchord.kernels.arrays import F64, I64
from pepchord.report.notation import MINUS

WIDTH, HEIGHT = 400, 170
_MOST_BINS, _FEWEST_BINS = 50, 12


class Series(NamedTuple):
    """One line of a chart. `style` is a CSS class, and `path` is SVG path data."""

    name: str
    style: str
    path: str


class Chart(NamedTuple):
    x_label: str
    y_label: str
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    series: list[Series]


def steps(lines: Mapping[tuple[str, str], tuple[F64, F64]], x_label: str, y_label: str) -> Chart:
    """A step chart. `lines` maps a name and a style to x and y; each y holds until the next x."""
    low, high = min(x[0] for x, _ in lines.values()), max(x[-1] for x, _ in lines.values())
    tallest = max(max(y.max() for _, y in lines.values()), 1)
    y_step = max(_step(tallest, 4), 1)
    top = math.ceil(tallest / y_step) * y_step
    series = []
    for (name, style), (x, y) in lines.items():
        across, down = (x - low) / (high - low) * WIDTH, (1 - y / top) * HEIGHT
        corners = "".join(f"H{right:.1f}V{level:.1f}" for right, level in zip(across, down, strict=True))
        series.append(Series(name, style, f"M{across[0]:.1f} {HEIGHT}{corners}"))
    x_ticks = [((x - low) / (high - low) * WIDTH, _text(x)) for x in _ticks(low, high, _step(high - low, 6))]
    y_ticks = [((1 - y / top) * HEIGHT, _text(y)) for y in _ticks(0, top, y_step)]
    return Chart(x_label, y_label, x_ticks, y_ticks, series)


def histogram(
    samples: Mapping[tuple[str, str], F64], x_label: str, y_label: str, around_zero: bool = False
) -> Chart | None:
    """The outermost bins also hold the few values beyond them. None if there is nothing to count."""
    finite = {key: values[np.isfinite(values)] for key, values in samples.items()}
    pooled = np.concatenate(list(finite.values()))
    if not len(pooled):
        return None
    low, high = np.quantile(pooled, [0.002, 0.998])
    if around_zero:
        low, high = -max(-low, high), max(-low, high)
    margin = 0.03 * (high - low) or 1.0
    bins = int(np.clip(2 * math.sqrt(len(pooled)), _FEWEST_BINS, _MOST_BINS))
    edges = np.linspace(low - margin, high + margin, bins + 1)
    lines = {
        key: (edges, np.append(np.histogram(values.clip(low, high), edges)[0], 0.0))
        for key, values in finite.items()
    }
    return steps(lines, x_label, y_label)


def bars(values: I64, x_label: str, y_label: str) -> Chart | None:
    """A bar for each whole number in the range of the values."""
    if not len(values):
        return None
    numbers, counts = np.arange(values.min(), values.max() + 1), np.bincount(values - values.min())
    x = np.concatenate([[numbers[0] - 1], (numbers[:, None] + [-0.35, 0.35]).ravel(), [numbers[-1] + 1]])
    y = np.concatenate([[0], (counts[:, None] * [1.0, 0.0]).ravel(), [0]])
    chart = steps({("", "area target"): (x, y)}, x_label, y_label)
    shown = numbers[:: len(numbers) // _FEWEST_BINS + 1]
    return chart._replace(x_ticks=[((each - x[0]) / (x[-1] - x[0]) * WIDTH, str(each)) for each in shown])


def _step(span: float, most: int) -> float:
    """The smallest round number that cuts a span into at most `most` parts."""
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(factor * power for factor in (1, 2, 5, 10) if factor * power * most >= span * (1 - 1e-9))


def _ticks(low: float, high: float, step: float) -> Sequence[float]:
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step + 1e-9) + 1)]


def _text(value: float) -> str:
    return f"{value:,.10g}".replace("-", MINUS)
