import json
import subprocess
import sys

import polars as pl
import pytest

from pepchord import InputError
from pepchord.api import demonstrating

CONTRACT = """run scan scans activations charge peptide proteins is_decoy p_value e_value score q_value pep
site_probability"""


def pepchord(*arguments, cwd):
    return subprocess.run(
        [sys.executable, "-m", "pepchord", *arguments], cwd=cwd, capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "out"
    done = pepchord("demo", "--out", str(folder), cwd=folder.parent)
    assert done.returncode == 0, done.stderr
    stages = [line for line in done.stderr.splitlines() if not line.startswith("Compiling")]
    assert len(stages) == len(set(stages)) > 3
    return folder, done.stdout


def test_demo_prints_joint_beside_single_and_keeps_the_contract(demo):
    folder, printed = demo
    found = {
        line[:20].strip(): int(line.split()[-2])
        for line in printed.splitlines()
        if line.startswith(("  single", "  joint"))
    }
    assert found["joint"] > max(found["single, CID scan"], found["single, ETD scan"])
    psms = pl.read_csv(folder / "psms.tsv", separator="\t", infer_schema=False)
    assert set(CONTRACT.split()) <= set(psms.columns) and set(psms["is_decoy"]) == {"true", "false"}
    assert {"scans.tsv", "peptides.tsv", "proteins.tsv", "sites.tsv", "report.html", "model.json"} <= {
        path.name for path in folder.iterdir()
    }


def test_a_second_demo_needs_only_overwrite(demo, monkeypatch):
    def reached(*_, **__):
        raise RuntimeError("past the checks")

    monkeypatch.setattr(demonstrating, "simulate", reached)
    with pytest.raises(InputError, match="pass --overwrite"):
        demonstrating.demo(demo[0])
    with pytest.raises(RuntimeError, match="past the checks"):
        demonstrating.demo(demo[0], overwrite=True)


def test_a_summary_and_a_model_serve_the_next_search(demo, tmp_path):
    folder, _ = demo
    (tmp_path / "traps.fasta").write_text(">trap\n" + "KWHMCYFNQDE" * 50 + "\n")
    inputs = [
        str(folder / "input/run.mzML"),
        "--fasta",
        str(folder / "input/proteins.fasta"),
        "--out",
        "again",
    ]
    reused = [
        "--config",
        str(folder / "summary.json"),
        "--model",
        str(folder / "model.json"),
        "--no-self-training",
    ]
    done = pepchord("search", *inputs, *reused, "--entrapment", "traps.fasta", cwd=tmp_path)
    assert "The model was trained on a run named run." in done.stdout
    assert "At 1% FDR" in done.stdout and "Entrapment, proteins" in done.stdout
    assert json.loads((tmp_path / "again/summary.json").read_text())["settings"]["enzyme"] == "lys-n"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ([], "earlier result"),
        (["--enzyme", "tripsin"], "Did you mean 'trypsin'"),
        (["--variable", "Oxidation"], "Write it like"),
        (["--overwrite", "--fasta", "missing.fasta"], "missing.fasta"),
    ],
)
def test_mistakes_get_one_message_and_lose_nothing(demo, change, message):
    folder, _ = demo
    before = (folder / "psms.tsv").read_bytes()
    done = pepchord(
        "search", "input/run.mzML", "--fasta", "input/proteins.fasta", "--out", ".", *change, cwd=folder
    )
    assert done.returncode == 1 and message in done.stderr and "Traceback" not in done.stderr
    assert (folder / "psms.tsv").read_bytes() == before
