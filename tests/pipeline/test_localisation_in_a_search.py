from pathlib import Path

import numpy as np
import polars as pl
import pytest
from pyteomics import proforma

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.database.proteome import Proteome
from pepchord.execution.workers import Workers
from pepchord.formats.fasta import Proteins
from pepchord.formats.spectra.load import build_run
from pepchord.localisation import localise as localisation
from pepchord.pipeline.search import search_runs
from pepchord.search.space import SearchSpace
from pepchord.settings import Settings
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.spectra.scan import Activation, Scan

PROTEIN = {"P": "MGGGKVLDESGTPEFLRGGGGKDFEMLPVEGRNDWLEEVFK"}


def search(scans, proteins=PROTEIN, threads=1, **options):
    settings = Settings.from_mapping({"precursor_tolerance": "20ppm", "self_training": False, **options})
    names, count = tuple(proteins), len(proteins)
    fasta = Proteins(
        names, names, tuple(proteins.values()), np.zeros(count, bool), np.zeros(count, np.int32), ()
    )
    workers = Workers(SearchSpace(Proteome(fasta, settings)), threads)
    return search_runs([build_run("run", Path("run"), scans, settings)], settings, workers)


def scan_of(number, precursor, activation="hcd", shown=None, without_bonds=()):
    """A spectrum with every singly charged ion of `shown`, which is the precursor unless given."""
    series = "by" if activation == "hcd" else "cz"
    ions = [
        np.delete(Peptide.parse(shown or precursor).fragment_mz(IonType(name)), list(without_bonds))
        for name in series
    ]
    mz = np.sort(np.concatenate(ions))
    return Scan(
        number,
        mz,
        np.random.default_rng(0).uniform(50, 100, len(mz)).astype(np.float32),
        precursor_mz=mz_of(Peptide.parse(precursor).mass_da, 2),
        charges=(2,),
        retention_time_s=float(number),
        activation=Activation(activation),
        high_resolution=True,
    )


def test_a_clear_site_has_its_position_and_its_ions():
    results = search([scan_of(7, "VLDESGT[Phospho]PEFLR")], preset="phospho")
    site = results.sites.row(0, named=True)
    assert results.psms.select("peptide", "localised_peptide").row(0) == ("VLDESGT[Phospho]PEFLR",) * 2
    assert (site["protein"], site["position"], site["residue"]) == ("P", 12, "T")
    assert site["probability"] > 0.99
    assert site["determining_ions"] == ["7:b5^1", "7:b6^1", "7:y6^1", "7:y7^1"]


def test_ions_that_lost_the_phosphate_are_named_so():
    results = search([scan_of(7, "VLDESGT[Phospho]PEFLR", shown="VLDESGT[-18.0106]PEFLR")], preset="phospho")
    assert "7:y6-H3PO4^1" in results.sites["determining_ions"][0]


def test_without_determining_ions_the_site_is_a_toss():
    results = search([scan_of(1, "VLDESGT[Phospho]PEFLR", without_bonds=(4, 5))], preset="phospho")
    assert results.psms["site_probability"][0] == pytest.approx(0.5, abs=0.05)
    assert "#g1" in results.psms["localised_peptide"][0]
    assert results.sites["determining_ions"].to_list() == [[]]


def test_collisions_name_a_glycopeptide_and_electrons_place_its_glycan():
    peptide = "VLDESGT[HexNAc1Hex1]PEFLR"
    stripped = scan_of(1, peptide, shown="VLDESGTPEFLR")
    alone = search([stripped], variable="HexNAc1Hex1@ST")
    joint = search([stripped, scan_of(2, peptide, "etd")], variable="HexNAc1Hex1@ST")
    assert alone.psms["site_probability"][0] == pytest.approx(0.5, abs=0.05)
    assert joint.psms["site_probability"][0] > 0.99
    assert joint.sites["position"].to_list() == [12]
    assert {ion[:2] for ion in joint.sites["determining_ions"][0]} == {"2:"}


def test_one_placement_is_certain_and_none_is_empty():
    results = search([scan_of(1, "DFEM[Oxidation]LPVEGR"), scan_of(99, "NDWLEEVFK")])
    assert results.psms.sort("scan").select("site_probability", "localised_peptide").rows() == [
        (1.0, "DFEM[Oxidation]LPVEGR"),
        (None, None),
    ]
    assert results.sites.select("position", "modification").rows() == [(26, "Oxidation")]


@pytest.mark.parametrize("variable", ["none", "Oxidation@M"])
def test_a_search_may_have_no_site(variable):
    results = search([scan_of(1, "NDWLEEVFK")], variable=variable)
    assert results.sites.is_empty()
    assert results.psms["site_probability"].to_list() == [None]


def test_a_name_that_is_also_fixed_is_no_site():
    results = search([scan_of(1, "NDWLEEVFK[Dimethyl]")], fixed="Dimethyl@K", variable="Dimethyl@N-term")
    assert results.psms.select("peptide", "site_probability").rows() == [("NDWLEEVFK[Dimethyl]", None)]


def test_too_many_isomers_claim_nothing(monkeypatch):
    monkeypatch.setattr(localisation, "MAX_ISOMERS", 1)
    results = search([scan_of(1, "VLDESGT[Phospho]PEFLR")], preset="phospho")
    assert results.psms["site_probability"].to_list() == [0.0]
    assert results.sites.is_empty()


@pytest.fixture(scope="module")
def simulation():
    return acquire(
        Experiment(precursors=200, proteins=100, phospho_share=0.9, activations=["cid"], ms3="neutral-loss")
    )


@pytest.fixture(scope="module")
def results(simulation):
    return search(simulation.scans, simulation.proteins, preset="phospho")


def test_confident_sites_are_right(simulation, results):
    called = results.psms.filter(pl.col("e_value") < 0.001, pl.col("site_probability") >= 0.95)
    called = called.join(simulation.truth, on="scan")
    assert called.height > 30
    assert (called["peptide"] == called["peptide_right"]).mean() >= 0.95


def test_every_localised_peptide_is_proforma_for_the_likeliest_isomer(results):
    assert (
        results.psms["site_probability"]
        .is_not_null()
        .equals(results.psms["peptide"].str.contains("Phospho|Oxid"))
    )
    for plain, localised in results.psms.select("peptide", "localised_peptide").drop_nulls().iter_rows():
        assert str(Peptide.parse(localised)) == plain
        assert len(proforma.parse(localised)[0]) == len(Peptide.parse(plain).sequence)


def test_sites_name_the_residues_of_their_proteins(simulation, results):
    targets = results.sites.filter(~pl.col("is_decoy"))
    assert results.sites["is_decoy"].any()
    for protein, position, residue in targets.select("protein", "position", "residue").iter_rows():
        assert simulation.proteins[protein][position - 1] == residue


def test_threads_and_batches_change_nothing(simulation, results, monkeypatch):
    monkeypatch.setattr(localisation, "_BATCH_SIZE", 7)
    again = search(simulation.scans, simulation.proteins, threads=2, preset="phospho")
    assert again.psms.equals(results.psms)
    assert again.sites.equals(results.sites)


def test_a_users_own_loss_is_searched_and_named():
    stripped = scan_of(3, "VLDESGT[+150]PEFLR", shown="VLDESGT[+50]PEFLR")
    results = search([stripped], variable="+150@ST/loss=100")
    assert results.sites["position"].to_list() == [12]
    assert "3:y6-100.00^1" in results.sites["determining_ions"][0]
