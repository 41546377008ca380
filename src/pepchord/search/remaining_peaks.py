"""What is left of a group's scans once a peptide has explained its peaks, so that no peak counts twice."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.chemistry.rules import ModificationRule
from pepchord.kernels.arrays import F64, I64, Bool, offsets_of
from pepchord.kernels.jit import inline, lean
from pepchord.results.matches import peptides_in
from pepchord.scoring.explained_peaks import explained_peaks
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer, explain
from pepchord.spectra.cleaning import first_at_least, match_width_mz
from pepchord.spectra.folds import fold_among
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.run import Run
from pepchord.spectra.store import PeakStore, StoredPeaks

_BATCH_SIZE = 1000
_ISOTOPES = 4


def without_peptides(
    run: Run,
    matches: pl.DataFrame,
    scorers: Sequence[Scorer],
    rules: Sequence[ModificationRule],
    remnants_da: Sequence[float],
    threads: int = 1,
) -> Run:
    """The run with only those peaks that each group's match leaves. Other groups have no peaks.

    `matches` has a row for each chain. `scorers` are by fold, and `rules` are the search's variable modifications.
    A shifted chain explains the fragments that carry its whole shift, none of it, or one of `remnants_da`.
    """
    precursors, store = Precursors(run, (1,)), PeakStore()
    starts, counts = np.zeros((2, run.scans.height), np.int64)
    batches = []
    for (fold, _), part in matches.group_by(fold_among(scorers), "fine_grid"):
        part = part.with_columns(batch=(pl.col("group").rank("dense") - 1) // _BATCH_SIZE)
        batches += [
            (batch, scorers[fold]) for batch in part.sort("group", maintain_order=True).partition_by("batch")
        ]

    def remaining(batch: tuple[pl.DataFrame, Scorer]) -> tuple[I64, Peaks]:
        return _remaining(precursors, _forms(batch[0], remnants_da), batch[1], rules)

    with ThreadPoolExecutor(threads) as pool:
        for rows, peaks in pool.map(remaining, batches):
            starts[rows], counts[rows] = store.append(peaks), np.diff(peaks.offsets)
    return replace(run, peaks=StoredPeaks(store, starts, counts))


def _forms(chains: pl.DataFrame, remnants_da: Sequence[float]) -> pl.DataFrame:
    """A row for each chain and each mass `carried_da` that its fragments may have on the residue of its shift."""
    is_placed = pl.col("shift_position").is_not_null()
    carried_da = pl.when(is_placed).then(pl.concat_list("mass_shift_da", 0.0, *remnants_da)).otherwise([0.0])
    return chains.with_columns(carried_da=carried_da).explode("carried_da")


def _remaining(
    precursors: Precursors, forms: pl.DataFrame, scorer: Scorer, rules: Sequence[ModificationRule]
) -> tuple[I64, Peaks]:
    """The rows of the matches' scans in the run's table, and the peaks that each has left."""
    spectra = precursors.fetch(forms.unique("group", keep="first", maintain_order=True))
    prepared = scorer.prepare(spectra)
    peptides = batch_of(
        peptides_in(forms), forms["group"].rle_id().to_numpy(), scorer.labiles, scorer.most, rules
    )
    shifted_residue = forms["shift_position"].fill_null(1).to_numpy() - 1
    peptides.residue_da[np.arange(forms.height), shifted_residue] += forms["carried_da"].to_numpy()
    peak = explained_peaks(prepared.arrays, peptides, explain(prepared, peptides))["peak"].to_numpy()
    fragments, scan_charges = prepared.fragments, prepared.scan_charges
    # The precursor that did not break is the peptide's too.
    whole = np.flatnonzero(prepared.is_ms2)
    whole_mz = scan_charges.mass_da[whole] / scan_charges.charge[whole] + PROTON_DA
    which = np.append(np.searchsorted(fragments.offsets, peak, "right") - 1, whole)
    ion_mz, charge = (
        np.append(fragments.mz[peak], whole_mz),
        np.append(fragments.charge[peak], scan_charges.charge[whole]),
    )

    peaks, is_left = spectra.peaks, np.ones(len(spectra.peaks.mz), np.bool_)
    _remove_ions(
        peaks, scan_charges.peaks[which], ion_mz, charge, scan_charges.high_resolution[which], is_left
    )
    left = Peaks(
        peaks.mz[is_left], peaks.intensity[is_left], offsets_of(is_left.astype(np.int64))[peaks.offsets]
    )
    return np.unique(spectra.group_scans["row"].to_numpy()), left


@lean
def _remove_ions(
    peaks: Peaks, scans: I64, ion_mz: F64, charges: I64, high_resolution: Bool, is_left: Bool
) -> None:
    """Remove each ion's peak from its scan, and its isotopes up to the first that is missing.

    A charge of 0 means that cleaning found no isotopes, which at low resolution it does not look for.
    """
    for ion, scan in enumerate(scans):
        span = slice(peaks.offsets[scan], peaks.offsets[scan + 1])
        isotopes = _ISOTOPES if charges[ion] else 0 if high_resolution[ion] else 1
        for isotope in range(isotopes + 1):
            centre_mz = ion_mz[ion] + isotope * ISOTOPE_STEP_DA / max(charges[ion], 1)
            if not _remove_near(peaks.mz[span], centre_mz, high_resolution[ion], is_left[span]):
                break


@inline
def _remove_near(mz: F64, centre_mz: float, high_resolution: bool, is_left: Bool) -> bool:
    width_mz = match_width_mz(centre_mz, high_resolution)
    first, stop = first_at_least(mz, centre_mz - width_mz), first_at_least(mz, centre_mz + width_mz)
    for peak in range(first, stop):
        is_left[peak] = False
    return stop > first
