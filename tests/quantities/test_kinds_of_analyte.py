"""Amounts of cross-links, glycoforms and shifted peptides."""

from types import SimpleNamespace

import polars as pl
import pytest

from pepchord.api import quantify, search, simulate
from pepchord.chemistry.masses import AMMONIA_DA
from pepchord.kinds.glycans.amounts import with_adducts
from pepchord.kinds.links.amounts import with_link_analytes

QUICK = {"quantify": True, "self_training": False, "suggestions": False, "threads": 1}


def test_a_link_takes_the_place_of_its_first_chain_under_one_name():
    scans = {"run": "a", "group": [0, 1, 2], "charge": 3, "retention_time_s": 1.0, "precursor_error_ppm": 0.0}
    psms = pl.DataFrame(scans).with_columns(
        peptide=pl.Series(["AKR", "GKR", "AKR"]), link_type=pl.Series(["cross-link", "cross-link", "linear"])
    )
    links = psms.head(2).with_columns(
        peptide_a="peptide",
        peptide_b=pl.col("peptide").reverse(),
        link_position_a=2,
        link_position_b=2,
        precursor_mz=501.007276,
        isotope_error=0,
        is_decoy=False,
        q_value=0.0,
    )
    results = SimpleNamespace(lazy={"psms": psms.lazy(), "crosslinks": links.lazy()}.get)
    found = with_link_analytes(psms.lazy(), results).collect()
    assert found.select("group", "peptide").rows() == [
        (2, "AKR"),
        (0, "AKR (2) x GKR (2)"),
        (1, "AKR (2) x GKR (2)"),
    ]
    assert found["ion_mass_da"][1] == pytest.approx(1500)


def test_real_links_have_amounts_and_their_chains_have_none(data):
    folder = data / "crosslinks"
    results = search(folder / "ribosome-dsso.mzML", folder / "ribosome.fasta", crosslinker="DSSO", **QUICK)
    assert results.link_amounts.filter(pl.col("q_value") <= 0.01)["ribosome-dsso"].count() >= 3
    assert "LLDNAAADLAAISGQKPLITKAR" in results.psms["peptide"]
    assert "LLDNAAADLAAISGQKPLITKAR" not in results.peptide_amounts["peptide"]


def test_an_adduct_is_a_heavier_ion():
    matches = pl.LazyFrame({"glycan_adduct": [None, "NH4"], "ion_mass_da": 3000.0})
    assert with_adducts(matches).collect().select("adduct", "ion_mass_da").rows() == [
        (None, 3000.0),
        ("NH4", 3000 + AMMONIA_DA),
    ]


def test_each_glycoform_and_each_shifted_peptide_has_its_true_area(tmp_path):
    glycans = ["HexNAc2Hex5", "HexNAc4Hex5NeuAc2"]
    peptides = [f"LVPVPITN[Glycan:{glycan}]ATLDQITGK/3" for glycan in glycans]
    peptides += ["HLVDE[Methyl]PQNLIK/2", *(f"{first}EVTSGLDAK/2" for first in "AGSVLFDEYWQH")]
    plan = {"activations": ["hcd"], "signal": 30, "gradient_s": 30, "isotope_pick_share": 0}
    files = simulate(tmp_path, peptides=peptides, precursors=len(peptides), proteins=1, ms1=True, **plan)
    true = pl.read_csv(files.ions, separator="\t")
    results = search(
        files.run, files.fasta, tmp_path / "out", preset="n-glyco", mass_offsets=[14.01565], **QUICK
    )

    def area(part):
        return pytest.approx(
            true.filter(pl.col("peptide").str.contains(part, literal=True))["area"][0], rel=0.2
        )

    table = results.table("glycoform_amounts").sort("glycan")
    assert table.select("position", "glycan", "run").rows() == [(8, each, area(each)) for each in glycans]
    assert results.peptide_amounts.filter(sequence="HLVDEPQNLIK")["run"].to_list() == [area("Methyl")]
    again = quantify(tmp_path / "out", out=tmp_path / "again").table("glycoform_amounts").sort("glycan")
    assert again["run"].to_list() == pytest.approx(table["run"].to_list(), rel=1e-3)
