"""The summary with which a search closes: what was found, what was chosen from the run, and what to do next."""

import os
import shlex
import subprocess
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pepchord.results import Results

_Summary = Mapping[str, Any]
_MOST_RUNS = 6
_REPORTER_SCANS = "reporter ions only"
# The tables that every search writes. Any other is what the user came for.
_USUAL_TABLES = ("psms", "chimeras", "scans", "peptides", "proteins", "sites")
_EXPORTS = ("results*", "msstats*.tsv", "library.tsv")


def print_summary(results: "Results", out: Path) -> None:
    found = chain(_counts(results), _found(results.summary))
    parts = {"Found": found, "Chosen from the run": _chosen(results.summary), "Next": _next(results, out)}
    for title, lines in parts.items():
        if indented := [f"  {line}" for line in lines]:
            print(f"\n{title}", *indented, sep="\n")


def _counts(results: "Results") -> Iterator[str]:
    from pepchord.report.listing import displays_of

    found = results.summary["identified"]
    further = found.get("coisolated_matches", 0)
    matches, peptides = found["matches"] + further, found["peptides"]
    level = f"{100 * found['q_value']:g}% FDR"
    yield f"At {level}: {matches:,} matches, {peptides:,} peptides, {found['proteins']:,} proteins"
    if further:
        yield f"  {found['matches']:,} of the matches are in psms.tsv, and {further:,} co-isolated ones in chimeras.tsv"
    if not matches >= peptides >= found["proteins"]:
        yield "  Each of the three is accepted at its own FDR, so a later count can exceed an earlier one."
    for display in (each for each in displays_of(results) if each.counts):
        yield f"Also at {level}: " + ", ".join(f"{count:,} {name}" for name, count in display.counts.items())
        if display.remark:
            yield f"  {display.remark}"


def _found(summary: _Summary) -> Iterator[str]:
    scans = summary["scans"]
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


def _next(results: "Results", out: Path) -> Iterator[str]:
    yield from results.summary["advice"]
    folder = subprocess.list2cmdline([out]) if os.name == "nt" else shlex.quote(str(out))
    yield f"Open {out / 'report.html'}; the tables and methods.md are beside it."
    names = [f"{table.name}.tsv" for table in results.declared if table.name not in _USUAL_TABLES]
    if names := names + [path.name for pattern in _EXPORTS for path in sorted(out.glob(pattern))]:
        yield f"This search also wrote {', '.join(names)}."
    yield f"To see the spectra of every match: pepchord view {folder}"
