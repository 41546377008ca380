"""Xu et al. (2009): each MS3 is matched to the product ions of each candidate, and the pp scores add.

A pp score is -log10 of the chance of a random match. Here that chance is the scan's own p-value.

We depart from the paper in these ways, of which --as-published undoes the first:
- Candidates are ranked by pp less their prior and the logarithm of their number, since unlikely forms and crowded
  windows would win by chance.
- The two pp scores are added. The minus sign of the paper's equation 2 is a misprint.
- The paper defines pp elsewhere. Our p-value for an MS3 pays for the choice of ion, and is 1 if none fits.
- pp is computed for six candidates. All are first ranked on MS2 and MS3 together, so none is lost for a poor MS2.
- No site is called beyond 2,000 isomers, since each needs p-values of its own. `site_probability` and sites.tsv
  come from pepchord's own localisation.
"""

import math

import numpy as np
import polars as pl

from pepchord.database.proteome import Proteome
from pepchord.localisation.isomers import NOWHERE, bare_peptides_of, count_isomers, isomers_of
from pepchord.published.levels import add_scans, down_to, ms3_apart, score_candidates, with_ms3
from pepchord.results.matches import proforma_of
from pepchord.scoring.scorer import Scorer
from pepchord.search.space import SearchSpace
from pepchord.significance.null_model import NullModel
from pepchord.spectra.run import Run

SITE_LEAD = 6.0
# Each placement needs p-values of its own. A peptide with more, decoy residues counted, is given no site.
_MOST_ISOMERS = 2000


def score(
    candidates: pl.DataFrame, run: Run, scorer: Scorer, space: SearchSpace, as_published: bool
) -> pl.DataFrame:
    """The best of each group, in its best placement. Candidates have the columns of `Searcher.search`.

    `site_lead` is its lead in `pp` over the next placement, if any. `called_peptide` is set if that suffices.
    The best has the highest `score`, which is `pp` less the candidate's prior; or `as_published`, the highest `pp`.
    """
    candidates = candidates.with_columns(candidate_count=pl.col("e_value") / pl.col("p_value"))
    key = "pp" if as_published else "score"
    best = _best_of_groups(_with_pp(candidates, run, scorer, space.null), key)
    placed = _in_every_placement(best, space.proteome)
    if not placed.is_empty():
        best = pl.concat(
            [best.join(placed, on="group", how="anti"), _with_pp(placed, run, scorer, space.null)]
        )
    lead = (pl.col("pp") - pl.col("pp").sort(descending=True).shift(-1).first()).over("group")
    best = _best_of_groups(best.with_columns(site_lead=lead), key)
    return best.with_columns(called_peptide=pl.when(pl.col("site_lead") > SITE_LEAD).then(proforma_of(best)))


def ranked_by_pp(matches: pl.DataFrame) -> pl.DataFrame:
    """A run's matches with `pp` as their `score`, less one constant that puts chance near 0, as q-values need."""
    mean_count = (pl.col("e_value") / pl.col("p_value")).mean()
    return matches.with_columns(score=pl.col("pp") * math.log(10) - mean_count.log())


def _in_every_placement(matches: pl.DataFrame, proteome: Proteome) -> pl.DataFrame:
    """A row for each isomer of the matches that have several."""
    variants = proteome.variants
    bare = bare_peptides_of(matches, variants.table)
    counts = count_isomers(bare, variants.table)
    rows = np.flatnonzero((counts > 1) & (counts <= _MOST_ISOMERS))
    isomers = isomers_of(bare.take(rows), variants.table)
    isomers = isomers.take(np.flatnonzero(isomers.decoy_slot == NOWHERE))
    bare = bare.take(rows[isomers.match])
    placed = variants.modifications(bare.codes, bare.ends, isomers.rules, isomers.slots)
    return matches[rows[isomers.match]].with_columns(placed)


def _with_pp(candidates: pl.DataFrame, run: Run, scorer: Scorer, null: NullModel) -> pl.DataFrame:
    """`p_value` and `e_value` become those of the MS2 alone."""
    ms2, pairs = score_candidates(candidates, down_to(run, 2), scorer, null), with_ms3(candidates, run)
    if pairs.is_empty():
        ms3 = pairs.with_columns(bits=0.0, isolated=pl.lit(""))
    else:
        ms3 = score_candidates(pairs.with_columns(group="row"), ms3_apart(run), scorer, null).with_columns(
            bits=(1 / pl.col("p_value")).log(2), isolated=pl.col("scan_isolated").list.first()
        )
    return (
        add_scans(ms2, ms3)
        .with_columns(pp=pl.col("ms3_bits").list.sum() * math.log10(2) - pl.col("p_value").log10())
        .with_columns(
            e_value=pl.col("p_value") * pl.col("candidate_count"),
            score=pl.col("pp") * math.log(10) - pl.col("candidate_count").log(),
        )
    )


def _best_of_groups(candidates: pl.DataFrame, key: str) -> pl.DataFrame:
    ranked = candidates.sort("group", key, descending=[False, True], maintain_order=True)
    return ranked.unique("group", keep="first", maintain_order=True)
