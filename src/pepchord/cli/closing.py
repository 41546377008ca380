"""The summary with which a search closes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any


def print_summary(summary: Mapping[str, Any], out: Path) -> None:
    scans, identified = summary["scans"], summary["identified"]
    lines = [f"Note: {note}" for note in summary["notes"]]
    lines.append(
        f"Scans: {scans['read']:,} read, {scans['used']:,} used, from {summary['precursors']:,} precursors"
    )
    lines += [f"  {count:,} skipped: {reason}" for reason, count in scans["skipped"].items()]
    counts = ", ".join(f"{identified[name]:,} {name}" for name in ("matches", "peptides", "proteins"))
    lines.append(f"At {identified['q_value']:.0%} FDR: {counts}")
    if "coisolated_matches" in identified:
        lines.append(
            f"  and {identified['coisolated_matches']:,} matches of co-isolated peptides, in chimeras.tsv"
        )
    if glyco := summary.get("glycopeptides"):
        lines.append(
            f"  {glyco['matches']:,} matches are N-glycopeptides, {glyco['with_accepted_glycan']:,} of them "
            "with a glycan at 1% too"
        )
    if amounts := summary.get("amounts"):
        lines.append(f"Amounts: {amounts['peptides']:,} peptides, {amounts['proteins']:,} proteins")
    for name in ("matches", "coisolated_matches", "peptides", "proteins"):
        level = name.replace("coisolated_", "co-isolated ")
        lines += [
            f"Entrapment, {level}: {row['measured']:.1%} false where {row['claimed']:.0%} is claimed "
            f"({row['trapped']:,} of {row['accepted']:,} trapped)"
            for row in summary.get("entrapment", {}).get(name, ())
            if row["accepted"]
        ]
    print(*lines, f"Results: {out}", sep="\n")
