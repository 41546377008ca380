"""A match for print: its sequence diagram above its spectra. scripts/spectrum.js draws the same panels on screen."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from pepchord.kernels.arrays import F64, I64
from pepchord.report.notation import COLOURS, DIAGNOSTIC, PRECURSOR
from pepchord.report.panels import Diagram
from pepchord.report.printing import PRINT_STYLE, QUIET

# In points. The figure is as wide as two columns of a journal.
_WIDTH, _LEFT, _RIGHT = 510.0, 36.0, 502.0
_TITLE, _DIAGRAM_ROW, _PANEL, _PLOT, _TALLEST = 22.0, 16.0, 124.0, 92.0, 70.0
_LABEL_SIZE, _MAIN_REACH, _REACH = 6.0, 42.0, 14.0
_KEY_LETTERS = 150  # in a line
_LEAST_FITTED_HEIGHT = 0.01
_LEAST_STICK = 3.0  # A satellite ion is labelled only if its peak is this tall.

_ON_WHITE = {"facecolor": "white", "edgecolor": "none", "pad": 0}

_Row = dict[str, Any]


@rc_context(PRINT_STYLE)
def group_figure(
    match: _Row, residues: Diagram, annotated: pl.DataFrame, mz_range: tuple[float, float] | None = None
) -> Figure:
    """`match` is a row of the report's matches, and `annotated` holds its panels."""
    panels, sequence = annotated.to_dicts(), residues.sequence
    step = min(24.0, (_WIDTH - 150) / len(sequence))
    tags, key = list(_stacked(residues.tags, step)), textwrap.wrap(residues.key, _KEY_LETTERS)
    above = 14 + 7 * len({line for _, line, _ in tags}) + 12 * (residues.bridge is not None)
    diagram = above + 8 + _DIAGRAM_ROW * len(panels)
    height = _TITLE + diagram + _PANEL * len(panels) + 10 + 8 * len(key) + 4 * bool(key)
    figure = Figure(figsize=(_WIDTH / 72, height / 72))

    def axes_at(left: float, top: float, width: float, tall: float) -> Axes:
        return figure.add_axes((left / _WIDTH, 1 - (top + tall) / height, width / _WIDTH, tall / height))

    facts = f"{match['charge']}+ · E-value {match['e_value']:.2g} · q-value {match['q_value']:.2g}"
    marks = "DECOY · " * match["is_decoy"] + "Co-isolated · " * bool(match["is_coisolated"])
    figure.text(8 / _WIDTH, 1 - 13 / height, f"{marks}{match['run']} · {facts}", color=QUIET)
    figure.text(8 / _WIDTH, 5 / height, "\n".join(key), color=QUIET, size=_LABEL_SIZE)
    axes = axes_at(0, _TITLE, _WIDTH, diagram)
    axes.set(xlim=(-95, _WIDTH - 95), ylim=(diagram - above, -above))
    _draw_diagram(axes, sequence, tags, panels, step)
    if residues.bridge:
        *ends, name = residues.bridge
        x = (np.array(ends) + 0.5) * step
        axes.plot(x.repeat(2), [-10, 9 - above, 9 - above, -10], color=QUIET, linewidth=0.6, zorder=1)
        axes.text(x.mean(), 7 - above, name, ha="center", size=_LABEL_SIZE, color=QUIET)
    for place, panel in enumerate(panels):
        axes = axes_at(_LEFT, _TITLE + diagram + _PANEL * place + 16, _RIGHT - _LEFT, _PLOT)
        axes.set_xlim(mz_range or _fitted_range(panels))
        _draw_spectrum(axes, panel, [each for each in panels if each["parent_scan"] == panel["scan"]])
    axes.set_xlabel("m/z", style="italic", labelpad=1)
    return figure


def _fitted_range(panels: Sequence[_Row]) -> tuple[float, float]:
    """A lone weak peak at either end would squeeze the rest, so it counts only if it is labelled."""
    fitted = [ion["mz"] for panel in panels for ion in panel["ions"]]
    for panel in panels:
        fitted += list(
            np.array(panel["mz"])[np.array(panel["height"]) >= _LEAST_FITTED_HEIGHT * panel["ceiling"]]
        )
    margin = 0.03 * np.ptp(fitted) or 1.0
    return max(min(fitted) - margin, 0), max(fitted) + margin


def _text_width(text: str) -> float:
    font = FontProperties(size=_LABEL_SIZE)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])


def _stacked(tags: Sequence[tuple[int, str]], step: float) -> Iterator[tuple[int, int, str]]:
    """Each modification's name, with the lowest line on which it overlaps no other."""
    ends: dict[int, float] = {}
    for residue, name in tags:
        middle, half = (residue + 0.5) * step, _text_width(name) / 2
        line = next((line for line, end in ends.items() if end < middle - half), len(ends))
        ends[line] = middle + half + 2
        yield residue, line, name


def _draw_diagram(
    axes: Axes, sequence: str, tags: Sequence[tuple[int, int, str]], panels: Sequence[_Row], step: float
) -> None:
    axes.set_axis_off()
    modified, letter_size = COLOURS[DIAGNOSTIC], min(11, 1.1 * step)
    for residue, line, name in tags:
        axes.text(
            (residue + 0.5) * step,
            -12 - 7 * line,
            name,
            ha="center",
            size=_LABEL_SIZE,
            color=modified,
            bbox=_ON_WHITE,
        )
    for residue, letter in enumerate(sequence):
        colour = modified if any(tag[0] == residue for tag in tags) else None
        axes.text(
            (residue + 0.5) * step, 0, letter, ha="center", size=letter_size, weight="bold", color=colour
        )
    for row, panel in enumerate(panels):
        y = 13 + _DIAGRAM_ROW * row
        axes.text(-87 + 6 * (panel["level"] - 2), y, panel["heading"], va="center", size=6.5)
        axes.text(len(sequence) * step + 7, y, panel["share"], va="center", size=6.5, color=QUIET)
        axes.barh(y, (panel["stop"] - panel["start"]) * step, 13, panel["start"] * step, color="#f1f2f4")
        for tick in panel["ticks"]:
            x, side = (tick["bond"] + 1) * step, -1 if tick["is_prefix"] else 1
            axes.plot(
                [x, x, x + 0.3 * step * side],
                [y, y + 5 * side, y + 5 * side],
                color=COLOURS[tick["series"]],
                alpha=1 if tick["is_main"] else 0.35,
                linewidth=1.1,
                solid_capstyle="butt",
            )


def _draw_spectrum(axes: Axes, panel: _Row, children: Sequence[_Row]) -> None:
    """The y axis is in points, as the labels are."""
    (low, high), mz, heights = axes.get_xlim(), np.array(panel["mz"]), np.array(panel["height"])
    is_shown = (low <= mz) & (mz <= high)
    mz, heights = mz[is_shown], heights[is_shown]
    ions = [ion for ion in panel["ions"] if low <= ion["mz"] <= high]
    ceiling = min(panel["ceiling"], heights.max(initial=0) or 1.0)
    clipped = f"; cut off at {ceiling:.0%} of the base peak" * bool(heights.max(initial=0) > ceiling)
    axes.set_title("↳ " * (panel["level"] > 2) + panel["heading"], weight="bold", pad=2)
    axes.set_title(panel["caption"] + clipped, loc="right", color=QUIET, size=6.5, pad=2)
    axes.set(
        ylim=(0, _PLOT), yticks=[0, _TALLEST], yticklabels=["0", f"{100 * ceiling:.{int(ceiling < 0.1)}f}%"]
    )
    axes.spines["left"].set_bounds(0, _TALLEST)
    tops = _TALLEST * np.minimum(heights / ceiling, 1)
    axes.vlines(mz, 0, tops, COLOURS["other"], linewidth=0.5)
    for child in (each for each in children if low <= each["precursor_mz"] <= high):
        axes.plot(child["precursor_mz"], -2.5, "^", color=COLOURS[PRECURSOR], markersize=3.5, clip_on=False)
    labelled = np.searchsorted(mz, [ion["mz"] for ion in ions])
    across = mz / (high - low) * (_RIGHT - _LEFT)
    bases = _label_heights(ions, labelled, across, tops)
    for ion, top, base in zip(ions, tops[labelled], bases, strict=True):
        colour = COLOURS[ion["series"]]
        axes.vlines(ion["mz"], 0, top, colour, linewidth=0.9 if ion["is_main"] else 0.6)
        if base is not None:
            axes.text(
                ion["mz"], base, ion["label"], ha="center", size=_LABEL_SIZE, color=colour, bbox=_ON_WHITE
            )
            if base > top + 4:
                axes.vlines(ion["mz"], top, base - 1.5, colour, ":", linewidth=0.4, alpha=0.6)


def _label_heights(ions: Sequence[_Row], labelled: I64, across: F64, tops: F64) -> Iterator[float | None]:
    """The height of each ion's label, or None where it does not fit. Earlier ions are placed first."""
    placed: list[tuple[float, float, float]] = []
    for ion, middle, top in zip(ions, across[labelled], tops[labelled], strict=True):
        half = _text_width(ion["label"]) / 2 + 0.8
        base = tops[np.abs(across - middle) < half].max() + 2.5
        while any(
            abs(x - middle) < width + half and abs(y - base) <= _LABEL_SIZE + 0.5 for x, width, y in placed
        ):
            base += 1
        fits = base < _PLOT - _LABEL_SIZE and base - top < (_MAIN_REACH if ion["is_main"] else _REACH)
        if fits := fits and (ion["is_main"] is not False or top >= _LEAST_STICK):
            placed.append((middle, half, base))
        yield base if fits else None
