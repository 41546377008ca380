"""De novo sequencing: accuracy and calibration, the gain from partner scans, the published method, and speed."""

import argparse
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from benchmarks.peers.bench import print_table
from pepchord.api import denovo
from pepchord.chemistry.ions import IonType
from pepchord.chemistry.peptides import Peptide
from pepchord.denovo.notation import agrees, held_by, stretches_of
from pepchord.denovo.settings import DenovoSettings
from pepchord.formats.spectra.load import build_run
from pepchord.formats.spectra.read import read_scans
from pepchord.pipeline.denovo import Denovo
from pepchord.progress import SILENT
from pepchord.settings import Settings
from pepchord.simulate.acquisition import Simulation, acquire
from pepchord.simulate.experiment import Experiment
from pepchord.spectra.scan import Activation, Scan
from pepchord.tables.denovo import CONFIDENT

TABLE_1 = (
    *("FE[Methyl]NIC[Carbamidomethyl]K", "SPE[Methyl]DIER", "AVE[Methyl]HINK", "FHVE[Methyl]EEGK"),
    *("IQSIGTENTE[Methyl]ENR", "IAE[Methyl]QAER", "VGGTSDVE[Methyl]VNEK"),
)
# What the paper does not count as an error.
_LIBERTIES = {"N": ("GG",), "Q": ("AG", "GA"), "W": ("AD", "DA", "EG", "GE"), "R": ("GV", "VG")}
_EDGES = (0.1, 0.3, 0.5, 0.7, 0.85, CONFIDENT)
_ACCURACY = ("Peptides", "Right", "Given 0.95 or more", "Of those, right", "Mean probability")
Row = Sequence[object]


def sequence(scans: Sequence[Scan], settings: Settings | None = None, **own: Any) -> pl.DataFrame:
    settings = settings or Settings()
    run = build_run("run", Path("run"), scans, settings)
    return Denovo(settings, DenovoSettings(**own)).sequence([run], 1, SILENT).sequences


def judged(sequences: pl.DataFrame, labels: pl.DataFrame) -> pl.DataFrame:
    """A row for each label, with the best sequence of its scan. Only a sequence without gaps can be right."""
    best = sequences.filter(pl.col("rank") == 1).drop("scan").explode("scans").rename({"scans": "scan"})
    table = labels.select("scan", label="peptide").join(best, on="scan", how="left", maintain_order="left")
    pairs = list(table.select("peptide", "label").iter_rows())
    return table.with_columns(
        pl.col("probability").fill_null(0.0),
        pl.Series(
            "is_right", [bool(ours) and "X" not in ours and agrees(ours, label) for ours, label in pairs]
        ),
    )


def accuracy(table: pl.DataFrame) -> Row:
    sure, right = table.filter(pl.col("probability") >= CONFIDENT)["is_right"], table["is_right"].sum()
    shares = (_share(right, table.height), _share(len(sure), table.height), _share(sure.sum(), len(sure)))
    return table.height, *shares, f"{table['probability'].mean():.1%}"


def residues_of(table: pl.DataFrame) -> pl.DataFrame:
    """A residue is right if the label has it at the same mass from either end. Gaps are not residues."""
    rows = []
    for ours, label, chances in table.drop_nulls("peptide")[
        "peptide", "label", "residue_probabilities"
    ].iter_rows():
        stretches, truth = stretches_of(ours), stretches_of(label)
        right = np.logical_or(held_by(stretches, truth), held_by(stretches[::-1], truth[::-1])[::-1])
        rows += [
            (p, bool(ok)) for p, ok, each in zip(chances, right, stretches, strict=True) if not each.is_gap
        ]
    return pl.DataFrame(rows, ["probability", "is_right"], orient="row")


def human(data: Path, plot: Path | None) -> None:
    path = data / "labelled" / "human-hcd.mgf"
    labels = pl.DataFrame([{"scan": scan.number, "peptide": scan.label} for scan in read_scans(path)])
    table = judged(denovo(path, threads=1).sequences, labels)
    residues = residues_of(table)
    print_table(("human-hcd (real)", *_ACCURACY), [("joint", *accuracy(table))])
    true_count, right = sum(len(stretches_of(label)) for label in table["label"]), residues["is_right"].sum()
    print(f"\nResidues: precision {right / residues.height:.1%}, recall {right / true_count:.1%}\n")
    fifth = table.top_k(table.height // 5 + 1, by="probability")
    print(
        f"The likeliest fifth, from {fifth['probability'].min():.3f}: {fifth['is_right'].mean():.1%} right\n"
    )
    curves = {"Peptides": _calibration(table), "Residues": _calibration(residues)}
    print_table(
        ("Calibration", "Count", "Stated", "Right"),
        (
            (name, n, f"{p:.1%}", f"{ok:.1%}")
            for name, curve in curves.items()
            for n, p, ok in curve.iter_rows()
        ),
    )
    if plot:
        _plot(curves, plot)


def wrong_masses(data: Path) -> Iterator[Row]:
    """The labelled spectra with all their precursors moved, or only every tenth, among which it is harder to see."""
    scans = list(read_scans(data / "labelled" / "human-hcd.mgf"))
    labels = pl.DataFrame([{"scan": scan.number, "peptide": scan.label} for scan in scans])
    for shift_da, step in ((1, 1), (2, 1), (16, 1), (2, 10), (16, 10)):
        moved = list(scans)
        moved[::step] = [
            replace(scan, precursor_mz=scan.precursor_mz + shift_da / scan.charges[0])
            for scan in scans[::step]
        ]
        table = judged(sequence(moved), labels)
        for name, part in (("moved", table[::step]), ("all", table))[: 1 + (step > 1)]:
            sure = part.filter(pl.col("probability") >= 0.9)["is_right"]
            shares = (f"{part[column].mean():.1%}" for column in ("is_right", "probability"))
            yield f"+{shift_da} Da, 1 in {step}: {name}", part.height, len(sure), sure.sum(), *shares


def _calibration(table: pl.DataFrame) -> pl.DataFrame:
    band = pl.Series("band", np.digitize(table["probability"], _EDGES))
    bands = table.with_columns(band).group_by("band").agg(pl.len(), pl.col("probability", "is_right").mean())
    return bands.sort("band").drop("band")


def _plot(curves: dict[str, pl.DataFrame], path: Path) -> None:
    figure = Figure(figsize=(4.4, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linestyle=":")
    for name, curve in curves.items():
        count, stated, right = curve.to_numpy().T
        axes.errorbar(stated, right, 1.96 * np.sqrt(right * (1 - right) / count), marker="o", label=name)
    axes.set(
        xlabel="Stated probability", ylabel="Share that is right", title="human-hcd (real), 95% intervals"
    )
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)


def pairs(data: Path) -> Iterator[Row]:
    scans = list(read_scans(data / "runs" / "cid-hcd-pairs.mzML"))
    labels = pl.read_csv(data / "runs" / "cid-hcd-pairs.labels.tsv", separator="\t")
    labels = labels.filter(~pl.col("peptide").str.contains("[", literal=True))
    # These labels leave out the fixed modification, which their precursors carry.
    labels = labels.with_columns(pl.col("peptide").str.replace_all("C", "C[Carbamidomethyl]"))
    hcd, cid = (
        [scan for scan in scans if scan.activation == kind] for kind in (Activation.HCD, Activation.CID)
    )
    for name, given, counted in (("CID", cid, cid), ("HCD", hcd, hcd), ("both", scans, hcd)):
        own = labels.filter(pl.col("scan").is_in([scan.number for scan in counted]))
        yield name, *accuracy(judged(sequence(given), own))


def partners(size: int) -> Iterator[Row]:
    """Protocols of which there is no real run to measure on."""
    experiment = Experiment(seed=6, precursors=size, signal=4.0)
    for name, activations, ms3 in (
        ("CID + ETD, low resolution", ("cid", "etd"), "none"),
        ("HCD + EThcD", ("hcd", "ethcd"), "none"),
        ("CID + MS3, low resolution", ("cid",), "top-fragment"),
    ):
        simulation = acquire(replace(experiment, activations=activations, ms3=ms3, ms3_children=2))
        first = [scan for scan in simulation.scans if scan.level == 2 and scan.activation == activations[0]]
        labels = _labels_of(simulation, first)
        yield f"{name}: the first alone", *accuracy(judged(sequence(first), labels))
        yield f"{name}: all", *accuracy(judged(sequence(simulation.scans), labels))


def _labels_of(simulation: Simulation, scans: Sequence[Scan]) -> pl.DataFrame:
    labels = simulation.truth.select("peptide", scan="scans").explode("scan")
    return labels.filter(pl.col("scan").is_in([scan.number for scan in scans]))


def published(size: int) -> Iterator[Row]:
    simulation = acquire(Experiment.from_mapping({"preset": "savitski", "seed": 2005, "precursors": size}))
    by_number = {scan.number: scan for scan in simulation.scans}
    is_full = pl.Series(
        _has_full_information(label, [by_number[number] for number in numbers])
        for label, numbers in simulation.truth["peptide", "scans"].iter_rows()
    )
    for tolerance in ("0.01Da", "0.02Da", "0.04Da", "0.1Da"):
        table = judged(
            sequence(simulation.scans, method="savitski", fragment_tolerance=tolerance), simulation.truth
        )
        is_complete = (table["class"] == "SEQ1").fill_null(False)
        nearly = table.filter(pl.col("class") == "SEQ2")["peptide", "label"]
        nearly_right = _share(sum(agrees(*pair) for pair in nearly.iter_rows()), nearly.height)
        yield (
            f"savitski, {tolerance}",
            *_completeness(table, is_complete, is_full),
            nearly.height,
            nearly_right,
        )
        if tolerance == "0.02Da":
            precision = table.filter(is_complete)["is_right"].mean()

    table = judged(sequence(simulation.scans), simulation.truth).with_columns(is_full=is_full)
    table = table.sort("probability", descending=True, maintain_order=True)
    running = table["is_right"].cum_sum().to_numpy() / np.arange(1, size + 1)
    for name, least in (("as precise as savitski", precision), ("95% right", CONFIDENT)):
        is_taken = pl.Series(np.arange(size) <= np.flatnonzero(running >= least).max(initial=-1))
        yield f"joint, {name}", *_completeness(table, is_taken, table["is_full"])
    yield (
        "joint, given 0.95 or more",
        *_completeness(table, table["probability"] >= CONFIDENT, table["is_full"]),
    )


def _completeness(table: pl.DataFrame, is_taken: pl.Series, is_full: pl.Series) -> Row:
    taken = table.filter(is_taken)
    liberally = sum(_is_liberally_right(*pair) for pair in taken["peptide", "label"].iter_rows())
    shares = (_share(right, taken.height) for right in (taken["is_right"].sum(), liberally))
    return taken.height, *shares, _share((is_taken & is_full).sum(), is_full.sum())


def _is_liberally_right(ours: str, label: str) -> bool:
    def pattern(peptide: str) -> str:
        either = {letter: f"(?:{letter}|{'|'.join(forms)})" for letter, forms in _LIBERTIES.items()}
        return "".join(either.get(part, re.escape(part)) for part in re.findall(r"\[.*?\]|.", peptide))

    label = label.replace("I", "L")
    return bool(re.fullmatch(pattern(ours), label) or re.fullmatch(pattern(label), ours))


def _has_full_information(label: str, scans: Sequence[Scan]) -> bool:
    """As the paper counts it: every bond has a peak, in one scan or the other."""
    peptide, seen = Peptide.parse(label), []
    for scan in scans:
        for name in ("c", "z") if scan.activation == Activation.ECD else ("b", "y", "b^2", "y^2"):
            error_mz = peptide.fragment_mz(IonType.parse(name))[:, None] - scan.mz
            seen.append((np.abs(error_mz) <= 0.02).any(axis=1))
    return bool(np.any(seen, axis=0).all())


def table_1(copies: int) -> Iterator[Row]:
    simulation = acquire(
        Experiment.from_mapping(
            {"preset": "savitski", "seed": 2005, "peptides": TABLE_1, "precursors": 7 * copies}
        )
    )
    settings = Settings(variable=("Oxidation@M", "Methyl@E"))
    tables = [
        judged(
            sequence(simulation.scans, settings, method=method, only_modification="Methyl"), simulation.truth
        )
        for method in ("savitski", "joint")
    ]
    for label in TABLE_1:
        yield label, *(table.filter(pl.col("label") == label)["is_right"].sum() for table in tables)


def speed(data: Path) -> Iterator[Row]:
    """From the file to the written results, in CPU time of all threads, once the kernels are loaded."""
    for path in (data / "labelled" / "human-hcd.mgf", data / "runs" / "shewanella-hcd.mzXML"):
        rates = []
        for _ in range(4):
            with tempfile.TemporaryDirectory() as out:
                start = time.process_time()
                count = denovo(path, out, threads=1).summary["precursors"]
                rates.append(count / (time.process_time() - start))
        yield path.name, count, round(np.median(rates[1:]))


def _share(count: Any, whole: Any) -> str:
    return f"{count} ({count / whole:.1%})" if whole else "0"


def main() -> None:
    complete = ("Complete", "Right", "Right by the paper's rule", "Completed, of those with full information")
    parts = {
        "human": lambda: human(given.data, given.plot),
        "wrong-mass": lambda: print_table(
            (
                "human-hcd (rearranged)",
                "Peptides",
                "Given 0.9",
                "Of those, right",
                "Right",
                "Mean probability",
            ),
            wrong_masses(given.data),
        ),
        "pairs": lambda: print_table(("cid-hcd-pairs (rearranged)", *_ACCURACY), pairs(given.data)),
        "partners": lambda: print_table(("Simulated", *_ACCURACY), partners(given.size // 4)),
        "published": lambda: print_table(("Simulated", *complete, "SEQ2", "Right"), published(given.size)),
        "table-1": lambda: print_table(("Right, of 10 simulated pairs", "savitski", "joint"), table_1(10)),
        "speed": lambda: print_table(("Run (real)", "Precursors", "A second"), speed(given.data)),
    }
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder of real data")
    options.add_argument("--size", type=int, default=1000, help="simulated CAD/ECD pairs")
    options.add_argument("--plot", type=Path, help="save the calibration plot here")
    given = options.parse_args()
    for part in given.parts:
        parts[part]()
        print()


if __name__ == "__main__":
    main()
