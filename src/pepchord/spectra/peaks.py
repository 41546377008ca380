"""The peaks of several scans as flat arrays, alone and with the precursors that they belong to."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F32, F64, I64, offsets_of, take_ragged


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

    def at_masses(self, precursor: I64, mass_da: F64) -> "Spectra":
        """Some precursors with all their scans, each at a new mass. A precursor may be listed many times."""
        first_scans = offsets_of(np.bincount(self.group_scans["precursor"].to_numpy()))
        scans, offsets = take_ragged(first_scans, precursor)
        owner = np.repeat(np.arange(len(precursor)), np.diff(offsets))
        return Spectra(
            self.precursors[precursor].with_columns(mass_da=mass_da),
            self.group_scans[scans].with_columns(precursor=owner),
            self.peaks,
        )
