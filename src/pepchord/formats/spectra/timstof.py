"""Bruker's timsTOF folders of ddaPASEF. opentimstdf decodes the frames and gives their m/z.

The folder's SQLite tables say which mobility steps of which frames fragmented each precursor. A precursor becomes
one scan, which has the precursor's number in those tables and the points of all its frames.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pepchord.errors import InputError
from pepchord.formats.spectra.run_files import TDF_FRAMES, TDF_TABLES, run_path, size_bytes
from pepchord.formats.spectra.thermo import Note, is_library_failure
from pepchord.formats.text import Advance
from pepchord.kernels.arrays import F32, F64, I64
from pepchord.spectra.scan import Activation, Analyzer, Scan

_MS1, _DDA_PASEF = 0, 8  # values of Frames.MsMsType
_OTHER_METHODS = {
    9: ("diaPASEF", "Use a DIA engine, such as DIA-NN."),
    10: ("prmPASEF", "Convert it: msconvert RUN.d --combineIonMobilitySpectra"),
    2: ("MS/MS without PASEF", "Convert it: msconvert RUN.d --combineIonMobilitySpectra"),
}
_COPY_AGAIN = "Copy the whole .d folder again, once the acquisition has ended."
_RATIONAL_MOBILITY_MODEL = 2
_REFERENCE_ACCUMULATION_MS = 100.0  # Bruker's software scales all counts to this time
_REMEMBERED_FRAMES = 128  # the frames of one precursor lie within a few cycles
_MOST_MOBILITY_STEPS = 100_000
_PICKS = """
    SELECT Precursor, Frame, ScanNumBegin, ScanNumEnd, IsolationMz, IsolationWidth, CollisionEnergy,
        MonoisotopicMz, LargestPeakMz, Charge, ScanNumber
    FROM PasefFrameMsMsInfo JOIN Precursors ON Precursors.Id = Precursor ORDER BY Precursor, Frame
"""


class _Points(NamedTuple):
    """A frame's points. Those of mobility step i are `offsets[i]:offsets[i + 1]`."""

    mz: F64
    intensity: F32
    offsets: I64


def check_folder(path: Path) -> None:
    """Refuse a folder that is incomplete or holds another kind of acquisition, without decoding a frame."""
    folder = run_path(path)
    for name in (TDF_TABLES, TDF_FRAMES):
        if not (folder / name).is_file():
            raise InputError(f"This timsTOF folder has no {name}", _COPY_AGAIN, folder)
    with _tables(folder) as tables:
        methods = {row[0] for row in tables.execute("SELECT DISTINCT MsMsType FROM Frames")}
        if _DDA_PASEF not in methods and (others := methods & _OTHER_METHODS.keys()):
            method, remedy = _OTHER_METHODS[min(others)]
            raise InputError(f"This run is {method}, and only ddaPASEF folders are read", remedy, folder)
        last = tables.execute("SELECT Id, TimsId FROM Frames WHERE NumPeaks ORDER BY TimsId DESC").fetchone()
        if last and not _holds_frame(folder / TDF_FRAMES, last["TimsId"]):
            raise InputError(f"{TDF_FRAMES} is cut short", _COPY_AGAIN, folder, f"frame {last['Id']}")


def _holds_frame(path: Path, start: int) -> bool:
    """A frame begins with its length in bytes."""
    with path.open("rb") as file:
        file.seek(start)
        length = file.read(4)
    return len(length) == 4 and start + int.from_bytes(length, "little") <= path.stat().st_size


def read_timstof(
    path: Path, advance: Advance | None = None, ms1: bool = False, note: Note = lambda _: None
) -> Iterator[Scan]:
    """The precursors in the order of their numbers, and then the MS1 frames."""
    folder = run_path(path)
    with _tables(folder) as tables:
        frames = _Frames(folder, tables, advance or (lambda _: None))
        for text in frames.notes():
            note(text)
        if any(row["MsMsType"] == _DDA_PASEF for row in frames.rows.values()):
            for _, picks in groupby(tables.execute(_PICKS), lambda pick: pick["Precursor"]):
                yield frames.precursor_scan(list(picks))
        for frame, row in frames.rows.items():
            if row["MsMsType"] == _MS1:
                yield frames.ms1_scan(frame, ms1)
        frames.finish()


@contextmanager
def _tables(folder: Path) -> Iterator[sqlite3.Connection]:
    """Opened as immutable, so that a read-only or shared folder needs no lock. A value of the wrong type is damage."""
    try:
        address = f"{(folder / TDF_TABLES).absolute().as_uri()}?immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as tables:
            tables.row_factory = sqlite3.Row
            yield tables
    except InputError:
        raise
    except (sqlite3.Error, LookupError, TypeError, ValueError, OverflowError) as error:
        raise InputError(f"Cannot read {TDF_TABLES} ({error})", _COPY_AGAIN, folder) from error


class _Frames:
    def __init__(self, folder: Path, tables: sqlite3.Connection, advance: Advance) -> None:
        from opentimstdf import Reader

        self._folder, self._advance, self._unread_bytes = folder, advance, size_bytes(folder)
        self.rows = {row["Id"]: row for row in tables.execute("SELECT * FROM Frames ORDER BY Id")}
        self._facts = dict(tables.execute("SELECT Key, Value FROM GlobalMetadata").fetchall())
        self._mobility_models = {row["Id"]: row for row in tables.execute("SELECT * FROM TimsCalibration")}
        self._range_mz = float(self._facts["MzAcqRangeLower"]), float(self._facts["MzAcqRangeUpper"])
        self._bytes_per_point = self._unread_bytes / (sum(row["NumPeaks"] for row in self.rows.values()) + 1)
        steps = max((row["NumScans"] for row in self.rows.values()), default=0)
        if not 0 <= steps <= _MOST_MOBILITY_STEPS:
            raise ValueError(f"a frame claims {steps} steps of mobility")
        self._reader = self._decoded(lambda: Reader(str(folder)))
        calibration = self._decoded(self._reader.calibration)
        self._rough_mobility = np.array([calibration.scan_to_inv_mobility(step) for step in range(steps + 1)])
        self._recent_points = lru_cache(_REMEMBERED_FRAMES)(self._points)

    def notes(self) -> Iterator[str]:
        if self._facts.get("ClosedProperly") == "0":
            yield "Its acquisition did not end properly, so the end of the run may be missing."
        if reason := self._decoded(self._reader.mz_calibration_fallback_reason):
            yield (
                f"Its mass calibration cannot be read ({reason}), so masses may be off by up to 200 ppm. "
                "If little is identified, convert it: msconvert RUN.d --combineIonMobilitySpectra"
            )
        if others := sum(row["MsMsType"] not in (_MS1, _DDA_PASEF) for row in self.rows.values()):
            yield f"{others:,} of its frames are neither MS1 nor ddaPASEF, and are not read."

    def finish(self) -> None:
        self._advance(self._unread_bytes)

    def ms1_scan(self, frame: int, with_peaks: bool) -> Scan:
        if not with_peaks:
            return self._scan(frame, frame, np.empty(0), np.empty(0, np.float32), level=1)
        mz, intensity, offsets = self._points(frame)
        by_step = self._mobility(frame, np.arange(len(offsets) - 1.0)).astype(np.float32)
        mobility = np.repeat(by_step, np.diff(offsets))
        return self._scan(frame, frame, mz, intensity, level=1, peak_mobility=mobility)

    def precursor_scan(self, picks: list[sqlite3.Row]) -> Scan:
        """`picks` are the rows of one precursor, one for each of its frames."""
        mz, intensity = [], []
        for pick in picks:
            points = self._recent_points(pick["Frame"])
            start, stop = points.offsets.take([pick["ScanNumBegin"], pick["ScanNumEnd"]], mode="clip")
            mz.append(points.mz[start:stop])
            intensity.append(points.intensity[start:stop])
        first = picks[0]
        # The ramp runs from high 1/K0 to low.
        steps = np.array([first["ScanNumEnd"] - 0.5, first["ScanNumber"], first["ScanNumBegin"] - 0.5])
        low, mobility, high = self._mobility(first["Frame"], steps).tolist()
        return self._scan(
            first["Precursor"],
            first["Frame"],
            np.concatenate(mz),
            np.concatenate(intensity),
            precursor_mz=float(first["MonoisotopicMz"] or first["LargestPeakMz"]),
            charges=(abs(int(first["Charge"])),) if first["Charge"] else (),
            activation=Activation.HCD,
            collision_energy=float(first["CollisionEnergy"]),
            isolation_mz=first["IsolationMz"],
            isolation_low_mz=first["IsolationMz"] - first["IsolationWidth"] / 2,
            isolation_high_mz=first["IsolationMz"] + first["IsolationWidth"] / 2,
            mobility=mobility,
            isolation_low_mobility=low,
            isolation_high_mobility=high,
            peak_mobility=np.full(sum(map(len, mz)), mobility, np.float32),
        )

    def _scan(self, number: int, frame: int, mz: F64, intensity: F32, **stated: Any) -> Scan:
        return Scan(
            number,
            mz,
            intensity,
            retention_time_s=float(self.rows[frame]["Time"]),
            negative=self.rows[frame]["Polarity"] == "-",
            analyzer=Analyzer.TIME_OF_FLIGHT,
            high_resolution=True,
            centroided=True,
            scan_range_mz=self._range_mz,
            **stated,
        )

    def _points(self, frame: int) -> _Points:
        row = self.rows[frame]
        if not row["NumPeaks"]:
            return _Points(np.empty(0), np.empty(0, np.float32), np.zeros(1, np.int64))
        points = self._decoded(lambda: self._reader.decode_spectrum(self._reader.frame(frame)), frame)
        # The library gives each point the rough mobility of its step, by which the steps are found again.
        between_steps = (self._rough_mobility[:-1] + self._rough_mobility[1:]) / 2
        offsets = np.append(0, np.searchsorted(-points.inv_mobility, -between_steps))
        scale = _REFERENCE_ACCUMULATION_MS / (row["AccumulationTime"] or _REFERENCE_ACCUMULATION_MS)
        read_bytes = min(int(row["NumPeaks"] * self._bytes_per_point), self._unread_bytes)
        self._unread_bytes -= read_bytes
        self._advance(read_bytes)
        return _Points(points.mz, points.intensity.astype(np.float32) * np.float32(scale), offsets)

    def _mobility(self, frame: int, steps: F64) -> F64:
        """1/K0 by the instrument's calibration. The library's, a line over the method's range, can be 0.06 off."""
        model = self._mobility_models.get(self.rows[frame]["TimsCalibration"])
        if model is None or model["ModelType"] != _RATIONAL_MOBILITY_MODEL:
            return np.asarray(np.interp(steps, np.arange(len(self._rough_mobility)), self._rough_mobility))
        volts = model["C2"] + (model["C3"] - model["C2"]) * (steps - model["C0"] - model["C4"]) / model["C1"]
        return np.asarray(volts / (model["C7"] + model["C6"] * volts))

    def _decoded(self, call: Callable[[], Any], frame: int | None = None) -> Any:
        try:
            return call()
        except BaseException as error:
            if not is_library_failure(error):
                raise
            place = None if frame is None else f"frame {frame}"
            raise InputError(f"Cannot read the folder ({error})", _COPY_AGAIN, self._folder, place) from error
