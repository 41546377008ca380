"""The public functions: one for each thing that pepchord does. The command line calls only these."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Score",
    "Spectrum",
    "compare",
    "demo",
    "denovo",
    "digest",
    "inspect",
    "plot",
    "quantify",
    "read_results",
    "read_spectra",
    "rescore",
    "score",
    "search",
    "simulate",
    "train",
    "view",
    "warm_up",
    "write_csv",
]

if TYPE_CHECKING:
    from pepchord.api.comparing import compare
    from pepchord.api.demonstrating import demo
    from pepchord.api.digesting import digest
    from pepchord.api.inspecting import inspect
    from pepchord.api.plotting import plot
    from pepchord.api.quantifying import quantify
    from pepchord.api.reading import Spectrum, read_results, read_spectra, write_csv
    from pepchord.api.rescoring import rescore
    from pepchord.api.scoring import Score, score
    from pepchord.api.searching import search
    from pepchord.api.sequencing import denovo
    from pepchord.api.simulating import simulate
    from pepchord.api.training import train
    from pepchord.api.viewing import view
    from pepchord.api.warming import warm_up
else:
    _MODULES = {
        "compare": "comparing",
        "demo": "demonstrating",
        "denovo": "sequencing",
        "digest": "digesting",
        "inspect": "inspecting",
        "plot": "plotting",
        "quantify": "quantifying",
        **dict.fromkeys(("Spectrum", "read_results", "read_spectra", "write_csv"), "reading"),
        "rescore": "rescoring",
        **dict.fromkeys(("Score", "score"), "scoring"),
        "search": "searching",
        "simulate": "simulating",
        "train": "training",
        "view": "viewing",
        "warm_up": "warming",
    }

    def __getattr__(name: str) -> object:
        """Each is imported when first used, so that a search does not wait for Matplotlib."""
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
