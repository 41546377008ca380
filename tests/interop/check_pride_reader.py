"""Real searches, exported and loaded in mzidentml-reader, with which PRIDE and xiVIEW read cross-links.

`make interop` runs this in a further environment, since that reader needs a newer pyteomics than the others take.
"""

import logging
import shutil
import sqlite3
from importlib.resources import files

import polars as pl
import pytest
from parser import MzIdParser, process_dataset
from parser.csv_parser.NoPeakListsCsvParser import NoPeakListsCsvParser
from parser.DatabaseWriter import DatabaseWriter
from psims.controlled_vocabulary.controlled_vocabulary import obo_cache

from pepchord.api import search

# The run, the database and the settings.
LINK_SEARCHES = {
    "bs3": ("crosslinks/ecoli-bs3.mgf", "crosslinks/ecoli-1827.fasta", {"crosslinker": "BS3"}),
    "sda": ("crosslinks/albumin-sda.mgf", "crosslinks/albumin.fasta", {"crosslinker": "SDA"}),
    "dsso": ("crosslinks/ribosome-dsso.mzML", "crosslinks/ribosome.fasta", {"crosslinker": "DSSO"}),
}
ACCEPTED = ~pl.col("is_decoy") & (pl.col("q_value") <= 0.01)
VERSIONS = ["results.mzid", "results-1.2.mzid"]
obo_cache.use_remote = False
# The reader would fetch the vocabulary each time that it opens a file.
MzIdParser._PSI_MS_OBO_URL = str(files("psims.controlled_vocabulary.vendor") / "psi-ms.obo.gz")


def exported(data, folder, run, fasta, options):
    """The reader looks for the spectra beside the file."""
    results = search(
        data / run, data / fasta, folder, formats="mzid,mzid-1.2", threads=1, suggestions=False, **options
    )
    shutil.copy(data / run, folder)
    return results


@pytest.fixture(scope="module", params=LINK_SEARCHES)
def linked(request, data, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    return folder, exported(data, folder, *LINK_SEARCHES[request.param])


@pytest.mark.parametrize("name", VERSIONS)
def test_links_load_at_their_residues(linked, name, tmp_path):
    folder, results = linked
    assert process_dataset.validate_file(str(folder / name), str(tmp_path))
    listed = process_dataset.sequences_and_residue_pairs(str(folder / name), str(tmp_path))["residue_pairs"]
    found = {frozenset((row[f"prot{end}_acc"], row[f"pos{end}"]) for end in "12") for row in listed}
    places = (
        results.crosslinks.filter(ACCEPTED)
        .explode("proteins_a", "residues_a")
        .explode("proteins_b", "residues_b")
    )
    expected = {
        frozenset((row[:2], row[2:]))
        for row in places["proteins_a", "residues_a", "proteins_b", "residues_b"].rows()
    }
    # The reader leaves out the links of a protein's N-terminus.
    assert found
    assert found <= expected
    assert all(min(residue for _, residue in pair) <= 2 for pair in expected - found)


def test_the_table_for_xiview_passes_only_accepted_links(linked, tmp_path):
    folder, results = linked
    shutil.copy(results.summary["fasta"][0], tmp_path)
    address = process_dataset._create_temp_database(str(tmp_path), "xiview.csv")
    reader = NoPeakListsCsvParser(
        str(folder / "xiview.csv"),
        str(tmp_path),
        None,
        DatabaseWriter(address, upload_id=1),
        logging.getLogger(),
    )
    reader.check_required_columns()
    reader.parse()
    query = "SELECT count(*) FROM match WHERE pass_threshold"
    passing = sqlite3.connect(address.removeprefix("sqlite:///")).execute(query).fetchone()
    assert passing == (results.crosslinks.filter(ACCEPTED).height,)


def test_a_cid_and_etd_pair_loads_under_an_enzyme_that_has_no_term(data, tmp_path):
    folder, options = tmp_path / "out", {"enzyme": "[KRW]|{P}", "crosslinker": "DSSO"}
    results = exported(data, folder, "crosslinks/bsa-cid-etd.mzML", "fasta/contaminants.fasta", options)
    assert ["cid", "etd"] in results.crosslinks["activations"].to_list()
    for name in VERSIONS:
        assert process_dataset.validate_file(str(folder / name), str(tmp_path))
