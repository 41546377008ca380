import numpy as np
import polars as pl
import pytest

from pepchord.confidence.qvalues import expected_by_chance
from pepchord.confidence.sites import false_localisation_rates, in_proteins, sites_of
from pepchord.results.identifications import SITES


def psm(scan, proteins=None, start=11, score=10.0, q_value=0.0, is_decoy=False):
    proteins = proteins or [f"P{scan}"]
    names = {"run": "run", "scan": scan, "peptide": "GSTAK", "sequence": "GSTAK", "proteins": proteins}
    return names | {
        "starts": [start] * len(proteins),
        **{"later_proteins": [], "later_starts": []},
        "is_decoy": is_decoy,
        "fdr_class": "primary",
        "score": score,
        "q_value": q_value,
    }


def candidate(match, slot, probability, is_called=True):
    what = {"modification": "Phospho", "family": "Phospho", "determining_ions": [f"{match}:y3^1"]}
    return what | {
        "match": match,
        "slot": slot,
        "probability": probability,
        "is_called": is_called,
        "is_decoy_residue": slot == 4,
    }


def sites(psms, candidates):
    ranked = pl.DataFrame(psms).with_row_index("rank")
    return sites_of(in_proteins(ranked, pl.DataFrame(candidates)).lazy(), ranked.lazy())


def test_sites_have_protein_positions_and_termini():
    table = sites(
        [psm(1, ["A", "B"]), psm(2)], [candidate(0, 2, 0.9), candidate(1, 0, 1.0), candidate(1, 6, 1.0)]
    )
    assert table.schema == pl.Schema(SITES.schema | {"is_shared": pl.Boolean()})
    assert sorted(table.select("protein", "position", "residue").rows()) == [
        ("A", 12, "S"),
        ("B", 12, "S"),
        ("P2", 11, "N-term"),
        ("P2", 15, "C-term"),
    ]


def test_a_doubtful_match_cannot_lend_its_probability_to_a_good_one():
    psms = [
        psm(1, ["A"], score=20.0),
        psm(2, ["A"], score=9.0, q_value=0.01),
        psm(3, ["A"], score=1.0, q_value=0.4),
    ]
    table = sites(psms, [candidate(0, 2, 0.6), candidate(1, 2, 0.8), candidate(2, 2, 0.99)])
    assert table.select("scan", "probability", "matches", "determining_ions").rows() == [
        (2, 0.8, 3, ["1:y3^1"])
    ]


def test_a_shared_peptide_counts_once_towards_the_q_value():
    psms = [psm(1, list("ABCDEF")), psm(2), psm(3), psm(4), psm(5, score=7.0, is_decoy=True)]
    table = sites(psms, [candidate(match, 2, 1.0) for match in range(5)])
    by_chance = expected_by_chance(np.array([10.0]), pl.DataFrame(psms))[0]
    assert table["q_value"].to_list() == pytest.approx([by_chance / 4] * 9 + [0.5])


def contests(count, decoy_wins):
    """Threonine is called, between a serine and an alanine."""
    for match in range(count):
        yield candidate(match, 2, 0.02, is_called=False)
        yield candidate(match, 3, 0.98 if match else 0.999)
        yield candidate(match, 4, 0.99 if match < decoy_wins else 0.01, is_called=match < decoy_wins)


def test_decoy_residues_give_the_rate_and_stay_out_of_the_table():
    table = sites([psm(scan) for scan in range(50)], list(contests(50, decoy_wins=2)))
    assert table["residue"].to_list() == ["T"] * 50
    assert table["false_localisation_rate"].to_list() == pytest.approx([0.001] + [0.04] * 49)


def test_there_is_no_rate_without_accepted_sites_or_without_decoy_residues():
    few = sites([psm(scan, score=1.0) for scan in range(5)], list(contests(5, 0)))
    no_alanine = sites(
        [psm(scan) for scan in range(50)], [row for row in contests(50, 0) if row["slot"] != 4]
    )
    assert few["false_localisation_rate"].null_count() == 5
    assert no_alanine["false_localisation_rate"].null_count() == 50


def test_rates_agree_with_the_definition():
    rng = np.random.default_rng(0)
    called, decoys = 1 - rng.random(200).round(2) ** 4, rng.random(20).round(2)
    weights = rng.uniform(1, 5, 20)
    at = {
        level: max(weights[decoys >= level].sum(), (1 - called[called >= level]).sum())
        / (called >= level).sum()
        for level in called
    }
    slow = [min(rate for level, rate in at.items() if level <= own) for own in called]
    np.testing.assert_allclose(false_localisation_rates(called, called, decoys, weights), slow)
