"""A small timsTOF folder of our own making: peptides that elute, each fragmented in two PASEF frames."""

import sqlite3
import sys
from contextlib import closing
from typing import NamedTuple

import numpy as np
from synthetic import scan_of

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.features.isotopes import TABLE_STEP_DA, averagine_table

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

STEPS, CYCLES = 500, 24
_TABLES = """
CREATE TABLE GlobalMetadata (Key TEXT, Value TEXT);
INSERT INTO GlobalMetadata VALUES ('SchemaType', 'TDF'), ('SchemaVersionMajor', '3'), ('SchemaVersionMinor', '1'),
    ('TimsCompressionType', '2'), ('ClosedProperly', '1'), ('MaxNumPeaksPerScan', '1000'),
    ('DigitizerNumSamples', '400000'), ('MzAcqRangeLower', '100'), ('MzAcqRangeUpper', '1700'),
    ('OneOverK0AcqRangeLower', '0.7'), ('OneOverK0AcqRangeUpper', '1.4'), ('InstrumentName', 'timsTOF'),
    ('AcquisitionSoftware', 'timsTOF'), ('AcquisitionSoftwareVersion', '3'), ('AcquisitionDateTime', '2024-01-01');
CREATE TABLE MzCalibration (Id, ModelType, DigitizerTimebase, DigitizerDelay, T1, T2, dC1, dC2, C0, C1, C2, C3, C4);
INSERT INTO MzCalibration VALUES (1, 1, 0.2, 25000.0, 25.0, 25.0, 0.0, 0.0, 0.0, 160000.0, 0.0, 0.0, 0.0);
CREATE TABLE TimsCalibration (Id, ModelType, C0, C1, C2, C3, C4, C5, C6, C7, C8, C9);
INSERT INTO TimsCalibration VALUES (1, 2, 0.0, 500.0, 160.0, 60.0, 0.0, 1.0, 0.0, 100.0, 0.0, 0.0);
CREATE TABLE Frames (Id INTEGER PRIMARY KEY, Time, Polarity, ScanMode, MsMsType, TimsId, MaxIntensity,
    SummedIntensities, NumScans, NumPeaks, MzCalibration, T1, T2, TimsCalibration, AccumulationTime, RampTime);
CREATE TABLE Precursors (Id, LargestPeakMz, AverageMz, MonoisotopicMz, Charge, ScanNumber, Intensity, Parent);
CREATE TABLE PasefFrameMsMsInfo (Frame, ScanNumBegin, ScanNumEnd, IsolationMz, IsolationWidth, CollisionEnergy,
    Precursor);
"""


class Ion(NamedTuple):
    """Of charge 2. Its elution is a Gaussian of 2 s, in cycles of 1 s."""

    peptide: str
    inverse_mobility: float
    apex_s: int = 12
    height: float = 20_000.0

    @property
    def mz(self):
        return mz_of(Peptide.parse(self.peptide).mass_da, 2)

    @property
    def step(self):
        return round((1.6 - self.inverse_mobility) * STEPS)

    @property
    def area(self):
        return self.height * 2 * np.sqrt(2 * np.pi)


def write_folder(folder, ions, ms2_type=8):
    folder.mkdir()
    with (
        closing(sqlite3.connect(folder / "analysis.tdf")) as tables,
        (folder / "analysis.tdf_bin").open("wb") as file,
    ):
        tables.executescript(_TABLES)

        def add_frame(time_s, ms_ms_type, points):
            step, mz, counts = np.concatenate(points, axis=1)
            step, mz, counts = (column[(counts >= 1) & (mz > 100)] for column in (step, mz, counts))
            row = (
                time_s,
                "+",
                8,
                ms_ms_type,
                file.tell(),
                0,
                0,
                STEPS,
                len(mz),
                1,
                25.0,
                25.0,
                1,
                100.0,
                100.0,
            )
            file.write(_block(step.astype(int), mz, counts))
            return tables.execute(f"INSERT INTO Frames VALUES (NULL{', ?' * len(row)})", row).lastrowid

        for cycle in range(CYCLES):
            parent = add_frame(float(cycle), 0, [_envelope(ion, cycle) for ion in ions])
            picked = [(number, ion) for number, ion in enumerate(ions, 1) if ion.apex_s == cycle]
            for number, ion in picked:
                row = (number, ion.mz, ion.mz, ion.mz, 2, float(ion.step), ion.height, parent)
                tables.execute("INSERT INTO Precursors VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
            for repeat in range(2 if picked else 0):
                frame = add_frame(
                    cycle + 0.1 * (repeat + 1), ms2_type, [_fragments(ion, repeat) for _, ion in picked]
                )
                for number, ion in picked:
                    row = (frame, ion.step - 10, ion.step + 11, ion.mz + 0.3, 2.0, 40.0, number)
                    tables.execute("INSERT INTO PasefFrameMsMsInfo VALUES (?, ?, ?, ?, ?, ?, ?)", row)
        tables.commit()
    return folder


def _envelope(ion, time_s):
    steps, isotopes = np.meshgrid(np.arange(-8, 9), np.arange(5))
    shares = (
        np.exp(-(steps**2) / 18)
        / np.sqrt(18 * np.pi)
        * averagine_table()[int(2 * ion.mz / TABLE_STEP_DA), isotopes]
    )
    counts = ion.height * np.exp(-((time_s - ion.apex_s) ** 2) / 8) * shares
    return np.array([ion.step + steps, ion.mz + isotopes * ISOTOPE_STEP_DA / 2, counts]).reshape(3, -1)


def _fragments(ion, repeat):
    scan = scan_of(ion.peptide, activation="hcd", seed=repeat)
    return np.array([ion.step + np.arange(len(scan.mz)) % 9 - 4, scan.mz, scan.intensity])


def _block(step, mz, counts):
    """A frame: twice the number of points of each step, then flight times as differences with their counts.

    The four bytes of these numbers are stored apart, and compressed.
    """
    flight = np.rint((1e6 * np.sqrt(mz / 160_000) - 25_000) / 0.2).astype(int)
    order = np.lexsort((flight, step))
    step, flight = step[order], flight[order] + 1
    differences = np.where(np.diff(step, prepend=-1) > 0, flight, np.diff(flight, prepend=0))
    pairs = np.column_stack([differences, np.rint(counts[order])]).ravel()
    numbers = np.concatenate([[STEPS], 2 * np.bincount(step, minlength=STEPS)[:-1], pairs]).astype("<u4")
    packed = zstd.compress(numbers.view(np.uint8).reshape(-1, 4).T.tobytes())
    return np.array([len(packed) + 8, STEPS], "<u4").tobytes() + packed
