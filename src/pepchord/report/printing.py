"""The look of the figures that are saved for print."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

INK, QUIET = "#1f2328", "#626a73"
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


PRINT_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "axes.titlesize": 7.5,
    "axes.titlelocation": "left",
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.frameon": False,
    "text.color": INK,
    "text.parse_math": False,  # a run's name may hold dollar signs
    # Text stays editable, and the same figure gives the same file.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "pepchord",
}


def save_figure(figure: Figure, path: Path) -> None:
    """In the format of the path's ending. Nothing is written unless all of the figure can be drawn."""
    drawn, ending = io.BytesIO(), path.suffix[1:].lower()
    with rc_context(PRINT_STYLE):
        figure.savefig(drawn, format=ending, dpi=200, metadata=_UNDATED[ending])
    path.write_bytes(drawn.getvalue())


@contextmanager
def printed(path: Path, width_in: float, height_in: float) -> Iterator[Figure]:
    """A figure that is saved once it has been drawn."""
    with rc_context(PRINT_STYLE):
        yield (figure := Figure(figsize=(width_in, height_in)))
    save_figure(figure, path)
