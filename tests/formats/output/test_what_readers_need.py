"""What PRIDE, ProteoWizard, OpenMS, Skyline and Percolator need of our files, beyond the schemas."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import polars as pl
import pytest
from lxml import etree

from pepchord.chemistry.peptides import Peptide
from pepchord.exports.write import write_results
from pepchord.formats.identifications import read_identifications
from pepchord.results.matches import chains_of


def write(results, folder, peptides=None, **settings):
    """Write the results, with other peptides for the first matches if they are given."""
    if peptides:
        parsed = [Peptide.parse(text) for text in (*peptides, *results.psms["peptide"][len(peptides) :])]
        psms = results.psms.with_columns(
            peptide=pl.Series(map(str, parsed)),
            sequence=pl.Series([each.sequence for each in parsed]),
            peptide_mass_da=pl.Series([each.mass_da for each in parsed]),
        )
        results = replace(results, psms=psms, matches=results.matches.with_columns(chains_of(parsed)))
    write_results(replace(results, settings=replace(results.settings, **settings)), folder)


def found(path, tag):
    return list(etree.parse(path).iter(f"{{*}}{tag}"))


def column(path, name):
    return [row[name] for row in csv.DictReader(path.read_text("utf-8").splitlines(), delimiter="\t")]


def with_paths(results, *paths):
    return replace(
        results, runs=tuple(replace(run, path=path) for run, path in zip(results.runs, paths, strict=True))
    )


@pytest.mark.parametrize(("name", "seen"), [("Δhfq 1.mgf", "Δhfq 1.mgf"), ("a.mzML.gz", "a.mzML")])
def test_prides_tool_finds_the_version_and_the_peak_file(results, tmp_path, name, seen):
    write(with_paths(results, tmp_path / name, tmp_path / "b.mgf"), tmp_path)
    text = (tmp_path / "results-1.2.mzid").read_text("utf-8")
    assert 'version="1.2.0"' in text.splitlines()[1]
    assert re.search(r'xsi:schemaLocation="\S+/1\.2 \S+/mzIdentML1\.2\.0\.xsd"', text)
    whole_lines = text.partition("</SpectraData>")[0].splitlines()[:-1]
    assert re.fullmatch(r'<SpectraData .*location=".*/([^/"]+)">', whole_lines[-1])[1] == seen


def test_a_location_stays_valid_whatever_the_name(results, data, tmp_path):
    write(with_paths(results, tmp_path / "5% [a] #1 #2.mgf", tmp_path / "b.mgf"), tmp_path)
    etree.XMLSchema(file=data / "schemas/mzIdentML1.2.0.xsd").assertValid(
        etree.parse(tmp_path / "results-1.2.mzid")
    )


def test_version_1_2_has_one_ms2_item_for_each_match(folder):
    path = folder / "results-1.2.mzid"
    assert [
        each.get("spectrumID").rpartition(" ")[2] for each in found(path, "SpectrumIdentificationResult")
    ] == [*("scan=2", "scan=6", "index=1", "index=4")]
    assert len(found(path, "SpectrumIdentificationList")) == 1
    assert [each.get("value") for each in found(path, "userParam") if each.get("name") == "scans"] == [
        "2;3;4",
        "6;9",
    ]
    assert "MS:100333" not in path.read_text("utf-8")


@pytest.mark.parametrize("name", ["results.mzid", "results-1.2.mzid"])
def test_no_term_stands_where_the_standard_forbids_it(results, tmp_path, name):
    (tmp_path / "peaks.txt").write_text("BEGIN IONS\n")
    write(with_paths(results, tmp_path / "peaks.txt", tmp_path / "moved.dat"), tmp_path)
    used = {term.get("accession") for term in found(tmp_path / name, "cvParam")}
    assert not used & {"MS:1000799", "MS:1001153", "MS:1002368", "MS:1003057", "MS:1000560"}
    assert [each[0].get("name") for each in found(tmp_path / name, "FileFormat")[1:]] == [
        "Mascot MGF format",
        "text format",
    ]
    assert read_identifications(tmp_path / name)["score"].sort().equals(results.psms["score"].sort())


def test_an_item_may_name_its_peptide_through_its_evidence_alone(folder, tmp_path):
    tree = etree.parse(folder / "results.mzid")
    for item in tree.iter("{*}SpectrumIdentificationItem"):
        del item.attrib["peptide_ref"]
    tree.write(tmp_path / "bare.mzid")
    assert read_identifications(tmp_path / "bare.mzid").equals(read_identifications(folder / "results.mzid"))


@pytest.mark.parametrize("rule", ["Gln->pyro-Glu@N-term:Q", "Gln->pyro-Glu@N-term"])
def test_pepxml_has_a_terminal_loss_on_the_residue_where_it_is_declared(results, tmp_path, rule):
    write(results, tmp_path, ["[Gln->pyro-Glu]-QEPTIDEK"], variable=(rule,))
    info = found(tmp_path / "results.pep.xml", "modification_info")[0]
    assert (dict(info.attrib), dict(info[0].attrib)) == ({}, {"position": "1", "mass": "111.032029"})
    declared = found(tmp_path / "results.pep.xml", "aminoacid_modification")
    assert ("Q", "111.032029") in {(each.get("aminoacid"), each.get("mass")) for each in declared}


def test_a_fixed_label_that_a_hit_lacks_is_not_added_back(results, tmp_path):
    peptide = "[Gln->pyro-Glu]-QEPTIDEK[TMT6plex]"
    write(results, tmp_path, [peptide], fixed=("TMT6plex@K,N-term",), variable=("Gln->pyro-Glu@N-term:Q",))
    assert (
        read_identifications(tmp_path / "results.pep.xml")["peptide"][0]
        == "Q[Gln->pyro-Glu]EPTIDEK[TMT6plex]"
    )


def test_two_modifications_of_one_site_are_written_as_their_sum(results, tmp_path):
    write(
        results,
        tmp_path,
        ["PEPK[Label:13C(6)15N(2)][GG]R"],
        fixed=("Label:13C(6)15N(2)@K",),
        variable=("GG@K",),
    )
    (only,) = next(each for each in found(tmp_path / "results.mzid", "Peptide") if each[0].text == "PEPKR")[
        1:
    ]
    assert (only.get("monoisotopicMassDelta"), only[0].get("name")) == ("122.057126", "Label:13C(6)15N(2)+GG")
    declared = found(tmp_path / "results.pep.xml", "aminoacid_modification")
    assert "+122.057126" in {each.get("massdiff") for each in declared}


@pytest.mark.parametrize(
    ("enzyme", "name"),
    [
        ("trypsin", "trypsin"),
        ("glu-c", "V8-DE"),
        ("lys-c", "Lys-C/P"),
        ("none", "nonspecific"),
        ("[RK]|{P}", "trypsin"),
    ],
)
def test_pepxml_names_enzymes_as_openms_does(results, tmp_path, enzyme, name):
    write(results, tmp_path, enzyme=enzyme)
    assert found(tmp_path / "results.pep.xml", "sample_enzyme")[0].get("name") == name
    assert found(tmp_path / "results.pep.xml", "enzymatic_search_constraint")[0].get("enzyme") == name


@pytest.mark.parametrize("names", [("control/run.mgf", "treated/run.mgf"), ("run.mzML.gz", "run.mgf")])
def test_runs_of_one_name_point_to_their_own_files_and_stay_apart(results, tmp_path, names):
    paths = [tmp_path / name for name in names]
    write(with_paths(results, *paths), tmp_path)
    runs = found(tmp_path / "results.pep.xml", "msms_run_summary")
    assert [Path(run.get("base_name") + run.get("raw_data")) for run in runs] == paths
    for name in ("results.pep.xml", "results.msgf.tsv"):
        assert read_identifications(tmp_path / name)["run"].n_unique() == 2


def test_spectra_that_share_a_number_and_an_identifier_stay_apart(results, tmp_path):
    liver, heart = results.runs
    heart = replace(
        heart,
        scans=heart.scans.with_columns(scan=7, native_id=pl.lit("scan=7"), peak_count=pl.Series([8, 9])),
    )
    renumbered = {name: getattr(results, name).with_columns(scan=7) for name in ("psms", "scans")}
    write(replace(results, runs=(liver, heart), **renumbered), tmp_path)
    for name in ("results.mzid", "results-1.2.mzid"):
        spectra = found(tmp_path / name, "SpectrumIdentificationResult")
        assert [each.get("spectrumID") for each in spectra if each.get("spectraData_ref") == "run_1"] == [
            "index=0",
            "index=1",
        ]
    assert (
        len({query.get("spectrum") for query in found(tmp_path / "results.pep.xml", "spectrum_query")}) == 4
    )
    assert len(set(column(tmp_path / "results.pin", "ScanNr"))) == 4
    assert len(set(column(tmp_path / "results.msgf.tsv", "SpecID"))) == 4


def test_the_msgf_table_marks_decoys_as_msgf_does(folder):
    assert column(folder / "results.msgf.tsv", "Protein")[-1] == "XXX_P1(pre=K,post=-)"
