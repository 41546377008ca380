"""How a result shows itself in a notebook or at Python's prompt: what was found, and which tables it has."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple


class Contents(NamedTuple):
    """Each of the `tables` has its name, its number of rows and its meaning."""

    heading: str
    tables: Sequence[tuple[str, int, str]]
    notes: Sequence[str]

    def as_text(self) -> str:
        tables = (f"  {name:<20}{rows:>11,} rows" for name, rows, _ in self.tables)
        return "\n".join([self.heading, *tables, *(f"Note: {note}" for note in self.notes)])

    def as_html(self) -> str:
        rows = "".join(
            f"<tr><td><code>{escape(name)}</code></td><td>{rows:,}</td>"
            f'<td style="text-align:left">{escape(meaning)}</td></tr>'
            for name, rows, meaning in self.tables
        )
        head = '<tr><th>Table</th><th>Rows</th><th style="text-align:left">Holds</th></tr>'
        notes = "".join(f"<p>Note: {escape(note)}</p>" for note in self.notes)
        return f"<p><b>{escape(self.heading)}</b></p><table>{head}{rows}</table>{notes}"
