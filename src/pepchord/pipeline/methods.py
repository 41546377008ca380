"""The methods of a search, which `--method` chooses among. Each turns one run into scored matches."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import polars as pl

from pepchord.confidence.tables import best_of
from pepchord.kinds.kind import Found, Kind
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.learning.rescoring import raw_score, rescore
from pepchord.published import kim
from pepchord.published.levels import down_to
from pepchord.published.ms3_methods import MS3_METHODS, Levels, Ms3Method, ms3_notes
from pepchord.published.pairs import as_reported
from pepchord.search.competition import Offer, compete
from pepchord.spectra.run import Run


@dataclass(frozen=True)
class Scored:
    """`run` is grouped as the method saw it. `matches` and `chains` are as in `Found`, with a `score`.

    `columns` names the method's own columns that belong in psms.tsv. `precursor_count` is given where the method has
    split the groups, so that they no longer count the precursors.
    """

    run: Run
    matches: pl.DataFrame
    chains: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    precursor_count: int | None = None


@dataclass(frozen=True)
class Method:
    """`search` gets the run after `regroup` and learning, the kinds of search, and the run as it was grouped before."""

    regroup: Callable[[Run], Run]
    search: Callable[[PreparedRun, Sequence[Kind], Run], Scored]


def _joint(run: PreparedRun, kinds: Sequence[Kind], _as_read: Run) -> Scored:
    found = _kept_by_each_kind(run, kinds)
    matches = pl.concat([each.matches for each in found], how="diagonal").sort("group", maintain_order=True)
    chain_count = matches.get_column("chain_count", default=None)
    matches = matches.with_columns(
        chain_count=pl.lit(chain_count, pl.Int8).fill_null(1),
        precursor=pl.col("group").rle_id().cast(pl.Int64),
    )
    matches = run.checked(matches, [run.run])
    score, note = raw_score(matches).copy(), None
    if run.settings.rescoring:
        # The features describe one chain, and would misjudge a match of several.
        is_single = (matches["chain_count"] == 1).to_numpy()
        with run.progress.stage("Rescoring"):
            score[is_single], note = rescore(matches.filter(is_single))
    chains = pl.concat([each.chains for each in found], how="diagonal")
    return Scored(run.run, matches.with_columns(score=score), chains, (note,) if note else ())


def _kept_by_each_kind(run: PreparedRun, kinds: Sequence[Kind]) -> list[Found]:
    offers: list[Offer] = []
    counts: list[int] = []
    for kind in kinds:
        own = kind.offers(run, offers)
        offers, counts = [*offers, *own], [*counts, len(own)]
    competed = iter(compete(offers, run.searchers[0].feature_bits))
    return [
        kind.keep(run, pl.concat(islice(competed, count), how="diagonal"))
        for kind, count in zip(kinds, counts, strict=True)
        if count
    ]


def _paired(
    combine: Callable[[pl.DataFrame], pl.DataFrame], run: PreparedRun, kinds: Sequence[Kind], as_read: Run
) -> Scored:
    scored = _joint(run, kinds, as_read)
    best = kim.with_pairs(best_of(scored.matches, ["group"]), [as_read], [scored.run])
    matches = combine(kim.confident(best) if run.settings.as_published else best)
    return replace(scored, matches=matches, precursor_count=as_read.scans["group"].drop_nulls().n_unique())


def _by_level(published: Ms3Method, run: PreparedRun, _kinds: Sequence[Kind], _as_read: Run) -> Scored:
    levels = Levels(replace(run.settings, rescoring=False), run.workers, run.progress)
    best = best_of(published.score(levels, run.run, run.searchers), ["group"])
    return Scored(
        as_reported(run.run, best), best, notes=ms3_notes([run.run], best), columns=published.columns
    )


METHODS: dict[str, Method] = {
    "joint": Method(lambda run: run, _joint),
    "single": Method(kim.ungrouped, _joint),
    "intersection": Method(kim.ungrouped, partial(_paired, kim.intersection)),
    "union": Method(kim.ungrouped, partial(_paired, kim.union)),
    **{
        name: Method(lambda run: down_to(run, 3), partial(_by_level, published))
        for name, published in MS3_METHODS.items()
    },
}
