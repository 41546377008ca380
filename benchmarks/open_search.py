"""The open search: identifications, entrapment by FDR class, known substitutions, and its cost beside Sage's."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.cases import human_runs, whole_runs_case
from benchmarks.counting import count_matches
from benchmarks.in_memory import accepted
from benchmarks.peers.bench import Bench, open_bench, parser, print_table
from pepchord.api import search
from pepchord.chemistry.masses import RESIDUE_DA
from pepchord.results import Results

Rows = Iterator[Sequence[object]]
# Changing one of these would move a cleavage site or a modification.
_KEPT_RESIDUES = "KRPCM"
_CHANGED_TO = "ADEFGHLNQSTVWY"


def _search(bench: Bench, runs: Sequence[Path], *fasta: str | Path, **options: Any) -> Results:
    paths = [bench.data / f"fasta/{each}.fasta" if isinstance(each, str) else each for each in fasta]
    return search(runs, paths, open=True, ms1=False, threads=bench.resources.threads, **options)


def identifications(bench: Bench) -> Rows:
    yield "Runs (real)", "Sequences while decoys / targets is within 1%", "With a match at q <= 0.01"
    shewanella = [bench.data / "runs/shewanella-hcd.mzXML"]
    for name, runs in (("human", human_runs(bench.data)), ("shewanella", shewanella)):
        psms = _search(bench, runs, name).psms
        best = psms.unique("sequence", keep="first")
        yield name, count_matches(best["score"], best["is_decoy"]), accepted(psms)["sequence"].n_unique()


def entrapment(bench: Bench) -> Rows:
    """The phosphopeptides are searched without their modification, so they make the common class."""
    yield "Run (real)", "Class", "Claimed", "Accepted", "Trapped", "Measured"
    # The file's standard proteins are mammalian, and so no trap for a rodent.
    entries = (bench.data / "fasta/standards-and-sorangium.fasta").read_text().split("\n>")
    sorangium = bench.work / "sorangium.fasta"
    sorangium.write_text("".join(f">{entry}\n" for entry in entries if "_SORC5" in entry.partition("\n")[0]))
    others = {name: bench.data / f"fasta/{name}.fasta" for name in ("yeast", "shewanella", "pyrococcus")}
    traps = {
        "shewanella-hcd.mzXML": ("shewanella", [others["yeast"]]),
        "rodent-phospho-hcd.mgf.gz": ("human", [sorangium, others["shewanella"], others["pyrococcus"]]),
    }
    for run, (own, paths) in traps.items():
        results = _search(
            bench,
            [bench.data / "runs" / run],
            own,
            "contaminants",
            entrapment=paths,
            out=bench.work / own,
            overwrite=True,
        )
        ratio = results.summary["entrapment"]["size_ratio"]
        for name in ("unshifted_matches", "common_shifts", "rare_shifts"):
            for row in results.summary["entrapment"][name]:
                yield run, name, row["claimed"], row["accepted"], row["trapped"], f"{row['measured']:.1%}"
        yield run, f"traps are {ratio:.2f} times the sample's proteins"


def substitutions(bench: Bench) -> Rows:
    """Each labelled peptide has a host protein with one residue changed, among the proteins of E. coli."""
    path, rng = bench.data / "labelled/human-hcd.mgf", np.random.default_rng(0)
    labels = re.findall(r"^SCANS=(\d+)\nSEQ=(.*)", path.read_text(), re.MULTILINE)
    truth = pl.DataFrame(
        [(int(scan), re.sub(r"\[.*?\]|[^A-Z]", "", label)) for scan, label in labels],
        ["scan", "label"],
        orient="row",
    )
    hosts = []
    for label in truth["label"].unique(maintain_order=True):
        at = int(rng.choice([at for at, residue in enumerate(label) if residue not in _KEPT_RESIDUES]))
        new = rng.choice([each for each in _CHANGED_TO if RESIDUE_DA[each] != RESIDUE_DA[label[at]]])
        hosts.append(
            (label, label[:at] + new + label[at + 1 :], at + 1, RESIDUE_DA[label[at]] - RESIDUE_DA[new])
        )
    fasta = bench.work / "hosts.fasta"
    fasta.write_text("".join(f">HOST{number}\n{host[1]}\n" for number, host in enumerate(hosts)))
    truth = truth.join(
        pl.DataFrame(hosts, ["label", "host", "position", "shift_da"], orient="row"), on="label"
    )

    psms = _search(bench, [path], fasta, "ecoli", out=bench.work / "hosts", overwrite=True).psms
    is_peptide = pl.col("sequence") == pl.col("host")
    is_shift = is_peptide & ((pl.col("mass_shift_da") - pl.col("shift_da")).abs() < 0.02)
    is_placed = is_shift & ((pl.col("shift_position") - pl.col("position")).abs() <= 1)
    yield (
        f"Of {truth.height} spectra (rearranged)",
        "Matches",
        "Right peptide",
        "And shift",
        "And within one residue",
    )
    for name, found in (("best match", psms), ("at q <= 0.01", accepted(psms))):
        right = found.join(truth, on="scan").select(a=is_peptide.sum(), b=is_shift.sum(), c=is_placed.sum())
        yield name, found.height, *right.row(0)


def speed(bench: Bench, sizes: Sequence[int] = (1303, 6675)) -> Rows:
    yield "Spectra (real, repeated)", "Engine", "CPU, s", "Peak, GB"
    for size in sizes:
        case = replace(whole_runs_case(bench.data, bench.work, size), open=True)
        for engine in (each for each in bench.engines if each != "comet"):
            cost = bench.search(engine, case).cost
            yield size, engine, f"{cost.cpu_s:.0f}", f"{cost.peak_gb:.2f}"


def main() -> None:
    parts = {each.__name__: each for each in (identifications, entrapment, substitutions, speed)}
    options = parser(__doc__)
    options.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    chosen = options.parse_args()
    with open_bench(chosen) as bench:
        for name in chosen.parts:
            rows = parts[name](bench)
            print_table([*map(str, next(rows))], rows)


if __name__ == "__main__":
    main()
