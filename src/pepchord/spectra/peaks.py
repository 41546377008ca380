"""The peaks of several scans as flat arrays, alone and with the precursors that they belong to."""

from dataclasses import dataclass
from typing import NamedTuple

import polars as pl

from pepchord.kernels.arrays import F32, F64, I64


class Peaks(NamedTuple):
    """Centroids of several scans, each sorted by m/z: scan i is `offsets[i]:offsets[i + 1]`."""

    mz: F64
    intensity: F32
    offsets: I64


@dataclass(frozen=True)
class Spectra:
    """Some precursors with their peaks: all that a worker needs.

    `group_scans` has a row for each scan of each precursor, in order. Its `precursor` is a row of `precursors`;
    its `peaks` and `parent_peaks` (-1 for an MS2) are scans of `peaks`.
    """

    precursors: pl.DataFrame
    group_scans: pl.DataFrame
    peaks: Peaks
