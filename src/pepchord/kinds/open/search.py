"""What `--open` and `--mass-offset` add to a closed search.

Each group is searched in several ways, each with a prior, by which its E-values are divided:

    closed    the matches that the closed search has found already
    near      the precursor's mass is wrong: any mass in the isolation window, and no shift on any fragment
    open      any shift in the range
    listed    a shift from the user's list
    common    a shift that the first searches found several times, in other folds

The likeliest match stands for the group. It then goes in the FDR class of unshifted, common or rare shifts. Near
matches count as common, since wrong precursors are as frequent as any shift.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.kinds.open.shift_peaks import is_common, peak_width_da, with_common_shifts
from pepchord.progress import Progress
from pepchord.results.matches import MATCH_FEATURES, FdrClass, Source
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import Job, JobRunner, jobs_by_fold, run_jobs
from pepchord.search.precursor_hypotheses import hypotheses_of, window_hypotheses, with_priors
from pepchord.search.searcher import Searcher
from pepchord.search.shift_searchers import (
    EsterSearcher,
    OffsetSearcher,
    OpenSearcher,
    ShiftSearcher,
    ShiftWindow,
)
from pepchord.search.windows import usual_error_da
from pepchord.settings import Settings
from pepchord.spectra.folds import fold_of
from pepchord.spectra.run import Run

# The closed search has what is left of the prior.
_PRIORS = {"near": 0.1, "open": 0.1, "listed": 0.1, "common": 0.1}
# How an offset may behave, the prior of that, and the lightest such offset. Sulfate and phosphate are light esters.
_OFFSET_SEARCHES = ((OffsetSearcher, 0.7, -np.inf), (EsterSearcher, 0.3, 79.0))
# A group is not searched again if the closed search explains it this well, at the monoisotopic mass.
_SETTLED_E_VALUE = 1e-6
_CONFIDENT_E_VALUE = 0.02
# A shift would make up for any precursor mass, so only hypotheses nearly as likely as the best are worth a search.
_LEAST_PRIOR_SHARE = 0.7
_GROUP = ("run", "group")
_SEARCH, _SHIFT = pl.col("search"), pl.col("mass_shift_da")


@dataclass(frozen=True)
class _RunToSearch:
    precursors: Precursors
    table: pl.DataFrame
    searchers: Sequence[Searcher]  # by fold


def with_shifted_matches(
    closed: pl.DataFrame,
    runs: Sequence[Run],
    searchers: Sequence[Sequence[Searcher]],
    settings: Settings,
    workers: JobRunner,
    progress: Progress,
) -> pl.DataFrame:
    """The closed search's match table, with a shifted match instead wherever that is likelier.

    `searchers` are those of the closed search, by run and fold. The table gains `shift_probability`, that the
    shift is on the right residue, and `usual_error_da`, the run's usual precursor error at that mass.
    """
    is_exact = (pl.col("isotope_error") == 0) & (pl.col("source") != Source.WINDOW.value)
    settled = closed.filter(is_exact, pl.col("e_value") <= _SETTLED_E_VALUE)
    unsettled = [_unsettled(run, settings, own, settled) for run, own in zip(runs, searchers, strict=True)]
    names = ["near", "open", "common"] * settings.open + ["listed"] * bool(settings.mass_offsets)
    closed_prior = 1 - sum(_PRIORS[name] for name in names)
    found = [
        closed.with_columns(
            search=pl.lit("closed"),
            e_value=pl.col("e_value") / closed_prior,
            prior_bits=pl.col("prior_bits") + np.log2(closed_prior),
            shift_probability=pl.lit(None, pl.Float64),
            position_bits=0.0,  # log2 of the prior of the shift's position
        )
    ]

    def search(name: str, stage: str, make_jobs: Callable[[_RunToSearch], list[Job]]) -> None:
        jobs = [
            Job(job.precursors, job.table.with_columns(pl.col("prior") * _PRIORS[name]), job.searcher)
            for run in unsettled
            for job in make_jobs(run)
        ]
        if jobs:
            matches = run_jobs(stage, jobs, workers, progress).drop("offsets_da", strict=False)
            found.append(matches.with_columns(search=pl.lit(name)))

    def likeliest() -> pl.DataFrame:
        return _likeliest(
            _with_errors_and_shifts(pl.concat(found, how="diagonal"), unsettled), searchers[0][0]
        )

    if settings.open:
        search("near", "Searching near the precursors", _near_jobs)
        search("open", "Open search", partial(_jobs, OpenSearcher, settings.min_shift, settings.max_shift))
    if settings.mass_offsets:
        offsets_da = pl.lit(settings.mass_offsets, pl.List(pl.Float64))
        search("listed", "Searching the mass offsets", partial(_offset_jobs, offsets_da))
    confident = likeliest().filter(_SEARCH.is_in(["open", "listed"]), pl.col("e_value") <= _CONFIDENT_E_VALUE)
    if settings.open:
        unsettled = [replace(run, table=with_common_shifts(run.table, confident)) for run in unsettled]
        search("common", "Searching the common shifts", partial(_offset_jobs, pl.col("common_da")))
    return _classified(with_common_shifts(likeliest(), confident), peak_width_da(confident))


def _unsettled(
    run: Run, settings: Settings, searchers: Sequence[Searcher], settled: pl.DataFrame
) -> _RunToSearch:
    """The likeliest precursor hypotheses of the groups that are still in doubt."""
    precursors, prior = Precursors(run, settings.charges), pl.col("prior")
    table = hypotheses_of(precursors).filter(pl.col("source") != Source.WINDOW.value)
    table = table.filter(prior >= _LEAST_PRIOR_SHARE * prior.max().over("group"))
    table = table.join(settled, on=_GROUP, how="anti", maintain_order="left")
    return _RunToSearch(precursors, with_priors(table), searchers)


def _near_jobs(run: _RunToSearch) -> list[Job]:
    """With MS1 scans, or an ion trap's tolerance, the closed search has covered the isolation window already."""
    if run.precursors.run.isolated is not None or run.searchers[0].window.tolerance.da >= 1:
        return []
    table = window_hypotheses(run.precursors).join(run.table, on="group", how="semi", maintain_order="left")
    return jobs_by_fold(run.precursors, table, run.searchers)


def _jobs(kind: type[ShiftSearcher], lowest_da: float, highest_da: float, run: _RunToSearch) -> list[Job]:
    searchers = [
        kind(
            each.scorer,
            ShiftWindow(
                each.window.tolerance, each.window.isotope_errors, each.window.error, lowest_da, highest_da
            ),
            each.networks,
            each.rerank_bits,
        )
        for each in run.searchers
    ]
    return jobs_by_fold(run.precursors, run.table, searchers)


def _offset_jobs(offsets_da: pl.Expr, run: _RunToSearch) -> list[Job]:
    jobs = []
    for kind, share, lightest_da in _OFFSET_SEARCHES:
        kept_da = offsets_da.list.filter(pl.element() >= lightest_da)
        table = run.table.with_columns(pl.col("prior") * share, offsets_da=kept_da).drop(
            "common_da", strict=False
        )
        table = table.filter(pl.col("offsets_da").list.len() > 0)
        if table.height:
            every_da = table["offsets_da"].explode().to_numpy()
            jobs += _jobs(kind, every_da.min(), every_da.max(), replace(run, table=table))
    return jobs


def _with_errors_and_shifts(matches: pl.DataFrame, runs: Sequence[_RunToSearch]) -> pl.DataFrame:
    """Add `usual_error_da`. Near and common matches get as their shift what the calibrated precursor leaves over."""
    stated_da = (pl.col("precursor_mz") - PROTON_DA) * pl.col("charge")
    matches = matches.with_columns(mass_da=pl.when(_SEARCH == "near").then(stated_da).otherwise("mass_da"))
    centre_da, error_da = np.zeros((2, matches.height))
    for run in runs:
        for fold, searcher in enumerate(run.searchers):
            is_own = (pl.col("run") == run.precursors.run.name) & (fold_of(len(run.searchers)) == fold)
            rows = matches.select(is_own).to_series().to_numpy()
            windows = searcher.window.around(matches["mass_da"].to_numpy()[rows])
            centre_da[rows], error_da[rows] = windows.centre_da, usual_error_da(windows)
    residual_da = pl.Series(centre_da) - pl.col("isotope_error") * ISOTOPE_STEP_DA - pl.col("peptide_mass_da")
    return matches.with_columns(
        mass_shift_da=pl.when(_SEARCH.is_in(["near", "common"])).then(residual_da).otherwise(_SHIFT),
        usual_error_da=error_da,
    )


def _likeliest(matches: pl.DataFrame, searcher: Searcher) -> pl.DataFrame:
    """For each group its likeliest shifted match, or all its closed ones if one of those is likelier.

    They are compared by likelihood ratio and prior. The p-values of two nearly perfect matches would both be at
    their floor, and could not tell a deamidation from an isotope error.
    """
    features = matches.select(MATCH_FEATURES).to_numpy()
    bits = pl.col("ladder_score") + pl.col("position_bits").fill_null(0) + pl.col("prior_bits")
    bits += pl.Series((features * searcher.feature_bits).sum(axis=1)) - pl.col("candidates").log(2)
    matches = matches.with_columns(bits=bits).sort(*_GROUP, -pl.col("bits"), maintain_order=True)
    is_closed = _SEARCH == "closed"
    is_kept = pl.when(is_closed.first()).then(is_closed).otherwise(pl.int_range(pl.len()) == 0)
    return matches.filter(is_kept.over(_GROUP)).drop("bits")


def _classified(matches: pl.DataFrame, width_da: float) -> pl.DataFrame:
    fdr_class = (
        pl.when(_SEARCH == "closed")
        .then("fdr_class")
        .when(_SEARCH.is_in(["near", "common"]) | is_common(matches, width_da))
        .then(pl.lit(FdrClass.COMMON_SHIFT.value))
        .otherwise(pl.lit(FdrClass.RARE_SHIFT.value))
    )
    return matches.with_columns(fdr_class=fdr_class).drop("search", "common_da", "position_bits")
