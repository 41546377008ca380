"""The summary with which a search closes: what was found, what was chosen from the run, and what to do next."""

import os
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

_Summary = Mapping[str, Any]
_MOST_RUNS = 6
_REPORTER_SCANS = "reporter ions only"
# The files that only some searches write, which are then what the user came for.
_ASKED_FOR = (
    *("results*", "*comparisons.tsv", "*_amounts.tsv", "design.tsv", "msstats*.tsv"),
    *("shifts.tsv", "glycan_sites.tsv", "*links.tsv"),
)


def print_summary(summary: _Summary, out: Path) -> None:
    parts = {"Found": _found(summary), "Chosen from the run": _chosen(summary), "Next": _next(summary, out)}
    for title, lines in parts.items():
        if indented := [f"  {line}" for line in lines]:
            print(f"\n{title}", *indented, sep="\n")


def _found(summary: _Summary) -> Iterator[str]:
    scans, identified = summary["scans"], summary["identified"]
    percent = f"{100 * identified['q_value']:g}%"
    counts = [f"{identified[name]:,} {name}" for name in ("matches", "peptides", "proteins")]
    yield f"At {percent} FDR: {', '.join(counts)}"
    if identified.get("coisolated_matches"):
        yield f"  and {identified['coisolated_matches']:,} matches of co-isolated peptides, in chimeras.tsv"
    if glyco := summary.get("glycopeptides"):
        yield (
            f"N-glycopeptides at 1% FDR: {glyco['matches']:,} matches, {glyco['with_accepted_glycan']:,} of them "
            "with a glycan at 1% too"
        )
    if "crosslinks" in identified:
        links = (identified[name] for name in ("crosslinks", "residue_pairs", "protein_pairs"))
        yield "Cross-links: {:,} of those matches; at their own FDR, {:,} residue pairs, {:,} protein pairs".format(
            *links
        )
    if amounts := summary.get("amounts"):
        yield from amount_lines(amounts)
    for name in (name for name in summary.get("entrapment", ()) if name != "size_ratio"):
        level = (
            name.replace("coisolated_", "co-isolated ")
            .replace("_between", " between proteins")
            .replace("_", " ")
        )
        yield from (
            f"Entrapment, {level}: {row['measured']:.1%} false where {row['claimed']:.0%} is claimed "
            f"({row['trapped']:,} of {row['accepted']:,} trapped)"
            for row in summary.get("entrapment", {}).get(name, ())
            if row["accepted"]
        )
    yield f"Scans: {scans['read']:,} read, {scans['used']:,} used, from {summary['precursors']:,} precursors"
    for reason, count in scans["skipped"].items():
        if reason == _REPORTER_SCANS:
            yield f"  {count:,} not scored: reporter ions only. With a TMT or iTRAQ label, psms.tsv has them"
        else:
            yield f"  {count:,} skipped: {reason}"


def amount_lines(amounts: _Summary) -> Iterator[str]:
    samples = f"{len(amounts['samples']):,} sample{'s' * (len(amounts['samples']) > 1)}"
    yield f"Amounts: {amounts['peptides']:,} peptides, {amounts['proteins']:,} proteins, in {samples}"
    for pair in amounts["comparisons"]:
        calls = "{up:,} up and {down:,} down at {q_value:.0%} FDR, of {tested:,} tested".format(**pair)
        yield f"  {pair['condition']} against {pair['reference']}: {calls if pair['tested'] else 'no p-values'}"


def _chosen(summary: _Summary) -> Iterator[str]:
    runs = [run for run in summary["runs"] if "precursor_tolerance" in run]
    for run in runs[:_MOST_RUNS]:
        kinds = [kind.split("-") for kind in run["fragment_error"]]
        scans = " and ".join(
            f"{name.upper().replace('THC', 'Thc').replace('TCID', 'TciD')} at {level} resolution"
            for name, level in kinds
        )
        given = " (as set)" * bool(summary["settings"]["precursor_tolerance"])
        learned = f"; learned from {run['learned_from']:,} matches" * bool(run["learned_from"])
        yield (
            f"{run['name']}: {scans}; precursors within {run['precursor_tolerance']}{given}, "
            f"fragments within {run['fragment_tolerance']}{learned}"
        )
    if len(runs) > _MOST_RUNS:
        yield f"summary.json has the same for the other {len(runs) - _MOST_RUNS:,} runs."
    yield from (f"Note: {note}" for note in summary["notes"] if note not in summary["advice"])


def _next(summary: _Summary, out: Path) -> Iterator[str]:
    yield from summary["advice"]
    folder = subprocess.list2cmdline([out]) if os.name == "nt" else shlex.quote(str(out))
    yield f"Open {out / 'report.html'}; the tables are beside it."
    if names := [path.name for pattern in _ASKED_FOR for path in sorted(out.glob(pattern))]:
        yield f"This search also wrote {', '.join(names)}."
    yield f"To see the spectra of every match: pepchord view {folder}"
