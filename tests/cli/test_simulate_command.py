from dataclasses import fields

from typer.testing import CliRunner

from pepchord.api.simulating import read_truth
from pepchord.cli.app import app
from pepchord.cli.simulate import SIMULATE_FLAGS
from pepchord.simulate.experiment import Experiment


def test_every_field_of_an_experiment_has_a_flag():
    flags = {flag.keyword for flag in SIMULATE_FLAGS} - {"fasta", "preset", "overwrite"}
    assert flags == {field.name for field in fields(Experiment)}


def test_flags_override_the_preset(tmp_path):
    flags = "--preset savitski --charge 3 --precursors 4 --proteins 5 --peptide SPE[Methyl]DIER"
    result = CliRunner().invoke(app, ["simulate", "--out", str(tmp_path), *flags.split()])
    assert result.exit_code == 0, result.output
    assert read_truth(tmp_path / "truth.tsv")["peptide", "charge"].rows() == [("SPE[Methyl]DIER", 3)] * 4
    assert "electron capture" in (tmp_path / "run.mzML").read_text()
