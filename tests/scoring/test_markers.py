import numpy as np
import pytest

from pepchord.chemistry.lability import Labile, known_lability
from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.modifications import find_modification
from pepchord.scoring.labile_sets import labile_sets_of
from pepchord.scoring.markers import marker_table, weigh_markers
from pepchord.spectra.cleaning import ScanCharges, clean
from pepchord.spectra.peaks import Peaks

MASS_DA = 2000.0
NOISE_MZ = np.linspace(110.3, 1500.3, 40)


def table_for(*places):
    modifications = [(find_modification(name), residue) for name, residue in places]
    labiles = [Labile(each.mass_da, known_lability(each, residue)) for each, residue in modifications]
    return marker_table(labiles, 1, labile_sets_of(labiles, 1))


def scan_with(tall_mz, collisions=True):
    mz = np.concatenate([NOISE_MZ, tall_mz])
    intensity = np.where(np.arange(len(mz)) < len(NOISE_MZ), 10, 100).astype(np.float32)
    peaks = Peaks(mz=np.sort(mz), intensity=intensity[mz.argsort()], offsets=np.array([0, len(mz)]))
    values = (0, 2, MASS_DA, True, not collisions, collisions, [0.0])
    return peaks, ScanCharges(*(np.array([value]) for value in values))


def bits(table, tall_mz, collisions=True):
    """For each of the table's modifications."""
    out = np.full((1, len(table.loss_chance)), -np.inf)
    weigh_markers(table, *scan_with(tall_mz, collisions), np.zeros(1, np.int64), out)
    return out[0, 1:]


def test_a_loss_of_phosphoric_acid_speaks_for_serine_and_the_immonium_ion_for_tyrosine():
    table = table_for(("Phospho", "S"), ("Phospho", "Y"))
    serine, tyrosine = bits(table, [mz_of(MASS_DA - 97.9769, 2)])
    assert serine > 5 > 0 > tyrosine
    serine, tyrosine = bits(table, [216.042])
    assert tyrosine > 5 > 0 > serine


def test_oxonium_ions_tell_a_sialylated_glycan_from_a_plain_one():
    table, hexnac = (
        table_for(("HexNAc", "T"), ("HexNAc1NeuAc1", "T")),
        [126.055, 138.055, 168.066, 186.076, 204.087],
    )
    plain, sialylated = bits(table, hexnac)
    assert plain > max(sialylated, 0)
    plain, sialylated = bits(table, [*hexnac, 274.092, 292.103])
    assert sialylated > plain
    assert (bits(table, []) < 0).all()


def test_electrons_give_no_marker():
    assert np.isinf(bits(table_for(("HexNAc", "T")), [204.087], collisions=False)).all()


def test_markers_are_not_backbone_peaks():
    table = table_for(("HexNAc1Hex1NeuAc1", "T"))
    markers_mz = [204.087, 292.103, mz_of(MASS_DA - 291.095, 2), mz_of(MASS_DA - 656.228, 1)]
    assert clean(*scan_with(markers_mz), table.markers).mz == pytest.approx(NOISE_MZ)
