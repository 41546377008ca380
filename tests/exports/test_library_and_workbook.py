import math
from dataclasses import replace

import openpyxl
import polars as pl
import pytest

from pepchord.api import search, simulate
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.exports import workbook
from pepchord.exports.library import write_library
from pepchord.exports.workbook import write_workbook

FDR = 0.05
ACCEPTED = ~pl.col("is_decoy") & (pl.col("q_value") <= FDR)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("handed_over") / "out"


@pytest.fixture(scope="module")
def results(out):
    files = simulate(out.parent, precursors=60, proteins=8, activations=("hcd",), ms1=True, runs=2)
    options = {"self_training": False, "suggestions": False, "quantify": True, "fdr": FDR, "threads": 1}
    return search(files.runs, files.fasta, out, formats=("library", "xlsx"), **options)


def sheets_of(path):
    return {
        sheet.title: [dict(zip(next(sheet.values), row, strict=True)) for row in list(sheet.values)[1:]]
        for sheet in openpyxl.load_workbook(path)
    }


def test_the_workbook_has_the_accepted_targets_of_each_level(results, out):
    sheets = sheets_of(out / "results.xlsx")
    matches = pl.concat([results.psms, results.chimeras]).filter(ACCEPTED)
    assert results.psms.filter(~ACCEPTED).height
    assert [(row["run"], row["scan"], row["peptide"]) for row in sheets["Matches"]] == matches[
        "run", "scan", "peptide"
    ].rows()
    assert (
        sum(row["is_coisolated"] for row in sheets["Matches"]) == results.chimeras.filter(ACCEPTED).height > 0
    )
    assert [row["peptide"] for row in sheets["Peptides"]] == results.peptides.filter(ACCEPTED)[
        "peptide"
    ].to_list()
    amounts = [row["run2"] or 0 for row in sheets["Peptide amounts"]]
    assert amounts == pytest.approx(results.peptide_amounts["run2"].fill_null(0).to_list(), rel=1e-5)


def test_the_workbook_explains_every_column(results, out):
    sheets = sheets_of(out / "results.xlsx")
    meanings = {(row["sheet"], row["column"]): row["meaning"] for row in sheets.pop("Explanation")}
    for title, rows in sheets.items():
        assert all(meanings[title, column] for column in (None, *next(iter(rows), ())))


def test_sites_are_cut_at_their_localisation_rate(results, tmp_path):
    sites = (
        results.sites.filter(ACCEPTED).head(2).with_columns(false_localisation_rate=pl.Series([0.01, 0.2]))
    )
    write_workbook(results.replacing(sites=sites), tmp_path / "a.xlsx")
    assert [row["false_localisation_rate"] for row in sheets_of(tmp_path / "a.xlsx")["Sites"]] == [0.01]


def test_text_stays_text(results, tmp_path):
    texts = ["SEPT2", "=1+1", "1E5"]
    proteins = results.proteins.filter(ACCEPTED)[[0, 0, 0]]
    proteins = proteins.with_columns(description=pl.Series(texts), score=math.inf)
    write_workbook(results.replacing(proteins=proteins), tmp_path / "a.xlsx")
    columns = {
        cells[0].value: cells[1:] for cells in openpyxl.load_workbook(tmp_path / "a.xlsx")["Proteins"].columns
    }
    assert [(cell.value, cell.data_type) for cell in columns["description"]] == [
        (text, "s") for text in texts
    ]


def test_a_long_table_goes_on_in_further_sheets(results, out, tmp_path, monkeypatch):
    whole = sheets_of(out / "results.xlsx")["Peptides"]
    monkeypatch.setattr(workbook, "SHEET_ROWS", len(whole) - 1)
    write_workbook(results, tmp_path / "a.xlsx")
    sheets = sheets_of(tmp_path / "a.xlsx")
    assert (sheets["Peptides"], sheets["Peptides (2)"]) == (whole[:-1], whole[-1:])


def test_the_library_has_accepted_peptides_with_their_calculated_masses(results, out):
    library = pl.read_csv(out / "library.tsv", separator="\t")
    accepted = results.peptides.filter(ACCEPTED)["sequence"]
    assert set(library["PeptideSequence"]) <= set(accepted)
    # A poor spectrum may have too few fragments for an entry.
    good = results.psms.filter(
        ACCEPTED, pl.col("ladder_score") > 30, pl.col("site_probability").fill_null(1) > 0.9
    )
    assert good.height > 20
    assert set(good["sequence"]) <= set(library["PeptideSequence"])
    assert library["TransitionId"].is_unique().all()
    assert library["ModifiedPeptideSequence"].str.contains("(UniMod:4)", literal=True).any()
    for row in library.iter_rows(named=True):
        peptide = Peptide.parse(
            row["ModifiedPeptideSequence"].replace("(UniMod", "[UNIMOD").replace(")", "]")
        )
        assert row["PrecursorMz"] == pytest.approx(mz_of(peptide.mass_da, row["PrecursorCharge"]), abs=1e-5)
        ion, length = IonType(row["FragmentType"], charge=row["FragmentCharge"]), row["FragmentSeriesNumber"]
        expected_mz = peptide.fragment_mz(ion)[length - 1 if ion.is_prefix else -length]
        assert row["ProductMz"] == pytest.approx(expected_mz, abs=1e-5)


def test_a_run_that_is_late_does_not_spread_the_library_s_times(results, out, tmp_path):
    late = pl.col("retention_time_s") + 600.0 * (pl.col("run") == "run2")
    tables = {name: results.table(name).with_columns(late) for name in ("psms", "chimeras")}
    write_library(results.replacing(**tables), tmp_path / "library.tsv")
    before, after = (pl.read_csv(folder / "library.tsv", separator="\t") for folder in (out, tmp_path))
    moved_min = after["NormalizedRetentionTime"] - before["NormalizedRetentionTime"]
    assert moved_min.max() - moved_min.min() < 0.01


def test_both_are_written_where_nothing_is_accepted(results, tmp_path):
    strict = results.replacing(settings=replace(results.settings, fdr=1e-300))
    write_library(strict, tmp_path / "library.tsv")
    write_workbook(strict, tmp_path / "a.xlsx")
    assert pl.read_csv(tmp_path / "library.tsv", separator="\t").is_empty()
    assert sheets_of(tmp_path / "a.xlsx")["Matches"] == []
