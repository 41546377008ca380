"""The stages that a list of N-glycans adds to a search: find the peptides, choose their glycans, and compete."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.execution.workers import Workers
from pepchord.kinds.glycans.compositions import GlycanList, best_explanations, explanations_of
from pepchord.kinds.glycans.lists import read_glycans
from pepchord.kinds.glycans.n_glycans import Glycan
from pepchord.kinds.glycans.oxonium import with_oxonium_ions
from pepchord.kinds.glycans.searcher import GlycopeptideSearcher
from pepchord.learning.adaptation import FOLDS, USUAL_TOLERANCE, Adaptation, calibrated_window
from pepchord.learning.model_fitting import FEWEST_SCANS
from pepchord.models.ion_models import MassError
from pepchord.progress import Progress
from pepchord.results.matches import GLYCAN_SCHEMA, Source
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import jobs_by_fold, run_jobs
from pepchord.search.precursor_hypotheses import hypotheses_of, with_priors
from pepchord.search.searcher import Searcher
from pepchord.search.shift_searchers import ShiftWindow
from pepchord.settings import Settings
from pepchord.spectra.folds import fold_of, outside_fold
from pepchord.spectra.run import Run

_GROUP = ("run", "group")
_BATCH_SIZE = 400
# Each hypothesis costs a pass over the database, and the isotope errors cover a precursor that was picked late.
_LEAST_PRIOR_RATIO = 0.3
_UNMEASURED_ERROR = MassError(scale_da=0.0, scale_ppm=5.0)
# An adduct or an unlisted glycan may make the shift this much heavier than any listed glycan.
_BEYOND_LIST_DA = 600.0
_CONFIDENT_E_VALUE, _CONFIDENT_PROBABILITY = 0.01, 0.8
# The error that a match with an unlisted glycan is rescored with, in units of the usual one.
_UNLISTED_ERROR_SCALES = 3.0


def with_glycopeptides(
    closed: pl.DataFrame,
    runs: Sequence[Run],
    adaptations: Sequence[Adaptation],
    settings: Settings,
    workers: Workers,
    progress: Progress,
) -> pl.DataFrame:
    """The closed search's match table with GLYCAN_SCHEMA, and a glycopeptide instead wherever that is likelier."""
    glycans, jobs, searched = read_glycans(settings.glycans), [], {}
    for run, adaptation in zip(runs, adaptations, strict=True):
        precursors, prior = Precursors(run, settings.charges), pl.col("prior")
        table = hypotheses_of(precursors).filter(pl.col("source") != Source.WINDOW.value)
        table = with_priors(table.filter(prior >= _LEAST_PRIOR_RATIO * prior.max().over("group")))
        searchers = [_searcher(each, adaptation, settings, glycans) for each in adaptation.searchers]
        jobs += jobs_by_fold(precursors, with_oxonium_ions(precursors, table), searchers)
        searched[run.name] = precursors, searchers
    none = pl.DataFrame(schema=GLYCAN_SCHEMA)
    if not jobs:
        return pl.concat([closed, none], how="diagonal")
    found = run_jobs("Searching for glycopeptides", jobs, workers, progress)
    closed, found = _compete(closed, found.drop("position_bits"))
    with progress.stage("Choosing glycans"):
        listed = GlycanList(glycans)
        found_by_run = [
            _with_glycans(part, *searched[name], listed, workers.threads)
            for (name,), part in found.partition_by("run", as_dict=True).items()
        ]
    matches = pl.concat([closed, none, *found_by_run], how="diagonal")
    return matches.sort(pl.col("run").cast(pl.Enum(list(searched))), "group", maintain_order=True)


def _searcher(
    closed: Searcher, adaptation: Adaptation, settings: Settings, glycans: tuple[Glycan, ...]
) -> GlycopeptideSearcher:
    """It keeps what the run's other peptides showed of its mass errors and its fragments, if there were enough."""
    tolerance, error = settings.tolerance or USUAL_TOLERANCE, _UNMEASURED_ERROR
    if adaptation.learned_from and closed.window.error and closed.window.tolerance.ppm:
        tolerance, error = closed.window.tolerance, closed.window.error
    shifts_da = glycans[0].mass_da, glycans[-1].mass_da + _BEYOND_LIST_DA
    window = ShiftWindow(tolerance, settings.isotope_errors, error, *shifts_da)
    return GlycopeptideSearcher(closed.scorer, window, closed.networks, closed.rerank_bits, glycans=glycans)


def _compete(closed: pl.DataFrame, found: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The matches of each kind that win their groups. Where both kinds have one, each has half the prior."""
    # In a sample of few proteins, nearly every match is right, and 1% of them would admit some that are plain chance.
    found = found.filter(pl.col("e_value") <= 1)
    found = found.sort("e_value", maintain_order=True).unique(_GROUP, keep="first", maintain_order=True)
    both = closed.group_by(_GROUP).agg(closed_e_value=pl.col("e_value").min()).join(found, on=_GROUP)
    both = both.select(*_GROUP, is_glycopeptide=pl.col("e_value") < pl.col("closed_e_value"))

    def winners(matches: pl.DataFrame, is_glycopeptide: bool) -> pl.DataFrame:
        factor = pl.col("is_glycopeptide").is_not_null() + 1.0
        return (
            matches.join(both, on=_GROUP, how="left", maintain_order="left")
            .filter(pl.col("is_glycopeptide").fill_null(is_glycopeptide) == is_glycopeptide)
            .with_columns(pl.col("e_value") * factor, pl.col("prior_bits") - factor.log(2))
            .drop("is_glycopeptide")
        )

    return winners(closed, False), winners(found, True)


def _with_glycans(
    matches: pl.DataFrame,
    precursors: Precursors,
    searchers: Sequence[Searcher],
    glycans: GlycanList,
    threads: int,
) -> pl.DataFrame:
    """One run's matches. Their glycans are chosen twice: the first choices calibrate the other folds' precursors."""
    matches = matches.with_columns(match=pl.int_range(pl.len()), fold=fold_of(FOLDS))

    def explain(part: pl.DataFrame) -> pl.DataFrame:
        searcher = searchers[part["fold"][0]]
        windows = searcher.window.around(part["mass_da"].to_numpy())
        found = explanations_of(glycans, searcher.scorer, windows, precursors.fetch(part))
        return found.with_columns(fold=part["fold"][0])

    with ThreadPoolExecutor(threads) as pool:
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
