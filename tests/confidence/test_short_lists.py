"""Error rates on made-up scores, where each wrong match has a valid E-value and is a decoy half the time."""

import numpy as np
import polars as pl
import pytest

from pepchord.confidence.proteins import infer_proteins
from pepchord.confidence.qvalues import expected_by_chance, q_values, q_values_of
from pepchord.confidence.tables import best_of, peptides_of
from pepchord.formats.decoy_entries import target_accession
from pepchord.results.matches import MODIFICATION


def drawn(seed, right, wrong, shift=0.0, scale=1.0):
    rng = np.random.default_rng(seed)
    score = np.concatenate([rng.uniform(4, 20, right), shift + rng.gumbel(0, scale, wrong)])
    is_right = np.arange(right + wrong) < right
    is_decoy = ~is_right & (rng.random(right + wrong) < 0.5)
    return pl.DataFrame({"score": score, "is_decoy": is_decoy, "is_right": is_right, "fdr_class": "primary"})


def is_accepted(table, claim):
    return (q_values_of(table, table) <= claim) & ~table["is_decoy"].to_numpy()


@pytest.mark.parametrize(("wrong", "shift"), [(12, 0.0), (200, 0.0), (200, 3.0)])
def test_the_false_share_of_a_short_list_holds_even_if_e_values_are_optimistic(wrong, shift):
    shares, found = [], []
    for seed in range(400):
        table = drawn(seed, 30, wrong, shift)
        is_right = table["is_right"].to_numpy()[is_accepted(table, 0.01)]
        shares.append((~is_right).sum() / max(len(is_right), 1))
        found.append(is_right.sum())
    assert np.mean(shares) <= 0.01 and np.mean(found) > 18


@pytest.mark.parametrize(("wrong", "shift", "scale"), [(400, 0, 1), (400, 4, 1), (400, 0, 1.5), (10, 4, 1)])
def test_a_list_with_nothing_right_seldom_accepts_anything(wrong, shift, scale):
    assert (
        np.mean([is_accepted(drawn(seed, 0, wrong, shift, scale), 0.01).any() for seed in range(400)]) <= 0.02
    )


def test_no_q_value_is_above_that_of_the_usual_rule_or_below_the_decoys_own_count():
    table = drawn(0, 300, 500)
    score, is_decoy = table["score"].to_numpy(), table["is_decoy"].to_numpy()
    q_value = q_values_of(table, table)
    assert (q_value <= q_values(score, is_decoy)).all()
    assert (q_value >= q_values(score, is_decoy, np.zeros(len(score)))).all()


def test_without_decoys_the_rule_is_that_of_benjamini_and_hochberg():
    table = pl.DataFrame({"score": -np.log([0.002, 0.006, 0.1]), "is_decoy": False, "fdr_class": "primary"})
    assert q_values_of(table, table) == pytest.approx([0.006, 0.009, 0.1])


@pytest.mark.parametrize(("right", "least"), [(30, 0.005), (669, 1 / 669)])
def test_a_q_value_far_below_one_per_cent_must_be_earned_by_counting(right, least):
    table = drawn(0, right, 300).with_columns(pl.col("score") + 20 * pl.col("is_right"))
    assert q_values_of(table, table).min() == pytest.approx(least, rel=0.01)


def as_psms(table, peptide, protein):
    """The columns from which peptides and proteins are made."""
    accession = pl.when("is_decoy").then(pl.lit("DECOY_P")).otherwise(pl.lit("P")) + pl.col("protein")
    table = table.with_columns(sequence=pl.Series(peptide).cast(str), protein=pl.Series(protein).cast(str))
    table = table.with_columns(
        peptide="sequence",
        proteins=pl.concat_list(accession),
        modifications=pl.lit([], pl.List(MODIFICATION)),
        run=pl.lit("run"),
        scan=pl.int_range(pl.len()),
        e_value=(-pl.col("score")).exp(),
        scan_bits=pl.concat_list("score"),
    )
    return best_of(table, ["scan"])


def test_classes_have_their_own_rates_but_co_isolated_peptides_are_pooled():
    second = drawn(2, 0, 300, shift=8.0).with_columns(fdr_class=pl.lit("co-isolated"))
    first = drawn(1, 50, 100)
    psms = as_psms(pl.concat([first, second]), range(450), range(450))
    alone = np.sort(q_values_of(first, first))
    assert psms.filter(fdr_class="primary")["q_value"].sort().to_list() == pytest.approx(alone)
    peptides, score = peptides_of(psms.lazy()).collect(), psms["score"].to_numpy()
    by_chance = expected_by_chance(score, first) + expected_by_chance(score, second)
    assert peptides["q_value"].to_list() == pytest.approx(
        q_values(score, psms["is_decoy"].to_numpy(), by_chance)
    )


def test_peptides_and_proteins_have_error_rates_of_their_own():
    """Right matches repeat peptides and proteins, and wrong ones do not, so the matches' q-values would not do."""
    shares = []
    for seed in range(12):
        table, number = drawn(seed, 2400, 1500), np.arange(3900)
        is_right = number < 2400
        psms = as_psms(
            table, np.where(is_right, number // 4, number), np.where(is_right, number // 12, number)
        )
        peptides = peptides_of(psms.lazy()).collect()
        described = dict.fromkeys(psms["proteins"].explode(), ("", ""))
        proteins = infer_proteins(psms.lazy(), peptides.lazy(), described, target_accession)
        passes = ~pl.col("is_decoy") & (pl.col("q_value") <= 0.05)
        is_wrong = pl.col("proteins").list.first().str.slice(1).cast(int) >= 2400
        shares.append([level.filter(passes).select(is_wrong.mean()).item() for level in (peptides, proteins)])
    assert np.mean(shares, axis=0) == pytest.approx([0.047, 0.047], abs=0.012)
