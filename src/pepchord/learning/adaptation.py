"""Self-training: a pilot search of a sample calibrates masses, picks the tolerance and adapts the models.

It is cross-fitted. Precursors fall into folds, and each fold is searched with models fitted on the others.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.tolerance import Tolerance
from pepchord.confidence.qvalues import q_values
from pepchord.kernels.arrays import F64
from pepchord.learning.model_fitting import ADAPTING, FEWEST_SCANS, fit_models
from pepchord.learning.training_psms import training_psms_from
from pepchord.models.ion_models import MassError
from pepchord.models.mass_errors import fit_mass_error
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import Job, JobRunner
from pepchord.search.searcher import Searcher
from pepchord.search.windows import PrecursorWindow
from pepchord.spectra.folds import fold_of, outside_fold

FOLDS = 3
USUAL_TOLERANCE = Tolerance(ppm=20)

_PROBES = (Tolerance(ppm=50), Tolerance(da=3.0))
_ACCURATE_SCALE_PPM = 10.0
# For a run that is too small to measure: small errors are likely, but a miscalibration or a mispicked peak may be.
_UNMEASURED_TOLERANCE, _UNMEASURED_ERROR = Tolerance(ppm=100), MassError(scale_da=0.0, scale_ppm=12.0)
_SAMPLE_SIZES = (1200, 6000)
_ENOUGH_MATCHES = 150
_MOST_MATCHES = 400
_CONFIDENT_Q_VALUE = 0.03
_CONFIDENT_E_VALUE = 0.002


@dataclass(frozen=True)
class Adaptation:
    """A searcher for each fold, and how many confident matches they learned from."""

    searchers: tuple[Searcher, ...]
    learned_from: int = 0
    note: str | None = None


def adapt(
    precursors: Precursors,
    start: Searcher,
    picks_tolerance: bool,
    learns: bool,
    workers: JobRunner,
    expects_shifts: bool = False,
) -> Adaptation:
    if not (picks_tolerance or learns):
        return Adaptation((start,) * FOLDS)
    # Where most peptides are shifted, a wide window finds more of them, and would pass for an ion trap's.
    may_widen = not (expects_shifts and precursors.table["fine_grid"].any())
    window, confident = _pilot(
        precursors, replace(start, rerank_bits=None), picks_tolerance, may_widen, workers
    )
    training_sets = [training_set(confident, precursors.table, fold) for fold in range(FOLDS)]
    note, unmeasured = None, window
    if picks_tolerance and window.tolerance.ppm:
        unmeasured = replace(window, tolerance=_UNMEASURED_TOLERANCE, error=_UNMEASURED_ERROR)
    if min(training_psms.height for training_psms in training_sets) < FEWEST_SCANS:
        note = (
            f"{precursors.run.name}: {confident.height} confident matches are too few to learn from, so it is "
            f"searched with the models as they were, uncalibrated, at {unmeasured.tolerance}."
        )
        return Adaptation((replace(start, window=unmeasured),) * FOLDS, note=note)

    def fitted_on(training_psms: pl.DataFrame) -> Searcher:
        # A deamidated peptide passes for an isotope error, and would pull the calibration down by 0.02 Da.
        measured = training_psms.filter(isotope_error=0) if expects_shifts else training_psms
        calibrated = unmeasured
        if measured.height >= FEWEST_SCANS:
            calibrated = calibrated_window(window, measured, picks_tolerance)
        if not learns:
            return replace(start, window=replace(window, tolerance=_covering(calibrated)))
        sample = training_psms.gather_every(training_psms.height // _MOST_MATCHES + 1)
        known = training_psms_from(precursors, sample, workers.space.proteome.variants.variable)
        scorer, peptides = known.for_scoring(start.scorer.models)
        models = {
            **scorer.models,
            **fit_models(scorer, known.spectra, peptides, ADAPTING, precursors.run.name),
        }
        return replace(start, window=calibrated, scorer=workers.space.scorer(models, known.unrelated(models)))

    with ThreadPoolExecutor(workers.threads) as pool:
        searchers = tuple(pool.map(fitted_on, training_sets))
    if not picks_tolerance and _fills(window, confident):
        note = (
            f"{precursors.run.name}: the precursor errors reach the edge of {window.tolerance}, so matches are "
            "probably lost. Widen --precursor-tolerance, or leave it out."
        )
    return Adaptation(searchers, confident.height if learns else 0, note)


def training_set(confident: pl.DataFrame, hypotheses: pl.DataFrame, fold: int) -> pl.DataFrame:
    """The confident matches from which a fold may learn."""
    # A modified form of a sequence has another mass, and so may lie in another fold.
    held_out = confident.filter(fold_of(FOLDS) == fold)["sequence"].implode()
    return outside_fold(confident, hypotheses, fold, FOLDS).filter(~pl.col("sequence").is_in(held_out))


def _pilot(
    precursors: Precursors, searcher: Searcher, picks_tolerance: bool, may_widen: bool, workers: JobRunner
) -> tuple[PrecursorWindow, pl.DataFrame]:
    """A window that suits the run, and the confident matches of a sample in it."""

    def confident_in(window: PrecursorWindow, size: int) -> pl.DataFrame:
        stride = max(precursors.table["group"].n_unique() // size, 1)
        job = Job(
            precursors,
            precursors.table.filter(pl.col("group") % stride == 0),
            replace(searcher, window=window),
        )
        return _confident(workers.search([job], lambda _done: None)[0])

    window = replace(searcher.window, tolerance=_PROBES[0]) if picks_tolerance else searcher.window
    confident = confident_in(window, _SAMPLE_SIZES[0])
    if picks_tolerance and may_widen and not _is_accurate(confident):
        wide = replace(window, tolerance=_PROBES[1])
        found = confident_in(wide, _SAMPLE_SIZES[0])
        if found.height > 1.3 * confident.height + 3:
            window, confident = wide, found
    if confident.height < _ENOUGH_MATCHES and precursors.table["group"].n_unique() >= 2 * _SAMPLE_SIZES[0]:
        confident = confident_in(window, _SAMPLE_SIZES[1])
    return window, confident


def _confident(matches: pl.DataFrame) -> pl.DataFrame:
    best = matches.sort("e_value", maintain_order=True).unique("group", keep="first", maintain_order=True)
    q_value = q_values(-best["e_value"].to_numpy(), best["is_decoy"].to_numpy())
    passes = pl.Series(q_value <= _CONFIDENT_Q_VALUE) | (best["e_value"] <= _CONFIDENT_E_VALUE)
    return best.filter(passes, ~pl.col("is_decoy")).sort("group")


def _errors_da(matches: pl.DataFrame) -> tuple[F64, F64]:
    error_da = matches["mass_da"] - matches["isotope_error"] * ISOTOPE_STEP_DA - matches["peptide_mass_da"]
    return error_da.to_numpy(), matches["mass_da"].to_numpy()


def _fills(window: PrecursorWindow, confident: pl.DataFrame) -> bool:
    """Whether precursor errors reach the window's edge. Evenly spread errors would put a fifth in its outer fifth."""
    error_da, mass_da = _errors_da(confident)
    return bool((np.abs(error_da) > 0.8 * window.around(mass_da).width_da).mean() > 0.1)


def _is_accurate(confident: pl.DataFrame) -> bool:
    """Whether precursor masses are accurate. An ion trap's errors would fill a narrow window evenly."""
    error_da, mass_da = _errors_da(confident)
    error_ppm = error_da / mass_da * 1e6
    return (
        len(error_ppm) >= FEWEST_SCANS
        and np.median(np.abs(error_ppm - np.median(error_ppm))) < _ACCURATE_SCALE_PPM
    )


def calibrated_window(
    window: PrecursorWindow, confident: pl.DataFrame, picks_tolerance: bool
) -> PrecursorWindow:
    error_da, mass_da = _errors_da(confident)
    is_accurate = _is_accurate(confident)
    start = (
        MassError(scale_da=0.001, scale_ppm=5.0) if is_accurate else MassError(scale_da=0.25, scale_ppm=200.0)
    )
    error = fit_mass_error(error_da, mass_da, np.ones(len(mass_da)), start)
    # A window that cuts the errors off makes them look smaller than they are.
    if not is_accurate and window.tolerance.width_da(1500.0) < 0.5:
        return window
    error = replace(error, scale_da=1.3 * error.scale_da, scale_ppm=1.3 * error.scale_ppm)
    if not picks_tolerance:
        return replace(window, error=error)
    if is_accurate:
        tolerance = Tolerance(ppm=float(np.clip(np.ceil(7 * error.scale_ppm), 10, 50)))
    else:
        spread_da = np.quantile(np.abs(error_da - error.shift_da - error.shift_ppm * 1e-6 * mass_da), 0.98)
        tolerance = Tolerance(da=float(np.clip(np.round(1.5 * spread_da, 1), 0.1, 3.5)))
    return replace(window, tolerance=tolerance, error=error)


def _covering(window: PrecursorWindow) -> Tolerance:
    """The tolerance that holds the calibrated window around uncalibrated masses."""
    tolerance, error = window.tolerance, window.error or MassError(0, 0)
    shift_da = abs(error.shift_da + error.shift_ppm * 1e-6 * 1500)
    return (
        Tolerance(da=round(tolerance.da + shift_da, 1))
        if tolerance.da
        else Tolerance(ppm=round(tolerance.ppm + shift_da / 1500e-6))
    )
