import numpy as np
import polars as pl
import pytest

from pepchord.kinds.links.error_rates import best_pairs, residue_pairs, with_link_q_values


def matches_of(score, decoy_a, decoy_b, fdr_class="between", **more):
    table = pl.DataFrame({"score": score, "is_decoy_a": decoy_a, "is_decoy_b": decoy_b, **more})
    return table.with_columns(
        is_decoy=pl.col("is_decoy_a") | pl.col("is_decoy_b"), fdr_class=pl.lit(fdr_class)
    )


def test_links_with_one_and_with_two_wrong_chains_are_both_estimated():
    rng = np.random.default_rng(0)
    wrong_chains = rng.choice(3, 60_000, p=[0.2, 0.2, 0.6])
    score = rng.exponential(1, len(wrong_chains)) + 5 * (wrong_chains == 0)
    decoy_a, decoy_b = ((wrong_chains >= least) & (rng.random(len(score)) < 0.5) for least in (2, 1))
    matches = matches_of(score, decoy_a, decoy_b, is_wrong=wrong_chains > 0)
    accepted = with_link_q_values(matches, matches).filter(~pl.col("is_decoy"), pl.col("q_value") <= 0.05)
    assert accepted["is_wrong"].mean() == pytest.approx(0.05, abs=0.008)


def test_good_links_within_proteins_do_not_vouch_for_those_between():
    within = matches_of(np.full(500, 20.0), [False] * 500, [False] * 500, "within")
    between = matches_of(np.full(8, 20.0), [False] * 8, [True, False] * 4)
    both = pl.concat([within, between])
    q_value = with_link_q_values(both, both)["q_value"]
    assert q_value[:500].max() < 0.01
    assert q_value[500:].min() == 1


def test_a_pair_is_the_same_from_either_end():
    matches = matches_of(
        [9.0, 12.0, 5.0],
        [False] * 3,
        [False] * 3,
        proteins_a=[["P"], ["P"], ["P"]],
        residues_a=[[100], [20], [20]],
        proteins_b=[["P"], ["P"], ["Q"]],
        residues_b=[[20], [100], [100]],
    )
    pairs = best_pairs(matches, ["proteins", "residues"], matches)
    assert pairs.select("residues_a", "proteins_b", "score", "matches").rows() == [
        ([20], ["P"], 12.0, 2),
        ([20], ["Q"], 5.0, 1),
    ]


def test_a_residue_pair_pays_for_uncertain_positions():
    probability = [1.0] * 6 + [0.6] * 4
    matches = matches_of(
        np.full(10, 30.0),
        [False] * 10,
        [False] * 10,
        proteins_a=[["P"]] * 10,
        residues_a=[[1]] * 10,
        proteins_b=[["Q"]] * 10,
        residues_b=[[residue] for residue in range(10)],
        position_probability=probability,
    )
    pairs = residue_pairs(matches, matches)
    assert pairs["q_value"][:6].max() == 0.005  # the least that so short a list may claim
    assert (pairs["q_value"] - pairs["decoy_q_value"])[6:].to_list() == pytest.approx([4 * 0.4 / 10] * 4)
