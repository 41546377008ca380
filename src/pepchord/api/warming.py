"""Compiling ahead of time. Numba compiles on one thread, so the work is shared among processes."""

import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from pepchord import api
from pepchord.api.arguments import thread_count
from pepchord.errors import InputError
from pepchord.kinds.registry import KINDS
from pepchord.pipeline.compiling import (
    compile_best_paths,
    compile_match_features,
    compile_p_values,
    compile_training_and_sites,
)
from pepchord.progress import SILENT, Progress


def _search(experiment: dict[str, Any], **options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = api.simulate(Path(folder), precursors=120, proteins=30, **experiment)
        api.search(files.runs, files.fasta, Path(folder, "out"), threads=1, **options)


def _other_commands() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files, out = api.simulate(Path(folder), precursors=120, proteins=30), Path(folder, "out")
        api.search(files.run, files.fasta, out, threads=1)
        api.train(files.run, results=out)
        api.denovo(files.run, threads=1)
        peak_list = Path(folder, "peaks.mgf")
        peak_list.write_text("BEGIN IONS\nPEPMASS=500\n200 1\nEND IONS\n")
        api.inspect(peak_list)


_HCD, _PHOSPHO = {"activations": ["hcd"]}, {"phospho_share": 0.5}
# The tasks of the second round use the kernels of the first, and so wait for them.
_ROUNDS: tuple[dict[str, Callable[[], None]], ...] = (
    {
        "search": partial(_search, {"ms1": True, "runs": 2, **_HCD}, quantify=True),
        "p-values": compile_p_values,
        "match-features": compile_match_features,
        "training-and-sites": compile_training_and_sites,
        "best-paths": compile_best_paths,
    },
    {
        "other-commands": _other_commands,
        "ms3": partial(_search, {"ms3": "top-fragment", **_PHOSPHO}, preset="phospho"),
        "two-stage": partial(
            _search, {"ms3": "neutral-loss", **_PHOSPHO}, preset="phospho", method="two-stage"
        ),
        **{
            kind.__name__: partial(_search, {**_HCD, **kind.warm_up[0]}, **kind.warm_up[1])
            for kind in KINDS
            if kind.warm_up
        },
    },
)


def warm_up(*, threads: int | None = None, progress: Progress = SILENT) -> None:
    """Compile the kernels of every kind of task into Numba's cache, by running small simulated ones."""
    with (
        progress.stage("Compiling", sum(map(len, _ROUNDS))) as advance,
        ThreadPoolExecutor(thread_count(threads)) as pool,
    ):
        for tasks in _ROUNDS:
            for name, fault in zip(tasks, pool.map(_run_task, tasks), strict=True):
                if fault:
                    raise InputError(f"Warming up failed at {name} ({fault})", "Install pepchord again.")
                advance(1)


def start_tasks(names: Sequence[str]) -> "subprocess.Popen[str]":
    """A process that does these tasks one after another."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *names],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def _run_task(name: str) -> str | None:
    """The last line of the task's error, if it failed."""
    with start_tasks([name]) as process:
        errors = process.communicate()[1]
    return errors.strip().rpartition("\n")[2] or "it was killed" if process.returncode else None


if __name__ == "__main__":
    for _name in sys.argv[1:]:
        (_ROUNDS[0] | _ROUNDS[1])[_name]()
