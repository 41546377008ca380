"""Error rates of cross-links, for matches, residue pairs and protein pairs.

A link is wrong if either chain is. Links with one wrong chain show as target-decoy (TD) as often as they pass for
targets. Links with two wrong chains are target, TD and decoy-decoy (DD) in the ratio 1 : 2 : 1. So TD - DD targets
are wrong (Walzthoeni and others, 2012). Nearly all random pairs join two proteins, so links within and between
proteins get separate rates, and each level gets its own (Lenz and others, 2021).
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.confidence.qvalues import expected_by_chance, q_values

# The tables of `Results` that have an error rate, and their names in the summary.
LINK_LEVELS = {"crosslinks": "crosslinks", "links": "residue_pairs", "protein_pairs": "protein_pairs"}
_IS_DOUBLE_DECOY = pl.col("is_decoy_a") & pl.col("is_decoy_b")


def with_link_q_values(entries: pl.DataFrame, matches: pl.DataFrame) -> pl.DataFrame:
    """Add `q_value`. Both tables have fdr_class, score, is_decoy, is_decoy_a and is_decoy_b.

    Each of `entries` scores as one of `matches` does.
    """
    q_value = np.ones(entries.height)
    for name in entries["fdr_class"].unique():
        rows = (entries["fdr_class"] == name).to_numpy()
        part = entries.filter(rows)
        score, is_decoy = part["score"].to_numpy(), part["is_decoy"].to_numpy()
        by_chance = expected_by_chance(score, matches.filter(~_IS_DOUBLE_DECOY, fdr_class=name))
        q_value[rows] = q_values(
            score, is_decoy, by_chance, part.select(_IS_DOUBLE_DECOY).to_series().to_numpy()
        )
    return entries.with_columns(q_value=q_value)


def best_pairs(matches: pl.DataFrame, fields: Sequence[str], all_matches: pl.DataFrame) -> pl.DataFrame:
    """The best match for each unordered pair of ends, with its `q_value` and its count of `matches`.

    An end is known by its `fields`, which are columns with the suffixes _a and _b. The lesser end becomes a.
    `all_matches` include those that are too poor to be listed, whose decoys show how chance scores fall off.
    """
    key_a, key_b = (
        pl.concat_str([_as_text(matches, f"{field}_{end}") for field in fields], separator="\t")
        for end in "ab"
    )
    stems = [name.removesuffix("_a") for name in matches.columns if name.endswith("_a")]
    ordered = matches.with_columns(
        pl.when(key_a <= key_b).then(f"{stem}_{own}").otherwise(f"{stem}_{other}").alias(f"{stem}_{own}")
        for stem in stems
        for own, other in ("ab", "ba")
    ).with_columns(pair=pl.struct(a=key_a, b=key_b))
    best = (
        ordered.with_columns(matches=pl.len().over("pair").cast(pl.Int64))
        .sort("score", descending=True, maintain_order=True)
        .unique("pair", keep="first", maintain_order=True)
    )
    return with_link_q_values(best.drop("pair"), all_matches)


def residue_pairs(matches: pl.DataFrame, all_matches: pl.DataFrame) -> pl.DataFrame:
    """As `best_pairs`. A residue pair is also wrong if its peptides are right and a position is not.

    Decoys cannot show that, so the chance of it lowers each match's score, and its mean over the accepted pairs is
    added to their `decoy_q_value`.
    """
    misplaced = 1 - pl.col("position_probability")
    rescored = matches.with_columns(score=-((-pl.col("score")).exp() + misplaced).log())
    pairs = best_pairs(rescored, ("is_decoy", "proteins", "residues"), all_matches)
    is_target = ~pl.col("is_decoy")
    misplaced_share = (misplaced * is_target).cum_sum() / is_target.cum_sum().clip(1)
    # Equal scores are accepted together.
    rate = pl.col("q_value") + pl.col("misplaced_share").last().over("fdr_class", "score")
    return (
        pairs.with_columns(decoy_q_value="q_value", misplaced_share=misplaced_share.over("fdr_class"))
        .with_columns(q_value=rate.clip(0, 1))
        .with_columns(pl.col("q_value").cum_min(reverse=True).over("fdr_class"))
    )


def _as_text(table: pl.DataFrame, name: str) -> pl.Expr:
    """Numbers in a list are padded, so that they sort as numbers do."""
    if not isinstance(table.schema[name], pl.List):
        return pl.col(name).cast(pl.String)
    width = 0 if table.schema[name] == pl.List(pl.String) else 9
    return pl.col(name).list.eval(pl.element().cast(pl.String).str.zfill(width)).list.join("\n")
