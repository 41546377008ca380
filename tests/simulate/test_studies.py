import numpy as np
import polars as pl
import pytest

from pepchord.errors import InputError
from pepchord.simulate.cycles import acquire_runs
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.labelling import impurities
from pepchord.simulate.study import design_table

PLAN = {"precursors": 40, "proteins": 20, "activations": ["hcd"], "gradient_s": 30.0, "changed_share": 0.6}


def test_plexes_hold_every_condition_and_the_bridge():
    design = design_table(Experiment(**PLAN, samples=5, labels="tmt6", bridge=True, fractions=2))
    assert design["run"].unique().sort().to_list() == ["plex1_f1", "plex1_f2", "plex2_f1", "plex2_f2"]
    assert design.filter(sample="bridge").select("condition", "channel").rows() == [(None, "131N")] * 4
    assert design.filter(fraction=1)["sample"].n_unique() == 11
    assert (design.group_by("run").agg(pl.col("condition").drop_nulls().n_unique())["condition"] == 2).all()


def test_a_peptide_is_divided_among_neighbouring_fractions():
    runs = list(acquire_runs(Experiment(**PLAN, samples=1, conditions=1, fractions=3)))
    is_present = np.column_stack([run.ions["area"] > 0 for run in runs])
    assert is_present.any(axis=1).all()
    assert 0.3 < (is_present.sum(axis=1) > 1).mean() < 0.9
    assert not (is_present[:, 0] & ~is_present[:, 1] & is_present[:, 2]).any()


def test_silac_forms_have_the_true_ratio_and_the_second_mixture_is_swapped():
    for run, sign in zip(acquire_runs(Experiment(**PLAN, samples=2, labels="silac")), (1, -1), strict=True):
        light, heavy = run.ions.iter_slices(run.ions.height // 2)
        assert not light["peptide"].str.contains("Label").any()
        assert not heavy["peptide"].str.contains(r"[KR]([^\[]|$)").any()
        pairs = light.with_columns(measured=(heavy["area"] / light["area"]).log())
        pairs = pairs.join(run.ratios.filter(condition="B"), on="protein", suffix="_true")
        assert pairs["ratio_true"].log().std() > 0.5
        assert (pairs["measured"] - sign * pairs["ratio_true"].log()).std() < 0.25


def test_reporters_follow_the_ratios_once_the_impurities_are_undone():
    plan = Experiment(**PLAN, samples=3, labels="tmt6", signal=5.0, isolation_width_mz=0.7)
    [run] = acquire_runs(plan)
    pure = run.truth.filter(pl.col("purity") > 0.95).join(run.ratios.filter(condition="B"), on="protein")
    errors = []
    for number, ratio in pure["scan", "ratio"].iter_rows():
        scan = run.scans[number - 1]
        heights = [scan.intensity[abs(scan.mz - mz) < 0.002].sum() for mz in plan.kit.mz]
        true = np.linalg.solve(impurities(plan.kit), heights)
        errors.append(np.log(true[1::2].sum() / true[::2].sum() / ratio))
    assert len(errors) > 10 and np.std(errors) < 0.2


def test_a_bad_run_has_fewer_picks_and_less_signal():
    good, bad = acquire_runs(Experiment(**PLAN, samples=2, conditions=1, bad_run=2))
    assert (good.truth.height, bad.truth.height) == (40, 20)
    assert (bad.ions["area"] / good.ions["area"]).median() < 0.6


@pytest.mark.parametrize(
    "fields",
    [{"fractions": 2}, {"samples": 2, "runs": 2}, {"samples": 2, "labels": "tmt10"}, {"bridge": True}],
)
def test_a_study_that_cannot_be_is_refused(fields):
    with pytest.raises(InputError):
        Experiment(**fields)
