"""`python sage_worker.py JOB.json ANSWER.json`, in an environment that needs sagepy and nothing of ours."""

import json
import sys
import time
from pathlib import Path
from typing import Any

from sagepy.core import EnzymeBuilder, SageSearchConfiguration, Scorer, Tolerance
from sagepy.core.fdr import lda_rescore_psms
from sagepy.core.scoring import Psm, ScoreType
from sagepy.core.spectrum import Precursor, ProcessedSpectrum, read_processed_spectra

_FIXED = {"C": "[UNIMOD:4]"}


def search(job: dict[str, Any]) -> dict[str, Any]:
    variable = {"M": [("[UNIMOD:35]", 2)]}
    if job["phospho"]:
        variable |= {residue: [("[UNIMOD:21]", 3)] for residue in "STY"}
    configuration = SageSearchConfiguration(
        fasta=Path(job["fasta"]).read_text(errors="replace"),
        # Sage's manual advises larger buckets for wide fragment tolerances.
        bucket_size=8192 if job["high_resolution"] else 32768,
        enzyme_builder=EnzymeBuilder(missed_cleavages=2, min_len=6, max_len=40, **job["enzyme"]),
        static_mods=_FIXED,
        variable_mods=variable,
        max_variable_mods=3 if job["phospho"] else 2,
    )
    precursor = Tolerance(**{unit: (-size, size) for unit, size in job["precursor"].items()})
    if job["open"]:  # Sage gives the window of the peptide's mass, and so the opposite of the shift
        precursor = Tolerance(da=(-500, 150))
    if job[
        "chimeric"
    ]:  # the search takes each scan's isolation window, and the discriminant this range of errors
        precursor = Tolerance(da=(-8, 8))
    scorer = Scorer(
        precursor_tolerance=precursor,
        fragment_tolerance=Tolerance(ppm=(-20, 20)) if job["high_resolution"] else Tolerance(da=(-0.5, 0.5)),
        min_matched_peaks=4,
        min_isotope_err=0,
        max_isotope_err=int("ppm" in job["precursor"] and not (job["open"] or job["chimeric"])),
        min_precursor_charge=2,
        annotate_matches=False,
        score_type=ScoreType("hyperscore"),
        max_fragment_charge=None,
        **({"wide_window": True, "chimera": True, "report_psms": 2} if job["chimeric"] else {}),
    )
    spectra = read_processed_spectra(
        job["spectra"], deisotope=job["high_resolution"], num_threads=job["threads"]
    )
    if job["chimeric"]:
        spectra = list(map(_with_window, spectra))

    start_s, start_cpu_s = time.perf_counter(), time.process_time()
    database = configuration.generate_indexed_database()
    features = scorer.score_collection_top_n(database, spectra, job["threads"])
    cost = {"wall_s": time.perf_counter() - start_s, "cpu_s": time.process_time() - start_cpu_s}

    psms = [Psm(found.spec_id, found.peptide_idx.idx, [], found) for each in features for found in each]
    lda_rescore_psms(psms, precursor)
    matches = [(psm.sage_feature.discriminant_score, psm.sage_feature.label < 0) for psm in psms]
    return {"cost": cost, "matches": matches}


def _with_window(scan: ProcessedSpectrum) -> ProcessedSpectrum:
    """A window of 1 m/z either side. sagepy reads a file's window as its two ends, and searches it as two offsets."""
    stated = scan.precursors[0]
    precursor = Precursor(stated.mz, charge=stated.charge, isolation_window=Tolerance(da=(-1, 1)))
    times = scan.scan_start_time, scan.ion_injection_time
    return ProcessedSpectrum(
        scan.id, scan.level, scan.file_id, *times, [precursor], scan.peaks, scan.total_ion_current
    )


if __name__ == "__main__":
    job_path, answer_path = map(Path, sys.argv[1:])
    answer_path.write_text(json.dumps(search(json.loads(job_path.read_text()))))
