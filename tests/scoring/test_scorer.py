"""Ladders, path scores and group p-values, each against a slow and obvious version."""

import itertools
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from synthetic import EVEN_NULL, scan_of, spectra_of

from pepchord.chemistry.masses import PROTON_DA, RESIDUE_DA, WATER_DA, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.models.ion_models import KINDS, shipped_models
from pepchord.scoring.evidence import COLLISION, ELECTRON, PREFIX, SUFFIX
from pepchord.scoring.grid import MEAN_RESIDUE_DA
from pepchord.scoring.isolated_ions import describe_scans
from pepchord.scoring.ladders import MAX_REACH_MZ, REACH_IN_SCALES, UNITS_PER_BIT
from pepchord.scoring.paths import UNRELATED, fill_ladders
from pepchord.scoring.peptide_batch import batch_of, blank_batch, labiles_in
from pepchord.scoring.scan_hypotheses import B_ION, WHOLE, Unrelated
from pepchord.scoring.scorer import Scorer, explain
from pepchord.significance.null_model import NullModel
from pepchord.significance.p_values import p_values


def staged(scans, *proformas):
    peptides = [Peptide.parse(text) for text in proformas]
    labiles = labiles_in(peptides)
    prepared = Scorer(shipped_models(), labiles, 3).prepare(spectra_of(*scans))
    return prepared, batch_of(peptides, np.zeros(len(peptides), int), labiles, 3)


def filled(prepared):
    arrays = prepared.arrays_for(3000.0)
    fill_ladders(arrays, 0, 3000.0)
    return arrays


def ms3_of(fragment, number, precursor_mz=None, **fields):
    scan = scan_of(fragment, number, charge=1, level=3, parent_number=1, **fields)
    return replace(scan, precursor_mz=precursor_mz or scan.precursor_mz)


@pytest.mark.parametrize(("activation", "high"), [("cid", False), ("hcd", True), ("ethcd", True)])
def test_painted_gains_equal_the_formula(activation, high):
    prepared, _ = staged([scan_of("SAMPLEDPEPTIDEK", activation=activation, high=high)], "SAMPLEDPEPTIDEK")
    arrays = filled(prepared)
    evidence, grid = arrays.evidence, arrays.grid
    model = shipped_models()[KINDS[evidence.kind[0]]]
    cell_da = np.arange(arrays.ladders.gain.shape[-1]) / grid.cells_per_da
    expected = np.zeros((2, 2, len(cell_da)))
    for (column, ion), peak in itertools.product(enumerate(model.ions), range(len(evidence.mz))):
        mass_da = (evidence.mz[peak] - PROTON_DA) * ion.charge - ion.offset_da
        if not 0 < mass_da < evidence.mass_da[0]:
            continue
        measured = (
            np.hypot(model.error.scale_da, model.error.scale_ppm * 1e-6 * evidence.mz[peak]) * ion.charge
        )
        scale = np.hypot(measured, grid.rounding_da * np.sqrt(mass_da / MEAN_RESIDUE_DA))
        near = np.flatnonzero(
            np.abs(cell_da - mass_da) < min(REACH_IN_SCALES * scale, MAX_REACH_MZ * ion.charge)
        )
        density = 0.3676 / scale / (1 + ((cell_da[near] - mass_da) / scale) ** 2 / 3) ** 2
        bonds_per_da = 1 / MEAN_RESIDUE_DA / min(1, 3.5 * np.sqrt(0.02**2 * mass_da / 110 + 2 * scale**2))
        absence = np.interp(mass_da / evidence.mass_da[0], np.linspace(0, 1, 6), evidence.absence[0, column])
        odds = evidence.ion_chance[peak, column] * density / bonds_per_da * 2**absence
        place = ELECTRON if ion.is_electron_type else COLLISION, PREFIX if ion.is_prefix else SUFFIX
        expected[*place, near] += model.worth[column] * np.log2(1 + odds)
    gain = arrays.ladders.gain[0] * arrays.ladders.has_channel[0, :, None, None] / UNITS_PER_BIT
    assert expected.max() > 4
    assert np.abs(gain - expected).max() < 0.6


def slow_share(arrays, slot, peptide, is_b_ion=False):
    """One scan's score of a stretch of residues, bond by bond."""
    batch = batch_of([peptide], np.zeros(1, int), labiles := labiles_in([peptide]), 3)
    assert len(labiles) <= 1
    length, scale = len(peptide.sequence), arrays.grid.cells_per_da
    steps, kinds = np.rint(batch.residue_da[0, :length] * scale).astype(int), batch.labile[0, :length]
    ladders, labile_sets, total = arrays.ladders, arrays.labile_sets, 0
    for bond, side in itertools.product(range(1, length), (PREFIX, SUFFIX)):
        part = slice(0, bond) if side == PREFIX else slice(bond, None)
        cell = steps[part].sum() - (round(WATER_DA * scale) if is_b_ion and side == SUFFIX else 0)
        labile_set = np.count_nonzero(kinds[part])  # with one kind, the loads are numbered by count
        total -= ladders.miss[slot, side, cell >> arrays.grid.block_shift]
        gain = ladders.gain[slot, :, side].astype(int) * ladders.has_channel[slot, :, None]
        total += gain[ELECTRON, cell + round(labile_sets.mass_da[labile_set] * scale)]
        for loss in range(labile_sets.loss_count[labile_set]):
            shift = round((labile_sets.mass_da[labile_set] - labile_sets.lost_da[labile_set, loss]) * scale)
            total += max(gain[COLLISION, cell + shift] - labile_sets.loss_cost[labile_set, loss], 0)
    return total


@pytest.mark.parametrize(
    "peptide", ["[Acetyl]-SAMPLEDC[Carbamidomethyl]TIDEK", "SAM[Oxidation]PLEM[Oxidation]TIDEK"]
)
@pytest.mark.parametrize("high", [False, True])
def test_path_scores_equal_a_bond_by_bond_sum(peptide, high):
    scans = [scan_of(peptide, 1, "hcd", high), scan_of(peptide, 2, "ethcd", high), scan_of(peptide, 3, "etd")]
    prepared, batch = staged(scans, peptide)
    arrays = filled(prepared)
    assert explain(prepared, batch).share[0].tolist() == [
        slow_share(arrays, slot, Peptide.parse(peptide)) for slot in range(3)
    ]


def test_ms3_scans_score_the_isolated_stretch():
    b_ion_mz = mz_of(Peptide.parse("SAMPLEDF").mass_da - WATER_DA, 1)
    scans = [
        scan_of("SAMPLEDFTIDEK"),
        ms3_of("LEDFTIDEK", 2),
        ms3_of("SAMPLEDF", 3, b_ion_mz),
        ms3_of("WWHHGGYR", 4),
    ]
    prepared, batch = staged(scans, "SAMPLEDFTIDEK")
    explained, arrays = explain(prepared, batch), filled(prepared)
    assert describe_scans(prepared, batch, explained)[2].to_list() == [[None, "y9^1", "b8^1", "unrelated"]]
    slots = arrays.hypotheses.scan_charge[explained.choice[0]]
    assert explained.share[0, 1] == slow_share(arrays, slots[1], Peptide.parse("LEDFTIDEK"))
    assert explained.share[0, 2] == slow_share(arrays, slots[2], Peptide.parse("SAMPLEDF"), is_b_ion=True)


def test_ms3_of_a_neutral_loss_needs_the_modification():
    lost = scan_of("SAMPLEDS[Dehydrated]TIDEK", 2, level=3, parent_number=1)
    prepared, batch = staged(
        [scan_of("SAMPLEDS[Phospho]TIDEK"), lost], "SAMPLEDS[Phospho]TIDEK", "SAMPLEDS[Sulfo]TIDEK"
    )
    isolated = describe_scans(prepared, batch, explain(prepared, batch))[2].to_list()
    assert isolated == [[None, "M-H3PO4^2"], [None, "unrelated"]]


ALPHABET = {RESIDUE_DA[residue]: 1.0 + place for place, residue in enumerate("GASVLEK")} | {
    RESIDUE_DA["S"] + 42.0106: 2.0
}


@cache
def enumerated(total, scale):
    """Every sequence of the alphabet with so many cells, and its probability."""
    if total <= 0:
        return [((), 1.0)] if total == 0 else []
    return [
        ((mass_da, *rest), chance * weight / sum(ALPHABET.values()))
        for mass_da, weight in ALPHABET.items()
        for rest, chance in enumerated(total - round(mass_da * scale), scale)
    ]


@pytest.mark.parametrize("high", [False, True])
@pytest.mark.parametrize("partner", ["none", "etd", "ms3"])
def test_group_p_value_equals_enumeration(high, partner):
    truth = "GLS[Acetyl]AEK"
    scans = [scan_of(truth, high=high, share=0.5, seed=1)]
    scans += {"none": [], "etd": [scan_of(truth, 2, "etd", share=0.6)], "ms3": [ms3_of("S[Acetyl]AEK", 2)]}[
        partner
    ]
    prepared, batch = staged(scans, truth)
    arrays, explained = filled(prepared), explain(prepared, batch)
    hypotheses, ladders, scale = arrays.hypotheses, arrays.ladders, arrays.grid.cells_per_da
    own = np.rint(batch.residue_da[0, :6] * scale).astype(int).cumsum()
    total, choices = own[-1], explained.choice[0]
    assert UNRELATED not in choices and B_ION not in hypotheses.ion[choices]

    gains = (ladders.gain * ladders.has_channel[..., None, None]).sum(axis=1, dtype=int)

    def score(cells):
        units = np.zeros(len(cells), int)
        for choice, start in zip(choices, explained.start[0], strict=True):
            slot, origin = hypotheses.scan_charge[choice], own[start - 1] if start else 0
            gain = gains[slot]
            for side, at in ((PREFIX, cells - origin), (SUFFIX, total - cells)):
                units += (gain[side, at] - ladders.miss[slot, side, at >> arrays.grid.block_shift]) * (
                    cells > origin
                )
        return ((units + 4) // 8).sum()

    paths = [
        (np.rint(np.array(masses) * scale).astype(int).cumsum()[:-1], chance)
        for masses, chance in enumerated(total, scale)
    ]
    everything, reaching = sum(chance for _, chance in paths), paths
    if hypotheses.ion[choices[-1]] != WHOLE:
        low, high = (round(edge[choices[-1]] * scale) for edge in (hypotheses.low_da, hypotheses.high_da))
        has_ion = sum(
            chance for cells, chance in paths if ((low <= total - cells) & (total - cells <= high)).any()
        )
        reaching = [(cells, chance) for cells, chance in paths if own[1] in cells]
        everything *= sum(chance for _, chance in reaching) / has_ion
    threshold = score(own[:-1])
    exact = sum(chance for cells, chance in reaching if score(cells) >= threshold) / everything
    found = p_values(prepared, batch, NullModel(ALPHABET, ALPHABET, ALPHABET))[0]
    assert found == pytest.approx(exact / hypotheses.prior[choices].prod(), rel=1e-4)


@pytest.mark.parametrize("is_labile", [False, True])
def test_p_values_of_random_peptides_are_not_too_small(is_labile):
    """With an MS3 and a partner to choose among, and with a labile load."""
    truth = "SAMPLEDS[Phospho]TIDEK" if is_labile else "SAMPLEDSTIDEK"
    prepared, template = staged([scan_of(truth), scan_of(truth, 2, "etd"), ms3_of("TIDEK", 3)], truth)
    rng, masses_da = (
        np.random.default_rng(0),
        np.array([RESIDUE_DA[letter] for letter in "GASPVTCLLNDQKEMHFRYW"]),
    )
    draws = rng.choice(masses_da, (400_000, 20))
    rows, last = np.nonzero(np.abs(draws.cumsum(axis=1) - template.residue_da.sum()) < 0.5)
    batch = blank_batch(np.zeros(len(rows), int))
    batch.length[:], batch.residue_da[:, :20] = last + 1, draws[rows] * (np.arange(20) <= last[:, None])
    batch.labile[np.arange(len(rows)), rng.integers(0, last)] = is_labile
    p_value = p_values(prepared, batch, EVEN_NULL)
    for level in (0.01, 0.1):
        assert level / 40 < (p_value <= level).mean() < level + 3 * np.sqrt(level / len(rows))


def test_a_partner_helps_and_a_bad_one_costs_little():
    truth = "SAMPLEDPEPTIDEK"
    weak = scan_of(truth, share=0.2)

    def p_value(*partners):
        return p_values(*staged([weak, *partners], truth), EVEN_NULL)[0]

    stranger = scan_of("WWHHGGYYFFNNR", 2, "etd", noise=80, precursor_mz=weak.precursor_mz)
    assert p_value(scan_of(truth, 2, "etd", share=0.5)) < p_value() / 100
    assert p_value(stranger) < 40 * p_value()
    assert p_value(scan_of(truth, 2, "etd", share=0, noise=2)) < 10 * p_value()


def test_an_ms3_cannot_cost_a_perfect_ms2_more_than_its_prior():
    truth = "SAMPLEDFTIDEK"
    alone = p_values(*staged([scan_of(truth)], truth), EVEN_NULL)[0]
    prepared, batch = staged([scan_of(truth), ms3_of("MPLEDFTIDEK", 2), ms3_of("DFTIDEK", 3)], truth)
    assert UNRELATED not in explain(prepared, batch).choice
    assert p_values(prepared, batch, EVEN_NULL)[0] <= 1.001 * alone / Unrelated().ms3 ** 2


def test_accurate_fragment_masses_count():
    """K and Q are 0.036 Da apart."""
    for high, tells_apart in ((True, True), (False, False)):
        prepared, batch = staged([scan_of("SAMPKEDQTIDER", 1, "hcd", high)], "SAMPKEDQTIDER", "SAMPQEDKTIDER")
        right, wrong = explain(prepared, batch).bits
        assert (right - wrong > 10) == tells_apart
