import math
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import PROTON_DA, WATER_DA, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.formats.spectra.load import build_run
from pepchord.published import olsen_mann
from pepchord.settings import Settings
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.scan import Scan

B, Y = IonType("b"), IonType("y")


def tree(*children):
    """A run of one MS2 and MS3 scans given as (isolated m/z, peaks, range)."""
    scans = [Scan(1, np.array([500.0]), np.ones(1, np.float32), precursor_mz=575.29, charges=(2,))]
    for number, (ion_mz, mz, span) in enumerate(children, 2):
        heights = np.random.default_rng(number).uniform(1, 9, len(mz)).astype(np.float32)
        scans.append(
            Scan(number, np.sort(mz), heights, 3, precursor_mz=ion_mz, parent_number=1, scan_range_mz=span)
        )
    return build_run("run", Path("run"), scans, Settings(activation="cid", fragment_resolution="low"))


def scored(matches, run, *peptides, charge=2):
    rows = [(0, text, charge, {"score": 1.0, "mass_da": Peptide.parse(text).mass_da}) for text in peptides]
    return olsen_mann.score(matches(*rows), run)


def test_the_papers_worked_values():
    assert olsen_mann.match_probability(9, 1) == pytest.approx(0.26, abs=0.005)
    assert olsen_mann.match_probability(9, 6) == pytest.approx(3e-7, rel=0.02)


def test_four_peaks_are_kept_in_each_hundred():
    mz = np.array([210, 220, 230, 240, 250, 260, 310, 205.0])
    peaks = Peaks(mz, np.array([6, 1, 5, 2, 4, 3, 1, 1], np.float32), np.array([0, 7, 8]))
    kept = olsen_mann.tallest_peaks(peaks)
    assert kept.mz.tolist() == [210, 230, 250, 260, 310, 205]
    assert kept.offsets.tolist() == [0, 5, 6]


def test_the_ms3_of_the_papers_example_picks_the_second_peptide(matches):
    y6 = Peptide("VWDWQR")
    mz = [*y6.fragment_mz(B)[1:], *y6.fragment_mz(Y)[1:3]]  # b2 to b5, y4 and y3
    # The rival is respelled: as printed, its b8 is not at the isolated m/z.
    found = scored(matches, tree((889.43, mz, (250, 870))), "IVEFGVDEIE", "IFVWDWQR", "AAAAAK")
    assert [names[1] for names in found["scan_isolated"]] == ["b8^1", "y6^1", "unrelated"]
    # Eight of the ion's ten fragments lie in that range.
    points = -10 * math.log10(olsen_mann.match_probability(8, 6))
    assert found["ms3_score"][1] == pytest.approx(points)
    assert found["score"].to_list()[1:] == pytest.approx([1 + points * math.log(10) / 10, 1])
    assert found["ms3_score"][0] < 15


def test_only_the_best_of_several_ms3_counts(matches):
    ions = [Peptide("VWDWQR"), Peptide("WDWQR")]
    run = tree(*((mz_of(ion.mass_da, 1), ion.fragment_mz(Y), (100, 900)) for ion in ions))
    found = scored(matches, run, "IFVWDWQR").row(0, named=True)
    assert min(found["scan_bits"][1:]) > 5
    assert found["ms3_score"] == pytest.approx(max(found["scan_bits"][1:]) * 10 * math.log10(2))


def test_a_neutral_loss_tells_the_sites_apart(matches):
    left = Peptide.parse("AS[-18.0106]LEGTVK")
    run = tree((mz_of(left.mass_da, 2), left.fragment_mz(Y), (100, 900)))
    found = scored(matches, run, "AS[Phospho]LEGTVK", "ASLEGT[Phospho]VK")
    assert found["scan_isolated"][0][1] == "M-H3PO4^2"
    assert found["ms3_score"][0] > found["ms3_score"][1] + 30


def slow_bits(sequence, ion_mz, kept_mz, span):
    best = 0.0
    for bond in range(1, len(sequence)):
        for part, water_da in ((sequence[:bond], 0.0), (sequence[bond:], WATER_DA)):
            residue_da = Peptide(part).residue_masses_da()
            for charge in (1, 2, 3):
                if abs(mz_of(residue_da.sum() + water_da, charge) - ion_mz) > 0.8:
                    continue
                sides = [
                    (residue_da[:at].sum(), residue_da[at:].sum() + water_da) for at in range(1, len(part))
                ]
                mz = [
                    mass / z + PROTON_DA for pair in sides for mass in pair for z in range(1, max(charge, 2))
                ]
                mz = [value for value in mz if span[0] - 0.5 <= value <= span[1] + 0.5]
                n, k = len(mz), sum(np.abs(kept_mz - value).min() <= 0.5 for value in mz)
                best = max(best, -math.log2(math.comb(n, k) * 0.04**k * 0.96 ** (n - k)))
    return best


def test_against_a_slow_version(matches):
    rng, span = np.random.default_rng(0), (200, 1400)
    run = tree(*((mz, rng.uniform(*span, 90), span) for mz in rng.uniform(300, 900, 12)))
    sequences = ["".join(rng.choice(list("GASPVTLNDQKEHFRYW"), size)) for size in rng.integers(6, 25, 60)]
    found = scored(matches, run, *sequences, charge=3).select(pl.col("scan_bits").list.slice(1))
    kept = [olsen_mann.tallest_peaks(run.peaks(np.array([row]))).mz for row in range(1, 13)]
    ions = list(zip(run.scans["precursor_mz"][1:], kept, strict=True))
    expected = np.array([[slow_bits(sequence, *ion, span) for ion in ions] for sequence in sequences])
    assert np.count_nonzero(expected) > 50
    np.testing.assert_allclose(found.to_series().to_list(), expected, atol=1e-9)
