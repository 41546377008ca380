"""The search for cross-links, as the pipeline sees it."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from pepchord.chemistry.rules import ModificationRule
from pepchord.confidence.entrapment import Level
from pepchord.database.digest import HEAVIEST_DA
from pepchord.errors import InputError
from pepchord.kinds.display import Display, Marking
from pepchord.kinds.exports import Exports
from pepchord.kinds.kind import Found, Kind, Study, require_accurate_precursors, require_own_method
from pepchord.kinds.links.amounts import link_amounts, with_link_analytes
from pepchord.kinds.links.crosslinkers import Crosslinker, find_crosslinkers
from pepchord.kinds.links.declarations import LINK_AMOUNTS, PSM_COLUMNS, TABLES
from pepchord.kinds.links.display import link_display, link_marking
from pepchord.kinds.links.error_rates import LINK_LEVELS
from pepchord.kinds.links.exports import LinkExports
from pepchord.kinds.links.forms import forms_of
from pepchord.kinds.links.matches import LinkClass
from pepchord.kinds.links.search import find_links, kept_links
from pepchord.kinds.links.tables import with_link_tables, with_link_types
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.quantities.sample_amounts import SampleAmounts
from pepchord.results import Results
from pepchord.results.declarations import Table
from pepchord.search.competition import Offer
from pepchord.tables.annotation import FURTHER_CHAINS


class Links(Kind):
    has_shifts = True
    warm_up = {"crosslinker": "DSSO"}, {"crosslinker": "DSSO"}
    tables = TABLES
    psm_columns = PSM_COLUMNS
    # A wrong link within a protein mostly has one right chain, and so cannot be trapped.
    entrapment_levels = tuple(
        Level(f"{name}_between", table, LinkClass.BETWEEN.value, ("proteins_a", "proteins_b"))
        for table, name in LINK_LEVELS.items()
    )

    @property
    def is_asked_for(self) -> bool:
        return self.settings.crosslinker is not None

    @property
    def linkers(self) -> tuple[Crosslinker, ...]:
        return find_crosslinkers(self.settings.crosslinker or "")

    def read_inputs(self) -> tuple[Crosslinker, ...]:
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
        return self.linkers

    @property
    def variable_rules(self) -> tuple[ModificationRule, ...]:
        return tuple(dict.fromkeys(rule for linker in self.linkers for rule in linker.single_peptide_rules))

    @property
    def shift_range_da(self) -> float:
        return HEAVIEST_DA  # a chain may be any peptide that is lighter than its precursor

    @property
    def methods_text(self) -> str:
        linkers = " or ".join(f"`{linker.name}` ({linker.mass_da:+.4f} Da)" for linker in self.linkers)
        return (
            f"Cross-links, mono-links and loop-links of {linkers} were searched. The error rates of cross-link "
            "matches, residue pairs and protein pairs were each estimated as (TD - DD) / TT, separately for links "
            "within and between proteins."
        )

    def offers(self, run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
        return [
            Offer(find_links(run, form), form.prior)
            for form in forms_of(self.linkers, self.settings.fixed_rules)
        ]

    def keep(self, run: PreparedRun, competed: pl.DataFrame) -> Found:
        return kept_links(competed)

    @property
    def remnants_da(self) -> tuple[float, ...]:
        return tuple(dict.fromkeys(stub_da for linker in self.linkers for stub_da in linker.stubs_da))

    def describe(self, matches: pl.LazyFrame) -> pl.LazyFrame:
        return with_link_types(matches, self.linkers)

    def analytes(self, matches: pl.LazyFrame, results: Results) -> pl.LazyFrame:
        return with_link_analytes(matches, results)

    def amount_tables(self, results: Results, amounts: SampleAmounts) -> list[tuple[Table, pl.DataFrame]]:
        return [(LINK_AMOUNTS, link_amounts(results, amounts))]

    def add_tables(self, results: Results, study: Study) -> Results:
        results = with_link_tables(results, study)
        return results.with_table(FURTHER_CHAINS, pl.concat(_chains(results, number) for number in range(2)))

    @property
    def exports(self) -> Exports:
        return LinkExports(self.linkers)

    def display(self, results: Results) -> Display:
        return link_display(results)

    def marking(self, match: Mapping[str, Any]) -> Marking | None:
        return link_marking(match, self.linkers)


def _chains(results: Results, number: int) -> pl.LazyFrame:
    """One chain of each cross-link of two targets, with its places in proteins."""
    end = "ab"[number]
    sequences = results.lazy("link_matches").filter(chain=number).select("run", "group", "sequence")
    links = results.lazy("crosslinks").filter(~pl.col("is_decoy")).join(sequences, on=["run", "group"])
    return links.select("sequence", "q_value", proteins=f"proteins_{end}", starts=f"starts_{end}")
