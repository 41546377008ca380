"""What becomes of good spectra whose peptide the database lacks, and of matches that further scans confirm."""

import itertools

import numpy as np
import polars as pl
import pytest
from synthetic import random_proteins, scan_of, spectra_of

from benchmarks.in_memory import Database, accepted
from pepchord.api import search
from pepchord.chemistry.peptides import Peptide
from pepchord.denovo.best_path import best_path_gaps
from pepchord.denovo.blocks import alphabet_of
from pepchord.models.ion_models import models_for
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings

TRUE, ANAGRAM = "SFDYELTAHVWK", "SFDYTELAHVWK"


def gaps_of(peptides, *scans):
    """Of each peptide, as a match to its scan."""
    prepared = Scorer(models_for(None)).prepare(spectra_of(*scans))
    batch = batch_of(list(map(Peptide.parse, peptides)), np.arange(len(peptides)), (), 0)
    return best_path_gaps(prepared, batch, np.full(len(peptides), -99.0), alphabet_of(Settings()))


@pytest.mark.parametrize(("activation", "high"), [("hcd", True), ("cid", False), ("etd", False)])
def test_every_wrong_order_of_three_residues_leads_back_to_the_peptide(activation, high):
    peptides = [TRUE[:4] + "".join(three) + TRUE[7:] for three in itertools.permutations(TRUE[4:7])]
    found = gaps_of(peptides, *(scan_of(TRUE, 1 + 900 * place, activation, high) for place in range(6)))
    assert found.row(0) == (0, 0, None)
    assert found["path_gap_bits"][1:].min() > 0
    # At low resolution a noise peak can lead the path astray somewhere.
    assert (found["best_path"] == TRUE).sum() >= (5 if high else 4)
    assert not high or found["differing_bonds"].to_list() == [0, 1, 1, 2, 2, 2]


def test_a_modification_in_another_place_is_no_other_sequence():
    scan = scan_of("SFM[Oxidation]YELTMHVWK", activation="hcd", high=True)
    assert gaps_of(["SFMYELTM[Oxidation]HVWK"], scan).row(0) == (0, 0, None)


def test_a_decoy_that_a_better_sequence_beats_does_not_sink_a_small_run():
    rng = np.random.default_rng(0)
    peptides = ["".join(rng.choice(list("ADEFHLSTVWY"), 10)) + "K" for _ in range(25)]
    scans = [
        scan_of(text, 1 + 900 * place, "hcd", True, share=1.0 if text == TRUE else 0.6)
        for place, text in enumerate([TRUE, *peptides])
    ]
    # The decoy of the second protein is the near-anagram, since a decoy has the halves of its inner residues swapped.
    proteins = {"T": "".join(peptides), "U": ANAGRAM[0] + ANAGRAM[6:11] + ANAGRAM[1:6] + "K"}
    results = Database(random_proteins(20) | proteins).search(scans)
    decoy = results.psms.filter(scan=1).row(0, named=True)
    assert (decoy["sequence"], decoy["is_decoy"], decoy["better_sequence"]) == (ANAGRAM, True, TRUE)
    good = results.psms.filter(~pl.col("is_decoy"), pl.col("e_value") <= 1e-3)
    assert decoy["e_value"] < good["e_value"].quantile(0.7)
    assert accepted(good).height >= 0.8 * good.height > 15
    assert results.summary["better_sequences"] == {"matches": 0, "accepted": 0}


@pytest.mark.parametrize("rescoring", [True, False])
def test_a_partner_that_agrees_raises_the_score_of_a_match_whose_p_value_is_at_its_floor(rescoring):
    database = Database(random_proteins(20) | {"T": "GKSFDYELK"}, rescoring=rescoring)
    first, partner = scan_of("SFDYELK"), scan_of("SFDYELK", 2, "etd")
    alone, both = (database.search(scans).psms.row(0, named=True) for scans in ([first], [first, partner]))
    assert both["scans"] == [1, 2] and both["p_value"] > alone["p_value"]
    assert both["score"] > alone["score"]


def test_real_ms3_scans_raise_every_score(data):
    with_ms3, without = (
        search(
            data / "runs/yeast-ms3.mzData.xml", data / "fasta/yeast.fasta", ms3=ms3, suggestions=False
        ).psms
        for ms3 in (True, False)
    )
    both = with_ms3.filter(pl.col("scan").is_in([2, 7, 13, 19])).join(without, on=["scan", "peptide"])
    assert both.height == 4 and (both["score"] > both["score_right"]).all()
