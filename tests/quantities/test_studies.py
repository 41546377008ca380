"""Designs of every kind, from a table of ions with known amounts to the comparisons."""

import numpy as np
import polars as pl
import pytest

from pepchord.api import quantify
from pepchord.errors import InputError

NAN = np.nan
SAMPLES = [(f"{condition}{number}", condition) for condition in "AB" for number in (1, 2, 3)]


def add_samples(tables, shifts=None):
    for sample, condition in SAMPLES:
        tables.add(
            f"run_{sample}", sample, condition, shift=tables.rng.normal() + (shifts or {}).get(sample, 0)
        )


def row(table, protein):
    return table.filter(pl.col("proteins").list.first() == protein).row(0, named=True)


def test_a_label_free_study_has_right_ratios_and_intervals(tables):
    add_samples(tables)
    tests = tables.check(tables.quantify())
    truth = (pl.col("number") < tables.CHANGED).cast(float)
    assert 0.9 < tests.select(truth.is_between("log2_ratio_low", "log2_ratio_high").mean()).item() < 0.99
    assert tests["condition", "reference"].unique().rows() == [("B", "A")]


def test_fractions_are_summed_although_each_run_has_its_own_loading(tables):
    for sample, condition in SAMPLES:
        share = np.resize([0, 1, NAN], len(tables.protein))
        share = np.where(np.isnan(share), tables.rng.uniform(0.2, 0.8, len(share)), share)
        for fraction, own in enumerate((share, 1 - share), 1):
            shift = np.log2(np.where(own > 0, own, NAN)) + tables.rng.normal(0, 0.5)
            tables.add(f"{sample}_{fraction}", sample, condition, shift=shift, Fraction=fraction)
    tables.check(tables.quantify())
    raw = tables.quantify(normalise="none").peptide_amounts.drop("peptide", "sequence", "proteins", "charges")
    assert raw.to_numpy().sum() == pytest.approx(pl.concat(tables.rows)["Intensity"].sum(), rel=1e-4)


def test_repeats_are_averaged_and_do_not_count_as_samples(tables):
    for sample, condition in (("A1", "A"), ("B1", "B")):
        for repeat in range(3):
            tables.add(f"{sample}_{repeat}", sample, condition, shift=repeat - 1.0)
    results = tables.quantify()
    assert results.protein_amounts.columns[-2:] == ["A1", "B1"]
    assert results.protein_amounts["A1"].sum() == pytest.approx(tables.rows[1]["Intensity"].sum(), rel=0.1)
    assert results.comparisons["untested"].unique().to_list() == ["too few samples"]
    assert results.comparisons["p_value"].count() == 0
    assert row(results.comparisons, "P0")["log2_ratio"] == pytest.approx(1, abs=0.6)
    assert any("no p-values" in note for note in results.summary["notes"])


def test_nothing_is_imputed_and_no_measured_value_is_hidden(tables):
    in_a, in_b = np.zeros((2, len(tables.protein)))
    in_a[0:4], in_b[4:8] = NAN, NAN
    in_a[8:11], in_b[11] = NAN, NAN
    in_a[12:15] = in_b[12:15] = NAN
    add_samples(tables, {sample: in_a if condition == "A" else in_b for sample, condition in SAMPLES})
    results = tables.quantify()
    untested = [row(results.comparisons, f"P{number}") for number in range(3)]
    assert [each["untested"] for each in untested] == [
        "only in condition",
        "only in reference",
        "not comparable",
    ]
    assert all(each["log2_ratio"] is None and each["q_value"] is None for each in untested)
    assert None not in [row(results.protein_amounts, "P2")[sample] for sample, _ in SAMPLES]
    peptides = results.table("protein_peptides")
    assert [row(peptides, "P2")[name] for name in ("measured_peptides", "A1", "B1")] == [4, 1, 3]
    assert row(peptides, "P3")["measured_peptides"] == 1


def test_blocks_take_out_what_pairs_have_in_common(tables, tmp_path):
    donors = [tables.by_protein(1.0) for _ in range(3)]
    add_samples(tables, {sample: donors[int(sample[1]) - 1] for sample, _ in SAMPLES})
    assert tables.quantify().summary["amounts"]["comparisons"][0]["up"] < 10
    design = tmp_path / "design.csv"
    design.write_text(
        "run,sample,condition,block\n" + "".join(f"run_{s},{s},{c},{s[1]}\n" for s, c in SAMPLES)
    )
    paired = tables.check(tables.quantify(tmp_path / "out", design=design))
    assert quantify(tmp_path / "out" / "msstats.tsv").comparisons["p_value"].to_list() == pytest.approx(
        paired["p_value"].to_list(), rel=0.01
    )
    design.write_text("run,sample,condition,block\n" + "".join(f"run_{s},{s},{c},{c}\n" for s, c in SAMPLES))
    with pytest.raises(InputError, match="No block holds both B and A"):
        tables.quantify(design=design)


def add_plexes(tables, plexes, bridge_noise=None):
    for number, samples in enumerate(plexes):
        # Each plex fragments other ions, at other points of their peaks.
        picked = np.where(
            tables.rng.random(len(tables.protein)) < 0.7, tables.rng.normal(0, 2, len(tables.protein)), NAN
        )
        for channel, sample in enumerate(samples):
            tables.add(f"plex{number}", sample, sample[0], f"c{channel}", picked + tables.rng.normal(0, 0.5))
        if bridge_noise is not None:
            tables.add(f"plex{number}", "pool", "Norm", "c9", picked + tables.by_protein(bridge_noise))


@pytest.mark.parametrize("bridge_noise", [None, 0.05])
def test_plexes_are_joined_with_a_bridge_or_without(tables, bridge_noise, tmp_path):
    add_plexes(tables, [["A1", "A2", "B1", "B2"], ["B3", "A3", "B4", "A4"]], bridge_noise)
    results = tables.quantify(tmp_path / "out")
    tables.check(results)
    assert (
        np.nanstd(np.log2((results.protein_amounts["A1"] / results.protein_amounts["A3"]).to_numpy())) < 0.35
    )
    assert any("No sample bridges" in note for note in results.summary["notes"]) == (bridge_noise is None)
    again = quantify(tmp_path / "out" / "msstats_tmt.tsv")
    assert again.table("design").equals(results.table("design"))


def test_conditions_in_different_plexes_pay_for_the_noise_of_their_bridge(tables):
    add_plexes(tables, [[f"A{n}" for n in range(6)], [f"B{n}" for n in range(6)]], bridge_noise=0.15)
    tables.check(tables.quantify(), least_calls=35)


def test_conditions_in_different_plexes_are_not_compared_without_a_bridge(tables):
    add_plexes(tables, [["A1", "A2"], ["B1", "B2"]])
    results = tables.quantify()
    assert results.comparisons["log2_ratio"].count() == 0
    assert any("cannot be compared" in note for note in results.summary["notes"])


def test_labels_may_be_swapped(tables):
    add_plexes(tables, [["A1", "B1"], ["B2", "A2"], ["A3", "B3"], ["B4", "A4"]])
    tables.check(tables.quantify())


def test_normalisation_can_be_off_or_tied_to_named_proteins(tables):
    add_samples(tables)

    def ratio(results, protein):
        return row(results.comparisons, protein)["log2_ratio"]

    tied = tables.quantify(normalise_to="p0")
    assert ratio(tied, "P0") == pytest.approx(0, abs=0.01)
    assert tied.comparisons["log2_ratio"].median() < -0.5
    assert {
        run["loading"] for run in tables.quantify(normalise="none").summary["amounts"]["runs"].values()
    } == {1}
    with pytest.raises(InputError, match="no protein 'ALB'"):
        tables.quantify(normalise_to="ALB")


def test_contaminants_are_marked_and_do_not_normalise(tables):
    is_contaminant = tables.protein >= 80
    add_samples(tables, {sample: 3.0 * is_contaminant for sample, condition in SAMPLES if condition == "B"})
    name = pl.when(pl.Series(is_contaminant | (tables.protein < 50))).then(
        pl.format("CON__{}", "ProteinName")
    )
    tables.rows = [rows.with_columns(ProteinName=name.otherwise("ProteinName")) for rows in tables.rows]
    tests = tables.quantify().comparisons
    assert tests["is_contaminant"].sum() == 170
    assert tests.filter(~pl.col("is_contaminant"))["log2_ratio"].median() == pytest.approx(0, abs=0.06)
