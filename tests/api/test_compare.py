import itertools
import re

import polars as pl
import pytest
from typer.testing import CliRunner

from pepchord.api import compare
from pepchord.cli.app import app
from pepchord.errors import InputError
from pepchord.formats.output.tables import write_tsv

PEPTIDES = ["".join(letters) + "K" for letters in itertools.product("ACDEFG", repeat=4)]


def result(folder, targets, decoys, **columns):
    """The first `targets` peptides, then `decoys` decoys, in falling order of score."""
    count = targets + decoys
    frame = pl.DataFrame({"scan": range(count), "peptide": PEPTIDES[:count]}).with_columns(
        run=pl.lit("run"),
        charge=2,
        proteins=pl.format("P{}", pl.col("scan") // 10),
        is_decoy=pl.col("scan") >= targets,
        score=-pl.col("scan"),
        pep=None,
    )
    folder.mkdir(parents=True)
    write_tsv(frame.with_columns(**columns), folder / "psms.tsv")
    return folder


def test_counts_use_the_corrected_estimate_for_every_result(tmp_path):
    comparison = compare([result(tmp_path / "a", 150, 20), result(tmp_path / "b", 50, 20)], fdr=0.05)
    assert comparison.counts.filter(fdr=0.01)["matches"].to_list() == [150, 0]
    assert comparison.counts.filter(fdr=0.05)["peptides"].to_list() == [150, 50]
    assert comparison.overlap.select("found_by", "proteins", "peptides").rows() == [
        (["a", "b"], 5, 50),
        (["a"], 10, 100),
    ]


def test_a_short_list_is_counted_as_its_search_counted_it(tmp_path):
    folder = result(tmp_path / "a", 20, 20, q_value=pl.when(pl.col("scan") < 20).then(0.001).otherwise(0.5))
    renamed = (folder / "psms.tsv").replace(tmp_path / "joint.tsv")
    assert compare(renamed).counts.filter(fdr=0.01)["matches"].item() == 20


def test_the_e_values_of_any_engine_let_a_short_list_reach_a_low_rate(tmp_path):
    clear, doubtful = (
        result(tmp_path / name, 20, 20, e_value=pl.when(pl.col("scan") < 20).then(e_value).otherwise(1.0))
        for name, e_value in (("clear", 1e-9), ("doubtful", 0.5))
    )
    assert compare([clear, doubtful]).counts.filter(fdr=0.01)["matches"].to_list() == [20, 0]


def test_a_spectrum_counts_once(tmp_path):
    folder = result(tmp_path / "a", 400, 40, scan=pl.col("scan") // 2)
    assert compare([folder]).counts.filter(fdr=0.01)["matches"].item() == 200


@pytest.mark.parametrize(
    ("column", "basis", "matches"),
    [("q_value", "its q-values", 11), ("pep", "its probabilities", 22), ("e_value", "its E-values", 1)],
)
def test_without_decoys_the_files_own_statistics_are_used_and_named(tmp_path, column, basis, matches):
    folder = result(tmp_path / "a", 100, 0, **{column: pl.col("scan") * 0.00095})
    assert compare([folder]).counts.filter(fdr=0.01).select("basis", "matches").row(0) == (basis, matches)


def test_one_result_needs_no_list(tmp_path):
    folder = result(tmp_path / "only", 150, 10)
    assert compare(str(folder)).counts.equals(compare([folder]).counts)


def test_scans_of_one_peptide_at_one_charge_are_one_precursor(tmp_path):
    twice_at_each_charge = {"peptide": pl.Series(PEPTIDES[:110] * 4).sort(), "charge": 2 + pl.col("scan") % 2}
    counts = compare([result(tmp_path / "a", 400, 40, **twice_at_each_charge)]).counts.filter(fdr=0.01)
    assert counts.select("matches", "precursors", "peptides").row(0) == (400, 200, 100)


def test_a_result_with_no_way_to_an_error_rate_is_refused(tmp_path):
    with pytest.raises(InputError, match="no decoys"):
        compare([result(tmp_path / "a", 10, 0)])


def test_the_command_prints_saves_and_does_not_overwrite(tmp_path):
    folders = [result(tmp_path / "$x_[b]$", 150, 20), result(tmp_path / "empty", 0, 0)]
    arguments = ["compare", *map(str, folders), "--out", str(tmp_path / "out")]
    printed = CliRunner().invoke(app, arguments, catch_exceptions=False).output
    assert "1  $x_[b]$" in printed and re.search(r"precursors +0 +150 ", printed)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        "counts.tsv",
        "curves.tsv",
        "overlap.tsv",
        "comparison.svg",
    }
    assert "exists" in str(CliRunner().invoke(app, arguments).exception)


def test_spectra_that_share_a_scan_number_count_apart_unless_only_their_charge_differs(tmp_path):
    fractions = result(tmp_path / "a", 150, 20, scan=7, spectrum_id=pl.format("part{}.7.7.2", "scan"))
    charges = result(tmp_path / "b", 4, 0, scan=7, q_value=0.0, spectrum_id=pl.format("run.7.7.{}", "scan"))
    curves = compare([fractions, charges]).curves
    assert dict(curves.group_by("result").agg(pl.col("matches").max()).rows()) == {"a": 150, "b": 1}
