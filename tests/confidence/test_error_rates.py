import numpy as np
import polars as pl
import pytest

from pepchord.confidence.entrapment import is_entrapment, measure_entrapment
from pepchord.confidence.mixture import posterior_error
from pepchord.confidence.proteins import infer_proteins
from pepchord.confidence.qvalues import q_values
from pepchord.formats.decoy_entries import target_accession


def test_q_values_equal_the_definition():
    rng = np.random.default_rng(0)
    is_decoy = rng.random(300) < 0.3
    score = np.round(rng.normal(2.0 * ~is_decoy), 1)

    def rate(threshold):
        return (is_decoy[score >= threshold].sum() + 1) / max((~is_decoy[score >= threshold]).sum(), 1e-9)

    assert q_values(score, is_decoy) == pytest.approx(
        [min(1, *map(rate, score[score <= own])) for own in score]
    )


def test_no_matches_have_no_error_rates():
    nothing = np.zeros(0), np.zeros(0, bool)
    assert len(q_values(*nothing)) == len(posterior_error(*nothing)) == 0


def test_posterior_errors_are_calibrated():
    rng = np.random.default_rng(1)
    is_right = rng.random(30_000) < 0.4
    score, is_decoy = rng.normal(6.0 * is_right, 2.0), ~is_right & (rng.random(30_000) < 0.5)
    pep = posterior_error(score, is_decoy)
    for low, high in ((0.01, 0.1), (0.1, 0.5), (0.5, 0.9)):
        chosen = ~is_decoy & (low < pep) & (pep <= high)
        assert pep[chosen].mean() == pytest.approx((~is_right[chosen]).mean(), rel=0.15)


def proteins_from(*peptides):
    """From (proteins, score, bits of each scan)."""
    table = pl.DataFrame(
        {
            "sequence": [f"PEP{number}" for number in range(len(peptides))],
            "proteins": [names.split() for names, _, _ in peptides],
            "is_decoy": [names.startswith("DECOY_") for names, _, _ in peptides],
            "score": [float(score) for _, score, _ in peptides],
            "scan_bits": [list(map(float, bits)) for _, _, bits in peptides],
        }
    ).with_columns(q_value=0.0, e_value=0.0, pep=0.0, matches=1, fdr_class=pl.lit("primary"))
    described = dict.fromkeys(table["proteins"].explode(), ("", ""))
    return infer_proteins(
        table.lazy(), table.sort("score", descending=True).lazy(), described, target_accession
    )


def test_parsimony_groups_subsets_and_marks():
    groups = proteins_from(
        ("A B C", 9, [30]),
        ("A B", 8, [30]),
        ("D E", 7, [30]),
        ("E F", 6, [30]),
        ("G", 5, [30, 20]),
        ("H", 4, [30, 1]),
    )
    assert groups.select("proteins", "peptides", "single_peptide").rows() == [
        (["A", "B"], 2, None),
        (["E"], 2, None),
        (["G"], 1, "confirmed"),
        (["H"], 1, "unconfirmed"),
    ]


def test_a_shared_peptide_scores_neither_protein():
    assert proteins_from(("A B", 50, [30]), ("A", 9, [30]), ("B", 1, [30]))["score"].to_list() == [9, 1]


def test_only_the_better_of_a_target_and_its_decoy_stays():
    groups = proteins_from(("A", 9, [30]), ("DECOY_B", 8, [30]), ("DECOY_A", 7, [30]), ("B", 6, [30]))
    assert groups["proteins"].to_list() == [["A"], ["DECOY_B"]]


def test_entrapment_scales_by_database_size():
    table = pl.DataFrame(
        {"proteins": [["T"]] * 2 + [["T", "S"]] + [["S"]] * 97, "is_decoy": False, "q_value": 0.01}
    )
    measured = measure_entrapment(table.with_columns(is_entrapment=is_entrapment({"T"})), size_ratio=2.0)[0]
    assert (measured["trapped"], measured["measured"]) == (2, pytest.approx(0.03))
