"""One large file read on several cores. Reading holds the GIL, so other processes take some of the file's parts.

They are started as commands, so they need no `__main__` guard in the user's script and may be started by a daemon,
such as a Dask worker. This process reads all that they do not, so nothing depends on them.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import takewhile

from pepchord.errors import InputError
from pepchord.formats.spectra.mzml_parts import Part
from pepchord.formats.text import Advance
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.store import PeakStore
from pepchord.spectra.table import Rows, ScanTable, rows_of, table_of

# A process takes about as long to start as this many parts take to read.
_PARTS_PER_PROCESS = 5
_READY = b"pepchord is ready\n"
_ONE_THREAD = dict.fromkeys(("POLARS_MAX_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")


def tabulate_parts(
    parts: Sequence[Part],
    ms1: bool,
    store: PeakStore,
    most_processes: int,
    advance: Advance,
    stopped: threading.Event,
) -> ScanTable | None:
    """The table of a file. None if it must be read as a whole, or is too small to share, or reading was `stopped`."""
    count = min(most_processes, len(parts) // _PARTS_PER_PROCESS)
    if count < 1:
        return None
    # This process works from the start of the file, and the others from its end.
    waiting, done = deque(parts), dict[Part, Rows]()

    def keep(part: Part, rows: Rows) -> None:
        done[part] = rows
        advance(part.stop - part.start)

    def read_here(left: Iterable[Part]) -> None:
        for part in takewhile(lambda _: not stopped.is_set(), left):
            keep(part, rows_of(part.scans(ms1), store))

    def read_there(process: _Process) -> None:
        with suppress(OSError, ValueError):  # the process has ended, and its part is read here after all
            process.wait()
            for part in _taken(waiting.pop):
                keep(part, process.read(part, ms1, store))

    with suppress(InputError):
        with ThreadPoolExecutor(count) as pool, ExitStack() as stack:
            shares = {}
            with suppress(OSError):
                for _ in range(count):
                    process = _Process(stack)
                    shares[process] = pool.submit(read_there, process)
            read_here(_taken(waiting.popleft))
            for process, share in shares.items():
                if process.has_begun and not stopped.is_set():
                    share.result()
        read_here(part for part in parts if part not in done)
    if len(done) == len(parts):
        return table_of([done[part] for part in parts], store)
    advance(-sum(part.stop - part.start for part in done))
    return None


def _taken(take: Callable[[], Part]) -> Iterator[Part]:
    with suppress(IndexError):
        while True:
            yield take()


class _Process:
    """A process that reads parts until the `stack` closes.

    Its answers come through a file. A pipe would hand them over in small pieces, each of which waits for the GIL.
    """

    def __init__(self, stack: ExitStack) -> None:
        self.has_begun = False
        self._answer = stack.enter_context(tempfile.TemporaryFile(prefix="pepchord-", buffering=0))  # noqa: SIM115
        process = subprocess.Popen(
            [sys.executable or "python", "-P", "-m", __name__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=self._answer,
            stderr=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        stack.callback(stack.enter_context(process).kill)
        assert process.stdin and process.stderr
        self._requests, self._messages = process.stdin, process.stderr

    def wait(self) -> None:
        """Wait until the process is ready for a part. Any warnings that it prints are passed over."""
        if not any(line.endswith(_READY) for line in self._messages):
            raise ChildProcessError
        self.has_begun = True

    def read(self, part: Part, ms1: bool, store: PeakStore) -> Rows:
        self._answer.seek(0)
        self._answer.truncate()
        self._requests.write(pickle.dumps((part, ms1)))
        self.wait()
        self._answer.seek(0)
        answer: tuple[Rows, Peaks] = pickle.loads(self._answer.read())
        return answer[0].shifted(peaks=int(store.append(answer[1])[0]))


def _serve() -> None:
    """Any error ends the process, and so does the end of the one that started it."""
    rows_of([], PeakStore())  # loads the kernels, for which no part should wait
    while True:
        os.write(sys.stderr.fileno(), _READY)
        (part, ms1), store = pickle.load(sys.stdin.buffer), PeakStore()
        rows = rows_of(part.scans(ms1), store)
        with open(sys.stdout.fileno(), "wb", closefd=False) as answer:
            pickle.dump((rows, store.read_all()), answer, protocol=5)


if __name__ == "__main__":
    _serve()
