"""The stage that a cross-linker adds to a search: seek pairs of chains, and let them compete with single peptides."""

import polars as pl

from pepchord.kinds.links.adaptation import adapt_to_links
from pepchord.kinds.links.searcher import best_links
from pepchord.pipeline.methods import Request, Scored
from pepchord.results.matches import LINK_MATCH_SCHEMA, MATCH_SCHEMA, FdrClass, Source
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import jobs_by_fold, run_jobs
from pepchord.search.precursor_hypotheses import hypotheses_of

_GROUP = ("run", "group")
# Each hypothesis costs a pass over the whole database, which a faint envelope beside the precursor does not repay.
_LEAST_PRIOR_RATIO = 0.15
_SAME_PRECURSOR_DA = 6.0


def with_crosslinks(
    matches: pl.DataFrame, scored: Scored, request: Request
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The scored matches, in which a link's first chain stands for each group that it won, and both chains' rows."""
    settings, workers, jobs = request.settings, request.workers, []
    with request.progress.stage("Learning from the cross-links", len(scored.runs)) as advance:
        for run, linear in zip(scored.runs, scored.adaptations, strict=True):
            precursors = Precursors(run, settings.charges)
            hypotheses = hypotheses_of(precursors).filter(pl.col("source") != Source.WINDOW.value)
            is_likely = pl.col("prior") >= _LEAST_PRIOR_RATIO * pl.col("prior").max().over("group")
            hypotheses = hypotheses.filter(is_likely, pl.col("charge") > 1)
            if hypotheses.height:
                searchers = adapt_to_links(precursors, hypotheses, linear, settings, workers).searchers
                jobs += jobs_by_fold(precursors, hypotheses, searchers)
            advance(1)
    if not jobs:
        return matches, pl.DataFrame(schema=LINK_MATCH_SCHEMA | {"score": pl.Float64()})
    return _compete(
        matches, best_links(run_jobs("Searching for cross-links", jobs, workers, request.progress))
    )


def _compete(matches: pl.DataFrame, chains: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """A link must be likelier than every single peptide of its precursor, mono-links and loop-links included.

    A peptide of another precursor in the isolation window does not rule it out, but may keep the group's row.
    """
    trials = pl.col("candidates") / 2 ** pl.col("prior_bits")
    singles = matches.filter(peptide_rank=1).select(
        *_GROUP, single_da="mass_da", single_bits=pl.col("ladder_score") - trials.log(2)
    )
    is_same_precursor = (pl.col("single_da") - pl.col("mass_da")).abs() < _SAME_PRECURSOR_DA
    ahead_bits = pl.col("link_bits") - pl.col("single_bits")
    leads = (
        chains.filter(chain=0)
        .join(singles, on=_GROUP)
        .group_by(_GROUP)
        .agg(over_single=ahead_bits.filter(is_same_precursor).min(), over_any=ahead_bits.min())
    )
    chains = (
        chains.join(leads, on=_GROUP, how="left", maintain_order="left")
        .with_columns(pl.col("over_single", "over_any").fill_null(float("inf")))
        .filter(pl.col("over_single") > 0)
        .with_columns(pl.col("link_e_value") + 2 ** -pl.col("over_single"))
        .with_columns(score=-pl.col("link_e_value").log())
    )
    firsts = chains.filter(pl.col("over_any") > 0, chain=0).with_columns(
        e_value="link_e_value", fdr_class=pl.lit(FdrClass.FIRST_CHAIN.value)
    )
    others = matches.join(firsts, on=_GROUP, how="anti", maintain_order="left")
    together = pl.concat([others, firsts.select(*MATCH_SCHEMA, "score")], how="diagonal")
    return together, chains.select(*LINK_MATCH_SCHEMA, "score")
