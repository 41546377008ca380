"""`pepchord warm-up`, and the compiling that a first search does on its spare cores."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from pepchord.cli import options
from pepchord.cli.terminal import TerminalProgress

# A search reaches these kernels last, so other processes can compile them while it compiles the earlier ones.
_LATE_TASKS = ("match-features", "p-values", "training-and-sites", "best-paths")


def warm_up(threads: options.Threads = None) -> None:
    """Compile everything now, so that no later command waits for it. Use it when you build a container."""
    from pepchord.api.warming import warm_up

    warm_up(threads=threads, progress=TerminalProgress())
    print("pepchord is compiled for this kind of processor.")


@contextmanager
def compiling_ahead(threads: int | None) -> Iterator[None]:
    """If the search has not been compiled yet, let its spare threads start on the kernels that it needs last.

    It then also says how far the compiling is.
    """
    from pepchord.api.arguments import thread_count
    from pepchord.pipeline.compiling import is_uncompiled, noting_compilation

    with ExitStack() as stack:
        if is_uncompiled():
            from pepchord.api.warming import start_tasks

            stack.enter_context(noting_compilation(TerminalProgress()))
            spare = min(thread_count(threads) - 1, len(_LATE_TASKS))
            for first in range(spare):
                stack.callback(stack.enter_context(start_tasks(_LATE_TASKS[first::spare])).kill)
        yield
