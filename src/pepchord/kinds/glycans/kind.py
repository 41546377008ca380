"""The two searches for glycopeptides, as the pipeline sees them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import PureWindowsPath
from typing import Any

import polars as pl

from pepchord.chemistry.glycans import composition_of
from pepchord.kinds.display import Display, Marking
from pepchord.kinds.exports import Exports
from pepchord.kinds.glycans.amounts import glycoform_amounts, with_adducts
from pepchord.kinds.glycans.declarations import GLYCAN_SITES, GLYCOFORM_AMOUNTS, PSM_COLUMNS
from pepchord.kinds.glycans.display import glycan_display, glycan_marking
from pepchord.kinds.glycans.exports import GlycanExports
from pepchord.kinds.glycans.lists import GlycanList, read_glycans
from pepchord.kinds.glycans.n_glycans import Glycan
from pepchord.kinds.glycans.o_glycans import o_glycan_candidates
from pepchord.kinds.glycans.oxonium import oxonium_share
from pepchord.kinds.glycans.search import find_glycopeptides, shift_limits_da, with_chosen_glycans
from pepchord.kinds.glycans.tables import (
    glycan_sites_of,
    glycan_summary,
    with_glycan_q_values,
    with_named_glycans,
)
from pepchord.kinds.kind import Found, Kind, Study, require_accurate_precursors, require_own_method
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.quantities.sample_amounts import SampleAmounts
from pepchord.results import Results
from pepchord.results.declarations import Table
from pepchord.scoring.precursors import Precursors
from pepchord.search.competition import Offer, winners
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.spectra.run import Run

_NOTABLE_OXONIUM_SHARE = 0.2


class NGlycans(Kind):
    """One glycan from a list, as a shift on a sequon."""

    has_shifts = True
    warm_up = {"glyco_share": 0.5}, {"preset": "n-glyco"}
    tables = (GLYCAN_SITES, GLYCOFORM_AMOUNTS)
    psm_columns = PSM_COLUMNS

    @property
    def is_asked_for(self) -> bool:
        return bool(self.settings.glycans)

    @cached_property
    def listed(self) -> GlycanList:
        """Once read, they travel with this object, so a worker needs no access to the list's file."""
        return read_glycans(self.settings.glycans)

    def read_inputs(self) -> tuple[Glycan, ...]:
        require_own_method(self.settings, "N-glycopeptides")
        require_accurate_precursors(self.settings, "N-glycans")
        return self.listed.glycans

    @property
    def shift_range_da(self) -> float:
        lightest_da, heaviest_da = shift_limits_da(self.listed.glycans)
        return heaviest_da - lightest_da

    @property
    def methods_text(self) -> str:
        lists = ", ".join(f"`{PureWindowsPath(name).name}`" for name in self.settings.glycans)
        return (
            f"Scans with oxonium ions were also searched for one N-glycan on a sequon, from the list {lists}. "
            "The peptides of glycopeptides had their own error rate, and the glycans another, from decoy glycans."
        )

    def offers(self, run: PreparedRun, earlier: Sequence[Offer]) -> list[Offer]:
        return [Offer(find_glycopeptides(run, self.listed.glycans))]

    def keep(self, run: PreparedRun, competed: pl.DataFrame) -> Found:
        return Found(with_chosen_glycans(winners(competed), run, self.listed.glycans))

    @property
    def remnants_da(self) -> tuple[float, ...]:
        return (Glycan(1).mass_da,)  # the innermost HexNAc

    def describe(self, matches: pl.LazyFrame) -> pl.LazyFrame:
        return with_named_glycans(with_glycan_q_values(matches))

    def analytes(self, matches: pl.LazyFrame, results: Results) -> pl.LazyFrame:
        return with_adducts(matches)

    def amount_tables(self, results: Results, amounts: SampleAmounts) -> list[tuple[Table, pl.DataFrame]]:
        return [(GLYCOFORM_AMOUNTS, glycoform_amounts(results, amounts))]

    def add_tables(self, results: Results, study: Study) -> Results:
        notes = [*self.listed.notes, *results.summary["notes"]]
        own = {"glycopeptides": glycan_summary(study.psms), "notes": notes}
        results = results.replacing(summary=results.summary | own)
        return results.with_table(GLYCAN_SITES, glycan_sites_of(study.psms))

    @property
    def exports(self) -> Exports:
        return GlycanExports()

    def hint(self, runs: Sequence[Run]) -> str | None:
        share = max(oxonium_share(Precursors(run, self.settings.charges)) for run in runs)
        if share < _NOTABLE_OXONIUM_SHARE:
            return None
        return f"{share:.0%} of a run's scans show oxonium ions: try --preset n-glyco or --preset o-glyco."

    def display(self, results: Results) -> Display:
        return glycan_display(results)

    def marking(self, match: Mapping[str, Any]) -> Marking | None:
        return glycan_marking(match, self.settings)


class OGlycans(Kind):
    """Several small glycans as variable modifications. They belong to the closed search, which this makes faster."""

    @property
    def is_asked_for(self) -> bool:
        rules = self.settings.variable_rules
        return sum(composition_of(rule.modification.name) is not None for rule in rules) > 1

    def closed_searcher(self, usual: Searcher, space: SearchSpace) -> Searcher:
        return replace(usual, candidates=o_glycan_candidates(space.proteome.variants))
