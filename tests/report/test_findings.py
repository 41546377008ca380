"""Which runs and samples the report names, and that it names none where nothing is wrong."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from report_study import RUN_NAME

from pepchord.quantities.declarations import DESIGN, ION_AMOUNTS, PROTEIN_AMOUNTS
from pepchord.report.quality import run_findings, run_rows
from pepchord.report.samples import describe_samples

USUAL = {
    "matches": 900,
    "peptides": 800,
    "loading": 1e9,
    "half_height_width_s": 9.0,
    "error_ppm": -4.0,
    "missed_share": 0.1,
}


def runs(count=6, **first):
    rng = np.random.default_rng(0)
    rows = [
        {"run": f"r{number}"} | {name: value * rng.normal(1, 0.06) for name, value in USUAL.items()}
        for number in range(count)
    ]
    return [rows[0] | first, *rows[1:]]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"peptides": 300}, "a different kind of sample"),
        ({"loading": 2e8, "peptides": 300}, "too little sample"),
        ({"half_height_width_s": 20}, "column"),
        ({"error_ppm": 3}, "calibration"),
        ({"missed_share": 0.4}, "digestion"),
        ({"labelled_share": 0.8}, "labelling"),
        (
            {"signal_over_time": [5, 6, 7, 6, 0, 0.1, 7, 6, 5, 4], "signal_times_s": [0, 600]},
            "near minute 4.5",
        ),
    ],
)
def test_a_run_that_stands_out_is_named_with_its_cause(fault, cause):
    [finding] = run_findings(runs(**fault))
    assert finding.name == "r0" and cause in finding.text and set(finding.facts) <= set(fault)


def test_usual_runs_fractions_and_a_mere_pair_are_left_alone():
    assert not run_findings(runs(100, signal_over_time=[0, 0, 0, 0, 0, 1, 5, 9, 7, 1, 0, 0, 0, 0, 0]))
    assert not run_findings(runs(peptides=300, fraction=2))
    assert not run_findings(runs(2, peptides=300))


def described(study, log2, conditions):
    names = [f"s{number}" for number in range(len(conditions))]
    amounts = pl.DataFrame(2**log2, names, orient="row").fill_nan(None)
    design = pl.DataFrame({"sample": names, "condition": list(conditions)})
    return describe_samples(study.results.with_table(PROTEIN_AMOUNTS, amounts).with_table(DESIGN, design))


def amounts_of(conditions, seed=0, changed_share=0.15, noise=0.3):
    rng = np.random.default_rng(seed)
    log2 = rng.normal(24, 2, (300, 1)) + noise * rng.normal(size=(300, len(conditions)))
    log2 += (
        rng.normal(0, 1.5, (300, 1))
        * (rng.random((300, 1)) < changed_share)
        * np.equal(list(conditions), "B")
    )
    return np.where(rng.random(log2.shape) < 0.1, np.nan, log2)


def test_swapped_samples_are_named(study):
    findings = described(study, amounts_of("AABBBA"), "AAABBB")[1]
    assert [(each.name, "swapped" in each.text) for each in findings] == [("s2", True), ("s5", True)]


@pytest.mark.parametrize("changed_share", [0, 0.15])
def test_a_noisy_sample_is_named_as_that_and_makes_no_other_look_swapped(study, changed_share):
    for seed in range(10):
        assert not described(study, amounts_of("AAABBB", seed, changed_share), "AAABBB")[1]
        noisy = amounts_of("AAABBB", seed, changed_share, np.array([1.2, *[0.3] * 5]))
        assert [(each.name, "swapped" in each.text) for each in described(study, noisy, "AAABBB")[1]] == [
            ("s0", False)
        ]


def test_correlations_cvs_and_components_are_the_plain_ones(study):
    log2 = amounts_of("AAABBB")
    samples, shared = described(study, log2, "AAABBB")[0], np.isfinite(log2[:, [0, 4]]).all(axis=1)
    assert samples["correlations"][0][4] == pytest.approx(
        np.corrcoef(log2[shared][:, [0, 4]].T)[0, 1], abs=1e-3
    )
    assert samples["measured"] == np.isfinite(log2).sum(axis=0).tolist()
    whole = log2[np.isfinite(log2).all(axis=1)]
    samples, first = described(study, whole, "AAABBB")[0], 2 ** whole[:, :3]
    assert dict(samples["median_cvs"])["A"] == pytest.approx(
        np.median(100 * first.std(1, ddof=1) / first.mean(1))
    )
    _, sizes, directions = np.linalg.svd(whole - whole.mean(axis=1, keepdims=True), full_matrices=False)
    assert np.abs(samples["components"]["scores"]) == pytest.approx(
        np.abs(directions[:2].T * sizes[:2]), abs=1e-3
    )


def test_a_heavy_samples_share_of_the_signal_is_its_labelling_efficiency(study):
    ions = pl.DataFrame({"run": RUN_NAME, "ion": [1, 1, 2, 2, 3], "area": [97.0, 3, 960, 40, 5]})
    ions = ions.with_columns(channel=pl.Series(["heavy", "light", "heavy", "light", "heavy"]))
    settings = replace(study.results.settings, heavy=("Label:13C(6)15N(2)@K",))
    results = study.results.replacing(settings=settings).with_table(ION_AMOUNTS, ions)
    assert run_rows(results, results.lazy("psms"))[0]["heavy_share"] == 0.97
