from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from report_study import panels_of

from benchmarks.in_memory import Database, accepted
from pepchord.api import search, simulate
from pepchord.api.simulating import read_truth
from pepchord.chemistry.masses import AMMONIA_DA
from pepchord.errors import InputError
from pepchord.formats.spectra.read import read_scans
from pepchord.pipeline.plan import Plan
from pepchord.settings import Settings
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.cycles import acquire_runs
from pepchord.simulate.experiment import Experiment

_PROTEIN = "MAKLVPVPITNATLDQITGKSVQEIQATFFYFTPNKTEDRAGNLSEEFAVHGNGTLYDKEQLGEFYEALDGLR"
_GLYCANS = ("HexNAc2Hex6", "HexNAc4Hex5NeuAc1", "HexNAc4Hex5dHex2", "HexNAc4Hex5NeuGc2", "HexNAc4Hex4dHex1")
_FORMS = ("LVPVPITN{}ATLDQITGK/3", "SVQEIQATFFYFTPN{}K/3", "AGNLSEEFAVHGN{}GTLYDK/4")
_PEPTIDES = [form.format(f"[Glycan:{glycan}]") for form in _FORMS for glycan in _GLYCANS]
_OPTIONS = {"preset": "n-glyco", "self_training": False, "precursor_tolerance": "15ppm", "threads": 1}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("glyco")
    (folder / "own.fasta").write_text(f">GP\n{_PROTEIN}\n")
    peptides = [*_PEPTIDES, "EQLGEFYEALDGLR"]
    fields = {"activations": ("hcd", "ethcd"), "signal": 100, "isotope_pick_share": 0.2}
    return simulate(folder, fasta=folder / "own.fasta", peptides=peptides, precursors=len(peptides), **fields)


@pytest.fixture(scope="module")
def results(files):
    return search(files.run, files.fasta, files.run.with_name("out"), formats="mzid,pepxml", **_OPTIONS)


def test_each_glycan_is_found_on_its_sequon_and_other_peptides_have_none(files, results):
    truth = read_truth(files.truth).select(scan="scans", true="peptide").explode("scan")
    found = accepted(results.psms).join(truth, on="scan")
    assert found.height == len(_PEPTIDES) + 1
    assert found["peptide"].to_list() == found["true"].to_list()
    assert found["glycan"].to_list() == found["true"].str.extract(r"Glycan:(\w+)").to_list()
    assert found["glycan_q_value"].null_count() == 1
    # Without MS1 scans, a precursor that was picked an isotope late leaves its glycan in some doubt.
    assert found.filter(isotope_error=0)["glycan_q_value"].max() < 0.02
    assert found["precursor_error_ppm"].abs().max() < 15


def test_the_table_of_sites_counts_positions_in_the_protein(files, results):
    sites = pl.read_csv(files.run.with_name("out") / "glycan_sites.tsv", separator="\t")
    positions = [_PROTEIN.index(sequon) + 1 for sequon in ("NAT", "NKT", "NGT")]
    assert sorted(sites["position", "glycan"].rows()) == sorted(
        (at, each) for at in positions for each in _GLYCANS
    )


def test_the_exports_name_the_glycans(files, results):
    for name in ("results.mzid", "results.pep.xml"):
        text = (files.run.with_name("out") / name).read_text()
        assert all(f'"{glycan}"' in text for glycan in _GLYCANS)
        assert "glycan_q_value" in text or "glycan q-value" in text


def test_a_glycan_that_is_not_listed_keeps_its_peptide_and_gets_no_composition(files):
    psms = accepted(
        Database({"GP": _PROTEIN}).search(read_scans(files.run), glycans="H6N2", self_training=False).psms
    )
    assert set(psms["glycan"]) == {"HexNAc2Hex6", None}
    assert psms["glycan"].count() == len(_FORMS)
    assert psms["peptide"].str.contains(r"N\[\+").sum() >= len(_FORMS)


def test_an_ammonium_adduct_is_not_taken_for_hexose_and_fucose():
    peptides = [_FORMS[0].format("[Glycan:HexNAc4Hex5NeuAc1]")]
    run = acquire(
        Experiment(peptides=peptides, precursors=1, activations=["hcd"], signal=100, isotope_pick_share=0)
    )
    scans = [replace(scan, precursor_mz=scan.precursor_mz + AMMONIA_DA / 3) for scan in run.scans]
    psms = Database({"GP": _PROTEIN}).search(scans, preset="n-glyco").psms
    assert psms["glycan", "glycan_adduct"].rows() == [("HexNAc4Hex5NeuAc1", "NH4")]


def test_a_run_without_oxonium_ions_has_the_columns_and_no_glycan():
    run = acquire(Experiment(precursors=5, proteins=3, activations=["hcd"]))
    results = Database(run.proteins).search(run.scans, preset="n-glyco")
    assert results.psms.height > 0
    assert results.psms["glycan"].count() == results.glycan_sites.height == 0


@pytest.mark.parametrize(
    "options", [{"crosslinker": "DSSO"}, {"method": "linked"}, {"precursor_tolerance": "1Da"}]
)
def test_what_cannot_find_glycans_is_refused(options):
    with pytest.raises(InputError, match="N-glyc"):
        Plan.of(Settings.from_mapping({"preset": "n-glyco", **options}))


def test_glycans_and_an_offset_are_found_in_one_search(tmp_path):
    (tmp_path / "own.fasta").write_text(f">GP\n{_PROTEIN}\n")
    peptides = [_PEPTIDES[0], "EQLGEFYE[+14.0157]ALDGLR", "EQLGEFYEALDGLR"]
    fields = {"activations": ("hcd",), "signal": 100, "isotope_pick_share": 0}
    files = simulate(tmp_path, fasta=tmp_path / "own.fasta", peptides=peptides, precursors=3, **fields)
    results = search(files.run, files.fasta, tmp_path / "out", mass_offsets=[14.0157], **_OPTIONS)
    assert sorted(accepted(results.psms)["peptide"]) == sorted(each.removesuffix("/3") for each in peptides)
    assert results.shifts["mass_shift_da"].to_list() == pytest.approx([14.0157])
    assert results.glycan_sites["glycan"].to_list() == [_GLYCANS[0]]


def test_o_glycans_as_one_shift_give_the_matches_and_e_values_of_trying_every_placement(monkeypatch):
    peptides = [
        "AT[Glycan:HexNAc1]PLSEAVT[Glycan:HexNAc1Hex1NeuAc1]GHK/3",
        "LEGS[Glycan:HexNAc1Hex1]AFTPDR/3",
    ]
    run = acquire(
        Experiment(peptides=peptides, precursors=2, proteins=10, activations=["hcd", "ethcd"], signal=100)
    )
    database = Database(run.proteins, preset="o-glyco", self_training=False, precursor_tolerance="10ppm")
    fast = database.search(run.scans).psms
    monkeypatch.setattr("pepchord.kinds.glycans.o_glycans._FEWEST_GLYCANS", 1000)
    slow = database.search(run.scans).psms
    assert fast["peptide"].to_list() == slow["peptide"].to_list()
    assert set(fast["peptide"]) == {text[:-2] for text in peptides}
    ratio = (fast["e_value"] / slow["e_value"]).to_numpy()
    assert np.all((ratio > 0.99) & (ratio < 1.5))


def test_the_real_glycopeptides_of_agp(data):
    run, fasta = data / "runs/agp-n-glyco.mzML", data / "fasta/agp.fasta"
    psms = accepted(search(run, fasta, specificity="semi", **_OPTIONS).psms).filter(
        pl.col("glycan_q_value") <= 0.01
    )
    assert psms.height >= 156
    assert psms.filter(sequence="LVPVPITNATLDQITGK")["glycan"].mode().to_list() == ["HexNAc5Hex6NeuAc3"]
    assert not psms["glycan"].str.contains("NeuGc").any()


def test_the_figure_labels_oxonium_ions_y_ions_and_the_bare_backbone(results):
    matches = results.psms
    panels = panels_of(matches, results)
    assert panels["match"].to_list() == sorted(2 * list(range(matches.height)))
    row = matches["peptide"].to_list().index("LVPVPITN[Glycan:HexNAc4Hex5NeuAc1]ATLDQITGK")
    labels = {ion["label"] for ion in panels.filter(match=row)["ions"][0]}
    assert {"204.09", "274.09 NeuAc", "Y1²⁺", "y13\N{MINUS SIGN}1914"} <= labels


def test_the_ms1_envelope_settles_an_isotope_error_that_the_fragments_cannot():
    """NeuGc2 at its second isotope is within 0.02 Da of NeuGc, Hex and fucose, and both give NeuGc's ions."""
    # The other peptides give the MS1 scans enough peaks to be traced.
    others = [f"{first}EVT{second}GLDAK" for first in "AGSVLFDEYWQH" for second in "AGSVLFDEYWQH"]
    peptides = [_FORMS[0].format("[Glycan:HexNAc4Hex5NeuGc2]"), *others]
    fields = {"activations": ["hcd"], "signal": 100, "isotope_pick_share": 1, "gradient_s": 30}
    run = next(
        acquire_runs(Experiment(peptides=peptides, precursors=len(peptides), proteins=1, ms1=True, **fields))
    )
    database = Database({"GP": _PROTEIN}, preset="n-glyco", self_training=False, precursor_tolerance="20ppm")
    with_ms1, without = (
        database.search(run.scans, ms1=ms1).psms.drop_nulls("glycan").row(0, named=True)
        for ms1 in (True, False)
    )
    assert with_ms1["glycan"] == "HexNAc4Hex5NeuGc2"
    assert with_ms1["glycan_probability"] > 0.97 > without["glycan_probability"]
