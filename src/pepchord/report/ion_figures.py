"""The ion statistics of a training set, drawn like figures 4 to 6 of Kim et al. (2010)."""

from pathlib import Path

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from pepchord.chemistry.ions import IonType
from pepchord.models.ion_models import CHARGE_CLASSES
from pepchord.report.notation import COLOURS, ion_type_text
from pepchord.report.printing import printed

_WIDTH_IN = 7.1
_MOST_TYPES = 10
# A rank that fewer spectra reach is mostly noise in the figure.
_FEWEST_SPECTRA = 5
_KIND_COLOURS = ("#1c64a8", "#c93c20", "#0c8a76", "#b97d00", "#8a4fa8", "#626a73")


def save_ion_probabilities(ions: pl.DataFrame, path: Path) -> None:
    """A panel for each precursor charge, with a bar for each kind of scan and ion type."""
    order = _commonest(ions)
    count = len(order)
    kinds, charges = ions["kind"].unique(maintain_order=True).to_list(), ions["charge"].unique().sort()
    with printed(path, _WIDTH_IN, 1.9 * len(charges)) as figure:
        figure.set_layout_engine("constrained")
        for axes, charge in zip(figure.subplots(len(charges), squeeze=False)[:, 0], charges, strict=True):
            width = 0.8 / len(kinds)
            for (kind,), rows in ions.filter(charge=charge).group_by("kind", maintain_order=True):
                number = kinds.index(kind)
                axes.bar(
                    [order.index(ion) - 0.4 + (number + 0.5) * width for ion in rows["ion"]],
                    rows["probability"],
                    width,
                    color=_KIND_COLOURS[number % len(_KIND_COLOURS)],
                    label=f"{kind}, {rows['spectra'][0]:,} spectra",
                )
            axes.set(
                title=_charge_title(charge), ylabel="Share of bonds", ylim=(0, 1), xlim=(-0.6, count - 0.4)
            )
            axes.set_xticks(range(count), map(_text, order), rotation=45, ha="right", rotation_mode="anchor")
            axes.legend(loc="upper right")


def save_rank_distributions(ranks: pl.DataFrame, path: Path) -> None:
    """A row for each precursor charge and a column for each kind of scan; the grey is every other peak."""
    kinds = ranks["kind"].unique(maintain_order=True).to_list()
    ranks = ranks.filter(pl.col("spectra") >= pl.col("spectra").max().clip(upper_bound=_FEWEST_SPECTRA))
    charges = ranks["charge"].unique().sort().to_list()
    with printed(path, max(_WIDTH_IN, 3.5 * len(kinds)), 2.0 * len(charges)) as figure:
        figure.set_layout_engine("constrained")
        for (row, column), axes in np.ndenumerate(figure.subplots(len(charges), len(kinds), squeeze=False)):
            rows = ranks.filter(kind=kinds[column], charge=charges[row])
            axes.set_visible(not rows.is_empty())
            if not rows.is_empty():
                _draw_ranks(axes, rows, _shades(_commonest(ranks)))
                axes.set_title(
                    f"{kinds[column]}, {_charge_title(charges[row])}, {rows['spectra'][0]:,} spectra"
                )


def _draw_ranks(axes: Axes, rows: pl.DataFrame, shades: dict[str, tuple[float, ...]]) -> None:
    shown = _commonest(rows.filter(pl.col("probability") > 0))[:_MOST_TYPES]
    edges = np.arange(rows["rank"].n_unique() + 1) + 0.5
    floor = np.zeros(len(edges) - 1)
    for ion in (ion for ion in shades if ion in shown):
        top = floor + rows.filter(pl.col("ion") == ion)["probability"].to_numpy()
        axes.stairs(top, edges, baseline=floor, fill=True, color=shades[ion], label=_text(ion))
        floor = top
    axes.set(
        xlabel="Rank of the peak", ylabel="Probability", xlim=edges[[0, -1]], ylim=(0, 1), facecolor="#f1f2f4"
    )
    if shown:
        axes.legend(loc="upper right", ncols=2, fontsize=6, handlelength=1, columnspacing=1, labelspacing=0.3)


def _commonest(table: pl.DataFrame) -> list[str]:
    weight = (pl.col("probability") * pl.col("spectra")).sum()
    return table.group_by("ion").agg(weight).sort("probability", "ion", descending=True)["ion"].to_list()


def _shades(ions: list[str]) -> dict[str, tuple[float, ...]]:
    """Each series keeps its colour from the spectra; its rarer types are paler."""
    shades = {}
    for series in dict.fromkeys(ion[0] for ion in ions):
        for place, ion in enumerate(ion for ion in ions if ion[0] == series):
            strength = 0.12 + 0.88 * 0.68**place
            shades[ion] = tuple(1 - strength * (1 - part) for part in to_rgb(COLOURS[series]))
    return shades


def _text(ion: str) -> str:
    return ion_type_text(IonType.parse(ion))


def _charge_title(charge: int) -> str:
    return f"charge {charge}{' or more' * (charge == CHARGE_CLASSES)}"
