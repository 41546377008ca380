import numpy as np
import pytest
from scipy.special import expit, logit

from pepchord.published.linked import adjust, link
from pepchord.published.two_stage import ms3_settings
from pepchord.settings import Settings


def given(chance, **more):
    return {"log_odds": logit(chance), **more}


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    chance = rng.beta(0.4, 0.4, 20_000).clip(1e-6, 1 - 1e-6)
    is_right = rng.random(len(chance)) < chance
    category = np.where(
        rng.random(len(chance)) < np.where(is_right, 0.4, 0.02), 2, rng.integers(2, size=len(chance))
    )
    return chance, category, np.zeros(len(chance), bool)


def test_one_adjustment_is_the_papers_equation(sample):
    p, category, unguarded = sample
    right, wrong = (np.bincount(category, part)[category] / part.sum() for part in (p, 1 - p))
    expected = p * right / (p * right + (1 - p) * wrong)
    np.testing.assert_allclose(expit(adjust(logit(p), category, unguarded, False)), expected, atol=1e-3)


def test_iteration_finds_the_true_worth_of_agreement(sample):
    p, category, unguarded = sample
    once, often = (
        np.exp(adjust(logit(p), category, unguarded, flag) - logit(p))[category == 2][0]
        for flag in (False, True)
    )
    assert once < 5
    assert often == pytest.approx(0.4 / 0.02, rel=0.25)


@pytest.fixture
def levels(matches):
    cases = [
        ("VVASLEGK", 0.7, "LEGK", 0.8),
        ("VVASLEGK", 0.08, "LEGK", 0.3),
        ("QQQQQK", 0.1, "LEGK", 0.9),
        ("ASLEGK", 0.6, "VVASLEGK", 0.2),
        *[("VVASLEGK", 0.99, "LEGK", 0.99), ("QQQQQK", 0.01, "LEGK", 0.01)] * 20,
    ]
    ms2 = matches(
        *((at, case[0], 2, given(case[1])) for at, case in enumerate(cases)), (99, "AAAAK", 2, given(0.5))
    )
    ms3 = matches(
        *((at, case[2], 1, given(case[3], row=2 * at + 1)) for at, case in enumerate(cases)),
        (100, "ORPHANK", 1, given(0.9, row=201)),
    )
    return ms2, ms3


@pytest.fixture
def linked(levels):
    return {row["group"]: row for row in link(*levels, False).iter_rows(named=True)}


def test_as_published_there_is_no_guard_and_no_category_4(levels):
    pairs = link(*levels, False, as_published=True)
    assert pairs.filter(group=1)["ms2_adjusted"].item() > 0.3
    assert pairs.height == levels[0].height - 1 and 3 not in pairs["group"]


@pytest.mark.parametrize(("as_published", "names"), [(False, {"Phospho"}), (True, set())])
def test_as_published_an_ms3_has_the_loss_in_the_place_of_the_phosphate(as_published, names):
    settings = Settings(method="linked", variable=("Oxidation@M", "Phospho@STY"), as_published=as_published)
    rules = ms3_settings(settings).variable_rules
    assert {rule.modification.name for rule in rules} == {"Oxidation", "Dehydrated", *names}


def test_agreement_raises_both_probabilities_and_they_combine(linked):
    pair = linked[0]
    p2, p3 = pair["ms2_adjusted"], pair["ms3_adjusted"]
    assert (pair["category"], pair["scan_isolated"][1]) == (2, "y4^1")
    assert min(p2, p3) > 0.9
    assert (pair["p_combined"], pair["p_max"]) == pytest.approx((1 - (1 - p2) * (1 - p3), max(p2, p3)))
    assert expit(pair["score"]) == pytest.approx(pair["p_combined"])


@pytest.mark.parametrize(("group", "category", "chances"), [(1, 2, (0.08, 0.3)), (3, 4, (0.6, 0.2))])
def test_two_poor_matches_and_an_impossible_pair_are_not_adjusted(linked, group, category, chances):
    assert linked[group]["category"] == category
    assert (linked[group]["ms2_adjusted"], linked[group]["ms3_adjusted"]) == pytest.approx(chances)


def test_of_two_that_disagree_the_likelier_is_reported_and_pays(linked):
    assert (linked[2]["peptide"], linked[2]["scan_isolated"]) == ("LEGK", ["searched alone"])
    assert linked[2]["ms3_adjusted"] < 0.9


def test_an_ms2_may_stand_alone_and_an_orphan_may_not(linked):
    assert (linked[99]["category"], linked[99]["ms3_adjusted"]) == (0, None)
    assert linked[99]["p_combined"] == pytest.approx(linked[99]["ms2_adjusted"])
    assert 100 not in linked


def test_the_unique_pair_agrees_if_any_top_ranked_pair_does(matches):
    ms2 = matches((0, "QQQQQK", 2, given(0.9)), (0, "VVASLEGK", 3, given(0.6)), (0, "AAWWWK", 2, given(0.8)))
    ms3 = matches((0, "WWWK", 1, given(0.9, row=1)), (0, "SLEGK", 2, given(0.2, row=1)))
    assert link(ms2, ms3, False).select("peptide", "charge", "category").rows() == [("VVASLEGK", 3, 2)]
