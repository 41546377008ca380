"""The shared shift mechanism: exact scores, rough scores and p-values, each against an obvious version."""

import re

import numpy as np
import pytest
from synthetic import EVEN_NULL, random_proteins, scan_of, spectra_of

from benchmarks.in_memory import proteins_of
from pepchord.chemistry.masses import RESIDUE_DA, STANDARD_RESIDUES, WATER_DA, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.database.cache import build_blocks
from pepchord.database.proteome import Proteome
from pepchord.execution.slices import Slicer
from pepchord.models.ion_models import shipped_models
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.scorer import Scorer, explain
from pepchord.scoring.shifts import NOWHERE, ShiftKind, place_shifts, with_shift
from pepchord.search.chains import peptide_masses_da
from pepchord.search.shifted_candidates import (
    ShiftSites,
    position_priors,
    shifted_shortlists,
)
from pepchord.search.shortlists import listed_peptides
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings
from pepchord.significance.p_values import shifted_p_values


def placed_on(scans, sequences, shift_da, kind=ShiftKind(nowhere=0.2)):  # noqa: B008
    prepared = with_shift(Scorer(shipped_models()).prepare(spectra_of(*scans)), kind)
    peptides = batch_of([Peptide.parse(text) for text in sequences], np.zeros(len(sequences), int), (), 0)
    prior = position_priors(ShiftSites(), kind, peptides, np.zeros(len(sequences), np.uint8))
    return prepared, place_shifts(prepared, peptides, np.broadcast_to(shift_da, len(sequences)), prior)


@pytest.mark.parametrize("high", [False, True])
@pytest.mark.parametrize("shift_da", [-17.0265, 79.9663, 1203.6])
def test_a_shift_is_placed_from_two_partial_scans(high, shift_da):
    truth = f"SAMPLE[{shift_da:+}]DFTIDEK"
    scans = [scan_of(truth, 1, "hcd", high, share=0.7), scan_of(truth, 2, "etd", high, share=0.7)]
    prepared, placed = placed_on(scans, ["SAMPLEDFTIDEK", "SDFTIDEAMPLEK"], shift_da)
    assert placed.position[0] == 5
    assert placed.probability[0, 5] > 0.9
    assert explain(prepared, placed.peptides).bits.tolist() == placed.bits.tolist()
    right, wrong = shifted_p_values(prepared, placed, EVEN_NULL)
    assert right < 1e-12 < 1e-5 < wrong
    assert placed.columns()[1][0] == 6


def test_a_shift_scores_as_the_same_listed_modification_does():
    prepared, placed = placed_on([scan_of("SAMPLE[+14.0157]DFTIDEK", high=True)], ["SAMPLEDFTIDEK"], 14.0157)
    listed = batch_of([Peptide.parse("SAMPLE[+14.0157]DFTIDEK")], np.zeros(1, int), (), 0)
    assert placed.bits[0] == pytest.approx(explain(prepared, listed).bits[0], rel=0.03)


def test_a_shift_that_falls_off_is_nowhere_and_a_remnant_is_placed():
    heavy_mz = mz_of(Peptide.parse("SAMPLEDFTIDEK").mass_da + 892.3, 2)
    bare = scan_of("SAMPLEDFTIDEK", high=True, precursor_mz=heavy_mz)
    assert placed_on([bare], ["SAMPLEDFTIDEK"], 892.3)[1].position[0] == NOWHERE
    stub = scan_of("SAMPLEDFT[+54.0106]IDEK", high=True, precursor_mz=heavy_mz)
    kind = ShiftKind(intact=0.3, remnants=((54.0106, 0.35), (85.9826, 0.35)))
    assert placed_on([stub], ["SAMPLEDFTIDEK"], 892.3, kind)[1].position[0] == 8


def test_p_values_of_random_peptides_pay_for_the_position():
    rng, scan = np.random.default_rng(0), scan_of("SAMPLE[+300.1]DFTIDEK", noise=80)
    sequences = ["".join(rng.choice(list(STANDARD_RESIDUES), 12)) for _ in range(3000)]
    mass_da = np.array([sum(map(RESIDUE_DA.get, each)) + WATER_DA for each in sequences])
    prepared, placed = placed_on([scan], sequences, Peptide.parse("SAMPLE[+300.1]DFTIDEK").mass_da - mass_da)
    p_value = shifted_p_values(prepared, placed, EVEN_NULL)
    assert 0.002 < (p_value <= 0.05).mean() <= 0.05
    assert (p_value <= 0.005).mean() <= 0.007


@pytest.mark.parametrize(("high", "sites"), [(True, ShiftSites()), (False, ShiftSites("DE", "DE", ""))])
def test_the_shortlist_holds_the_best_of_all_peptides_whatever_the_batch(high, sites):
    proteins = random_proteins(30)
    space = SearchSpace(Proteome(proteins_of(proteins), Settings(fixed=())))
    index, kind = build_blocks(space.proteome, Slicer(space.proteome).whole), ShiftKind()
    pieces = [piece for each in proteins.values() for piece in re.split(r"(?<=[KR])(?!P)", each)]
    truths = [piece for piece in pieces if 9 <= len(piece) <= 20 and "D" in piece[:-1]][:40]
    forms = [each.replace("D", "D[+711.3]", 1).replace("M", "M[Oxidation]", 1) for each in truths]
    scans = [scan_of(form, 100 * number + 1, "hcd", high, share=0.8) for number, form in enumerate(forms)]

    def shortlists(some, keep):
        prepared = with_shift(space.scorer(shipped_models()).prepare(spectra_of(*some)), kind)
        total_da = prepared.spectra.precursors["mass_da"].to_numpy()
        ranges = (total_da[:, None] - [900, 100], total_da[:, None] - [600, -20])
        return (
            prepared,
            total_da,
            shifted_shortlists(space.over(index), prepared, kind, sites, total_da, *ranges, keep),
        )

    lists = shortlists(scans, 5)[2]
    best = listed_peptides(space.over(index), lists, (np.arange(40), np.zeros(40, int)))
    assert [bytes(codes).rstrip(b"\0").decode() for codes in best.codes] == truths

    alone, (mass_da,), every = shortlists(scans[35:36], 3000)
    assert (every.entry[0, :5] == lists.entry[35]).all()
    assert (every.weight[0], every.tried[0]) == (lists.weight[35], lists.tried[35])
    at = np.nonzero(every.entry >= 0)
    assert 100 < len(at[0]) < 3000
    peptides = listed_peptides(space.over(index), every, at)
    shift_da = mass_da - peptide_masses_da(space.proteome, index, every, at)
    assert (((shift_da > 600) & (shift_da <= 900)) | ((shift_da > -20) & (shift_da <= 100))).all()
    prior = position_priors(sites, kind, peptides, index.flags[every.entry[at]])
    exact_bits = place_shifts(alone, peptides, shift_da, prior).bits
    assert np.corrcoef(exact_bits, every.net_bits[at] + every.cost[at])[0, 1] > 0.93
