"""The searches that the published MS2/MS3 methods need, made with the models that `joint` would use."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.proteome import Proteome
from pepchord.models.ion_models import MassError
from pepchord.progress import Progress
from pepchord.published import hierarchical, linked, olsen_mann, two_stage
from pepchord.published.levels import down_to, ms3_as_ms2
from pepchord.published.pairs import SEARCHED_ALONE
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import Job, JobRunner
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings
from pepchord.spectra.folds import fold_of
from pepchord.spectra.run import Run

Searchers = Sequence[Searcher]  # one for each fold

# An MS3's precursor is a peak of an MS2, and is often its second isotope.
_ION_WINDOW = PrecursorWindow(Tolerance(da=1.2), (0,), MassError(scale_da=0.3, scale_ppm=0.0))


@dataclass(frozen=True)
class Levels:
    """Searches runs level by level. Each search gives whole shortlists, with -ln E as their `score`."""

    settings: Settings
    workers: JobRunner
    progress: Progress

    def shortlists(self, run: Run, searchers: Searchers) -> pl.DataFrame:
        precursors = Precursors(run, self.settings.charges)
        table = precursors.table.with_columns(fold=fold_of(len(searchers)))
        return self._search("Listing candidates", self.workers, precursors, table, searchers)

    def apart(self, run: Run, searchers: Searchers) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The matches of the MS2 scans, and those of the MS3 scans as peptides of their own."""
        ms2 = self.shortlists(down_to(run, 2), searchers)
        precursors, table = self._ions(run, len(searchers))
        if table.is_empty():
            return ms2, ms2.clear().with_columns(row=pl.lit(0, pl.Int64))
        space = self._ion_space
        ion_searchers = [
            replace(searcher, scorer=space.scorer(searcher.scorer.models), window=_ION_WINDOW)
            for searcher in searchers
        ]
        with closing(self.workers.over(space)) as workers:
            ms3 = self._search("Searching MS3", workers, precursors, table, ion_searchers)
        ms3 = ms3.with_columns(row="group", group="parent").select(*ms2.columns, "row")
        return ms2, ms3 if self._has_own_decoys else self._placed_in_targets(ms3)

    def _search(
        self,
        title: str,
        workers: JobRunner,
        precursors: Precursors,
        table: pl.DataFrame,
        searchers: Searchers,
    ) -> pl.DataFrame:
        jobs = [
            Job(precursors, part, replace(searchers[part["fold"][0]], rerank_bits=None, keeps_all=True))
            for part in table.partition_by("fold")
        ]
        with self.progress.stage(title, table.height) as advance:
            matches = pl.concat(workers.search(jobs, advance)).sort("group", maintain_order=True)
        return matches.with_columns(score=-pl.col("e_value").log())

    def _ions(self, run: Run, fold_count: int) -> tuple[Precursors, pl.DataFrame]:
        """The MS3 scans as precursors, at each charge that their parent allows, and in their parent's fold."""
        parents = Precursors(run, self.settings.charges).table.group_by(parent="group")
        limits = parents.agg(
            fold_of(fold_count).first().alias("fold"), most=pl.max("charge"), whole_da=pl.max("mass_da")
        )
        precursors = Precursors(ms3_as_ms2(run), tuple(range(1, limits.select(pl.max("most")).item() + 1)))
        table = (
            precursors.table.with_columns(parent=run.scans["group"].gather(precursors.table["group"]))
            .join(limits, on="parent", maintain_order="left")
            .filter(
                pl.col("charge") <= pl.col("most"), pl.col("mass_da") <= pl.col("whole_da") + 2 * PROTON_DA
            )
        )
        return precursors, table.with_columns(prior=1 / pl.len().over("group"))

    @property
    def _has_own_decoys(self) -> bool:
        return bool(self.workers.space.proteome.is_decoy.any())

    @cached_property
    def _ion_space(self) -> SearchSpace:
        proteins = self.workers.space.proteome.proteins
        if not self._has_own_decoys:
            proteins = two_stage.with_decoy_proteins(proteins, self.settings.protease)
        return SearchSpace(Proteome(proteins, two_stage.ms3_settings(self.settings)))

    def _placed_in_targets(self, matches: pl.DataFrame) -> pl.DataFrame:
        """Give each decoy match its position in the target protein, as the main search does."""
        size = int(self.workers.space.proteome.offsets[-1])
        return matches.with_columns(pl.col("places").list.eval(pl.element() % size), is_swapped="is_decoy")


def _olsen_mann(levels: Levels, run: Run, searchers: Searchers) -> pl.DataFrame:
    return olsen_mann.score(levels.shortlists(down_to(run, 2), searchers), run)


def _hierarchical(levels: Levels, run: Run, searchers: Searchers) -> pl.DataFrame:
    """The shortlists come from MS2 and MS3 together, so that a candidate with a poor MS2 is not lost."""
    candidates, as_published = levels.shortlists(run, searchers), levels.settings.as_published
    scored = [
        hierarchical.score(part, run, searchers[part["fold"][0]].scorer, levels.workers.space, as_published)
        for part in candidates.partition_by("fold")
    ]
    unscored = candidates.with_columns(pp=0.0, site_lead=0.0, called_peptide=pl.lit(""))
    matches = pl.concat(scored).select(unscored.columns) if scored else unscored
    return hierarchical.ranked_by_pp(matches) if as_published else matches


def _two_stage(levels: Levels, run: Run, searchers: Searchers) -> pl.DataFrame:
    return two_stage.merge(*levels.apart(run, searchers))


def _linked(levels: Levels, run: Run, searchers: Searchers) -> pl.DataFrame:
    return linked.link(
        *levels.apart(run, searchers), levels.settings.iterate_link, levels.settings.as_published
    )


@dataclass(frozen=True)
class Ms3Method:
    """How a method scores one run, and the columns of its own that it reports."""

    score: Callable[[Levels, Run, Searchers], pl.DataFrame]
    columns: tuple[str, ...] = ()


MS3_METHODS = {
    "olsen-mann": Ms3Method(_olsen_mann, ("ms3_score",)),
    "hierarchical": Ms3Method(_hierarchical, ("pp", "site_lead", "called_peptide")),
    "two-stage": Ms3Method(_two_stage),
    "linked": Ms3Method(_linked, linked.COLUMNS),
}


def ms3_notes(runs: Sequence[Run], best: pl.DataFrame) -> tuple[str, ...]:
    """What a reader of a published method's best matches must know."""
    notes = [
        f"{run.name} has no MS3 scan to use, so its matches rest on MS2 alone."
        for run in runs
        if run.scans.filter(pl.col("group").is_not_null(), pl.col("level") == 3).is_empty()
    ]
    if count := best["scan_isolated"].list.contains(SEARCHED_ALONE).sum():
        notes.append(
            f"{count} matches are of an MS3 scan alone, and give the isolated ion's peptide, charge and m/z, "
            f'not the precursor\'s. scans.tsv marks them "{SEARCHED_ALONE}".'
        )
    return tuple(notes)
