"""`pepchord denovo`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pepchord.cli import options
from pepchord.cli.flags import Flag, Given, grouped, with_flags
from pepchord.cli.search_flags import shared_flags
from pepchord.cli.terminal import TerminalProgress

_FILES = (
    Flag("--fasta", list[Path], "Map to these proteins, and compare with a search. Repeats.", "FILE"),
    Flag("--search-result", Path, "Compare with this result of any engine, and run no search."),
    Flag("--format", list[str], "Also write this.", "mztab", plural="formats"),
    *shared_flags("config", "overwrite"),
)
_DIGESTION = (
    *shared_flags("enzyme", "min_length", "max_length"),
    Flag("--specificity", str, "How far to trust the enzyme. Default: full.", "full|semi|none"),
)
_MODIFICATIONS = (
    *shared_flags("preset", "fixed", "variable", "max_variable"),
    Flag("--residues", str, "The residues to build from. Default: all 20.", "LETTERS"),
    Flag("--block", list[str], "One more, such as U or 'X[+85.0528]'. Repeats.", "BLOCK", plural="blocks"),
    Flag("--only-modification", str, "Write only the sequences that carry it, such as Methyl.", "MOD"),
)
_SPECTRA = (
    *shared_flags("precursor_tolerance", "isotope_errors", "charges", "fragment_resolution", "activation"),
    Flag("--fragment-tolerance", str, "Of --method savitski. Default: 0.02Da.", "WIDTH"),
    *shared_flags("ms3", "infer_ms3", "join_runs", "merge_repeats"),
)
_SCORING = (
    Flag("--method", str, "Default: joint.", "joint|savitski"),
    Flag("--top", int, "Sequences for each precursor. Default: 3."),
    *shared_flags("model"),
    Flag("--self-training/--no-self-training", bool, "Calibrate masses on each run. Default: yes."),
)
_GROUPS = {
    "Files": _FILES,
    "Digestion": _DIGESTION,
    "Modifications": _MODIFICATIONS,
    "Spectra": _SPECTRA,
    "Scoring": _SCORING,
    "Computing": shared_flags("threads"),
}


@with_flags(grouped(_GROUPS))
def denovo(runs: options.Runs, out: options.Out, given: Given) -> None:
    """Sequence peptides with no database, with a probability for each peptide and residue."""
    from pepchord.api.sequencing import denovo

    _print_summary(denovo(runs, out, progress=TerminalProgress(), **given).summary, out)


def _print_summary(summary: Mapping[str, Any], out: Path) -> None:
    scans, sequenced = summary["scans"], summary["sequenced"]
    for note in summary["notes"]:
        print(f"Note: {note}")
    print(f"Scans: {scans['used']:,} of {scans['read']:,} used")
    for reason, count in scans["skipped"].items():
        print(f"  {count:,} skipped: {reason}")
    print(
        f"Sequenced: {sequenced['precursors']:,} of {summary['precursors']:,} precursors, "
        f"{sequenced['confident']:,} with a probability of {sequenced['probability']} or more"
    )
    tallies = {
        "Classes": sequenced.get("classes"),
        "Against the search": summary.get("compared", {}).get("verdicts"),
    }
    for title, counts in tallies.items():
        if counts:
            print(f"{title}:", ", ".join(f"{count:,} {name}" for name, count in counts.items()))
    print(f"Results: {out}")
