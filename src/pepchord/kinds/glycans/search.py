"""The search of one run for N-glycopeptides: first their peptides, and then the glycans of those that won."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.kinds.glycans.candidates import Glycopeptides
from pepchord.kinds.glycans.compositions import GlycanList, best_explanations, explanations_of
from pepchord.kinds.glycans.matches import GLYCAN_SCHEMA
from pepchord.kinds.glycans.n_glycans import Glycan
from pepchord.kinds.glycans.oxonium import with_oxonium_ions
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.learning.adaptation import FOLDS, calibrated_window
from pepchord.learning.model_fitting import FEWEST_SCANS
from pepchord.results.matches import MATCH_SCHEMA
from pepchord.search.jobs import jobs_by_fold, run_jobs
from pepchord.search.precursor_hypotheses import with_priors
from pepchord.search.searcher import Searcher
from pepchord.search.shifted import ShiftWindow
from pepchord.spectra.folds import fold_of, outside_fold

_BATCH_SIZE = 400
# Each hypothesis costs a pass over the database, and the isotope errors cover a precursor that was picked late.
_LEAST_PRIOR_RATIO = 0.3
# An adduct or an unlisted glycan may make the shift this much heavier than any listed glycan.
_BEYOND_LIST_DA = 600.0
_CONFIDENT_E_VALUE, _CONFIDENT_PROBABILITY = 0.01, 0.8
# The error that a match with an unlisted glycan is rescored with, in units of the usual one.
_UNLISTED_ERROR_SCALES = 3.0


def find_glycopeptides(run: PreparedRun, glycans: tuple[Glycan, ...]) -> pl.DataFrame:
    """The best peptide of each group that shows oxonium ions, with the rest of its mass as a shift."""
    hypotheses = with_oxonium_ions(run.precursors, with_priors(run.likely_hypotheses(_LEAST_PRIOR_RATIO)))
    if hypotheses.is_empty():
        return pl.DataFrame(schema=MATCH_SCHEMA)
    jobs = jobs_by_fold(run.precursors, hypotheses, _searchers(run, glycans))
    found = run_jobs("Searching for glycopeptides", jobs, run.workers, run.progress)
    # In a sample of few proteins, nearly every match is right, and 1% of them would admit some that are plain chance.
    found = found.filter(pl.col("e_value") <= 1).rename({"position_bits": "further_bits"})
    return found.sort("e_value", maintain_order=True).unique("group", keep="first", maintain_order=True)


def shift_limits_da(glycans: tuple[Glycan, ...]) -> tuple[float, float]:
    """The lightest and the heaviest shift that is taken for a glycan."""
    return glycans[0].mass_da, glycans[-1].mass_da + _BEYOND_LIST_DA


def _searchers(run: PreparedRun, glycans: tuple[Glycan, ...]) -> list[Searcher]:
    """One for each fold. It keeps what the run's other peptides showed of its mass errors and its fragments."""
    shifts_da, searchers = shift_limits_da(glycans), list[Searcher]()
    for closed in run.searchers:
        tolerance, error = run.accuracy(closed)
        window = ShiftWindow(tolerance, run.settings.isotope_errors, error, *shifts_da)
        searchers.append(replace(closed, window=window, candidates=Glycopeptides(glycans)))
    return searchers


def with_chosen_glycans(matches: pl.DataFrame, run: PreparedRun, glycans: tuple[Glycan, ...]) -> pl.DataFrame:
    """Add GLYCAN_SCHEMA. Glycans are chosen twice, since the first choices calibrate the other folds' masses."""
    if matches.is_empty():
        return pl.DataFrame(schema=MATCH_SCHEMA | GLYCAN_SCHEMA)
    searchers, listed = _searchers(run, glycans), GlycanList(glycans)
    matches = matches.with_columns(match=pl.int_range(pl.len()), fold=fold_of(FOLDS))

    def explain(part: pl.DataFrame) -> pl.DataFrame:
        searcher = searchers[part["fold"][0]]
        windows = searcher.window.around(part["mass_da"].to_numpy())
        found = explanations_of(listed, searcher.scorer, windows, run.precursors.fetch(part))
        return found.with_columns(fold=part["fold"][0])

    with run.progress.stage("Choosing glycans"), ThreadPoolExecutor(run.workers.threads) as pool:
        batches = (each for part in matches.partition_by("fold") for each in part.iter_slices(_BATCH_SIZE))
        explanations = pl.concat(pool.map(explain, batches))

    def choose(searchers: Sequence[Searcher]) -> pl.DataFrame:
        parts = [explanations.filter(fold=fold) for fold in range(FOLDS)]
        best = pl.concat(
            best_explanations(part, searcher.window.around(part["mass_da"].to_numpy()))
            for part, searcher in zip(parts, searchers, strict=True)
        )
        return _with_chosen(matches, best)

    confident = choose(searchers).filter(
        pl.col("e_value") <= _CONFIDENT_E_VALUE,
        pl.col("glycan_probability") >= _CONFIDENT_PROBABILITY,
        ~pl.col("is_decoy"),
    )
    confident = confident.with_columns(pl.col("peptide_mass_da") + pl.col("mass_shift_da"))
    calibrated = []
    for fold, searcher in enumerate(searchers):
        training = outside_fold(confident, matches, fold, FOLDS)
        if training.height >= FEWEST_SCANS:
            searcher = replace(searcher, window=calibrated_window(searcher.window, training, False))
        calibrated.append(searcher)
    return choose(calibrated).drop("match", "fold")


def _with_chosen(matches: pl.DataFrame, best: pl.DataFrame) -> pl.DataFrame:
    """Where an unlisted glycan is likelier than all listed ones, the match has none and keeps its measured shift."""
    is_listed = pl.col("listed_probability") >= 0.5
    chosen = (
        matches.with_columns(
            mass_shift_da=pl.col("mass_shift_da") + pl.col("isotope_error") * ISOTOPE_STEP_DA,
            isotope_error=pl.lit(0, pl.Int64),
            precursor_error_scales=_UNLISTED_ERROR_SCALES,
        )
        .join(best, on="match", how="left", suffix="_chosen", maintain_order="left")
        .with_columns(
            *(
                pl.when(is_listed).then(f"{name}_chosen").otherwise(name).alias(name)
                for name in ("isotope_error", "mass_shift_da", "precursor_error_scales")
            ),
            pl.when(is_listed).then(pl.col("glycan", "glycan_adduct", "glycan_probability")),
        )
    )
    return chosen.select(*dict.fromkeys([*matches.columns, *GLYCAN_SCHEMA]))
