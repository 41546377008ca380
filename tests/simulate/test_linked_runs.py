import numpy as np
import polars as pl
import pytest

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, mass_of
from pepchord.chemistry.peptides import Peptide
from pepchord.kinds.links.crosslinkers import find_crosslinker
from pepchord.kinds.links.simulation import acquire_linked
from pepchord.simulate.experiment import Experiment


def test_precursors_and_ms3_scans_weigh_what_the_truth_says():
    plan = Experiment(
        crosslinker="DSSO",
        precursors=40,
        proteins=20,
        activations=("cid:high", "etd"),
        ms3="top-fragment",
        ms3_children=3,
    )
    simulation, linker, stub_scans = acquire_linked(plan), find_crosslinker("DSSO"), 0
    assert set(simulation.truth["link_type"]) == {"linear", "mono-link", "cross-link"}
    for row in simulation.truth.filter(pl.col("link_type") == "cross-link").iter_rows(named=True):
        chains = {"a": Peptide.parse(row["peptide"]), "b": Peptide.parse(row["peptide_b"])}
        stated_da = mass_of(simulation.scans[row["scan"] - 1].precursor_mz, row["charge"])
        expected_da = chains["a"].mass_da + chains["b"].mass_da + linker.mass_da
        assert stated_da - row["isotope_error"] * ISOTOPE_STEP_DA == pytest.approx(expected_da, rel=2e-5)
        linked = simulation.proteins[row["protein"]][row["residue_a"] - 1]
        assert linked == chains["a"].sequence[row["link_position_a"] - 1]
        assert linked in "KSTY"
        for number, name in zip(row["ms3_scans"], row["isolated"], strict=True):
            if name != "unrelated":
                ion_da = mass_of(simulation.scans[number - 1].precursor_mz, int(name[-1]))
                extra_da = ion_da - chains[name[0]].mass_da - float(name[2:4])
                assert np.abs(extra_da - np.arange(4)).min() < 0.1
                stub_scans += 1
    assert stub_scans > 20
