"""What a kind of search tells the rest of pepchord. docs/architecture.md shows how to add one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import polars as pl

from pepchord.chemistry.rules import ModificationRule
from pepchord.confidence.entrapment import Level
from pepchord.database.proteome import Proteome
from pepchord.errors import InputError
from pepchord.kinds.display import Display, Marking
from pepchord.kinds.exports import Exports
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.quantities.sample_amounts import SampleAmounts
from pepchord.results import Results
from pepchord.results.declarations import Column, Table
from pepchord.search.competition import Offer, winners
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.settings import METHODS_WITH_MS1, Settings
from pepchord.spectra.run import Run


@dataclass(frozen=True)
class Found:
    """What a kind keeps of a run.

    `matches` are those that stand for their groups. Where a match has several chains, it is there as its first
    chain, with a `chain_count` above 1, and `chains` has a row for each of them.
    """

    matches: pl.DataFrame
    chains: pl.DataFrame = field(default_factory=pl.DataFrame)


class Study(NamedTuple):
    """All the runs' matches, best first and with every column, and the `chains` of `Found`, run by run."""

    psms: pl.LazyFrame
    chains: pl.LazyFrame
    proteome: Proteome


@dataclass(frozen=True)
class Kind:
    """A kind of search, with the settings of one search. A subclass overrides only what is special about it."""

    settings: Settings

    # Whether its matches carry a mass shift. Such a search is slow, and most of its precursors fit no plain peptide.
    has_shifts: ClassVar[bool] = False
    # What it adds to a result: tables, columns of psms.tsv, and lists whose error rate `--entrapment` measures.
    tables: ClassVar[tuple[Table, ...]] = ()
    psm_columns: ClassVar[Mapping[str, Column]] = {}
    entrapment_levels: ClassVar[tuple[Level, ...]] = ()
    # If it has kernels of its own: the options of a simulation and of a search, with which `warm-up` compiles them.
    warm_up: ClassVar[tuple[Mapping[str, Any], Mapping[str, Any]] | None] = None

    # Before the search.

    @property
    def is_asked_for(self) -> bool:
        raise NotImplementedError

    def read_inputs(self) -> object:
        """Refuse settings that make no sense, and return what else decides the search, such as a file's content."""
        return None

    @property
    def variable_rules(self) -> tuple[ModificationRule, ...]:
        """Variable modifications that the closed search should try too."""
        return ()

    @property
    def shift_range_da(self) -> float:
        """How far apart the lightest and the heaviest peptide of one precursor may be. The index must hold all."""
        return 0.0

    # For each run.

    def closed_searcher(self, usual: Searcher, space: SearchSpace) -> Searcher:
        """The searcher that learns from the run, and then makes the closed search."""
        return usual

    def offers(self, run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
        """Search the run. `earlier` are the offers of the kinds before it, starting with the closed search's."""
        return []

    def keep(self, run: PreparedRun, competed: pl.DataFrame) -> Found:
        """`competed` has the matches of its offers, with the columns that `search.competition.compete` adds."""
        return Found(winners(competed))

    @property
    def remnants_da(self) -> tuple[float, ...]:
        """What a fragment may keep of a shift, if it keeps neither all of it nor nothing."""
        return ()

    # For the study.

    def describe(self, matches: pl.LazyFrame) -> pl.LazyFrame:
        """The same rows with its `psm_columns`, once they have q-values. `tables/shifts.py` reads two more columns."""
        return matches

    def add_tables(self, results: Results, study: Study) -> Results:
        """The results with its `tables`, and with its counts in the summary."""
        return results

    @property
    def exports(self) -> Exports:
        """What it adds to mzIdentML and pepXML, and any files of its own for other programs."""
        return Exports()

    def analytes(self, matches: pl.LazyFrame, results: Results) -> pl.LazyFrame:
        """The accepted matches as they are to be measured. They have the columns of psms.tsv and `MATCH_COLUMNS`."""
        return matches

    def amount_tables(self, results: Results, amounts: SampleAmounts) -> list[tuple[Table, pl.DataFrame]]:
        """Those of its `tables` that hold amounts, with their rows. The results may have been read from a folder."""
        return []

    @property
    def methods_text(self) -> str:
        """Whole sentences for methods.md: what it searched for, and how it estimated its error rates."""
        return ""

    def hint(self, runs: Sequence[Run]) -> str | None:
        """After a search without this kind that identified little: why the user should ask for it."""
        return None

    # For the report.

    def display(self, results: Results) -> Display:
        """What the report shows of this kind besides its tables. The result may have been read from its files."""
        return Display()

    def marking(self, match: Mapping[str, Any]) -> Marking | None:
        """What a figure marks for a row of the report's matches. None leaves it to the other kinds."""
        return None


def require_own_method(settings: Settings, sought: str) -> None:
    if settings.method not in METHODS_WITH_MS1:
        raise InputError(f"--method {settings.method} cannot find {sought}", "Use joint or single.")


def require_accurate_precursors(settings: Settings, sought: str) -> None:
    if settings.tolerance and settings.tolerance.width_da(3000.0) > 0.301:
        raise InputError(f"{sought} need accurate precursors", "Give a tolerance of at most 100ppm.")
