import math

import numpy as np
import pytest

from pepchord.formats.fasta import Proteins
from pepchord.published import two_stage
from pepchord.settings import Settings


def test_consistent_matches_merge_and_the_rest_compete(matches):
    ms2 = matches(
        *((0, text, 2, {"e_value": e, "p_value": e / 100}) for text, e in (("QQQQQK", 0.1), ("ASLEGK", 1.0)))
    )
    ms3 = matches(
        *(
            (0, text, 1, {"e_value": e, "p_value": e / 1e4, "row": 1})
            for text, e in (("WWWK", 0.5), ("LEGK", 2.0))
        )
    )
    merged = two_stage.merge(ms2, ms3)
    assert merged["peptide"].to_list() == ["QQQQQK", "ASLEGK", "WWWK"]
    assert merged["score"].to_list() == pytest.approx([-math.log(value) for value in (0.1, 1.0 * 2e-4, 0.5)])
    assert merged["scan_isolated"].to_list() == [[None, "unrelated"], [None, "y4^1"], ["searched alone"]]


def test_ms3_is_searched_semi_specifically_and_a_water_short():
    settings = two_stage.ms3_settings(Settings(variable=("Phospho@STY/max=2",)))
    lost = settings.variable_rules[-1]
    assert settings.specificity == "semi"
    assert (round(lost.modification.mass_da, 3), lost.sites[0].residues, lost.max_count) == (-18.011, "ST", 2)


def test_a_decoy_protein_is_made_of_the_decoy_peptides():
    proteins = Proteins(("P",), ("",), ("MASLEGKRTVDKPYR*ACDE",), np.zeros(1, bool), np.zeros(1, np.int32))
    both = two_stage.with_decoy_proteins(proteins, Settings().protease)
    assert both.sequences[1] == "MLEGASK" + "R" + "TKPYVDR" + "*" + "ADCE"
    assert both.is_decoy.tolist() == [False, True]
