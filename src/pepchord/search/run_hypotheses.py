"""The precursor hypotheses of a whole run, which depend on what sort of run it is.

    with MS1 scans            the file's precursor, the envelopes in its isolation window, and the whole window
    an accurate peak list     the file's precursor, and the whole window
    any other, or --no-ms1    the file's precursor

In DIA the file's precursor is only the middle of a window, so there it has next to no prior.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.features.isolation import USUAL_HALF_WIDTH_MZ
from pepchord.results.matches import Source
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import JobRunner, jobs_by_fold
from pepchord.search.precursor_hypotheses import hypotheses_of, window_hypotheses, with_priors
from pepchord.search.searcher import Searcher
from pepchord.settings import METHODS_WITH_MS1, Settings
from pepchord.spectra.dia import is_dia
from pepchord.spectra.run import Run

# The odds of the window against the file's precursor, where no MS1 peak stands for the other ions.
_WINDOW_ODDS = 0.25
_DIA_FILE_ODDS = 0.01
# The width of the windows is found by searching so many groups, this far to either side.
_PROBED_GROUPS, _PROBED_HALF_WIDTH_MZ = 300, 3.0
_CONFIDENT_E_VALUE = 0.01
_FEWEST_TO_MEASURE = 15
_HELD_SHARE = 0.9
_LEAST_HALF_WIDTH_MZ = 0.5
_SAME_MZ = 0.03
_IS_FILE = pl.col("source") == Source.FILE.value


def seeks_coisolated(run: Run, settings: Settings) -> bool:
    """Whether a run is searched over its isolation windows. Without MS1 features, that needs accurate fragments."""
    is_wanted = settings.ms1 and settings.method in METHODS_WITH_MS1
    is_accurate = run.scans.filter(pl.col("group").is_not_null(), level=2)["high_resolution"].any()
    return is_wanted and (run.isolated is not None or is_accurate)


def pilot_precursors(run: Run, settings: Settings) -> Precursors:
    """The precursors to learn from: the file's, or for DIA the likeliest envelope of each scan."""
    precursors = Precursors(run, settings.charges)
    if seeks_coisolated(run, settings):
        window_da = window_hypotheses(precursors)["mass_da"].to_numpy()
        precursors.later_masses_da = np.array([window_da.min(), window_da.max()])
    if run.isolated is not None and is_dia(run.scans):
        envelopes = hypotheses_of(precursors).filter(pl.col("feature").is_not_null())
        if envelopes.height:
            likeliest = envelopes.sort("group", -pl.col("prior"), maintain_order=True).unique(
                "group", keep="first", maintain_order=True
            )
            precursors.table = with_priors(likeliest)
    return precursors


def run_hypotheses(
    precursors: Precursors, settings: Settings, searchers: Sequence[Searcher], workers: JobRunner
) -> pl.DataFrame:
    """A table like `precursors.table`, with a number for each `hypothesis`."""
    run, table = precursors.run, hypotheses_of(precursors)
    if seeks_coisolated(run, settings):
        if run.isolated is None:
            half_width_mz = isolation_half_width_mz(precursors, searchers, workers)
            windows = _accurate_windows(precursors, half_width_mz).with_columns(
                pl.col("prior") * _WINDOW_ODDS
            )
            table = pl.concat([table, windows]).sort("group", maintain_order=True)
        if is_dia(run.scans):
            is_made_up = _IS_FILE & pl.col("feature").is_null()
            table = table.with_columns(
                pl.col("prior") * pl.when(is_made_up).then(_DIA_FILE_ODDS).otherwise(1.0)
            )
        table = with_priors(table)
    return table.with_row_index("hypothesis")


def isolation_half_width_mz(
    precursors: Precursors, searchers: Sequence[Searcher], workers: JobRunner
) -> float:
    """For scans that state no window: how far from the file's m/z the other peptides of a sample of them lie.

    Targets and decoys count alike. A run that shows too few such peptides is given the usual width.
    """
    unstated = precursors.run.scans.filter(pl.col("isolation_low_mz").is_null(), level=2)
    windows = _accurate_windows(precursors, _PROBED_HALF_WIDTH_MZ).join(
        unstated, on="group", how="semi", maintain_order="left"
    )
    group_count = windows["group"].n_unique()
    if group_count < _FEWEST_TO_MEASURE:
        return USUAL_HALF_WIDTH_MZ
    # Neighbours in m/z share their candidates, which makes them several times quicker to search than an even sample.
    middle_mz = windows["precursor_mz"].median()
    distance = (pl.col("precursor_mz") - middle_mz).abs()
    sample = windows.filter(distance.rank("min") <= _PROBED_GROUPS * windows.height // group_count)
    plain = [replace(each, rerank_bits=None) for each in searchers]
    matches = pl.concat(workers.search(jobs_by_fold(precursors, sample, plain), lambda _done: None))
    offset_mz = (
        matches.filter(pl.col("e_value") <= _CONFIDENT_E_VALUE)
        .select(pl.col("peptide_mass_da") / pl.col("charge") + PROTON_DA - pl.col("precursor_mz"))
        .to_series()
        .abs()
    )
    others_mz = offset_mz.filter(offset_mz > _SAME_MZ).to_numpy()
    if len(others_mz) < _FEWEST_TO_MEASURE:
        return USUAL_HALF_WIDTH_MZ
    return float(np.clip(np.quantile(others_mz, _HELD_SHARE), _LEAST_HALF_WIDTH_MZ, _PROBED_HALF_WIDTH_MZ))


def _accurate_windows(precursors: Precursors, half_width_mz: float) -> pl.DataFrame:
    """The whole windows of the groups with accurate fragments. Those that are not stated get this width."""
    centre_mz = pl.coalesce("isolation_mz", "precursor_mz")
    scans = precursors.run.scans.with_columns(
        pl.col("isolation_low_mz").fill_null(centre_mz - half_width_mz),
        pl.col("isolation_high_mz").fill_null(centre_mz + half_width_mz),
    )
    return window_hypotheses(Precursors(replace(precursors.run, scans=scans), (2,))).filter("fine_grid")
