import math

import numpy as np
import polars as pl
import pytest

from pepchord.results.matches import MATCH_FEATURES
from pepchord.search.competition import Offer, compete

NO_WEIGHTS = np.zeros(len(MATCH_FEATURES))


def matches(*rows, **columns):
    """From (group, precursor mass, ladder score)."""
    table = pl.DataFrame(
        rows, {"group": pl.Int64, "mass_da": pl.Float64, "ladder_score": pl.Float64}, orient="row"
    )
    usual = {"e_value": 0.01, "prior_bits": 0.0, "candidates": 16, **dict.fromkeys(MATCH_FEATURES, 0.0)}
    return table.with_columns(**usual | columns)


def test_an_offer_wins_by_its_evidence_and_its_prior():
    closed, rare = matches((0, 1000, 20), (1, 1000, 20)), matches((0, 1000, 22), (1, 1000, 24))
    first, second = compete([Offer(closed), Offer(rare, 1 / 8)], NO_WEIGHTS)
    assert (first["wins"].to_list(), second["wins"].to_list()) == ([True, False], [False, True])
    assert second["lead_over_rivals_bits"].to_list() == pytest.approx([-1, 1])
    assert (first["e_value"][0], second["e_value"][0]) == pytest.approx((0.01 * 9 / 8, 0.09))


def test_more_candidates_cost_and_further_evidence_counts():
    closed, wide = Offer(matches((0, 1000, 20))), matches((0, 1000, 25), candidates=1024)
    assert not compete([closed, Offer(wide)], NO_WEIGHTS)[1]["wins"].item()
    assert compete([closed, Offer(wide.with_columns(further_bits=2.0))], NO_WEIGHTS)[1]["wins"].item()


def test_another_ion_of_the_window_may_win_the_group_but_is_no_rival():
    _, other = compete([Offer(matches((0, 1000, 50))), Offer(matches((0, 2000, 20)))], NO_WEIGHTS)
    assert other.select("wins", "lead_over_rivals_bits").row(0) == (False, math.inf)
