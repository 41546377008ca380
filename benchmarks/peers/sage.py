"""Sage through PyPI's `sagepy` 0.4.6, ranked by its discriminant without a retention model.

Its time is that of building the index and searching, without reading, rescoring or writing.
"""

import json
from dataclasses import replace
from pathlib import Path

import polars as pl

from benchmarks.cases import Case, read_scans
from benchmarks.peers.measure import EngineError, Outcome, Resources, measure
from pepchord.formats.mzml_writer import write_mzml

_ENZYMES = {
    "trypsin": {"cleave_at": "KR", "restrict": "P", "c_terminal": True},
    "lys-c": {"cleave_at": "K", "c_terminal": True},
    "lys-n": {"cleave_at": "K", "c_terminal": False},
}


def search(case: Case, folder: Path, resources: Resources) -> Outcome:
    if case.activation not in ("cid", "hcd"):
        raise EngineError("no z-dot ion")
    if case.specificity == "none" or case.enzyme not in _ENZYMES:
        raise EngineError("not set up for this enzyme")
    spectra = case.spectra
    if spectra.suffix.lower() != ".mzml":
        spectra = folder / "spectra.mzML"
        write_mzml(spectra, read_scans(case))
    job = {
        "spectra": str(spectra),
        "fasta": str(case.joined_fasta(folder)),
        "enzyme": _ENZYMES[case.enzyme] | {"semi_enzymatic": case.specificity == "semi"},
        "precursor": {"ppm" if case.is_ppm else "da": case.tolerance},
        "high_resolution": case.high_resolution,
        "phospho": case.phospho,
        "open": case.open,
        "chimeric": case.chimeric,
        "threads": resources.threads,
    }
    job_path, answer_path = folder / "job.json", folder / "answer.json"
    job_path.write_text(json.dumps(job))
    command = [resources.sage_python, Path(__file__).with_name("sage_worker.py"), job_path, answer_path]
    threads = {"RAYON_NUM_THREADS": str(resources.threads)}
    whole = measure(command, folder / "log.txt", resources.memory_limit_gb, threads)
    answer = json.loads(answer_path.read_text())
    matches = pl.DataFrame(answer["matches"], {"score": pl.Float64, "is_decoy": pl.Boolean}, orient="row")
    return Outcome(replace(whole, **answer["cost"]), matches)
