"""`--auto` beside the default settings and the right ones: on real runs, and on real spectra with made-up hosts."""

import argparse
import re
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.cases import human_runs
from benchmarks.peers.bench import print_table
from pepchord.api import search

_PLAIN = "AGSTVNQFLY"


class Case(NamedTuple):
    runs: list[Path]
    fasta: list[Path]
    right: dict[str, Any]


class Host(NamedTuple):
    """Which labelled peptides get a host protein, and the residues that may stand before and after each."""

    pattern: str
    before: str
    after: str
    right: dict[str, Any]


_HOSTS = {
    "Arg-C": Host(".*R", "R", _PLAIN, {"enzyme": "arg-c"}),
    "Asp-N": Host("D.*", _PLAIN, "D", {"enzyme": "asp-n"}),
    "trypsin before proline": Host(".*[KR]", "KR", "P", {"enzyme": "trypsin/p"}),
    "semi-tryptic": Host(".*[KR]", _PLAIN, _PLAIN, {"specificity": "semi"}),
    "semi-Glu-C": Host(".*", "E", "P", {"enzyme": "glu-c", "specificity": "semi"}),
    "unspecific": Host(".*", _PLAIN, "P", {"specificity": "none"}),
}
_REAL = {
    "yeast-iontrap-etd.mgf": ("yeast", {"enzyme": "lys-c"}),
    "mouse-tmt11-ms3.mzML": ("mouse-tmt11", {"preset": "tmt"}),
    "rodent-phospho-hcd.mgf.gz": ("human", {"preset": "phospho"}),
    "shewanella-hcd.mzXML": ("shewanella", {}),
    "ecoli-iontrap-cid.mgf": ("ecoli", {}),
    "yeast-iontrap-cid.ms2": ("yeast", {}),
    "bsa-iontrap-cid.mzML": ("standards-and-sorangium", {}),
}


def cases(data: Path, work: Path) -> Iterator[tuple[str, Case]]:
    for run, (proteome, right) in _REAL.items():
        yield run.partition(".")[0], Case([data / "runs" / run], [data / f"fasta/{proteome}.fasta"], right)
    yield "six human runs", Case(human_runs(data), [data / "fasta/human.fasta"], {})
    labelled = data / "labelled/human-hcd.mgf"
    labels = re.findall(r"^SEQ=(.*)", labelled.read_text(), re.MULTILINE)
    peptides = sorted({re.sub(r"\(.*?\)|\[.*?\]|[^A-Z]", "", label) for label in labels})
    for number, (name, host) in enumerate(_HOSTS.items()):
        rng, path = np.random.default_rng(number), work / f"hosts-{number}.fasta"
        with path.open("w") as file:
            for peptide in filter(re.compile(host.pattern).fullmatch, peptides):
                left, right_flank = ("".join(rng.choice(list(_PLAIN + "KRDE"), 30)) for _ in range(2))
                before, after = rng.choice(list(host.before)), rng.choice(list(host.after))
                print(f">{peptide}\nM{left}{before}{peptide}{after}{right_flank}", file=file)
        yield f"hosts: {name}", Case([labelled], [data / "fasta/ecoli.fasta", path], host.right)


def row(case: Case, threads: int | None) -> tuple[object, ...]:
    def summary(**options: Any) -> dict[str, Any]:
        return search(case.runs, case.fasta, threads=threads, suggestions=False, **options).summary

    started_s = time.process_time()
    right = summary(**case.right)
    between_s = time.process_time()
    auto = summary(auto=True)
    seconds = f"{between_s - started_s:.0f}", f"{time.process_time() - between_s:.0f}"
    counts = (each["identified"]["matches"] for each in (summary() if case.right else right, right, auto))
    return *counts, *seconds, auto["auto"]["flags"]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("data", type=Path)
    options.add_argument("--only", default="", help="a regular expression for the names of the cases")
    options.add_argument("--threads", type=int)
    chosen = options.parse_args()
    with tempfile.TemporaryDirectory() as work:
        wanted = (each for each in cases(chosen.data, Path(work)) if re.search(chosen.only, each[0]))
        header = ("Matches at 1%", "Defaults", "Right", "--auto", "Right, CPU s", "--auto, CPU s", "Chosen")
        print_table(header, ((name, *row(case, chosen.threads)) for name, case in wanted))


if __name__ == "__main__":
    main()
