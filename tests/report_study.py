"""A small simulated search, for the tests of what is drawn from it."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pepchord.api import search
from pepchord.api.simulating import read_truth, simulate
from pepchord.models.ion_models import read_models
from pepchord.report.annotation import annotate
from pepchord.report.page import write_report
from pepchord.results import Results

MARKUP = "</script><script>window.ran=1</script><img/src=x/onerror=window.ran=1>"
RUN_NAME = "a&b {{1}} $x$"


@dataclass
class Study:
    run: Path
    fasta: Path
    truth: pl.DataFrame
    out: Path
    results: Results

    @classmethod
    def simulated(cls, folder, settings=None, **experiment):
        files = simulate(folder, proteins=60, absent_share=0.05, signal=4.0, **experiment)
        run, out = files.run.rename(folder / f"{RUN_NAME}.mzML"), folder / "out"
        lines = files.fasta.read_text().splitlines()
        files.fasta.write_text(
            "".join(f"{line}{MARKUP} {MARKUP}\n" if line[0] == ">" else f"{line}\n" for line in lines)
        )
        results = search(run, files.fasta, out, threads=1, self_training=False, **(settings or {}))
        return cls(run, files.fasta, read_truth(files.truth), out, results)

    @property
    def models(self):
        return read_models(self.out / "model.json")

    def annotated(self):
        """The confident matches, and their panels."""
        results = self.results
        matches = results.psms.with_columns(results.matches["modifications"]).filter(
            ~pl.col("is_decoy"), pl.col("e_value") < 1e-3
        )
        return matches, annotate(matches, results.scans, results.runs[0], self.models, results.settings)

    def report_of(self, results, folder):
        write_report(results, {RUN_NAME: self.models}, folder / "report.html")
        return folder / "report.html"
