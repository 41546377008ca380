import csv
import gzip
import json
import re
from dataclasses import replace
from importlib.metadata import distribution
from pathlib import Path

import polars as pl
import pytest
from lxml import etree
from polars.testing import assert_frame_equal

from pepchord.chemistry.enzymes import RULES, Enzyme
from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.exports.write import write_results
from pepchord.formats.identifications import read_identifications
from pepchord.formats.output.digits import rounded
from pepchord.formats.output.mztab import write_denovo_mztab
from pepchord.formats.output.tables import read_tsv
from pepchord.formats.output.vocabulary import Term
from pepchord.results import Sequenced
from pepchord.results.matches import chains_of

VOCABULARY = distribution("psims").locate_file("psims/controlled_vocabulary/vendor/psi-ms.obo.gz")


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def test_tables_and_summary_come_back_with_extra_columns(results, folder):
    assert_frame_equal(read_tsv(folder / "psms.tsv", results.psms.schema), rounded(results.psms))
    assert_frame_equal(pl.read_parquet(folder / "scans.parquet"), results.scans)
    assert json.loads((folder / "summary.json").read_text())["fasta"] == ["a.fasta", "b.fasta"]


def test_only_the_formats_asked_for_are_written(results, tmp_path):
    write_results(replace(results, settings=replace(results.settings, formats=("pin",))), tmp_path)
    others = {path.name for path in tmp_path.iterdir() if path.suffix not in (".tsv", ".json")}
    assert others == {"methods.md", "results.pin"}


@pytest.mark.parametrize(
    "name", ["", "results.mzid", "results-1.2.mzid", "results.pep.xml", "results.msgf.tsv"]
)
def test_each_format_reads_back_as_the_same_matches(results, folder, name):
    found, psms = (
        read_identifications(folder / name).sort("e_value"),
        results.psms if name else rounded(results.psms),
    )
    if "msgf" in name:
        found = found.with_columns(pl.col("proteins").list.eval(pl.element().str.replace("^XXX_", "DECOY_")))
    same = ["run", "scan", "charge", "proteins", "is_decoy", "e_value", "q_value"]
    assert found.select(same).equals(psms.select(same))
    for read, written in zip(found["peptide"], psms["peptide"], strict=True):
        expected_da = Peptide.parse(written).residue_masses_da()
        assert Peptide.parse(read).residue_masses_da() == pytest.approx(expected_da, abs=1e-3)


@pytest.mark.parametrize("name", ["", "results.mzid", "results.pep.xml", "results.msgf.tsv"])
def test_a_search_without_matches_is_still_written(results, tmp_path, name):
    tables = {
        table: getattr(results, table).clear()
        for table in ("psms", "peptides", "proteins", "features", "matches")
    }
    write_results(replace(results, **tables), tmp_path)
    assert read_identifications(tmp_path / name).is_empty()


@pytest.mark.parametrize("enzyme", ["trypsin", "lys-n", "none", "[KR]|{P},[W]|[GA]"])
@pytest.mark.parametrize(
    ("name", "schema"),
    [
        ("results.mzid", "mzIdentML1.3.0.xsd"),
        ("results-1.2.mzid", "mzIdentML1.2.0.xsd"),
        ("results.pep.xml", "pepXML_v122-fixed.xsd"),
    ],
)
def test_the_xml_is_valid(results, data, tmp_path, name, schema, enzyme):
    write_results(replace(results, settings=replace(results.settings, enzyme=enzyme)), tmp_path)
    etree.XMLSchema(file=data / "schemas" / schema).assertValid(etree.parse(tmp_path / name))


def test_a_group_is_one_identification_from_several_spectra(folder):
    marks = {
        (scan.get("spectraData_ref"), scan.get("spectrumID").rpartition(" ")[2]): [
            term.get("value") for term in scan.iterfind(".//{*}cvParam[@accession='MS:1003332']")
        ]
        for scan in etree.parse(folder / "results.mzid").iter("{*}SpectrumIdentificationResult")
    }
    assert marks == {
        ("run_0", "scan=2"): ["1:P"],
        ("run_0", "scan=3"): ["1:C"],
        ("run_0", "scan=6"): ["2:P"],
        ("run_0", "scan=9"): ["2:P"],
        ("run_1", "index=1"): [],
        ("run_1", "index=4"): [],
    }


def test_protein_groups_and_their_count(folder):
    proteins = etree.parse(folder / "results.mzid").find(".//{*}ProteinDetectionList")
    groups = proteins.findall("{*}ProteinAmbiguityGroup")
    assert [len(group.findall("{*}ProteinDetectionHypothesis")) for group in groups] == [2, 1]
    assert proteins.find("{*}cvParam[@accession='MS:1002404']").get("value") == "1"


@pytest.mark.parametrize("enzyme", [*RULES, "[KR]|{P},[W]|[GA]"])
def test_the_enzymes_pattern_cuts_where_the_search_does(results, tmp_path, enzyme):
    write_results(
        replace(results, settings=replace(results.settings, enzyme=enzyme, formats="mzid")), tmp_path
    )
    enzymes = etree.parse(tmp_path / "results.mzid").find(".//{*}Enzymes")
    pattern = re.compile("|".join(each.text for each in enzymes.iter("{*}SiteRegexp")))
    cuts = Enzyme.parse(enzyme).cut_table()
    for pair in (before + after for before in "KRDEWAP" for after in "KDPGA"):
        assert bool(pattern.match(pair, 1)) == cuts[ord(pair[0]), ord(pair[1])]


def written(results, folder, name="results.mzid", **settings):
    write_results(replace(results, settings=replace(results.settings, **settings)), folder)
    return etree.parse(folder / name)


def terms(tree, parent):
    return {term.get("name") for term in tree.iterfind(f".//{{*}}{parent}/{{*}}cvParam")}


def test_the_protocols_have_the_terms_that_the_standard_demands(folder):
    tree = etree.parse(folder / "results.mzid")
    assert "no special processing" in terms(tree, "AdditionalSearchParams")
    assert terms(tree, "Threshold") == {"PSM:FDR threshold", "protein group-level global FDR"}


def test_enzymes_go_by_the_vocabularys_names(results, tmp_path):
    tree = written(results, tmp_path, enzyme="[RK]|{P},[M]|[X]")
    assert terms(tree, "EnzymeName") == {"Trypsin", "CNBr"}
    assert list(written(results, tmp_path, enzyme="none").find(".//{*}Enzyme").attrib) == ["id"]


def test_a_mass_that_unimod_has_at_a_terminal_residue_is_not_unknown(results, tmp_path):
    psms = results.psms.with_columns(pl.col("peptide").str.replace("Gln->pyro-Glu", "-17.0265"))
    matches = pl.DataFrame(chains_of([Peptide.parse(text) for text in psms["peptide"]]))
    tree = written(replace(results, psms=psms, matches=matches), tmp_path, variable=("-17.0265@N-term:Q",))
    assert "Gln->pyro-Glu" in terms(tree, "Modification") & terms(tree, "SearchModification")


def test_each_joined_file_is_named_with_its_own_identifiers(results, data, tmp_path):
    liver, heart = results.runs
    scans = liver.scans.with_columns(
        file=pl.Series([0, 1, 1, 1, 0]), native_id=pl.Series([f"index={at}" for at in (0, 0, 1, 2, 1)])
    )
    liver = replace(liver, scans=scans, joined_paths=(tmp_path / "ms3.msp",))
    tree = written(replace(results, runs=(liver, heart)), tmp_path)
    etree.XMLSchema(file=data / "schemas/mzIdentML1.3.0.xsd").assertValid(tree)
    files = {file.get("id"): file.get("location")[-3:] for file in tree.iter("{*}SpectraData")}
    found = tree.iter("{*}SpectrumIdentificationResult")
    assert sorted(f"{files[scan.get('spectraData_ref')]} {scan.get('spectrumID')}" for scan in found) == [
        *("mgf index=1", "mgf index=4", "msp index=0", "msp index=2", "zML index=0", "zML index=1")
    ]
    assert "text format" in terms(tree, "FileFormat")
    assert read_identifications(tmp_path / "results.mzid")["run"].sort().equals(results.psms["run"].sort())


def test_a_spectrum_with_two_precursors_is_one_result(results, tmp_path):
    liver, heart = results.runs
    heart = replace(heart, scans=heart.scans.with_columns(native_id=pl.lit("index=1"), scan=2))
    tree = written(replace(results, runs=(liver, heart)), tmp_path)
    (result,) = tree.iterfind(".//{*}SpectrumIdentificationResult[@spectrumID='index=1']")
    assert len(result.findall("{*}SpectrumIdentificationItem")) == 2


def test_a_repeat_at_another_charge_has_its_own(results, tmp_path):
    mz = pl.when(scan=9).then(mz_of(results.psms["peptide_mass_da"][1], 3)).otherwise("precursor_mz")
    tree = written(replace(results, scans=results.scans.with_columns(precursor_mz=mz)), tmp_path)
    (item,) = tree.iterfind(".//{*}SpectrumIdentificationItem[@chargeState='3']")
    assert float(item.get("calculatedMassToCharge")) == pytest.approx(
        float(item.get("experimentalMassToCharge"))
    )


def test_pepxml_attributes_mean_what_the_schema_says(results, tmp_path):
    twice = results.psms.with_columns(
        proteins=pl.col("proteins").list.eval(pl.element().str.replace("=.*", "P1"))
    )
    tree = written(replace(results, psms=twice), tmp_path, "results.pep.xml", enzyme="[KR]|{P},[X]|[D]")
    assert tree.find(".//{*}sample_enzyme").get("independent") == "false"
    assert tree.find(".//{*}aminoacid_modification").get("massdiff") == "+57.021464"
    assert {hit.get("num_tot_proteins") for hit in tree.iter("{*}search_hit")} == {"1"}
    assert Path(tree.find(".//{*}msms_run_summary").get("base_name")).is_absolute()
    assert Path(tree.find(".//{*}search_database").get("local_path")).is_absolute()
    tree = written(results, tmp_path, "results.pep.xml", enzyme="none")
    assert tree.find(".//{*}enzymatic_search_constraint").get("min_number_termini") == "0"


def test_every_term_is_current_and_spelt_as_in_the_vocabulary():
    with gzip.open(VOCABULARY, "rt", encoding="utf-8") as file:
        stanzas = re.findall(r"id: (MS:\d+)\nname: (.*)\n((?:.+\n)*)", file.read())
    names = {accession: name for accession, name, rest in stanzas if "is_obsolete: true" not in rest}
    assert {term.accession: term.label for term in Term}.items() - names.items() == set()


def test_pyteomics_reads_the_xml_whole(folder):
    from psims.controlled_vocabulary import ControlledVocabulary
    from pyteomics import mzid, pepxml

    with gzip.open(VOCABULARY) as file:
        vocabulary = ControlledVocabulary.from_obo(file, import_resolver=lambda _url: None)
    with mzid.MzIdentML(str(folder / "results.mzid"), cv=vocabulary) as reader:
        items = [scan["SpectrumIdentificationItem"][0] for scan in reader]
    assert sorted(item["PSM-level q-value"] for item in items) == [0, 0, 0.004, 0.004, 0.008, 0.012]
    assert items[0]["PeptideEvidenceRef"][0]["protein description"] == 'An "odd" protein <script> '
    with pepxml.read(str(folder / "results.pep.xml")) as reader:
        assert [query["search_hit"][0]["search_score"]["pepchord_score"] for query in reader] == [
            9.5,
            8.5,
            7.5,
            6.5,
        ]


def test_the_pin_has_only_finite_features_and_proteins_that_run_on(folder):
    first, second, third, decoy = rows(folder / "results.pin")
    assert list(first) == [
        "SpecId",
        "Label",
        "ScanNr",
        "ExpMass",
        "CalcMass",
        "bits",
        "is_pair",
        "Peptide",
        "Proteins",
    ]
    assert first["Peptide"] == "-.n[42.0106]AC[57.0215]M[15.9949]TSK.Q"
    assert third["Peptide"] == "K.QEPTIDEK[12.3456]c[-0.9840].-"
    assert (second["Proteins"], len(second[None])) == ("P1", 1)
    assert [(row["Label"], float(row["bits"])) for row in (first, decoy)] == [("1", 3.0), ("-1", 0.0)]


def test_the_msgf_table_speaks_its_dialect(folder):
    first, pair, *_ = rows(folder / "results.msgf.tsv")
    assert (first["#SpecFile"], first["Peptide"]) == ("liver.mzML", "-.+42.011AC+57.021M+15.995TSK.Q")
    assert (first["Protein"], pair["FragMethod"]) == ("P1(pre=-,post=Q)", "HCD/ETHCD")


def test_de_novo_sequences_as_mztab(results, tmp_path):
    frame = pl.DataFrame(
        {
            "run": ["liver", "heart é"],
            "group": [1, 0],
            "scan": [4, 7],
            "scans": [[4, 6], [7, 8]],
            "rank": [1, 2],
            "peptide": ["[Acetyl]-X[+114.0429](?M[Oxidation]A)S[Hex(1)HexNAc(1)]K", "PEPK"],
            "probability": [0.9, 0.25],
            "residue_probabilities": [[0.9] * 5, [0.5, 1, 1, 1]],
            "charge": [2, 1],
            "precursor_mz": [487.2, 470.26],
            "retention_time_s": [12.5, None],
        }
    )
    runs = [
        replace(run, path=tmp_path / "a b.mgf", scans=run.scans.with_columns(group=pl.Series(groups)))
        for run, groups in zip(results.runs, ([0, 0, 0, 1, 1], [0, 1]), strict=True)
    ]
    write_denovo_mztab(Sequenced(frame, {}, tuple(runs)), tmp_path / "d.mztab", results.settings)
    lines = [line.split("\t") for line in (tmp_path / "d.mztab").read_text().splitlines()]
    header, *psms = (line[1:] for line in lines if line[0] in ("PSH", "PSM"))
    first, second = (dict(zip(header, cells, strict=True)) for cells in psms)
    assert ["MTD", "ms_run[1]-location", (tmp_path / "a b.mgf").as_uri()] in lines
    assert first["sequence"] == "XMASK"
    assert first["modifications"] == "0-UNIMOD:1,1-CHEMMOD:+114.042900,2-UNIMOD:35,4-UNIMOD:793"
    assert re.fullmatch(
        r"ms_run\[1]:controllerType.* scan=6\|ms_run\[1]:controllerType.* scan=9", first["spectra_ref"]
    )
    same_mass = Peptide.parse("[Acetyl]-NM[Oxidation]AS[Hex(1)HexNAc(1)]K")
    assert float(first["calc_mass_to_charge"]) == pytest.approx(same_mass.mass_da / 2 + 1.00728, abs=1e-4)
    assert (second["spectra_ref"], second["modifications"], second["retention_time"]) == (
        "ms_run[2]:index=1",
        "null",
        "null",
    )
