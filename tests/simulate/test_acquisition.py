import re
from collections import Counter

import numpy as np
import pytest

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import ISOTOPE_STEP_DA, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.molecules import LOSS_DA


def run(preset=None, **fields):
    return acquire(Experiment.from_mapping({"preset": preset, "precursors": 150, "proteins": 100, **fields}))


def precursors(simulation):
    for row in simulation.truth.iter_rows(named=True):
        yield row, Peptide.parse(row["peptide"]), [simulation.scans[number - 1] for number in row["scans"]]


def errors_da(peptide, ion, scan):
    """From each ion of a series to its nearest peak."""
    gaps = scan.mz - peptide.fragment_mz(IonType.parse(ion))[:, None]
    return np.take_along_axis(gaps, np.abs(gaps).argmin(axis=1)[:, None], axis=1)[:, 0]


@pytest.fixture(scope="module")
def pairs():
    return run(precursors=300, precursor_offset_ppm=6)


def test_the_seed_decides_everything():
    first, again, other = (run(precursors=10, seed=seed) for seed in (1, 1, 2))
    assert first.truth.equals(again.truth)
    assert all(np.array_equal(a.mz, b.mz) for a, b in zip(first.scans, again.scans, strict=True))
    assert first.proteins != other.proteins


def test_scans_are_in_order_and_within_their_range(pairs):
    assert pairs.truth["scans"].explode().to_list() == [scan.number for scan in pairs.scans]
    assert [scan.activation for scan in pairs.scans] == ["cid", "etd"] * 300
    assert np.diff([scan.retention_time_s for scan in pairs.scans]).min() > 0
    for scan in pairs.scans:
        assert np.all(np.diff([scan.scan_range_mz[0], *scan.mz, scan.scan_range_mz[1]]) >= 0)
    assert all(scan.mz[0] > 0.26 * scan.precursor_mz for scan in pairs.scans[::2])


def test_precursors_have_the_stated_error(pairs):
    ratios = [
        scans[0].precursor_mz / mz_of(peptide.mass_da + row["isotope_error"] * ISOTOPE_STEP_DA, row["charge"])
        for row, peptide, scans in precursors(pairs)
    ]
    assert 1e6 * (np.mean(ratios) - 1) == pytest.approx(6, abs=0.5)
    assert 1e6 * np.std(ratios) == pytest.approx(2.5, abs=0.4)
    assert 0.02 < pairs.truth["isotope_error"].mean() < 0.2


def test_the_truth_says_what_the_database_holds(pairs):
    database = "*".join(pairs.proteins.values()).replace("I", "L")
    for row, peptide, _ in precursors(pairs):
        assert row["in_database"] == (peptide.sequence.replace("I", "L") in database)
        assert not row["in_database"] or peptide.sequence in pairs.proteins[row["protein"]]
    assert pairs.truth["in_database"].mean() == pytest.approx(0.85, abs=0.04)
    peptides_of = Counter(pairs.truth.drop_nulls("protein").unique("peptide")["protein"])
    assert len(peptides_of) <= 50
    assert min(peptides_of.values()) == 1
    assert max(peptides_of.values()) > 10


def test_a_repeat_of_one_ion_comes_after_dynamic_exclusion(pairs):
    times = pairs.truth.group_by("peptide", "charge").agg("retention_time_s")["retention_time_s"]
    gaps_s = np.concatenate([np.diff(each) for each in times.to_list()])
    assert len(gaps_s) > 10
    assert gaps_s.min() > 50


def test_hydrophobic_peptides_elute_later(pairs):
    hydrophobic = [sum(map(peptide.sequence.count, "FILWV")) for _, peptide, _ in precursors(pairs)]
    assert np.corrcoef(hydrophobic, pairs.truth["retention_time_s"])[0, 1] > 0.7


def test_lys_n_cuts_before_lysine_and_gives_higher_charges(pairs):
    truth = run(enzyme="lys-n").truth
    assert truth["peptide"].str.contains("^[KM]").all()
    assert truth["charge"].mean() > pairs.truth["charge"].mean() + 0.2


@pytest.mark.parametrize(
    "fields",
    [{"ms3": "top-fragment", "ms3_children": 2}, {"ms3": "neutral-loss", "phospho_share": 0.7}],
)
def test_an_ms3_isolates_what_the_truth_names(fields):
    names = []
    for row, peptide, (parent, *children) in precursors(run(activations=["cid:high"], signal=4, **fields)):
        residues_da = peptide.residue_masses_da()
        for name, child in zip(row["isolated"], children, strict=True):
            assert (child.level, child.parent_number) == (3, parent.number)
            names.append(name)
            if name == "unrelated":
                continue
            series, length, loss, charge = re.fullmatch(r"([byM])(\d*)-?(.*)\^(\d)", name).groups()
            part_da = residues_da[: int(length)] if series == "b" else residues_da[-int(length or 0) :]
            mass_da = (
                part_da.sum() + LOSS_DA["H2O"] * (series != "b") - (LOSS_DA.get(loss) or float(loss or 0))
            )
            isotope = (child.precursor_mz - mz_of(mass_da, int(charge))) * int(charge) / ISOTOPE_STEP_DA
            assert min(abs(isotope - step) for step in range(4)) < 0.06
    assert len(names) > 60
    assert 0 < names.count("unrelated") < len(names) / 3


def test_the_ms3_of_a_y_ion_is_the_spectrum_of_the_suffix():
    simulation = run(activations=["cid:high"], ms3="top-fragment", signal=20, precursors=60)
    found = [
        np.abs(errors_da(Peptide(peptide.sequence[-int(name[1]) :]), "b", scans[1])[1:]) < 0.02
        for row, peptide, scans in precursors(simulation)
        if (name := re.fullmatch(r"y(\d+)\^1", row["isolated"][0])) and not peptide.modifications
    ]
    assert np.concatenate(found).mean() > 0.4


def test_savitski_pairs_have_the_coverage_of_the_paper():
    coverage = []
    for _, peptide, scans in precursors(run("savitski")):
        cad, ecd = (
            np.any([np.abs(errors_da(peptide, ion, scan)) < 0.02 for ion in ions], axis=0)
            for scan, ions in zip(scans, (("b", "y"), ("c", "c-H", "z", "z+H")), strict=True)
        )
        coverage.append([cad.mean(), ecd.mean(), (cad | ecd).mean()])
    assert np.mean(coverage, axis=0) == pytest.approx([0.84, 0.58, 0.91], abs=0.05)


def test_listed_peptides_with_a_set_fragment_error():
    listed = ["FE[Methyl]NIC[Carbamidomethyl]K", "VGGTSDVE[Methyl]VNEK/3"]
    simulation = run(
        "savitski", peptides=listed, precursors=40, fragment_error_da=0.02, fragment_offset_ppm=0
    )
    assert set(simulation.truth["peptide", "charge", "in_database"].rows()) == {
        (listed[0], 2, True),
        (listed[1][:-2], 3, True),
    }
    errors = np.concatenate(
        [errors_da(peptide, "y", scans[0]) for _, peptide, scans in precursors(simulation)]
    )
    assert errors[np.abs(errors) < 0.08].std() == pytest.approx(0.02, rel=0.3)


@pytest.mark.parametrize(
    "fields",
    [
        {"activations": ["hcd:low", "ethcd", "ecd", "etcid"], "glyco_share": 1.0},
        {"activations": ["hcd"], "glyco_share": 1.0, "ms3": "top-fragment", "ms3_children": 3},
        {"enzyme": "none", "absent_share": 1.0},
        {"signal": 0.001, "proteins": 1, "ms3": "top-fragment"},
        {"peptides": ["AVLEK/1"], "repeat_share": 1.0},
    ],
)
def test_unusual_experiments_give_finite_peaks(fields):
    simulation = run(precursors=20, **fields)
    assert len(simulation.truth) == 20
    assert all(np.isfinite(scan.mz).all() and (scan.intensity > 0).all() for scan in simulation.scans)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"activations": ["edt"]}, "Unknown activation"),
        ({"activations": ["cid:medium"]}, "Unknown resolution"),
        ({"activations": []}, "no activation"),
        ({"activations": ["etd"], "ms3": "top-fragment"}, "collisional"),
        ({"ms3": "top"}, "top-fragment"),
        ({"absent_share": 15}, "from 0.0 to 1.0"),
        ({"signal": float("nan")}, "signal"),
        ({"coverage": [0.5]}, "one value for each"),
        ({"peptides": ["AK"]}, "too short"),
        ({"preset": "savitsky"}, "savitski"),
    ],
)
def test_a_bad_experiment_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        run(**fields)
