"""Intact glycopeptides: the real run of AGP, error rates and sites on simulated runs, and time."""

import argparse
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from benchmarks.in_memory import Database, accepted
from benchmarks.peers.bench import print_table
from pepchord.api import search
from pepchord.chemistry.glycans import composition_of
from pepchord.chemistry.peptides import Peptide
from pepchord.kinds.glycans.lists import parse_glycan
from pepchord.kinds.glycans.n_glycans import Glycan, n_glycans
from pepchord.results import Results
from pepchord.simulate.acquisition import acquire
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.proteome import random_proteins
from pepchord.spectra.scan import Activation

_O_GLYCANS = ("HexNAc1", "HexNAc1Hex1", "HexNAc1Hex1NeuAc1", "HexNAc1Hex1NeuAc2")
_SEQUON = "N(?=[^P][ST])"
_CALLED = 0.95
_GLYCAN_PASSES = pl.col("glycan_q_value") <= 0.01


def _glycopeptides(results: Results) -> pl.DataFrame:
    return accepted(results.psms).filter(fdr_class="glycopeptide")


def _agp(data: Path, fasta: Sequence[str], **options: Any) -> Results:
    paths = [data / f"fasta/{name}.fasta" for name in fasta]
    return search(data / "runs/agp-n-glyco.mzML", paths, threads=1, suggestions=False, **options)


def agp(options: argparse.Namespace) -> None:
    listed = pl.read_csv(options.data / "results/agp-n-glyco.glycresoft.tsv", separator="\t").rows()
    known = {
        int(scan.partition("=")[2]): (
            re.sub(r"\(.*?\)|\{.*", "", text),
            str(parse_glycan(text[text.index("{") :])),
        )
        for scan, text in listed
    }
    searches = {
        "AGP and yeast, semi, mammalian": (("agp", "yeast"), "semi", "mammalian"),
        "AGP and yeast, semi, human": (("agp", "yeast"), "semi", "human"),
        "human.fasta, full, mammalian": (("human",), "full", "mammalian"),
    }
    rows, proteins = [], []
    for name, (fasta, specificity, glycans) in searches.items():
        found = _glycopeptides(_agp(options.data, fasta, specificity=specificity, glycans=glycans))
        sure, shared = found.filter(_GLYCAN_PASSES), found.filter(pl.col("scan").is_in(list(known)))
        same = sum(known[scan] == (*rest,) for scan, *rest in shared["scan", "sequence", "glycan"].rows())
        is_agp = pl.col("proteins").list.join(" ").str.contains("A1AG")
        counts = found.height, sure.height, f"{same} of {shared.height}", found.filter(~is_agp).height
        rows.append((name, *counts, sure.filter(pl.col("glycan").str.contains("NeuGc")).height))
        named = (
            found.group_by(pl.col("proteins").list.join(" "), "sequence").len().sort("proteins", "sequence")
        )
        proteins += [(name, *row) for row in named.rows()]
    header = ("Peptide at 1%", "Glycan at 1% too", "Same as GlycReSoft", "Not AGP", "NeuGc")
    print_table(("agp-n-glyco (real)", *header), rows)
    print()
    print_table(("Search", "Proteins", "Sequence", "Matches"), proteins)


def glycosylated(
    proteins: Sequence[str],
    site: str,
    fewest_sites: int,
    count: int,
    glycans: Sequence[object],
    rng: np.random.Generator,
) -> list[str]:
    """In ProForma, every tryptic peptide with enough sites, with `count` of them glycosylated at random."""
    peptides = []
    for sequence in dict.fromkeys(re.findall(r"(?<=[KR])[^KRP][^KR]{6,22}[KR](?!P)", "P".join(proteins))):
        sites = [found.start() for found in re.finditer(site, sequence)]
        if len(sites) >= fewest_sites and any(sequence in protein for protein in proteins):
            residues = [letter.replace("C", "C[Carbamidomethyl]") for letter in sequence]
            for index in rng.choice(sites, count, replace=False):
                residues[index] += f"[Glycan:{glycans[rng.integers(len(glycans))]}]"
            peptides.append("".join(residues))
    return peptides


def _simulated(
    peptides: Sequence[str], proteins: Sequence[str], **fields: Any
) -> tuple[Any, dict[int, Peptide]]:
    named = {f"P{number}": sequence for number, sequence in enumerate(proteins)}
    run = acquire(Experiment(peptides=peptides, precursors=len(peptides), **fields), named)
    truth = {
        scan: Peptide.parse(text) for scans, text in run.truth["scans", "peptide"].rows() for scan in scans
    }
    return run, truth


def _judged(found: pl.DataFrame, truth: dict[int, Peptide]) -> pl.DataFrame:
    """The matches with whether their sequence is right, their glycans, and the sites of those."""

    def glycans_of(peptide: Peptide) -> list[tuple[int, str]]:
        return [(index, each.name) for index, each in peptide.modifications if composition_of(each.name)]

    rows = []
    for scan, text in found["scan", "peptide"].rows():
        own, true = Peptide.parse(text), truth[scan]
        is_right = own.sequence.replace("I", "L") == true.sequence.replace("I", "L")
        names = [sorted(name for _, name in glycans_of(each)) for each in (own, true)]
        rows.append(
            (is_right, is_right and names[0] == names[1], is_right and glycans_of(own) == glycans_of(true))
        )
    schema = dict.fromkeys(("is_right", "has_right_glycan", "is_placed"), pl.Boolean)
    return found.hstack(pl.DataFrame(rows, schema, orient="row"))


def _wrong(is_right: pl.Series) -> str:
    return f"{(~is_right).sum()} of {len(is_right)} ({(~is_right).sum() / max(len(is_right), 1):.1%})"


def error_rates(options: argparse.Namespace) -> None:
    rng, human = np.random.default_rng(0), n_glycans(is_human=True)
    proteins = random_proteins(1500, rng)
    mammalian, usual = n_glycans(is_human=False), [each for each in human if each.hex >= 3]
    # The rules do not make these, so the search does not know them unless they are listed.
    unusual = sorted({each._replace(hex=each.hex + 1) for each in usual} - set(mammalian))[::3]
    peptides = glycosylated(proteins, _SEQUON, 1, 1, usual + unusual, rng)[: options.precursors]
    run, truth = _simulated(peptides, proteins, activations=["hcd"], signal=3)
    lists: dict[str, Sequence[Glycan]] = {
        "complete": [*mammalian, *unusual],
        f"lacks {len(unusual) / len(usual + unusual):.0%}, which break the rules": mammalian,
        "lacks 20%, which follow them": sorted({*mammalian, *unusual} - set(usual[::5])),
    }
    # A tenth of the proteins are left out, so that some glycopeptides have no right answer.
    database, rows = Database({name: text for name, text in run.proteins.items() if name[-1] != "0"}), []
    for name, glycans in lists.items():
        found = _judged(_glycopeptides(database.search(run.scans, glycans=list(map(str, glycans)))), truth)
        right = found.filter("is_right")
        by_rate = [right.filter(pl.col("glycan_q_value") <= rate) for rate in (0.01, 0.05)]
        neugc = by_rate[0].filter(pl.col("glycan").str.contains("NeuGc")).height
        rows.append(
            (name, _wrong(found["is_right"]), *(_wrong(each["has_right_glycan"]) for each in by_rate), neugc)
        )
    print_table(
        ("List (simulated HCD)", "Wrong peptides at 1%", "Wrong glycans at 1%", "At 5%", "NeuGc at 1%"), rows
    )


def sites(options: argparse.Namespace) -> None:
    rng, rows = np.random.default_rng(1), []
    # Few peptides have two sequons by chance, so more asparagines are given one.
    rich = [re.sub("(?<=N[^P]).", "T", each) for each in random_proteins(400, rng)]
    usual = [each for each in n_glycans(is_human=True) if each.hex >= 3 and each.mass_da < 3000]
    kinds = {
        "One N-glycan, two or more sequons": ("n-glyco", rich, glycosylated(rich, _SEQUON, 2, 1, usual, rng)),
        "Two O-glycans, three or more sites": (
            "o-glyco",
            rich[:100],
            glycosylated(rich[:100], "[ST]", 3, 2, _O_GLYCANS, rng),
        ),
    }
    for name, (preset, proteins, peptides) in kinds.items():
        peptides = peptides[: options.precursors // 3]
        run, truth = _simulated(peptides, proteins, activations=["hcd", "ethcd"], charge=3)
        database = Database(run.proteins, preset=preset)
        hcd = [scan for scan in run.scans if scan.activation is Activation.HCD]
        for scans_name, scans in (("HCD", hcd), ("HCD and EThcD", run.scans)):
            right = _judged(accepted(database.search(scans).psms), truth).filter("is_right")
            called = right.filter(
                pl.col("site_probability") >= _CALLED, pl.col("has_right_glycan") | (preset == "o-glyco")
            )
            counts = right.height, right["is_placed"].sum(), _wrong(called["is_placed"])
            rows.append((name, len(peptides), scans_name, *counts))
    header = (
        "Precursors",
        "Scans",
        "Right peptide at 1%",
        "Right glycans on the right sites",
        f"Misplaced at {_CALLED}",
    )
    print_table(("Simulated", *header), rows)


def speed(options: argparse.Namespace) -> None:
    """CPU time. A small search goes first, so that neither kind pays for loading the kernels."""
    glycans = list(map(str, n_glycans(is_human=True)[-200:]))
    _agp(options.data, ["agp"], glycans=glycans)

    def seconds(function: Callable[..., object]) -> float:
        start = time.process_time()
        function()
        return time.process_time() - start

    rows = []
    for fasta, specificity in ((("agp", "yeast"), "semi"), (("human",), "full")):
        closed, glyco = (
            seconds(partial(_agp, options.data, fasta, specificity=specificity, **own))
            for own in ({}, {"glycans": glycans})
        )
        rows.append(
            (
                f"{' and '.join(fasta)}, {specificity}",
                f"{closed:.1f}",
                f"{glyco:.1f}",
                f"{glyco / closed:.1f}",
            )
        )
    rng = np.random.default_rng(2)
    proteins = random_proteins(5000, rng)
    peptides = glycosylated(proteins[:1500], _SEQUON, 1, 1, glycans, rng)[: options.precursors]
    run, _ = _simulated(peptides, proteins, activations=["hcd"], signal=3)
    closed, glyco = (
        seconds(lambda own=own: Database(run.proteins, **own).search(run.scans))
        for own in ({}, {"glycans": glycans})
    )
    rows.append(("simulated, all glycopeptides", f"{closed:.1f}", f"{glyco:.1f}", f"{glyco / closed:.1f}"))
    print_table(("Run", "Closed, s", "With 200 glycans, s", "Ratio"), rows)


def main() -> None:
    parts = {part.__name__: part for part in (agp, error_rates, sites, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the folder of real data")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--precursors", type=int, default=900, help="in the largest simulated run")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options)
        print(flush=True)


if __name__ == "__main__":
    main()
