"""The search of one run for pairs of chains, and what is kept of them once they have competed with single peptides."""

import polars as pl

from pepchord.kinds.kind import Found
from pepchord.kinds.links.adaptation import link_searchers
from pepchord.kinds.links.candidates import best_links
from pepchord.kinds.links.forms import LinkerForm, without_lost_labels
from pepchord.kinds.links.matches import LINK_MATCH_SCHEMA, LinkClass
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.results.matches import MATCH_SCHEMA
from pepchord.search.jobs import jobs_by_fold, run_jobs

# Each hypothesis costs a pass over the whole database, which a faint envelope beside the precursor does not repay.
_LEAST_PRIOR_RATIO = 0.15


def find_links(run: PreparedRun, form: LinkerForm) -> pl.DataFrame:
    """Two rows for the best link of each group. Either row counts the other chain as further evidence."""
    hypotheses = run.likely_hypotheses(_LEAST_PRIOR_RATIO).filter(pl.col("charge") > 1)
    chains = pl.DataFrame(schema=LINK_MATCH_SCHEMA)
    if hypotheses.height:
        with run.progress.stage("Learning from the cross-links"):
            jobs = jobs_by_fold(run.precursors, hypotheses, link_searchers(run, hypotheses, form.searched))
        chains = best_links(run_jobs("Searching for cross-links", jobs, run.workers, run.progress))
    chains = without_lost_labels(chains, form).with_columns(pl.col("link_e_value") / form.prior)
    both_chains_bits = pl.col("link_bits") - pl.col("prior_bits") + pl.col("candidates").log(2)
    return chains.with_columns(
        further_bits=both_chains_bits - pl.col("ladder_score"), crosslinker=pl.lit(form.linker.name)
    )


def kept_links(competed: pl.DataFrame) -> Found:
    """A link must be likelier than every single peptide of its precursor, mono-links and loop-links included.

    A peptide of another precursor in the isolation window does not rule the link out, but may win the group. The link
    is then in crosslinks.tsv only.
    """
    link, lead_bits = pl.col("link"), pl.col("lead_over_rivals_bits").max().over("link")
    chains = competed.with_columns(link=pl.int_range(pl.len()) // 2).filter(lead_bits > 0)
    # Each form of each linker has offered its best link for a group.
    chains = chains.filter(link == link.sort_by("wins", "link_bits").last().over("group"))
    chains = chains.with_columns(pl.col("link_e_value") + 2**-lead_bits)
    firsts = chains.filter("wins", chain=0).with_columns(
        e_value="link_e_value", fdr_class=pl.lit(LinkClass.FIRST_CHAIN.value)
    )
    return Found(
        firsts.select(*MATCH_SCHEMA, chain_count=pl.lit(2, pl.Int8)),
        chains.select(*LINK_MATCH_SCHEMA, "crosslinker", score=-pl.col("link_e_value").log()),
    )
