"""The search for cross-links, as the pipeline sees it."""

from collections.abc import Sequence

import polars as pl

from pepchord.chemistry.rules import ModificationRule
from pepchord.confidence.entrapment import Level
from pepchord.errors import InputError
from pepchord.kinds.exports import Exports
from pepchord.kinds.kind import Found, Kind, Study, require_accurate_precursors, require_own_method
from pepchord.kinds.links.amounts import link_amounts, with_link_analytes
from pepchord.kinds.links.crosslinkers import Crosslinker, find_crosslinker
from pepchord.kinds.links.declarations import LINK_AMOUNTS, PSM_COLUMNS, TABLES
from pepchord.kinds.links.error_rates import LINK_LEVELS
from pepchord.kinds.links.exports import LinkExports
from pepchord.kinds.links.search import find_links, kept_links
from pepchord.kinds.links.tables import with_link_tables, with_link_types
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.quantities.sample_amounts import SampleAmounts
from pepchord.results import Results
from pepchord.results.declarations import Table
from pepchord.results.matches import FdrClass
from pepchord.search.competition import Offer


class Links(Kind):
    has_shifts = True
    tables = TABLES
    psm_columns = PSM_COLUMNS
    # A wrong link within a protein mostly has one right chain, and so cannot be trapped.
    entrapment_levels = tuple(
        Level(f"{name}_between", table, FdrClass.BETWEEN.value, ("proteins_a", "proteins_b"))
        for table, name in LINK_LEVELS.items()
    )

    @property
    def is_asked_for(self) -> bool:
        return self.settings.crosslinker is not None

    @property
    def linker(self) -> Crosslinker:
        return find_crosslinker(self.settings.crosslinker)

    def read_inputs(self) -> Crosslinker:
        require_own_method(self.settings, "cross-links")
        require_accurate_precursors(self.settings, "Cross-links")
        if self.settings.open or self.settings.glycans:
            raise InputError(
                "--crosslinker cannot be combined with --open or N-glycans, since an unknown shift or an unlisted "
                "glycan would pass for a link's second chain",
                "Search twice. Known shifts can be added with --mass-offset.",
            )
        if self.settings.label_rules:
            raise InputError(
                "--crosslinker cannot be combined with isotope labels", "Search each label as --fixed."
            )
        return self.linker

    @property
    def variable_rules(self) -> tuple[ModificationRule, ...]:
        return self.linker.single_peptide_rules

    def offers(self, run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
        return [Offer(find_links(run, self.linker))]

    def keep(self, run: PreparedRun, competed: pl.DataFrame) -> Found:
        return kept_links(competed)

    @property
    def remnants_da(self) -> tuple[float, ...]:
        return self.linker.stubs_da

    def describe(self, matches: pl.LazyFrame) -> pl.LazyFrame:
        return with_link_types(matches, self.linker)

    def analytes(self, matches: pl.LazyFrame, results: Results) -> pl.LazyFrame:
        return with_link_analytes(matches, results)

    def amount_tables(self, results: Results, amounts: SampleAmounts) -> list[tuple[Table, pl.DataFrame]]:
        return [(LINK_AMOUNTS, link_amounts(results, amounts))]

    def add_tables(self, results: Results, study: Study) -> Results:
        return with_link_tables(results, study)

    @property
    def exports(self) -> Exports:
        return LinkExports([self.linker])
