"""A result folder and a model of format version 1 must keep opening.

Release 079d480 wrote version-1/ by the commands below. Afterwards the run was gzipped, the paths in summary.json
were made relative, and report.html was left out. Never write these files again with a later release.

    pepchord simulate --out . --precursors 12 --proteins 8 --activation cid --activation etd
    pepchord search run.mzML --fasta proteins.fasta --out results --threads 1 --preset phospho
"""

import csv
import json
import re
import shutil
from pathlib import Path

import polars as pl

from pepchord.api import compare, plot, read_results, rescore, search
from pepchord.formats.identifications import read_identifications
from pepchord.models.ion_models import models_to_json, read_models

STORED = Path(__file__).parent / "version-1"
RESULTS, RUN = STORED / "results", STORED / "run.mzML.gz"
PSMS = list(csv.DictReader((RESULTS / "psms.tsv").read_text("utf-8").splitlines(), delimiter="\t"))
CONFIDENT = {(int(row["scan"]), row["peptide"]) for row in PSMS if float(row["e_value"]) < 1e-3}


def holds(whole, part):
    """Whether JSON has every value of `part`. A later version may have more keys."""
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_every_match_is_read():
    found = read_identifications(RESULTS).select("scan", "peptide", "score").rows()
    assert found == [(int(row["scan"]), row["peptide"], float(row["score"])) for row in PSMS]
    targets = sum(row["is_decoy"] == "false" for row in PSMS)
    assert compare(RESULTS).curves["matches"].max() == targets


def test_every_number_of_the_model_is_read():
    stored = json.loads((RESULTS / "model.json").read_text("utf-8"))
    assert holds(json.loads(models_to_json(read_models(RESULTS / "model.json")))["models"], stored["models"])


def test_a_match_is_drawn_and_rescored(tmp_path):
    plot(RESULTS, int(PSMS[0]["scan"]), tmp_path / "match.svg", spectra=RUN)
    assert {"y9", "c7", "Scan 18 · ETD"} <= set(
        re.findall(">([^<]+)<", (tmp_path / "match.svg").read_text("utf-8"))
    )
    assert set(rescore(RESULTS, RUN).psms.select("scan", "peptide").rows()) >= CONFIDENT


def test_its_settings_and_model_repeat_the_search_in_its_place(tmp_path):
    out = Path(shutil.copytree(RESULTS, tmp_path / "out"))
    stored = {"config": RESULTS / "summary.json", "model": str(RESULTS / "model.json")}
    results = search(RUN, STORED / "proteins.fasta", out, overwrite=True, threads=1, **stored)
    assert "Phospho@STY/max=3" in results.settings.variable
    assert len(CONFIDENT) >= 5
    assert set(results.psms.filter(~pl.col("is_decoy")).select("scan", "peptide").rows()) >= CONFIDENT


def test_a_run_whose_name_ends_in_a_space_keeps_it(tmp_path):
    folder = Path(shutil.copytree(Path(__file__).with_name("version-1") / "results", tmp_path / "out"))
    summary = json.loads((folder / "summary.json").read_text())
    summary["runs"][0]["name"] += " "
    (folder / "summary.json").write_text(json.dumps(summary))
    stored = read_results(folder)
    assert set(stored.psms["run"]) == set(stored.scans["run"]) == {summary["runs"][0]["name"]}
