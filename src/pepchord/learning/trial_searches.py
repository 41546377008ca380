"""Small searches of one sample of precursors under different settings, and a fair way to compare them.

Nothing here reads whether a match is a target or a decoy. A trial counts its confident matches by E-value alone, so
whatever is chosen from trials cannot favour targets.
"""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.digest import HEAVIEST_DA, Peptides, blank_peptides
from pepchord.database.sparse import SparseProteome
from pepchord.errors import InputError
from pepchord.formats.fasta import Proteins
from pepchord.kernels.arrays import F64, Bool
from pepchord.models.intensities import shipped_networks
from pepchord.models.ion_models import Models
from pepchord.results.matches import MATCH_SCHEMA
from pepchord.scoring.precursors import Precursors
from pepchord.search.searcher import Searcher
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings
from pepchord.spectra.run import Run

# A match with this E-value counts as a half. It is about where a search reaches 1% FDR.
_HALF_E_VALUE = 0.02
CONFIDENT_E_VALUE = 0.005
# The most peptides in a trial's index, which then takes about 110 MB. A wider search is tried on fewer precursors.
_MOST_PEPTIDES = 3_000_000
_MOST_PEPTIDES_OF_SEEN_PROTEINS = 1_000_000
_MOST_RUNS = 8
# The peptides of one nominal mass lie within about this width.
_CLUSTER_WIDTH_DA = 0.25
_SMALLEST_BATCH, _LARGEST_BATCH = 16, 400
# Heavier precursors take longer, so a thread with one batch would wait for the others.
_BATCHES_PER_THREAD = 2


class Gain(NamedTuple):
    """By how many matches one trial leads another, on the `precursors` that both searched.

    `beyond_doubt` counts the gained matches that chance would not give once in a hundred such trials.
    """

    matches: float
    standard_error: float
    before: float
    precursors: int
    beyond_doubt: int


@dataclass(frozen=True)
class Trial:
    """`matches` has the best match of each precursor that had any, with its `number` in the sample."""

    settings: Settings
    searched: pl.Series
    matches: pl.DataFrame

    @property
    def confident(self) -> pl.DataFrame:
        return self.matches.filter(pl.col("e_value") <= CONFIDENT_E_VALUE)

    @property
    def identified_share(self) -> float:
        return self.confident.height / max(len(self.searched), 1)

    def gain_over(self, other: "Trial") -> Gain:
        common = np.intersect1d(self.searched.to_numpy(), other.searched.to_numpy())
        before = other._counts(int(common.max(initial=0)))[common]
        change = self._counts(int(common.max(initial=0)))[common] - before
        sure = self.matches.filter(pl.col("e_value") * len(common) <= 0.01)["number"].to_numpy()
        beyond_doubt = int(np.isin(common[change > 0.5], sure).sum())
        error = float(np.sqrt((change**2).sum()))
        return Gain(float(change.sum()), error, float(before.sum()), len(common), beyond_doubt)

    def _counts(self, last: int) -> F64:
        """For each precursor, nearly 1 if its match is confident and nearly 0 if it is not."""
        count = 1 / (1 + (self.matches["e_value"].to_numpy() / _HALF_E_VALUE) ** 2)
        return np.bincount(self.matches["number"].to_numpy(), count, last + 1).astype(np.float64)


class TrialSearches:
    """`sample` has the precursor hypotheses of up to `size` scan groups, numbered in a fixed random order.

    `is_seen` marks proteins that are known to give most of the run's peptides.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        proteins: Proteins,
        charges: tuple[int, ...],
        models: Models,
        size: int,
        threads: int = 1,
        is_seen: Bool | None = None,
    ) -> None:
        self._proteins, self._models, self._threads, self._is_seen = proteins, models, threads, is_seen
        chosen = runs[:: -(-len(runs) // _MOST_RUNS)]
        self._precursors = {run.name: Precursors(run, charges) for run in chosen}
        table = pl.concat(each.table for each in self._precursors.values())
        groups = table.select("run", "group").unique(maintain_order=True)
        groups = groups[np.random.default_rng(0).permutation(groups.height)[:size]]
        self.size = groups.height
        self.sample = table.join(groups.with_columns(number=pl.int_range(pl.len())), on=["run", "group"])
        self.sample = self.sample.sort("number", "charge")

    def fragment_mz(self) -> F64:
        """The peaks of all the sample's scans."""
        parts = self.sample.partition_by("run")
        return np.concatenate([self._precursors[part["run"][0]].fetch(part).peaks.mz for part in parts])

    def search(
        self,
        settings: Settings,
        window: PrecursorWindow,
        numbers: Sequence[int] | None = None,
        *,
        explores: bool = False,
        fewest: int = 0,
    ) -> Trial:
        """Search these precursors of the sample, or as many of the first of them as the index has room for.

        A trial that `explores` may search only the proteins that were seen, and so must not be compared with another.
        If there is room for only some of the precursors, and fewer than `fewest`, none is searched.
        """
        is_chosen = self._is_seen if explores else None
        table = self.sample if numbers is None else self.sample.filter(pl.col("number").is_in(list(numbers)))
        nothing = pl.DataFrame(schema=MATCH_SCHEMA | {"number": pl.Int64()})
        try:
            proteome = SparseProteome(self._proteins, settings, is_chosen)
        except InputError:
            # These settings give no peptide, or ask for modifications that cannot be searched together.
            return Trial(settings, table["number"].unique(), nothing)
        space = SearchSpace(proteome)
        window = replace(window, isotope_errors=settings.isotope_errors)
        most = _MOST_PEPTIDES if is_chosen is None else _MOST_PEPTIDES_OF_SEEN_PROTEINS
        table, index = _affordable(table, proteome, window, most, fewest, self._threads)
        searcher = Searcher(space.scorer(self._models), window, shipped_networks(), None)

        def search(batch: pl.DataFrame) -> pl.DataFrame:
            return searcher.search(space, index, self._precursors[batch["run"][0]].fetch(batch))

        batches = _batches(table, self._threads) if len(index.start) else []
        # The heaviest go first, so that each thread makes its null model once, and long enough for the rest.
        with ThreadPoolExecutor(self._threads) as pool:
            found = list(pool.map(search, batches[::-1]))[::-1]
        best = pl.concat(found or [nothing]).sort("e_value", maintain_order=True)
        return Trial(
            settings, table["number"].unique(), best.unique("number", keep="first", maintain_order=True)
        )


def _batches(table: pl.DataFrame, threads: int) -> list[pl.DataFrame]:
    count = _BATCHES_PER_THREAD * threads if threads > 1 else 1
    size = int(np.clip(-(-table.height // count), _SMALLEST_BATCH, _LARGEST_BATCH))
    parts = table.sort("mass_da", maintain_order=True).partition_by("run", "fine_grid")
    return [batch for part in parts for batch in part.iter_slices(size)]


def _affordable(
    table: pl.DataFrame,
    proteome: SparseProteome,
    window: PrecursorWindow,
    most: int,
    fewest: int,
    threads: int,
) -> tuple[pl.DataFrame, Peptides]:
    """The first precursors of a table whose candidates fit into an index of `most` peptides, and that index."""
    centre_da, width_da, _, isotopes = window.around(table["mass_da"].to_numpy())
    offsets_da = np.add.outer(isotopes * ISOTOPE_STEP_DA, proteome.variants.table.combination_da).ravel()
    sought_da, width_da = centre_da[:, None] - offsets_da, width_da[:, None] + 0.001
    count = table.height
    if proteome.chosen_by_da.sum() > most:
        per_da = proteome.chosen_by_da[np.clip(sought_da, 0, HEAVIEST_DA - 1).astype(np.int64)]
        spanned = np.maximum(2 * width_da, np.minimum(2 * width_da / _CLUSTER_WIDTH_DA, 1))
        count = int(np.searchsorted((per_da * spanned).sum(axis=1).cumsum(), most))
    while True:
        # A precursor keeps all of its charges or none.
        if count < table.height:
            count = int((table["number"] < table["number"][count]).sum())
            if table["number"].head(count).n_unique() < fewest:
                return table.clear(), blank_peptides(0)
        low_da, high_da = (sought_da - width_da)[:count].ravel(), (sought_da + width_da)[:count].ravel()
        if (index := proteome.index_within(low_da, high_da, most, threads)) is not None:
            return table.head(count), index
        count //= 2
