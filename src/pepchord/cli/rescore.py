"""`pepchord rescore`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pepchord.cli import options
from pepchord.cli.flags import Flag, Given, with_flags
from pepchord.cli.options import option
from pepchord.cli.search_flags import shared_flags
from pepchord.cli.terminal import TerminalProgress

_FLAGS = (
    Flag("--method", str, "joint (default), olsen-mann or linked.", "NAME"),
    *shared_flags("fragment_resolution", "activation", "infer_ms3", "join_runs", "iterate_link"),
    Flag("--as-published", bool, "Run --method linked as its paper does."),
    *shared_flags("model", "overwrite"),
)


@with_flags(_FLAGS)
def rescore(
    results: Annotated[
        list[Path],
        typer.Argument(help="pepXML, mzIdentML, Mascot .dat, or Comet or Sage tables.", metavar="RESULTS"),
    ],
    spectra: Annotated[
        list[Path], option("The run that was searched. Repeats, with --join-runs.", metavar="RUN")
    ],
    out: options.Out,
    given: Given,
) -> None:
    """Score another engine's matches again, with their MS3 and partner scans."""
    from pepchord.api.rescoring import rescore

    rescored = rescore(results, spectra, out, progress=TerminalProgress(), **given)
    print(*_closing(rescored.summary), f"Results: {out}", sep="\n")


def _closing(summary: Mapping[str, Any]) -> Iterator[str]:
    candidates = summary["candidates"]
    yield from (f"Note: {note}" for note in summary["notes"])
    yield f"Candidates: {candidates['read']:,} read, {candidates['used']:,} scored"
    yield from (f"  {count:,} left out: {reason}" for reason, count in candidates["left_out"].items())
    yield f"Precursors: {summary['precursors']:,}, of which {summary['reranked']:,} now have another best match"
    if identified := summary["identified"]:
        yield f"At {identified['q_value']:.0%} FDR: {identified['matches']:,} matches"
