"""`pepchord inspect`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import typer

from pepchord.cli import options
from pepchord.cli.flags import Given, with_flags
from pepchord.cli.search_flags import shared_flags
from pepchord.cli.terminal import TerminalProgress

if TYPE_CHECKING:
    from pepchord.api.inspecting import Inspection

_MOST_COMPOSITIONS = 12


@with_flags(shared_flags("activation", "fragment_resolution", "join_runs", "infer_ms3", "merge_repeats"))
def inspect(runs: options.Runs, given: Given) -> None:
    """Show what spectrum files hold, and how their scans group by precursor."""
    from pepchord.api.inspecting import inspect as inspect_runs
    from pepchord.settings import Settings

    inspections = inspect_runs(runs, Settings.from_mapping(given), TerminalProgress())
    typer.echo("\n\n".join("\n".join(_lines(inspection)) for inspection in inspections))


def _lines(run: "Inspection") -> Iterator[str]:
    groups, skipped = run.groups, run.skipped
    group_count, used = groups["groups"].sum(), run.scans["group"].count()
    yield (
        f"{run.name}: {run.ms1_count:,} MS1 and {len(run.scans):,} MSn scans; "
        f"{used:,} used, in {group_count:,} group{'s' * (group_count != 1)}"
    )
    yield from _table(
        ("Scans", "Level", "Activation", "Resolution", "Median peaks", "m/z range"),
        (
            (
                count,
                f"MS{level}",
                activation,
                "high" if high else "low",
                f"{peaks:.0f}",
                f"{low:.0f} to {top:.0f}",
            )
            for level, activation, high, count, peaks, low, top in run.kinds.rows()
        ),
    )
    shown = [(count, made_of, ", ".join(map(str, scans))) for made_of, count, scans in groups.rows()]
    if rest := shown[_MOST_COMPOSITIONS:]:
        shown[_MOST_COMPOSITIONS:] = [(sum(row[0] for row in rest), "others", "")]
    yield from _table(("Groups", "Made of", "For example, scans"), shown)
    yield from _table(("Groups", "Charge"), run.charges.select("groups", "charges").rows())
    yield from _table(
        ("Skipped", "Reason", "First scan"), skipped.select("scans", "reason", "first_scan").rows()
    )
    if run.notes:
        yield from ("", *(f"Note: {note}" for note in run.notes))


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    """A count at the right of the first column, and text at the left of the others; nothing if no rows."""
    cells = [header, *([f"{count:,}", *map(str, rest)] for count, *rest in rows)]
    if len(cells) > 1:
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        yield ""
        for count, *rest in cells:
            yield "  ".join([count.rjust(9), *map(str.ljust, rest, widths[1:])]).rstrip()
