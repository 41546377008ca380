"""Peaks spooled to a temporary file, so that memory does not grow with a run."""

import tempfile
import threading
import weakref
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pepchord.kernels.arrays import F32, F64, I64, offsets_of
from pepchord.spectra.peaks import Peaks

_PEAK = np.dtype([("mz", np.float64), ("intensity", np.float32)])


class PeakStore:
    """An anonymous file that vanishes with the process. It is read, not mapped: mapped pages count as
    the process's memory. All the runs of a search share one, and so one file descriptor."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="pepchord-")  # noqa: SIM115
        self._lock = threading.Lock()
        self._size = 0
        weakref.finalize(self, self._file.close)

    def append(self, peaks: Peaks) -> I64:
        """Store some scans, and return where each starts."""
        with self._lock:
            start, self._size = self._size, self._size + len(peaks.mz)
        self._write(start, peaks.mz, peaks.intensity)
        return start + peaks.offsets[:-1]

    def overwrite(self, starts: I64, peaks: Peaks) -> None:
        """Put scans in the places of stored ones that had at least as many peaks."""
        for start, (first, stop) in zip(starts.tolist(), pairwise(peaks.offsets), strict=True):
            self._write(start, peaks.mz[first:stop], peaks.intensity[first:stop])

    def _write(self, start: int, mz: F64, intensity: F32) -> None:
        records = np.empty(len(mz), _PEAK)
        records["mz"], records["intensity"] = mz, intensity
        with self._lock:
            try:
                self._file.seek(start * _PEAK.itemsize)
                self._file.write(records.view(np.uint8).data)
                self._file.flush()
            except OSError as error:
                error.filename = tempfile.gettempdir()
                error.add_note("The peaks are kept there. Free some space, or set TMPDIR to another folder.")
                raise

    def read_all(self) -> Peaks:
        """Everything that was stored, as if it were one scan."""
        return self.read(np.zeros(1, np.int64), np.array([self._size]))

    def read(self, starts: I64, counts: I64) -> Peaks:
        offsets = offsets_of(counts)
        records = np.empty(offsets[-1], _PEAK)
        buffer = records.view(np.uint8).data
        # Scans that lie side by side in the file are fetched in one read.
        firsts = np.flatnonzero(starts != np.append(-1, starts + counts)[:-1])
        bounds = (np.append(offsets[firsts], offsets[-1]) * _PEAK.itemsize).tolist()
        with self._lock:
            for index, start in enumerate(starts[firsts].tolist()):
                self._file.seek(start * _PEAK.itemsize)
                self._file.readinto(buffer[bounds[index] : bounds[index + 1]])
        return Peaks(records["mz"].copy(), records["intensity"].copy(), offsets)


@dataclass(frozen=True)
class StoredPeaks:
    """The peaks of the rows of one scan table."""

    store: PeakStore
    starts: I64
    counts: I64

    def __call__(self, rows: I64) -> Peaks:
        rows = np.asarray(rows, np.int64)
        return self.store.read(self.starts[rows], self.counts[rows])
