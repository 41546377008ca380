"""A small simulated search, for the tests of what is drawn from it."""

from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pepchord.api import search
from pepchord.api.simulating import read_truth, simulate
from pepchord.report.drawing import draw
from pepchord.report.page import write_report
from pepchord.results import Results

MARKUP = "</script><script>window.ran=1</script><img/src=x/onerror=window.ran=1>"
RUN_NAME = "a&b {{1}} $x$"


def uniprot_header(accession):
    rest = f"OS=Homo sapiens OX=9606 GN=G{accession[3:]} PE=1 SV=1"
    return f">sp|{accession}|{accession}_HUMAN{MARKUP} {MARKUP} {rest}"


def panels_of(matches, results):
    """The annotated scans of some rows of the report's matches."""
    rows = matches.with_columns(id=pl.int_range(pl.len()), is_confident=True)
    return draw(rows, None, results).panels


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
            "".join(f"{uniprot_header(line[1:])}\n" if line[0] == ">" else f"{line}\n" for line in lines)
        )
        results = search(run, files.fasta, out, threads=1, self_training=False, **(settings or {}))
        return cls(run, files.fasta, read_truth(files.truth), out, results)

    def annotated(self):
        """The confident matches, and their panels."""
        matches = self.results.psms.filter(~pl.col("is_decoy"), pl.col("e_value") < 1e-3)
        return matches, panels_of(matches, self.results)

    def report_of(self, results, folder):
        write_report(results, folder / "report.html")
        return folder / "report.html"
