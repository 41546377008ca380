import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.in_memory import proteins_of
from pepchord.database.digest import IS_REPEAT
from pepchord.database.proteome import Proteome
from pepchord.formats.spectra.load import build_run
from pepchord.kinds.glycans.ions import MAIN_OXONIUM_MZ
from pepchord.kinds.glycans.oxonium import may_be_glycopeptide, sugar_bits, without_oxonium_ions
from pepchord.kinds.glycans.sequons import sequon_index, sequon_priors
from pepchord.kinds.glycans.y_ions import YPeaks
from pepchord.scoring.peptide_batch import blank_batch
from pepchord.scoring.precursors import Precursors
from pepchord.settings import Settings
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.proteome import random_proteins


def test_the_sequon_index_has_each_copy_that_a_regular_expression_finds():
    # One peptide has a sequon that reaches past its end in only one protein, and one would span two proteins.
    sequences = ["AAAKFFYFTPNKAEDR", "GGGRFFYFTPNKTEDR", "AAAGGGKAAGGAN", "SAAGGGK"]
    sequences += random_proteins(10, np.random.default_rng(0))
    proteome = Proteome(proteins_of({f"P{n}": text for n, text in enumerate(sequences)}), Settings())
    index, text = proteome.index(0, 12_000), proteome.residues.tobytes().decode()
    sequons = {found.start() for found in re.finditer("N(?=[^P*][ST])", text)}
    places = zip(index.start.tolist(), index.length.tolist(), strict=True)
    expected = {(start, length) for start, length in places if sequons & set(range(start, start + length))}
    kept = sequon_index(proteome.residues, index).peptides
    assert set(zip(kept.start.tolist(), kept.length.tolist(), strict=True)) == expected
    heads = [
        text[start : start + length]
        for start, length, flags in zip(kept.start.tolist(), kept.length.tolist(), kept.flags, strict=True)
        if not flags & IS_REPEAT
    ]
    assert sorted(heads) == sorted({text[start : start + length] for start, length in expected})
    assert "FFYFTPNK" in heads


def test_a_decoy_has_as_many_sites_as_its_target():
    residues = np.frombuffer(b"*ANAANGTNKS*", np.uint8)
    peptides = blank_batch(np.zeros(2, np.int64))
    peptides.length[:] = 9
    peptides.codes[:, :9] = np.frombuffer(b"ANAANGTNKANGTNNAAK", np.uint8).reshape(2, 9)
    prior = sequon_priors(residues, np.array([1, 1]), peptides)
    assert [np.flatnonzero(row).tolist() for row in prior] == [[4, 7], [4, 5]]
    assert prior.sum(axis=1).tolist() == [1, 1]


def test_the_odds_of_a_y_ion_are_the_sum_over_the_peaks_in_reach():
    rng = np.random.default_rng(1)
    peaks = YPeaks(rng.uniform(1000, 1010, 60), rng.uniform(0.02, 0.2, 60), rng.uniform(0, 1, 60))
    masses_da, width_da = rng.uniform(999, 1011, 500), peaks.width_da + 0.05
    slow = [
        (peaks.weight / (2 * width_da))[np.abs(peaks.mass_da - each) < width_da].sum() for each in masses_da
    ]
    assert peaks.odds(masses_da, 0.05) == pytest.approx(slow, abs=1e-9)


def test_oxonium_ions_pick_the_scans_tell_the_sialic_acid_and_are_removed():
    glycans = ("", "[Glycan:HexNAc2Hex5]", "[Glycan:HexNAc4Hex5NeuAc2]", "[Glycan:HexNAc4Hex5NeuGc2]")
    peptides = [f"LVPVPITN{glycan}ATLDQITGK" for glycan in glycans]
    run = acquire(Experiment(peptides=peptides, precursors=4, proteins=1, activations=["hcd"], signal=100))
    precursors = Precursors(build_run("run", Path("run"), run.scans, Settings()), (2,))
    spectra = precursors.fetch(
        precursors.table[run.truth["peptide"].replace_strict(peptides, range(4)).arg_sort()]
    )
    assert may_be_glycopeptide(spectra).tolist() == [False, True, True, True]
    assert (sugar_bits(spectra)[1:, :2] > 0).tolist() == [[False, False], [True, False], [False, True]]

    def nearest(mz):
        return np.abs(mz[:, None] - np.array(MAIN_OXONIUM_MZ)).min(axis=1)

    left = without_oxonium_ions(spectra).peaks
    assert nearest(spectra.peaks.mz).min() < 0.005 < nearest(left.mz).min()
    assert set(spectra.peaks.mz[spectra.peaks.mz > 830]) <= set(left.mz)
    assert left.offsets[-1] == len(left.mz)
