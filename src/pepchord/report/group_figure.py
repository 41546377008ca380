"""A match for print: its sequence diagram above its spectra. assets/figure.js draws the same panels on screen."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from pepchord.kernels.arrays import F64, I64
from pepchord.report.notation import COLOURS, DIAGNOSTIC, PRECURSOR
from pepchord.report.panels import Diagram
from pepchord.report.printing import QUIET, printed

# In points. The figure is as wide as two columns of a journal.
_WIDTH, _LEFT, _RIGHT = 510.0, 36.0, 502.0
_TITLE, _DIAGRAM_ROW, _PANEL, _PLOT, _TALLEST = 22.0, 16.0, 124.0, 92.0, 70.0
_LABEL_SIZE, _LETTER_WIDTH, _MAIN_REACH, _REACH = 6.0, 3.8, 42.0, 14.0

_LEAST_STICK = 3.0  # A satellite ion is labelled only if its peak is this tall.

_Row = dict[str, Any]


def save_group_figure(match: _Row, residues: Diagram, annotated: pl.DataFrame, path: Path) -> None:
    """`match` is a row of the report's matches, and `annotated` holds its panels."""
    panels, sequence = annotated.to_dicts(), residues.sequence
    step = min(24.0, (_WIDTH - 150) / len(sequence))
    tags = list(_stacked(residues.tags, step))
    above = 14 + 7 * len({line for _, line, _ in tags}) + 12 * (residues.bridge is not None)
    diagram = above + 8 + _DIAGRAM_ROW * len(panels)
    height = _TITLE + diagram + _PANEL * len(panels) + 10
    all_mz = [mz for panel in panels for mz in panel["mz"]]

    with printed(path, _WIDTH / 72, height / 72) as figure:

        def axes_at(left: float, top: float, width: float, tall: float) -> Axes:
            return figure.add_axes((left / _WIDTH, 1 - (top + tall) / height, width / _WIDTH, tall / height))

        facts = f"{match['charge']}+ · E-value {match['e_value']:.2g} · q-value {match['q_value']:.2g}"
        marks = "DECOY · " * match["is_decoy"] + "Co-isolated · " * bool(match["is_coisolated"])
        figure.text(8 / _WIDTH, 1 - 13 / height, f"{marks}{match['run']} · {facts}", color=QUIET)
        axes = axes_at(0, _TITLE, _WIDTH, diagram)
        axes.set(xlim=(-95, _WIDTH - 95), ylim=(diagram - above, -above))
        _draw_diagram(axes, sequence, tags, panels, step)
        if residues.bridge:
            *ends, name = residues.bridge
            x, colour = (np.array(ends) + 0.5) * step, COLOURS[DIAGNOSTIC]
            axes.plot(x.repeat(2), [-10, 9 - above, 9 - above, -10], color=colour, linewidth=0.7)
            axes.text(x.mean(), 7 - above, name, ha="center", size=_LABEL_SIZE, color=colour)
        for place, panel in enumerate(panels):
            axes = axes_at(_LEFT, _TITLE + diagram + _PANEL * place + 16, _RIGHT - _LEFT, _PLOT)
            axes.set_xlim(min(all_mz) - 30, max(all_mz) + 30)
            _draw_spectrum(axes, panel, [each for each in panels if each["parent_scan"] == panel["scan"]])
        axes.set_xlabel("m/z", style="italic", labelpad=1)


def _stacked(tags: Sequence[tuple[int, str]], step: float) -> Iterator[tuple[int, int, str]]:
    """Each modification's name, with the lowest line on which it overlaps no other."""
    ends: dict[int, float] = {}
    for residue, name in tags:
        middle, half = (residue + 0.5) * step, len(name) * _LETTER_WIDTH / 2
        line = next((line for line, end in ends.items() if end < middle - half), len(ends))
        ends[line] = middle + half + 2
        yield residue, line, name


def _draw_diagram(
    axes: Axes, sequence: str, tags: Sequence[tuple[int, int, str]], panels: Sequence[_Row], step: float
) -> None:
    axes.set_axis_off()
    modified, letter_size = COLOURS[DIAGNOSTIC], min(11, 1.1 * step)
    for residue, line, name in tags:
        axes.text((residue + 0.5) * step, -12 - 7 * line, name, ha="center", size=_LABEL_SIZE, color=modified)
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
    ions, ceiling = panel["ions"], panel["ceiling"]
    clipped = f"; cut off at {ceiling:.0%} of the base peak" * (ceiling < 1)
    axes.set_title("↳ " * (panel["level"] > 2) + panel["heading"], weight="bold", pad=2)
    axes.set_title(panel["caption"] + clipped, loc="right", color=QUIET, size=6.5, pad=2)
    axes.set(ylim=(0, _PLOT), yticks=[0, _TALLEST], yticklabels=["0", f"{ceiling:.0%}"])
    axes.spines["left"].set_bounds(0, _TALLEST)
    mz, tops = np.array(panel["mz"]), _TALLEST * np.minimum(np.array(panel["height"]) / ceiling, 1)
    axes.vlines(mz, 0, tops, COLOURS["other"], linewidth=0.5)
    for child in children:
        axes.plot(child["precursor_mz"], -2.5, "^", color=COLOURS[PRECURSOR], markersize=3.5, clip_on=False)
    labelled = np.searchsorted(mz, [ion["mz"] for ion in ions])
    across = mz / np.ptp(axes.get_xlim()) * (_RIGHT - _LEFT)
    bases = _label_heights(ions, labelled, across, tops)
    for ion, top, base in zip(ions, tops[labelled], bases, strict=True):
        colour = COLOURS[ion["series"]]
        axes.vlines(ion["mz"], 0, top, colour, linewidth=0.9 if ion["is_main"] else 0.6)
        if base is not None:
            axes.text(ion["mz"], base, ion["label"], ha="center", size=_LABEL_SIZE, color=colour)
            if base > top + 4:
                axes.vlines(ion["mz"], top, base - 1.5, colour, ":", linewidth=0.4, alpha=0.6)


def _label_heights(ions: Sequence[_Row], labelled: I64, across: F64, tops: F64) -> Iterator[float | None]:
    """The height of each ion's label, or None where it does not fit. Earlier ions are placed first."""
    placed: list[tuple[float, float, float]] = []
    for ion, middle, top in zip(ions, across[labelled], tops[labelled], strict=True):
        half = len(ion["label"]) * _LETTER_WIDTH / 2
        base = tops[np.abs(across - middle) < half].max() + 2.5
        while any(abs(x - middle) < width + half and abs(y - base) <= _LABEL_SIZE for x, width, y in placed):
            base += 1
        fits = base < _PLOT - _LABEL_SIZE and base - top < (_MAIN_REACH if ion["is_main"] else _REACH)
        if fits := fits and (ion["is_main"] is not False or top >= _LEAST_STICK):
            placed.append((middle, half, base))
        yield base if fits else None
