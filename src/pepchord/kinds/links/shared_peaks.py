"""No peak may count for both chains of a link."""

from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.kernels.arrays import I64
from pepchord.scoring.explained_peaks import explained_peaks
from pepchord.scoring.labile_sets import labile_sets_of
from pepchord.scoring.peptide_batch import PeptideBatch, whole_residues_da
from pepchord.scoring.scorer import PreparedBatch, explain
from pepchord.scoring.shifts import PlacedShifts


def share_peaks(
    prepared: PreparedBatch, placed: PlacedShifts, stronger: I64, stubs_da: tuple[float, ...]
) -> PreparedBatch:
    """The batch, with each peak that the stronger chain of a pair matches left to one of the two chains.

    The stronger keeps a peak that is likelier its ion than a chance match, and gives up the others. The weaker
    chain has no say in this, or its p-value would be too low.
    """
    chains, arrays = placed.peptides.take(stronger), prepared.arrays
    residue_da, read_as = whole_residues_da(chains, arrays.labile_sets), explain(prepared, chains)
    is_site = np.arange(residue_da.shape[1]) == placed.position[stronger, None]
    found = []
    for lost_da in (0 * chains.shift_da, *(chains.shift_da - stub_da for stub_da in stubs_da)):
        form = PeptideBatch(*chains[:3], residue_da - is_site * lost_da[:, None], 0 * chains.labile)
        found.append(explained_peaks(arrays._replace(labile_sets=labile_sets_of((), 0)), form, read_as))
    matched = pl.concat(found).group_by("pair", "group_scan", "peak").agg(pl.col("odds").max())

    # Both chains have the same MS2 scans, cleaned alike, and no MS3 in common.
    scans = prepared.spectra.group_scans.select("precursor", "row", group_scan=pl.int_range(pl.len()))
    scans = scans.with_columns(first_peak=arrays.evidence.offsets[arrays.hypotheses.scan_charge])
    twins = scans.select(precursor=pl.col("precursor") ^ 1, row="row", twin_first_peak="first_peak")
    matched = matched.join(scans, on="group_scan").join(twins, on=["precursor", "row"])
    twin_peak = pl.col("peak") - pl.col("first_peak") + pl.col("twin_first_peak")
    hidden = matched.select(pl.when(pl.col("odds") >= 1).then(twin_peak).otherwise("peak")).to_series()
    ion_chance = arrays.evidence.ion_chance.copy()
    ion_chance[hidden.to_numpy()] = 0
    return replace(prepared, arrays=arrays._replace(evidence=arrays.evidence._replace(ion_chance=ion_chance)))
