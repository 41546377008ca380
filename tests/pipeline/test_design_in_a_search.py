"""A TMT study of phosphopeptides, searched with nothing but its SDRF."""

import re

import numpy as np
import polars as pl
import pytest

from pepchord.api import quantify, search, simulate
from pepchord.errors import InputError

_MODIFICATIONS = "NT=Carbamidomethyl;TA=C;MT=fixed\tNT=Phospho;TA=S,T,Y;MT=variable"


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    plan = {
        "precursors": 300,
        "proteins": 60,
        "phospho_share": 0.4,
        "changed_share": 0.3,
        "gradient_s": 120.0,
    }
    return simulate(tmp_path_factory.mktemp("tmt"), activations=["hcd"], samples=3, labels="tmt6", **plan)


@pytest.fixture(scope="module")
def searched(files):
    header = "source name\tcomment[data file]\tcomment[label]\tfactor value[drug]"
    rows = pl.read_csv(files.design, separator="\t", infer_schema=False).iter_rows(named=True)
    lines = [
        "{sample}\t{run}.raw\tTMT{channel}\t{condition}\t".format(**row) + _MODIFICATIONS for row in rows
    ]
    sdrf, out = files.design.with_name("study.sdrf.tsv"), files.design.with_name("out")
    sdrf.write_text("\n".join([header + "\tcomment[modification parameters]" * 2, *lines]))
    options = {"impurities": files.impurities, "self_training": False, "suggestions": False, "threads": 1}
    # Whole isolation windows would add nothing to this run, and are slow with phosphate.
    return search(files.runs, files.fasta, out, design=sdrf, ms1=False, **options), out


def test_sites_change_as_their_proteins_do(searched):
    results, out = searched
    assert "TMT6plex@K,N-term" in results.settings.fixed and "Phospho@Y" in results.settings.variable
    proteins = results.comparisons.select(protein=pl.col("proteins").list.first(), of_protein="log2_ratio")
    sites = results.table("site_comparisons").join(proteins, on="protein")
    assert sites.height > 20 and (abs(sites["of_protein"]) > 1).sum() > 3
    assert np.median(abs(sites["log2_ratio"] - sites["of_protein"])) < 0.1
    site = ["protein", "position", "residue", "modification"]
    assert results.site_amounts.join(results.sites, on=site, how="anti").is_empty()
    assert (out / "msstats_tmt.tsv").exists() and not (out / "msstats.tsv").exists()


def test_ibaq_divides_by_the_peptides_that_a_protein_could_give(searched):
    results = searched[0]
    ibaq, amounts = (results.table(name).row(0, named=True) for name in ("protein_ibaq", "protein_amounts"))
    sequence = results.protein_sequences[ibaq["proteins"][0]][1]
    peptides = re.split("(?<=[KR])(?!P)", sequence)
    assert ibaq["observable_peptides"] == sum(6 <= len(peptide) <= 30 for peptide in peptides)
    assert ibaq["A1"] == pytest.approx(amounts["A1"] / ibaq["observable_peptides"], rel=1e-5)


def test_the_folder_gives_the_opposite_ratios_without_its_runs(searched):
    results, out = searched
    turned = quantify(out, compare="A:B").comparisons.join(results.comparisons, on="proteins")
    assert turned.height == results.comparisons.height
    assert turned["log2_ratio"].to_numpy() == pytest.approx(-turned["log2_ratio_right"].to_numpy(), abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "row 2: The row has the channel 126, but the study has no labels"),
        ({"preset": "tmt", "compare": "B:C"}, "The conditions are A, B"),
        ({"preset": "tmt", "normalise_to": "ALB"}, "no protein 'ALB'"),
    ],
)
def test_a_design_is_checked_before_any_spectrum_is_read(files, tmp_path, options, message):
    (unreadable := tmp_path / files.run.name).write_text("not yet copied")
    with pytest.raises(InputError, match=message):
        search(unreadable, files.fasta, design=files.design, **options)
