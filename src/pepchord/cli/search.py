"""`pepchord search`."""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

from pepchord.cli import options
from pepchord.cli.closing import print_summary
from pepchord.cli.flags import Given, with_flags
from pepchord.cli.options import option
from pepchord.cli.search_flags import SEARCH_FLAGS
from pepchord.cli.terminal import TerminalProgress
from pepchord.cli.warm_up import compiling_ahead


@with_flags(SEARCH_FLAGS)
def search(
    runs: options.Runs,
    fasta: Annotated[list[Path], option("The protein database. Repeats.", metavar="FILE", group="Files")],
    out: options.Out,
    given: Given,
) -> None:
    """Identify peptides by searching a protein database."""
    # A batch system ends a job with SIGTERM.
    usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from pepchord.api.searching import search

        if sys.platform != "win32":
            # Importing Polars makes the system resume a wait after Ctrl-C, which then acts only when a stage ends.
            signal.siginterrupt(signal.SIGINT, True)
        with compiling_ahead(given.get("threads")):
            results = search(runs, fasta, out, progress=TerminalProgress(), **given)
    except KeyboardInterrupt:
        print("Stopped. Run the same command with --resume to go on.", file=sys.stderr, flush=True)
        os._exit(128 + signal.SIGINT)  # a usual exit would wait for the threads, which may be compiling
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
    print_summary(results, out)
