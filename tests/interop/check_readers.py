"""Real searches, exported and loaded in other programs, which must find the same peptides and masses.

`make interop` runs this in an environment of its own. The name keeps it out of the usual tests.
"""

import gzip
import re
import subprocess

import mokapot
import openpyxl
import polars as pl
import psm_utils.io
import pyopenms
import pytest
from lxml import etree
from psims.controlled_vocabulary.controlled_vocabulary import obo_cache

from pepchord.api import search
from pepchord.chemistry.enzymes import RULES
from pepchord.chemistry.peptides import Peptide
from pepchord.settings import FORMATS

PYRO_GLU = ("Oxidation@M", "Gln->pyro-Glu@N-term:Q", "Acetyl@protein-N-term")
# The run, the database, the settings, and a modification that some matches must have.
SEARCHES = {
    "phosphate": ("rodent-phospho-hcd.mgf.gz", "human", {"preset": "phospho"}, "Phospho"),
    "tmt": ("mouse-tmt11-ms3.mzML", "mouse-tmt11", {"preset": "tmt"}, "TMT6plex"),
    "tmt-pyro-glu": ("mouse-tmt11-ms3.mzML", "yeast", {"preset": "tmt", "variable": PYRO_GLU}, "TMT6plex"),
    "pyro-glu": ("shewanella-hcd.mzXML", "shewanella", {"variable": PYRO_GLU}, "pyro-Glu"),
    "lys-c": ("yeast-iontrap-etd.mgf", "yeast", {"enzyme": "lys-c", "activation": "etd"}, "Carbamidomethyl"),
    "glu-c": ("mouse-tmt11-ms3.mzML", "yeast", {"enzyme": "glu-c"}, "Oxidation"),
    "own-rule": ("mouse-tmt11-ms3.mzML", "yeast", {"enzyme": "[KR]|{P},[X]|[D]"}, "Oxidation"),
    "two-on-a-site": (
        "mouse-tmt11-ms3.mzML",
        "yeast",
        {"fixed": "Label:13C(6)15N(2)@K", "variable": "GG@K"},
        "][GG]",
    ),
    "pairs": ("cid-hcd-pairs.mzML", "cid-hcd-pairs", {}, "Carbamidomethyl"),
}
PHOSPHO_SPECTRA = 400
SAME_MASS_DA = 1e-3
obo_cache.use_remote = False


@pytest.fixture(scope="module", params=SEARCHES)
def searched(request, data, tmp_path_factory):
    """The result folder, and its matches."""
    name, fasta, options, expected = SEARCHES[request.param]
    run, folder = data / "runs" / name, tmp_path_factory.mktemp(request.param)
    if run.suffix == ".gz":
        spectra = re.findall("(?s)BEGIN IONS.*?END IONS\n", gzip.decompress(run.read_bytes()).decode())
        run = folder / "phospho 1.mgf"
        run.write_text("".join(spectra[:PHOSPHO_SPECTRA]))
    psms = search(
        run, data / "fasta" / f"{fasta}.fasta", folder / "out", formats=FORMATS, threads=1, **options
    ).psms
    having = psms["peptide"].str.contains(expected, literal=True).sum()
    print(f"\n{request.param}: {psms.height} matches, {having} with {expected}")
    assert having
    return folder / "out", psms


def assert_same(found, psms):
    """`found` has the sequence and neutral mass of each match, in any order."""
    found, expected = sorted(found), sorted(psms.select("sequence", "peptide_mass_da").rows())
    assert [sequence for sequence, _ in found] == [sequence for sequence, _ in expected]
    assert [mass for _, mass in found] == pytest.approx([mass for _, mass in expected], abs=SAME_MASS_DA)


def in_openms(path):
    proteins, spectra = [], pyopenms.PeptideIdentificationList()
    (pyopenms.MzIdentMLFile() if path.suffix == ".mzid" else pyopenms.PepXMLFile()).load(
        str(path), proteins, spectra
    )
    peptides = [hit.getSequence() for spectrum in spectra for hit in spectrum.getHits()]
    return [(peptide.toUnmodifiedString(), peptide.getMonoWeight()) for peptide in peptides]


def expected_in(name, folder, psms):
    """A row for each hit that a file should have.

    mzIdentML also has the co-isolated peptides. Version 1.3 repeats a match for each scan that shows it.
    """
    if name.endswith(".mzid") and (folder / "chimeras.parquet").exists():
        psms = pl.concat([psms, pl.read_parquet(folder / "chimeras.parquet")], how="diagonal_relaxed")
    if name != "results.mzid":
        return psms
    scans = pl.read_parquet(folder / "scans.parquet").filter(pl.col("skipped").is_null())
    shown = scans.filter(pl.col("isolated").ne_missing("unrelated") | pl.col("group").is_first_distinct())
    return psms.join(shown.select("group"), on="group")


@pytest.mark.parametrize("name", ["results.mzid", "results-1.2.mzid", "results.pep.xml"])
def test_pyopenms(searched, name):
    folder, psms = searched
    assert_same(in_openms(folder / name), expected_in(name, folder, psms))


@pytest.mark.parametrize("enzyme", RULES)
def test_pyopenms_knows_every_enzyme(data, tmp_path, enzyme):
    run, fasta = data / "runs/mouse-tmt11-ms3.mzML", data / "fasta/mouse-tmt11.fasta"
    psms = search(run, fasta, tmp_path, enzyme=enzyme, formats=("pepxml", "mzid-1.2"), threads=1).psms
    assert_same(in_openms(tmp_path / "results.pep.xml"), psms)


@pytest.mark.parametrize(
    ("name", "kind"), [("results.mzid", "mzid"), ("results-1.2.mzid", "mzid"), ("results.pin", "percolator")]
)
def test_psm_utils(searched, name, kind):
    folder, psms = searched
    loaded = psm_utils.io.read_file(folder / name, filetype=kind)
    expected = expected_in(name, folder, psms)
    assert_same([(psm.peptidoform.sequence, psm.peptidoform.theoretical_mass) for psm in loaded], expected)
    assert sum(psm.is_decoy for psm in loaded) == expected["is_decoy"].sum()
    if kind == "mzid":
        assert sorted(loaded["score"]) == pytest.approx(sorted(expected["score"]))


def test_openswath_reads_the_library(searched):
    """OpenMS works out each precursor's m/z from the modified sequence that we wrote."""
    folder, _ = searched
    rows, library = pl.read_csv(folder / "library.tsv", separator="\t"), pyopenms.TargetedExperiment()
    if rows.is_empty():
        pytest.skip("no accepted peptide has a collision spectrum")
    reader = pyopenms.TransitionTSVFile()
    reader.convertTSVToTargetedExperiment(str(folder / "library.tsv"), library)
    reader.validateTargetedExperiment(library)
    assert sorted(each.getProductMZ() for each in library.getTransitions()) == sorted(rows["ProductMz"])
    assert len(library.getPeptides()) == rows["TransitionGroupId"].n_unique()
    for row in rows.iter_rows(named=True):
        peptide = pyopenms.AASequence.fromString(row["ModifiedPeptideSequence"])
        assert peptide.getMZ(row["PrecursorCharge"]) == pytest.approx(row["PrecursorMz"], abs=SAME_MASS_DA)


def test_openpyxl_reads_the_workbook(searched):
    folder, psms = searched
    header, *rows = openpyxl.load_workbook(folder / "results.xlsx")["Matches"].values
    accepted = expected_in("results-1.2.mzid", folder, psms).filter(
        ~pl.col("is_decoy"), pl.col("q_value") <= 0.01
    )
    assert [row[header.index("peptide")] for row in rows] == accepted["peptide"].to_list()


def test_mokapot(searched):
    folder, psms = searched
    loaded = mokapot.read_pin(str(folder / "results.pin"))
    assert loaded.targets.tolist() == (~psms["is_decoy"]).to_list()
    assert loaded.data["CalcMass"].tolist() == pytest.approx(psms["peptide_mass_da"].to_list())
    assert len(loaded.spectra.drop_duplicates()) == psms.height


@pytest.mark.parametrize("name", ["results-1.2.mzid", "results.pep.xml"])
def test_idconvert(searched, tmp_path, name):
    """ProteoWizard writes what it understood as mzIdentML, and the masses are added up from that."""
    folder, psms = searched
    subprocess.run(
        ["idconvert", folder / name, "--mzIdentML", "-o", tmp_path], check=True, capture_output=True
    )
    (tree,) = map(etree.parse, tmp_path.iterdir())
    peptides = {}
    for peptide in tree.iter("{*}Peptide"):
        sequence = peptide.findtext("{*}PeptideSequence")
        shift_da = sum(float(each.get("monoisotopicMassDelta")) for each in peptide.iter("{*}Modification"))
        peptides[peptide.get("id")] = sequence, Peptide(sequence).mass_da + shift_da
    assert_same(
        [peptides[item.get("peptide_ref")] for item in tree.iter("{*}SpectrumIdentificationItem")],
        expected_in(name, folder, psms),
    )


def test_idconvert_makes_pepxml_of_the_mzidentml(searched, tmp_path):
    folder, psms = searched
    subprocess.run(
        ["idconvert", folder / "results-1.2.mzid", "--pepXML", "-o", tmp_path],
        check=True,
        capture_output=True,
    )
    (tree,) = map(etree.parse, tmp_path.iterdir())
    assert_same(
        [(hit.get("peptide"), float(hit.get("calc_neutral_pep_mass"))) for hit in tree.iter("{*}search_hit")],
        expected_in("results-1.2.mzid", folder, psms),
    )
