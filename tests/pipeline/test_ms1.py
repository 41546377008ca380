"""Searches of a simulated run with MS1 scans, wrong isotope picks and co-isolated peptides."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from lxml import etree

from benchmarks.in_memory import Database, accepted
from pepchord.chemistry.peptides import Peptide
from pepchord.exports.write import write_results
from pepchord.results.matches import chains_of
from pepchord.scoring.precursors import Precursors
from pepchord.search.coisolated import is_near_copy
from pepchord.search.precursor_hypotheses import hypotheses_of
from pepchord.simulate.cycles import acquire_runs
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.ground_truth import with_ground_truth


@pytest.fixture(scope="module")
def acquired():
    options = {"activations": ("hcd",), "isotope_pick_share": 0.3, "isolation_width_mz": 4.0}
    return next(acquire_runs(Experiment(ms1=True, precursors=400, proteins=300, **options)))


@pytest.fixture(scope="module")
def database(acquired):
    return Database(acquired.proteins, threads=2)


@pytest.fixture(scope="module")
def results(database, acquired):
    return database.search(acquired.scans)


def right(table, acquired, q_value=0.01):
    return with_ground_truth(accepted(table, q_value), acquired.truth)["is_right"]


def test_envelopes_correct_wrong_isotope_picks(database, acquired, results):
    without = database.search(acquired.scans, ms1=False)
    assert without.chimeras is None and set(without.psms["precursor_source"]) == {"file"}
    assert right(results.psms, acquired).sum() > 1.05 * right(without.psms, acquired).sum()
    corrected = accepted(results.psms).filter(precursor_source="ms1")
    assert corrected.height > 50 and corrected["precursor_error_ppm"].abs().median() < 3


def test_no_ms1_searches_the_stated_precursors_alone_with_or_without_ms1_scans(database, acquired):
    scans = acquired.scans[:300]
    stripped = database.search([scan for scan in scans if scan.level > 1], ms1=False)
    assert set(stripped.psms["precursor_source"]) == {"file"} and stripped.chimeras is None
    assert stripped.psms.equals(database.search(scans, ms1=False).psms)


def test_coisolated_peptides_are_right_at_their_own_error_rate(results, acquired):
    is_right = right(results.chimeras, acquired, 0.05)
    assert is_right.sum() > 40 and is_right.mean() > 0.9
    assert results.chimeras.columns == results.psms.columns
    assert results.psms["group"].is_unique().all()
    only_there = set(accepted(results.chimeras)["sequence"]) - set(results.psms["sequence"])
    assert only_there & set(accepted(results.peptides)["sequence"])


def test_no_peptide_is_found_twice_in_one_group(results):
    assert not pl.concat([results.psms, results.chimeras]).select("group", "sequence").is_duplicated().any()


def test_purity_is_the_share_that_was_simulated(results, acquired):
    aimed = accepted(results.psms).join(acquired.truth, on=["scan", "peptide"]).drop_nulls("precursor_purity")
    assert (aimed["precursor_purity"] - aimed["purity"]).abs().median() < 0.05


def test_the_priors_of_a_group_sum_to_one_and_its_e_value_pays(results):
    table = hypotheses_of(Precursors(results.runs[0], (2, 3)))
    assert table.group_by("group").agg(pl.sum("prior"))["prior"].to_numpy() == pytest.approx(1)
    assert set(table["source"]) == {"file", "ms1", "window"}
    matches = results.matches
    assert (matches["e_value"] >= 0.999 * matches["p_value"] / matches["prior"]).all()


def test_missing_charges_come_from_the_envelopes(database, acquired, results):
    scans = [replace(scan, charges=()) for scan in acquired.scans]
    found = database.search(scans, charges=(2,))
    assert right(found.psms, acquired).sum() > 0.95 * right(results.psms, acquired).sum()


@pytest.mark.parametrize(
    ("second", "is_copy"),
    [
        ("LVNELTEFAK", True),
        ("VLNELTEFAK", True),
        ("LVNELTEFAKR", True),
        ("ELTEFAK", True),
        ("AEFVEVTK", False),
    ],
)
def test_a_near_copy_is_no_second_peptide(second, is_copy):
    first, second = (
        pl.DataFrame(chains_of([Peptide(sequence)])).with_columns(run=pl.lit("run"), group=0)
        for sequence in ("LVNELTEFAK", second)
    )
    assert is_near_copy(second, first).tolist() == [is_copy]


def test_mzidentml_has_each_peptide_at_its_own_precursor(results, tmp_path):
    summary = results.summary | {"fasta": ["proteins.fasta"]}
    write_results(
        replace(results, summary=summary, settings=replace(results.settings, formats=("mzid",))), tmp_path
    )
    assert pl.read_csv(tmp_path / "chimeras.tsv", separator="\t").height == results.chimeras.height
    items = etree.parse(tmp_path / "results.mzid").findall(".//{*}SpectrumIdentificationItem")
    assert len(items) == results.psms.height + results.chimeras.height
    errors = [
        float(each.get("experimentalMassToCharge")) - float(each.get("calculatedMassToCharge"))
        for each in items
        if each.get("passThreshold") == "true"
    ]
    assert np.quantile(np.abs(errors), 0.8) < 0.01
