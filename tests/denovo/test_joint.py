from dataclasses import replace
from itertools import islice

import numpy as np
import polars as pl
import pytest

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.peptides import Peptide
from pepchord.denovo.notation import agrees, stretches_of
from pepchord.errors import InputError
from pepchord.formats.spectra.read import read_scans
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.spectra.scan import Activation

PEPTIDE = "VLDSEFTYLDHLR"


def best(result):
    return result.sequences.row(0, named=True)


def test_a_full_ladder_is_read_with_confidence(scan_of, sequence):
    row = best(sequence([scan_of(PEPTIDE)]))
    assert (row["peptide"], row["ambiguity"]) == (PEPTIDE, PEPTIDE.replace("L", "J"))
    assert min(row["residue_probabilities"]) >= row["probability"] > 0.9


def test_an_unseen_bond_leaves_two_residues_in_doubt(scan_of, sequence):
    row = best(sequence([scan_of(PEPTIDE, without=(6,))]))
    assert "FT" in row["ambiguity"] and "TF" in row["ambiguity"] and "X" not in row["peptide"]
    assert sorted(np.argsort(row["residue_probabilities"])[:2]) == [5, 6]


def test_long_unseen_stretches_are_written_as_masses(scan_of, sequence):
    row = best(sequence([scan_of("VLDSEFTYLDAVEHR", without=(3, 4, 5, 10, 11, 12))]))
    assert row["peptide"] == "VLX[+478.1700]TYLX[+414.1751]HR"
    assert len(row["residue_probabilities"]) == len(stretches_of(row["peptide"]))
    assert agrees(row["peptide"], row["best_guess"]) and row["probability"] < 0.2


def test_a_partner_scan_fills_a_gap(scan_of, sequence):
    first = scan_of(PEPTIDE, without=(4, 5, 6))
    second = scan_of(PEPTIDE, ("z", "c"), (1, 2, 9, 10), number=2, activation=Activation.ETD)
    row = best(sequence([first, second]))
    assert (row["peptide"], row["scans"]) == (PEPTIDE, [1, 2])
    assert best(sequence([first]))["probability"] < 0.5 < row["probability"]


def test_an_unrelated_partner_does_no_harm(scan_of, sequence):
    first = scan_of(PEPTIDE)
    other = scan_of("GHWAMQK", number=2, activation=Activation.CID, precursor_mz=first.precursor_mz)
    assert best(sequence([first, other]))["peptide"] == PEPTIDE


def test_an_ms3_fills_a_gap(scan_of, sequence):
    parent = scan_of(PEPTIDE, without=(6, 7, 8), activation=Activation.CID)
    y9_mz = Peptide.parse(PEPTIDE).fragment_mz(IonType("y"))[3]
    child = scan_of(PEPTIDE[4:], number=2, level=3, parent_number=1, precursor_mz=y9_mz, charges=())
    assert best(sequence([parent]))["peptide"] != PEPTIDE
    assert best(sequence([parent, replace(child, activation=Activation.CID)]))["peptide"] == PEPTIDE


def test_charge_and_isotope_are_found(scan_of, sequence):
    scan = scan_of(PEPTIDE, charges=())
    row = best(sequence([replace(scan, precursor_mz=scan.precursor_mz + ISOTOPE_STEP_DA / 2)]))
    assert (row["peptide"], row["charge"], row["isotope_error"]) == (PEPTIDE, 2, 1)


@pytest.mark.parametrize("shift_da", [15.9949, 14.0157, -14.0157])
def test_a_residue_that_takes_up_a_wrong_mass_is_not_believed(scan_of, sequence, shift_da):
    """S, for one, weighs as much as A and an oxygen, so that every y ion fits the wrong peptide."""
    scan = scan_of("A" + PEPTIDE[1:])
    row = best(sequence([replace(scan, precursor_mz=scan.precursor_mz + shift_da / 2)]))
    assert row["mass_probability"] < 0.9 < 0.99 < best(sequence([scan]))["mass_probability"]
    assert row["probability"] < 0.5


def test_a_run_with_wrong_masses_gives_no_confident_answer_and_says_why(data, sequence):
    scans = list(islice(read_scans(data / "labelled" / "human-hcd.mgf"), 300))
    moved = [replace(scan, precursor_mz=scan.precursor_mz + 16 / scan.charges[0]) for scan in scans]
    right, wrong = sequence(scans), sequence(moved)
    assert (right.sequences["probability"] >= 0.9).sum() > 50
    assert wrong.sequences["probability"].max() < 0.5
    assert "stated mass" in wrong.summary["notes"][-1] and "stated mass" not in str(right.summary["notes"])


def test_a_wide_tolerance_takes_an_inaccurate_precursor(scan_of, sequence):
    scan = scan_of(PEPTIDE, high_resolution=False)
    result = sequence([replace(scan, precursor_mz=scan.precursor_mz + 0.65)], precursor_tolerance="2Da")
    assert best(result)["peptide"] == PEPTIDE
    assert "accurate precursors" in result.summary["notes"][-1]


@pytest.mark.parametrize(
    ("text", "own", "shared"),
    [
        ("[TMT6plex]-VLDSEFTYK[TMT6plex]", {}, {"fixed": ("TMT6plex@K,N-term",)}),
        ("VLDS[Phospho]EFTYR", {}, {"variable": ("Phospho@STY",)}),
        ("VLDSEFTYL-[Amidated]", {}, {"variable": ("Amidated@C-term",), "enzyme": "none"}),
        ("VLDUEFTYR", {"blocks": ["U"]}, {}),
    ],
)
def test_any_building_blocks(scan_of, sequence, text, own, shared):
    assert best(sequence([scan_of(text)], own, **shared))["peptide"] == text


def test_limits_on_modifications_and_residues_hold(scan_of, sequence):
    scan, own = scan_of("VM[Oxidation]DSM[Oxidation]FTYR"), {"top": 20, "residues": "ADEGKLMRSTVYF"}
    guesses = sequence([scan], own, variable=("Oxidation@M/max=1",)).sequences["best_guess"]
    assert guesses.str.count_matches("Oxidation").max() == 1
    assert not guesses.str.contains("[CHNPQW]").any()


def test_only_the_chosen_modification_is_written(scan_of, sequence):
    scans = [scan_of(PEPTIDE), scan_of("FHVE[Methyl]EEGK", number=2)]
    table = sequence(scans, {"only_modification": "methyl"}, variable=("Methyl@E",)).sequences
    assert set(table["scan"]) == {2} and table["peptide"][0] == "FHVE[Methyl]EEGK"
    with pytest.raises(InputError, match="No building block carries Methyl"):
        sequence(scans, {"only_modification": "Methyl"})


def test_precursors_that_no_sequence_fits_give_no_row(scan_of, sequence):
    scans = [scan_of(PEPTIDE, precursor_mz=mz, number=number) for number, mz in enumerate((60.0, 4000.0), 1)]
    result = sequence(scans)
    assert result.sequences.is_empty() and result.summary["precursors"] == 2
    too_heavy, unread = result.summary["notes"][-2:]
    assert "1 precursors weigh more" in too_heavy and "1 precursors have no row" in unread


def test_a_miscalibrated_run_is_measured_and_its_probabilities_are_honest(sequence):
    experiment = Experiment(
        precursors=300,
        proteins=100,
        activations=("hcd",),
        signal=8,
        fragment_offset_ppm=8,
        precursor_offset_ppm=-7,
    )
    simulation = acquire(experiment)
    result = sequence(simulation.scans)
    assert result.sequences.equals(sequence(simulation.scans, threads=2).sequences)
    assert result.summary["runs"][0]["precursor_error"]["shift_ppm"] == pytest.approx(-7, abs=1.5)
    assert result.summary["runs"][0]["fragment_error"]["hcd-high"]["shift_ppm"] == pytest.approx(8, abs=1.5)
    assert result.sequences.group_by("scan").agg(pl.sum("probability"))["probability"].max() < 1.001

    table = result.sequences.filter(rank=1).join(simulation.truth, on="scan")
    is_right = np.array([agrees(*pair) for pair in table["best_guess", "peptide_right"].iter_rows()])
    assert is_right.mean() > 0.3
    assert table["probability"].mean() == pytest.approx(is_right.mean(), abs=0.1)
