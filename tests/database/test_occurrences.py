"""Peptides that stand twice in a protein, or that two proteins spell differently."""

from dataclasses import replace

from lxml import etree
from synthetic import scan_of

from benchmarks.in_memory import Database
from pepchord.exports.mzidentml import write_mzidentml


def evidence_in(results, path):
    """Each place in an mzIdentML file: its protein, start, flanks and peptide, which the protein must hold."""
    write_mzidentml(replace(results, summary=results.summary | {"fasta": ["proteins.fasta"]}), path)
    root = etree.parse(path)
    by_id = {each.get("id"): each for each in root.iter("{*}DBSequence", "{*}Peptide")}
    for place in root.iter("{*}PeptideEvidence"):
        protein, peptide = by_id[place.get("dBSequence_ref")], by_id[place.get("peptide_ref")][0].text
        start = int(place.get("start"))
        assert protein[0].text[start - 1 : int(place.get("end"))] == peptide
        yield protein.get("accession"), start, place.get("pre") + place.get("post"), peptide


def test_a_repeated_peptide_is_reported_at_every_position(tmp_path):
    results = Database({"A": "GKSAMPLENTDEKWWRSAMPLENTDEK"}).search([scan_of("SAM[Oxidation]PLENTDEK")])
    assert results.psms["proteins", "starts", "later_proteins", "later_starts"].rows() == [
        (["A"], [3], ["A"], [17])
    ]
    assert results.sites["position"].to_list() == [5, 19]
    assert list(evidence_in(results, tmp_path / "a.mzid")) == [
        ("A", 3, "KW", "SAMPLENTDEK"),
        ("A", 17, "R-", "SAMPLENTDEK"),
    ]


def test_a_twin_is_written_as_its_best_supported_protein_has_it(tmp_path):
    database = Database({"A": "GKSAMPIENTDEK", "B": "WWRSAMPLENTDEKGASTFDEVYR"})
    results = database.search([scan_of("SAMPLENTDEK"), scan_of("GASTFDEVYR", 2)])
    assert results.psms.filter(scan=1)["peptide", "proteins", "starts"].rows() == [
        ("SAMPLENTDEK", ["B", "A"], [4, 3])
    ]
    assert {("A", 3, "K-", "SAMPIENTDEK"), ("B", 4, "RG", "SAMPLENTDEK")} < set(
        evidence_in(results, tmp_path / "a.mzid")
    )


def test_a_modification_of_leucine_is_found_behind_a_twin_and_belongs_to_its_own_protein():
    database = Database({"A": "GKSAMPIENTDEK", "B": "WWRSAMPLENTDEK"}, variable="Label:2H(3)@L")
    psms = database.search([scan_of("SAMPL[Label:2H(3)]ENTDEK")]).psms
    assert psms["peptide", "proteins"].rows() == [("SAMPL[Label:2H(3)]ENTDEK", ["B"])]
