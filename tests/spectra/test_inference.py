from dataclasses import replace

import numpy as np
import pytest
from spectrum_files import fragmented, groups_of, load, random_peptide, run_of, scan

from pepchord.chemistry.masses import mz_of
from pepchord.formats.spectra.read import read_scans
from pepchord.spectra import resolution
from pepchord.spectra.peaks import Peaks

HIGH, LOW = 0.002, 0.12


def simulated(*methods, reduced=False, **stated):
    """Forty peptides, each fragmented by every (ions, error) in turn."""
    rng = np.random.default_rng(0)
    scans = []
    for peptide in (random_peptide(rng) for _ in range(40)):
        for ions, error_da in methods:
            extra_mz = [2 * mz_of(peptide.mass_da, 2)] * 3 if reduced and "c" in ions else []
            scans.append(fragmented(rng, len(scans) + 1, peptide, ions, error_da, extra_mz, **stated))
    return scans


def methods_of(run):
    return run.scans.drop_nulls("group").select("activation", "high_resolution").rows()


@pytest.mark.parametrize(
    ("ions", "error_da", "reduced", "expected"),
    [
        ("by", LOW, False, ("cid", False)),
        ("by", HIGH, False, ("hcd", True)),
        (("a", "b", "y"), LOW, False, ("hcd", False)),
        ("cz", LOW, True, ("etd", False)),
        (("c", "z", "z+H"), HIGH, False, ("etd", True)),
    ],
)
def test_the_method_is_inferred_and_said(ions, error_da, reduced, expected):
    scans = simulated((ions, error_da), reduced=reduced)
    if "a" in ions:
        scans = [replace(s, mz=np.append([72.08, 86.1], s.mz[2:])) for s in scans]
    run = run_of(scans)
    assert set(methods_of(run)) == {expected}
    assert len(run.notes) == 2 and any(expected[0].upper() in note for note in run.notes)


def test_unlabelled_pairs_are_told_apart_by_their_z_ions():
    run = run_of(simulated(("cz", LOW), ("by", LOW)))
    assert methods_of(run) == [("etd", False), ("cid", False)] * 40 and len(groups_of(run)) == 40


def test_clear_pairs_speak_for_weak_ones():
    clear, weak = (simulated(("b", LOW), ("c", LOW), reduced=reduced) for reduced in (True, False))
    assert methods_of(run_of(clear[:50] + weak[50:])) == [("cid", False), ("etd", False)] * 40


def test_two_analyzers_in_one_unlabelled_file():
    methods = methods_of(run_of(simulated(("by", HIGH), ("by", LOW))))
    assert methods[::2].count(("hcd", True)) >= 38 and methods[1::2].count(("cid", False)) >= 38


def test_decimal_places_are_no_evidence():
    rounded = [replace(s, mz=s.mz.round(1)) for s in simulated(("by", HIGH))]
    assert set(methods_of(run_of(rounded))) == {("cid", False)}


def test_an_analyzer_named_for_the_whole_instrument_is_checked():
    for error_da, high in ((HIGH, True), (LOW, False)):
        run = run_of(simulated(("by", error_da), analyzer="orbitrap or ICR", activation="cid"))
        assert set(methods_of(run)) == {("cid", high)} and len(run.notes) == (not high)


def test_the_user_outranks_the_file():
    run = run_of([scan(1)], activation="etd", fragment_resolution="high")
    assert methods_of(run) == [("etd", True)] and not run.notes


def test_one_activation_does_not_flatten_a_mixed_file():
    run = run_of([scan(1), scan(2, activation="etd"), scan(3, activation=None)], activation="hcd")
    assert run.scans["activation"].to_list() == ["cid", "etd", "hcd"] and "several" in run.notes[0]


def test_spacings_are_counted_as_a_slow_count_has_them():
    mz = simulated(("by", 0.02))[0].mz[:30]
    errors_da = np.nanmin(np.abs((mz[:, None] - mz).reshape(-1, 1) - resolution._SPACINGS_DA), axis=1)
    counts = resolution._count_spacings(Peaks(mz, np.ones(len(mz), np.float32), np.array([0, len(mz)])))
    assert counts[:, 0].tolist() == [
        (errors_da < 0.01).sum(),
        ((errors_da >= 0.02) & (errors_da < 0.06)).sum(),
    ]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("runs/shewanella-hcd.mzXML", ("hcd", True)),
        ("runs/ecoli-iontrap-cid.mgf", ("cid", False)),
        ("runs/yeast-iontrap-cid.ms2", ("cid", False)),
        ("runs/yeast-iontrap-etd.mgf", ("etd", False)),
        ("runs/bsa-iontrap-cid.mzML", ("cid", False)),
        ("labelled/human-hcd.mgf", ("hcd", True)),
        ("formats/tripletof.mgf.gz", ("hcd", True)),
        ("formats/timstof.mzML.gz", ("hcd", True)),
        ("train/pride-iontrap-consensus.mgf", ("cid", False)),
    ],
)
def test_real_runs_with_their_statements_removed(data, name, expected):
    scans = (
        replace(s, activation=None, analyzer=None, high_resolution=None) for s in read_scans(data / name)
    )
    assert set(methods_of(run_of(scans))) == {expected}


def test_a_real_unlabelled_pair(data):
    assert load(data / "formats/unlabelled-cid-etd-pair.mzML").scans["activation"].to_list() == ["hcd", "etd"]
