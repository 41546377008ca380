"""How long the report of a large study takes to open, in Chromium.

    python -m benchmarks.study_report WORK_FOLDER [--runs 100] [--proteins 10000]

The study is rearranged, not searched. A simulated study of four runs is searched once. Its rows are then drawn again
and again, under new names and with new random numbers, for eight peptides a protein and 10,000 matches a run.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.api import search, simulate
from pepchord.report.page import write_report
from pepchord.results import Results
from tests.chromium import Chromium

_PEPTIDES_A_PROTEIN, _MATCHES_A_RUN = 8, 10_000
_RESIDUES = np.frombuffer(b"ACDEFGHIKLMNPQRSTVWY", "S1")
_VIEWS = ("#runs", "#samples", "#changes", "#table?name=protein_amounts", "#table?name=psms")
_DRAWN = "shown.then(() => new Promise(requestAnimationFrame)).then(() => null)"
rng = np.random.default_rng(0)


def _drawn(table: pl.DataFrame, **columns: pl.Series) -> pl.DataFrame:
    """Random rows of a table with some columns replaced, and with its other measurements jittered."""
    rows = table[rng.integers(0, table.height, len(next(iter(columns.values()))))]
    jittered = [each * rng.lognormal(0, 0.05, len(each)) for each in rows if each.dtype.is_float()]
    return rows.with_columns(jittered).with_columns(**columns)


def _amounts(rows: int, samples: list[str]) -> dict[str, pl.Series]:
    log2 = rng.normal(24, 2, (rows, 1)) + rng.normal(0, 0.3, (rows, len(samples)))
    log2[:, 1::2] += rng.normal(0, 1, (rows, 1)) * (rng.random((rows, 1)) < 0.1)
    amounts = np.where(rng.random(log2.shape) < 0.1, np.nan, 2**log2)
    return {name: pl.Series(amounts[:, place], nan_to_null=True) for place, name in enumerate(samples)}


def enlarged(small: Results, run_count: int, protein_count: int) -> Results:
    """The searched runs keep their own matches, so that the report has spectra."""
    own = [run["name"] for run in small.summary["runs"]]
    added = [f"{'AB'[number % 2]}{number + 10}" for number in range(run_count - len(own))]
    samples, names = [*own, *added], [f"sp|P{number:05}|P{number}_HUMAN" for number in range(protein_count)]
    letters = _RESIDUES[rng.integers(0, 20, (protein_count, 40, 12))]
    sequences = {
        name: ("A protein OS=Homo sapiens", each.tobytes().decode())
        for name, each in zip(names, letters, strict=True)
    }
    groups = pl.Series([[name] for name in names])
    peptides = pl.Series(
        [each.tobytes().decode() for each in letters[:, :_PEPTIDES_A_PROTEIN].reshape(-1, 12)]
    )
    of_peptides = {
        "peptide": peptides,
        "sequence": peptides,
        "proteins": groups[np.arange(len(peptides)) // _PEPTIDES_A_PROTEIN],
    }
    chosen, scans = (
        rng.integers(0, len(peptides), len(added) * _MATCHES_A_RUN),
        np.arange(len(added) * _MATCHES_A_RUN),
    )
    of_matches = {name: column[chosen] for name, column in of_peptides.items()} | {
        "run": pl.Series(added)[scans // _MATCHES_A_RUN]
    }
    placed = {"scan": pl.Series(scans % _MATCHES_A_RUN), "group": pl.Series(scans % _MATCHES_A_RUN)}
    new = {
        "psms": _drawn(small.psms, **of_matches, **placed),
        "scans": _drawn(small.scans, run=of_matches["run"], peptide=of_matches["peptide"], **placed),
        "ion_amounts": _drawn(small.table("ion_amounts"), **of_matches),
        "peptides": _drawn(small.peptides, **of_peptides),
        "proteins": _drawn(small.proteins, proteins=groups),
        "comparisons": _drawn(small.table("comparisons"), proteins=groups),
        "design": _drawn(
            small.table("design"),
            run=pl.Series(added),
            sample=pl.Series(added),
            condition=pl.Series([name[0] for name in added]),
        ),
        "peptide_amounts": _drawn(
            small.table("peptide_amounts"), **of_peptides, **_amounts(len(peptides), samples)
        ),
    } | {
        name: _drawn(small.table(name), proteins=groups, **_amounts(protein_count, samples))
        for name in ("protein_amounts", "protein_ibaq")
    }
    runs = [*small.summary["runs"], *(small.summary["runs"][0] | {"name": name} for name in added)]
    large = small.replacing(
        summary=small.summary | {"runs": runs}, protein_sequences=small.protein_sequences | sequences
    )
    for name, rows in new.items():
        large = large.with_table(name, pl.concat([small.table(name), rows], how="diagonal_relaxed"))
    return large


def build(work: Path, run_count: int, protein_count: int) -> None:
    files = simulate(
        work / "input", samples=2, activations=["hcd"], precursors=200, proteins=100, overwrite=True
    )
    small = search(
        files.runs, files.fasta, design=files.design, threads=1, suggestions=False, self_training=False
    )
    large, start_s = enlarged(small, run_count, protein_count), time.process_time()
    write_report(large, work / "report.html")
    print(f"Writing the report took {time.process_time() - start_s:.0f} s of CPU")


def measure(report: Path) -> None:
    """The CPU time is that of the page's process. The clock also counts the other work of the machine."""
    print(f"{report.stat().st_size / 1e6:.0f} MB, at a load of {os.getloadavg()[0]:.0f}")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        browser = Chromium(shutil.which("chromium"), profile)
        try:
            browser.call("Performance.enable")
            protein = "document.querySelector('#rows a').click()"
            steps = {
                "opening": "",
                **{view: f"location.hash = '{view}'" for view in _VIEWS},
                "a match": protein,
            }
            steps |= {"the changes again": "location.hash = '#changes'", "a protein": protein}
            used_s = 0.0
            for name, action in steps.items():
                start_s = time.perf_counter()
                if action:
                    browser.evaluate(
                        f"new Promise(done => {{ addEventListener('hashchange', () => done()); {action} }})"
                    )
                else:
                    browser.open(report.absolute())
                browser.evaluate(_DRAWN)
                metrics = {
                    each["name"]: each["value"] for each in browser.call("Performance.getMetrics")["metrics"]
                }
                cpu_s, clock_s = metrics["ProcessTime"] - used_s, time.perf_counter() - start_s
                print(f"{name}: {cpu_s:.2f} s of CPU, {clock_s:.2f} s on the clock")
                used_s = metrics["ProcessTime"]
            print(f"Console errors: {len(browser.reported('Runtime.consoleAPICalled'))}")
        finally:
            browser.close()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--proteins", type=int, default=10_000)
    arguments = parser.parse_args()
    if not (arguments.work / "report.html").exists():
        build(arguments.work, arguments.runs, arguments.proteins)
    measure(arguments.work / "report.html")
