"""`pepchord rescore`."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from pepchord.cli import options
from pepchord.cli.options import option
from pepchord.cli.terminal import TerminalProgress


def rescore(
    results: Annotated[
        list[Path],
        typer.Argument(help="pepXML, mzIdentML, Mascot .dat, or Comet or Sage tables.", metavar="RESULTS"),
    ],
    spectra: Annotated[
        list[Path], option("The run that was searched. Repeats, with --join-runs.", metavar="RUN")
    ],
    out: options.Out,
    method: Annotated[str | None, option("joint (default), olsen-mann or linked.", metavar="NAME")] = None,
    fragment_resolution: options.FragmentResolution = None,
    activation: options.ActivationName = None,
    infer_ms3: options.InferMs3 = None,
    join_runs: options.JoinRuns = None,
    iterate_link: Annotated[
        bool | None, option("Iterate the adjustment of --method linked.", "--iterate-link")
    ] = None,
    as_published: Annotated[
        bool | None, option("Run --method linked as its paper does.", "--as-published")
    ] = None,
    model: options.Model = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Score another engine's matches again, with their MS3 and partner scans."""
    arguments = {name: value for name, value in locals().items() if value is not None}
    from pepchord.api.rescoring import rescore

    print(*_closing(rescore(**arguments, progress=TerminalProgress()).summary), f"Results: {out}", sep="\n")


def _closing(summary: Mapping[str, Any]) -> Iterator[str]:
    candidates = summary["candidates"]
    yield from (f"Note: {note}" for note in summary["notes"])
    yield f"Candidates: {candidates['read']:,} read, {candidates['used']:,} scored"
    yield from (f"  {count:,} left out: {reason}" for reason, count in candidates["left_out"].items())
    yield f"Precursors: {summary['precursors']:,}, of which {summary['reranked']:,} now have another best match"
    if identified := summary["identified"]:
        yield f"At {identified['q_value']:.0%} FDR: {identified['matches']:,} matches"
