"""Open and glycan searches of noisy simulated runs, in which many spectra are of peptides that the database lacks."""

import re

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom
from synthetic import random_proteins

from benchmarks.in_memory import accepted
from pepchord.api import search, simulate
from pepchord.api.simulating import read_truth
from pepchord.simulate.ground_truth import with_ground_truth

_CLAIM = 0.05
_OPTIONS = {"self_training": False, "precursor_tolerance": "15ppm", "threads": 1, "suggestions": False}
_SEQUON = re.compile("N(?=.[ST])")
_GLYCANS = ("HexNAc2Hex5", "HexNAc2Hex8", "HexNAc4Hex5NeuAc1", "HexNAc4Hex5NeuAc2", "HexNAc4Hex4dHex1")


def assert_within_claim(is_right):
    """The wrong ones may exceed the claim only by as much as chance allows once in a hundred times."""
    assert (~is_right).sum() <= binom.ppf(0.99, len(is_right), _CLAIM)


def test_shifted_matches_are_wrong_no_more_often_than_claimed(tmp_path):
    # Phosphate is not searched, so it is a common shift.
    files = simulate(
        tmp_path,
        precursors=400,
        proteins=150,
        activations=["hcd"],
        phospho_share=0.6,
        absent_share=0.4,
        signal=0.7,
    )
    results = search(files.run, files.fasta, open=True, max_shift=200, **_OPTIONS)
    shifted = with_ground_truth(results.psms.drop_nulls("mass_shift_da"), read_truth(files.truth))
    assert (~shifted.filter(~pl.col("is_decoy"))["is_right"]).mean() > 4 * _CLAIM
    passed = accepted(shifted, _CLAIM)
    assert passed.height > 60
    assert_within_claim(passed["is_right"])


@pytest.fixture(scope="module")
def glycopeptides(tmp_path_factory):
    """The matches of a run in which the database lacks half of the glycopeptides."""
    folder, rng = tmp_path_factory.mktemp("glycans"), np.random.default_rng(0)
    proteins = random_proteins(1200).values()
    pieces = [piece for each in proteins for piece in re.findall("[^KR]*[KR]", each)]
    pieces = [
        each for each in pieces if 8 <= len(each) <= 18 and _SEQUON.search(each) and not {*"CP"} & {*each}
    ]
    listed, absent = pieces[::2], pieces[1::2]
    fasta = "".join(f">P{number}\nMK{each}AK\n" for number, each in enumerate(listed))
    (folder / "listed.fasta").write_text(fasta)
    peptides = [
        _SEQUON.sub(f"N[Glycan:{rng.choice(_GLYCANS)}]", each, count=1) + "/3"
        for each in (*listed[:90], *absent[:90])
    ]
    files = simulate(
        folder, peptides=peptides, precursors=len(peptides), proteins=3, activations=["hcd"], signal=8
    )
    results = search(files.run, folder / "listed.fasta", preset="n-glyco", **_OPTIONS)
    truth = read_truth(files.truth)
    glycans = truth.select("scan", true_glycan=pl.col("peptide").str.extract(r"Glycan:(\w+)"))
    return with_ground_truth(results.psms, truth).join(glycans, on="scan")


def test_glycopeptides_are_wrong_no_more_often_than_claimed(glycopeptides):
    passed = accepted(glycopeptides.filter(fdr_class="glycopeptide"), _CLAIM)
    assert passed.height > 40
    assert_within_claim(passed["is_right"])


def test_glycans_are_wrong_no_more_often_than_claimed(glycopeptides):
    passed = accepted(glycopeptides).filter("is_right", pl.col("glycan_q_value") <= _CLAIM)
    assert passed.height > 25
    assert_within_claim(passed["glycan"] == passed["true_glycan"])
