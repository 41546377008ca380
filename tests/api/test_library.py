"""The functions that are no command: reading results and spectra, digesting, and scoring one peptide."""

import csv
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from pyteomics import mass, parser

from pepchord import InputError
from pepchord.api import Spectrum, digest, read_results, read_spectra, score, search, simulate, write_csv

_PROTEIN = "AKWVTFISLLLLFSSAYSRGVFRRDTHKSEIAHRFKDLGEEHFKGLVLIAFSQYLQQCPFDEHVKPLVNELTEFAK"


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """Phosphopeptides with CID, ETD and MS3 scans, searched with the shipped models as `score` uses them."""
    folder = tmp_path_factory.mktemp("library")
    files = simulate(folder, precursors=30, proteins=20, ms3="top-fragment", phospho_share=0.3)
    variable = ["Oxidation@M", "Phospho@STY"]
    results = search(
        files.run,
        files.fasta,
        folder / "out",
        variable=variable,
        self_training=False,
        suggestions=False,
        threads=1,
    )
    return files, results, read_spectra(files.run), {"fasta": files.fasta, "variable": variable}


def test_a_stored_result_has_the_tables_of_its_search_and_shows_them(searched):
    files, results, _, _ = searched
    stored = read_results(files.run.parent / "out")
    assert stored.psms.select("scans", "peptide", "proteins").equals(
        results.psms.select("scans", "peptide", "proteins")
    )
    assert repr(stored) == repr(results)
    assert f"{results.summary['identified']['matches']} matches" in repr(stored) and len(repr(stored)) < 2000
    stored.summary["notes"].append("<script>")
    assert "<code>proteins</code>" in stored._repr_html_() and "<script>" not in stored._repr_html_()


def test_any_frame_can_be_written_as_csv(searched, tmp_path):
    targets = searched[1].psms.filter(~pl.col("is_decoy"))
    write_csv(targets, tmp_path / "psms.csv")
    rows = list(csv.DictReader((tmp_path / "psms.csv").read_text().splitlines()))
    assert [row["scans"].split(";") for row in rows] == targets["scans"].cast(pl.List(pl.String)).to_list()


def test_spectra_come_grouped_as_in_the_search(searched):
    files, results, spectra, _ = searched
    columns = "scan", "level", "activation", "group", "parent_scan"
    assert [tuple(getattr(each, name) for name in columns) for each in spectra] == results.scans[
        columns
    ].rows()
    [one] = read_spectra(files.run, scans=[spectra[4].scan])
    assert np.array_equal(one.mz, spectra[4].mz) and len(one.mz) == len(one.intensity) > 0
    with pytest.raises(InputError, match="no scan 99999"):
        read_spectra(files.run, scans=[99999])


def test_ms1_scans_are_read_on_request(tmp_path):
    run = simulate(tmp_path, precursors=5, proteins=5, ms1=True, gradient_s=30, activations=["hcd"]).run
    assert {each.level for each in read_spectra(run)} == {2}
    assert any(len(each.mz) for each in read_spectra(run, ms1=True) if each.level == 1)


def test_a_digest_agrees_with_pyteomics():
    peptides = digest(_PROTEIN.lower(), missed_cleavages=1, fixed=[])
    expected = parser.cleave(_PROTEIN, "[KR](?!P)", 1, min_length=6, max_length=40, regex=True)
    assert set(peptides["sequence"]) == expected
    for sequence, start, mass_da in peptides["sequence", "start", "mass_da"].rows():
        assert _PROTEIN[start - 1 :].startswith(sequence)
        assert mass_da == pytest.approx(mass.fast_mass(sequence), abs=2e-4)


def test_a_digest_takes_a_fasta_file_or_a_protein_of_any_length(tmp_path):
    (tmp_path / "two.fasta").write_text(">one\nPEPTIDEKSAMCLER\n>two\nAAAK\n>three\nWWHHLLYK\n")
    found = digest(tmp_path / "two.fasta", missed_cleavages=0)
    assert found["sequence", "protein", "start"].rows() == [
        ("PEPTIDEK", "one", 1),
        ("SAMCLER", "one", 9),
        ("WWHHLLYK", "three", 1),
    ]
    assert found["mass_da"][1] == pytest.approx(mass.fast_mass("SAMCLER") + 57.02146, abs=2e-4)
    assert digest("AAAK").is_empty() and digest(_PROTEIN * 50).height > 50


def test_a_group_scores_as_in_the_search(searched):
    _, results, spectra, database = searched
    good = results.psms.filter(pl.col("e_value") < 1e-3)
    assert good.height > 10 and good["peptide"].str.contains("Phospho").any()
    for match in good.head(12).iter_rows(named=True):
        found = score(
            match["peptide"], [each for each in spectra if each.group == match["group"]], **database
        )
        assert (found.charge, found.isotope_error) == (match["charge"], match["isotope_error"])
        # The search's index rounds each residue to 0.00001 Da.
        assert found.precursor_error_ppm == pytest.approx(match["precursor_error_ppm"], abs=0.1)
        assert found.ladder_score == match["ladder_score"]
        assert found.p_value == pytest.approx(match["p_value"], rel=1e-3, abs=0)
        assert found.scans["isolated"].equals(results.scans.filter(group=match["group"])["isolated"])


def test_a_spectrum_of_ones_own_needs_no_database():
    sequence, label_da = "LVNELTEFAK", 229.162932
    y_mz = [mass.fast_mass(sequence[-length:], ion_type="y", charge=1) + label_da for length in range(2, 9)]
    precursor_mz = mass.fast_mass(sequence, charge=2) + label_da / 2
    spectrum = Spectrum(
        mz=y_mz, intensity=[100] * 7, precursor_mz=precursor_mz, activation="hcd", high_resolution=True
    )
    right, wrong = (score(f"{text}K[TMT6plex]", spectrum) for text in (sequence[:-1], sequence[-2::-1]))
    assert right.ions["ion"].to_list() == [f"y{length}" for length in range(2, 9)]
    assert 0 < right.p_value < 1e-6 and wrong.p_value > 1e-3
    assert right.charge == 2 and abs(right.precursor_error_ppm) < 1


def test_what_cannot_be_scored_is_refused(searched):
    spectra = searched[2]
    ms3 = next(each for each in spectra if each.level == 3)
    for peptide, given, message in (
        ("PEPTIDEK", [], "must be a spectrum"),
        ("PEPTIDEK", ms3, "needs its parent"),
        ("PEPTIDEK", [spectra[0]] * 2, "same scan number"),
        ("PEPTIDEK", replace(spectra[0], precursor_mz=None), "no precursor"),
        ("PEPTIDEK", replace(spectra[0], intensity=[1.0]), "one intensity"),
        ("PK", spectra[0], "3 to 63 residues"),
    ):
        with pytest.raises(InputError, match=message):
            score(peptide, given)
