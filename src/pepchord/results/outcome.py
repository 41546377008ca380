"""What a search and a de novo run return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import polars as pl

from pepchord.results.contents import Contents
from pepchord.results.declarations import Table
from pepchord.results.identifications import identification_tables
from pepchord.results.lazy import Frame, height_of
from pepchord.results.matches import MATCH_SCHEMA
from pepchord.settings import Settings
from pepchord.spectra.run import Run

RESULTS_VERSION = 1


class _TableOrNone:
    """An attribute that gives the further table of its name, or None if the search made none."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, results: "Results", owner: type) -> pl.DataFrame | None:
        return results.table(self._name) if results is not None and results.has(self._name) else None


@dataclass(frozen=True)
class Results:
    """The outcome of a search.

    `matches` and `features` have the match table and the rescoring features of `psms`, row for row.
    `summary` is what summary.json holds.
    `protein_sequences` maps each accession in `psms` to its description and sequence; a generated decoy
    has the sequence of its target, with its peptides at the same places. `runs` gives the spectra,
    and `models` the JSON of the ion models that each was searched with. `chimeras` and `chimera_matches` are like
    `psms` and `matches`, for the further peptides of each group; they are None unless MS1 scans were used.

    `further_tables` are those that a kind of search or a later stage has added, by name. A table is written and
    shown if it is among the `declarations`.

    A table may be given as a lazy frame, which is then loaded whole when its attribute is first used, as it is by
    `dataclasses.replace`. `lazy`, `with_table` and `replacing` load nothing.
    """

    psms: pl.DataFrame
    scans: pl.DataFrame
    peptides: pl.DataFrame
    proteins: pl.DataFrame
    sites: pl.DataFrame
    features: pl.DataFrame
    summary: dict[str, Any]
    settings: Settings
    protein_sequences: dict[str, tuple[str, str]]
    runs: tuple[Run, ...]
    models: dict[str, str] = field(default_factory=dict)
    matches: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=MATCH_SCHEMA))
    chimeras: pl.DataFrame | None = None
    chimera_matches: pl.DataFrame | None = None
    further_tables: dict[str, Frame] = field(default_factory=dict)
    declarations: Mapping[str, Table] = field(default_factory=lambda: identification_tables({}))

    # A further table needs no line here: `table` gives any by its name.
    crosslinks = _TableOrNone()
    links = _TableOrNone()
    protein_pairs = _TableOrNone()
    link_matches = _TableOrNone()
    shifts = _TableOrNone()
    glycan_sites = _TableOrNone()
    peptide_amounts = _TableOrNone()
    protein_amounts = _TableOrNone()
    ion_amounts = _TableOrNone()
    site_amounts = _TableOrNone()
    link_amounts = _TableOrNone()
    comparisons = _TableOrNone()

    if not TYPE_CHECKING:  # a type checker would take any misspelt attribute for valid

        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            return self.table(name) if isinstance(value, pl.LazyFrame) else value

    @property
    def declared(self) -> list[Table]:
        """The declarations of the tables that this result has."""
        return [table for name, table in self.declarations.items() if self.has(name)]

    def has(self, name: str) -> bool:
        return self._held(name) is not None

    def table(self, name: str) -> pl.DataFrame:
        """Any of its tables, whole."""
        holder = vars(self) if name in vars(self) else self.further_tables
        if isinstance(table := holder[name], pl.LazyFrame):
            table = holder[name] = table.collect()
        return table

    def lazy(self, name: str) -> pl.LazyFrame:
        """Any of its tables, of which a query reads only the rows and columns that it needs."""
        table: Frame = self._held(name)
        return table.lazy()

    def with_table(self, declared: Table | str, rows: Frame) -> "Results":
        """With a new table, or with other rows for one that it has. A new one that has only a name is not written."""
        if isinstance(declared, Table):
            declarations = {**self.declarations, declared.name: declared}
            return self.replacing(declarations=declarations).with_table(declared.name, rows)
        if declared in vars(self):
            return self.replacing(**{declared: rows})
        return self.replacing(further_tables={**self.further_tables, declared: rows})

    def replacing(self, **changes: Any) -> "Results":
        """Like `dataclasses.replace`. It also takes the name of a further table."""
        further = {name: changes.pop(name) for name in list(changes) if name in self.further_tables}
        changes.setdefault("further_tables", {**self.further_tables, **further})
        return Results(**vars(self) | changes)

    def __repr__(self) -> str:
        return self._contents().as_text()

    def _repr_html_(self) -> str:
        return self._contents().as_html()

    def _contents(self) -> Contents:
        heading = "Amounts from another program's table."
        if counts := dict(self.summary.get("identified", {})):
            level, runs = counts.pop("q_value"), len(self.summary["runs"])
            found = ", ".join(f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items())
            heading = f"A search of {runs:,} run{'s' * (runs != 1)}. At {100 * level:g}% FDR: {found}."
        tables = [(table.name, height_of(self.lazy(table.name)), table.meaning) for table in self.declared]
        return Contents(heading, tables, self.summary["notes"])

    def _held(self, name: str) -> Any:
        return vars(self).get(name, self.further_tables.get(name))


@dataclass(frozen=True)
class Sequenced:
    """`sequences` is denovo.tsv and `summary` is summary.json; docs/denovo.md describes both."""

    sequences: pl.DataFrame
    summary: dict[str, Any]
    runs: tuple[Run, ...]

    def __repr__(self) -> str:
        return self._contents().as_text()

    def _repr_html_(self) -> str:
        return self._contents().as_html()

    def _contents(self) -> Contents:
        counts = self.summary["sequenced"]
        heading = (
            f"De novo sequences of {counts['precursors']:,} precursors, of which {counts['confident']:,} have a "
            f"probability of {counts['probability']} or more."
        )
        meaning = "The likeliest sequences of each precursor."
        return Contents(heading, [("sequences", self.sequences.height, meaning)], self.summary["notes"])
