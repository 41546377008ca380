"""The search of one run for shifted peptides. It makes up to four offers:

    near      the precursor's mass is wrong: any mass in the isolation window, and no shift on any fragment
    open      any shift in the range
    listed    a shift from the user's list
    common    a shift that the first searches found several times, in other folds

Each match goes in the FDR class of common or of rare shifts. Near matches count as common, since wrong precursors are
as frequent as any shift.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.kinds.open.candidates import ESTER, OFFSET, AnyShift, ListedShifts
from pepchord.kinds.open.shift_peaks import ShiftClass, is_common, peak_width_da, with_common_shifts
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.results.matches import MATCH_SCHEMA, Source
from pepchord.search.competition import Offer, compete
from pepchord.search.jobs import Job, jobs_by_fold, run_jobs
from pepchord.search.precursor_hypotheses import window_hypotheses, with_priors
from pepchord.search.shifted import ShiftWindow
from pepchord.search.sources import CandidateSource
from pepchord.search.windows import usual_error_da
from pepchord.spectra.folds import fold_of

# The prior odds of each of the four offers, against the closed search.
_ODDS = 1 / 7
# How an offset may behave, the prior of that, and the lightest such offset. Sulfate and phosphate are light esters.
_OFFSET_SEARCHES = ((OFFSET, 0.7, -np.inf), (ESTER, 0.3, 79.0))
# A group is not searched again if the closed search explains it this well, at the monoisotopic mass.
_SETTLED_E_VALUE = 1e-6
_CONFIDENT_E_VALUE = 0.02
# A shift would make up for any precursor mass, so only hypotheses nearly as likely as the best are worth a search.
_LEAST_PRIOR_SHARE = 0.7
_SCHEMA = MATCH_SCHEMA | {"shift_probability": pl.Float64(), "position_bits": pl.Float64()}


def shifted_offers(run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
    """The matches have `shift_probability`, that the shift is on the right residue, and `usual_error_da`."""
    settings, hypotheses, found = run.settings, _unsettled(run, earlier[0].matches), {}

    def search(stage: str, jobs: list[Job], is_measured: bool = False) -> pl.DataFrame:
        matches = pl.DataFrame(schema=_SCHEMA)
        if jobs:
            matches = pl.concat([matches, run_jobs(stage, jobs, run.workers, run.progress)], how="diagonal")
        matches = matches.select(*_SCHEMA).rename({"position_bits": "further_bits"})
        return _with_errors(matches.with_columns(pl.col("further_bits").fill_null(0)), run, is_measured)

    if settings.open:
        found["near"] = search("Searching near the precursors", _near_jobs(run, hypotheses), is_measured=True)
        jobs = _jobs(AnyShift(), settings.min_shift, settings.max_shift, run, hypotheses)
        found["open"] = search("Open search", jobs)
    if settings.mass_offsets:
        offsets_da = pl.lit(settings.mass_offsets, pl.List(pl.Float64))
        found["listed"] = search("Searching the mass offsets", _offset_jobs(offsets_da, run, hypotheses))
    confident = _confident(run, earlier, found)
    if settings.open:
        jobs = _offset_jobs(pl.col("common_da"), run, with_common_shifts(hypotheses, confident))
        found["common"] = search("Searching the common shifts", jobs, is_measured=True)
    return [Offer(_classified(matches, name, confident), _ODDS) for name, matches in found.items()]


def _unsettled(run: PreparedRun, closed: pl.DataFrame) -> pl.DataFrame:
    """The likeliest precursor hypotheses of the groups that are still in doubt."""
    is_exact = (pl.col("isotope_error") == 0) & (pl.col("source") != Source.WINDOW.value)
    settled = closed.filter(is_exact, pl.col("e_value") <= _SETTLED_E_VALUE)
    likely = run.likely_hypotheses(_LEAST_PRIOR_SHARE)
    return with_priors(likely.join(settled, on="group", how="anti", maintain_order="left"))


def _near_jobs(run: PreparedRun, hypotheses: pl.DataFrame) -> list[Job]:
    """With MS1 scans, or an ion trap's tolerance, the closed search has covered the isolation window already."""
    if run.run.isolated is not None or run.searchers[0].window.tolerance.da >= 1:
        return []
    windows = window_hypotheses(run.precursors).join(
        hypotheses, on="group", how="semi", maintain_order="left"
    )
    return jobs_by_fold(run.precursors, windows, run.searchers)


def _jobs(
    candidates: CandidateSource,
    lowest_da: float,
    highest_da: float,
    run: PreparedRun,
    hypotheses: pl.DataFrame,
) -> list[Job]:
    searchers = [
        replace(
            each,
            window=ShiftWindow(
                each.window.tolerance, each.window.isotope_errors, each.window.error, lowest_da, highest_da
            ),
            candidates=candidates,
        )
        for each in run.searchers
    ]
    return jobs_by_fold(run.precursors, hypotheses, searchers)


def _offset_jobs(offsets_da: pl.Expr, run: PreparedRun, hypotheses: pl.DataFrame) -> list[Job]:
    jobs = []
    for shift, share, lightest_da in _OFFSET_SEARCHES:
        kept_da = offsets_da.list.filter(pl.element() >= lightest_da)
        table = hypotheses.with_columns(pl.col("prior") * share, offsets_da=kept_da)
        table = table.filter(pl.col("offsets_da").list.len() > 0).drop("common_da", strict=False)
        if table.height:
            every_da = table["offsets_da"].explode().to_numpy()
            jobs += _jobs(ListedShifts(shift), every_da.min(), every_da.max(), run, table)
    return jobs


def _with_errors(matches: pl.DataFrame, run: PreparedRun, is_measured: bool) -> pl.DataFrame:
    """Add `usual_error_da`. If `is_measured`, the shift becomes what the calibrated precursor leaves over."""
    stated_da = (pl.col("precursor_mz") - PROTON_DA) * pl.col("charge")
    is_near = pl.col("source") == Source.WINDOW.value
    matches = matches.with_columns(mass_da=pl.when(is_near).then(stated_da).otherwise("mass_da"))
    centre_da, error_da = np.zeros((2, matches.height))
    folds = matches.select(fold_of(len(run.searchers))).to_series().to_numpy()
    for fold, searcher in enumerate(run.searchers):
        windows = searcher.window.around(matches["mass_da"].to_numpy()[folds == fold])
        centre_da[folds == fold], error_da[folds == fold] = windows.centre_da, usual_error_da(windows)
    if is_measured:
        explained_da = pl.col("peptide_mass_da") + pl.col("isotope_error") * ISOTOPE_STEP_DA
        matches = matches.with_columns(mass_shift_da=pl.Series(centre_da) - explained_da)
    return matches.with_columns(usual_error_da=error_da)


def _confident(run: PreparedRun, earlier: Sequence[Offer], found: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """The shifted matches that lead their groups so far, and are unlikely to be chance."""
    offers = [*earlier, *(Offer(matches, _ODDS) for matches in found.values())]
    competed = compete(offers, run.searchers[0].feature_bits)[len(earlier) :]
    shifted = pl.concat(each for name, each in zip(found, competed, strict=True) if name != "near")
    confident = shifted.filter("wins", pl.col("e_value") <= _CONFIDENT_E_VALUE)
    return confident.sort("e_value", maintain_order=True).unique("group", keep="first", maintain_order=True)


def _classified(matches: pl.DataFrame, offer: str, confident: pl.DataFrame) -> pl.DataFrame:
    recurs = is_common(with_common_shifts(matches, confident), peak_width_da(confident))
    fdr_class = (
        pl.when(recurs | (offer in ("near", "common")))
        .then(pl.lit(ShiftClass.COMMON.value))
        .otherwise(pl.lit(ShiftClass.RARE.value))
    )
    return matches.with_columns(fdr_class=fdr_class)
