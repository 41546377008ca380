"""The few pairs of chains that are worth scoring exactly, found without listing all pairs.

One chain is sought as in an open search, with the other as its mass shift. Stub doublets and MS3 scans suggest more.
Each good chain then leaves one narrow window of masses for its partner.
"""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pepchord.database.digest import Peptides
from pepchord.database.index import occurrences
from pepchord.database.variants import MAX_VARIABLE
from pepchord.kernels.arrays import F64, I64, listed
from pepchord.kinds.links.space import CROWDING, ChainSpace
from pepchord.kinds.links.stub_ions import DOUBLET_PPM, doublet_masses_da, ms3_as_precursors
from pepchord.scoring.scorer import PreparedBatch, Scorer
from pepchord.scoring.shifts import ShiftKind
from pepchord.search.chains import peptide_masses_da
from pepchord.search.shifted_candidates import shifted_shortlists
from pepchord.search.shortlists import Shortlists, blank_shortlists, listed_peptides
from pepchord.spectra.peaks import Spectra

# A chain, with the placement of its variable modifications left open.
CHAIN_KEY = ("entry", "is_swapped", "combination")
_KEPT_FIRST, _KEPT_BY_MS3, _KEPT_PARTNERS, _KEPT_PAIRS = 8, 4, 60, 6
# A first chain must come this near to the best at its isotope, and to the best at any isotope.
_NEAR_BITS, _NEAR_ANY_BITS = 12.0, 25.0
_NEAR_PAIR_BITS = 25.0
_STRAY_PRECURSOR_SHARE = 0.01
_DOUBLET_SHARE = 0.5  # the prior that a cleavable link shows a doublet
_T_PEAK_DENSITY = 0.3676  # of Student's t with 3 degrees of freedom


@dataclass(frozen=True)
class PairFinder:
    """`rows` has a row for each precursor at each isotope error, and `spectra` has a precursor for each row.

    Its columns are `precursor`, `prior`, the calibrated monoisotopic `total_da`, and the `width_da` and `scale_da` of
    its error.
    """

    space: ChainSpace
    index: Peptides
    scorer: Scorer
    rows: pl.DataFrame
    spectra: Spectra

    def pairs(self, unshifted: Spectra) -> pl.DataFrame:
        """The best pairs of each precursor. Each chain's columns end in _a or _b.

        `unshifted` has each precursor once. `pair_trials` is the number of all pairs, and `trials_a` that of the
        partners of chain b, each counted by prior weight relative to this one's.
        """
        space, is_ms2 = self.space, pl.col("level") == 2
        prepared = self.scorer.prepare(
            replace(self.spectra, group_scans=self.spectra.group_scans.filter(is_ms2))
        )
        both_da, width_da = self._both_da, self.rows["width_da"].to_numpy()[:, None]
        lightest_da = np.full_like(both_da, space.lightest_da)
        anywhere = self._shortlists(prepared, lightest_da, both_da - lightest_da + width_da, _KEPT_FIRST)
        doublets_da = doublet_masses_da(prepared, space.linker.stubs_da, space.lightest_da)
        centres_da = np.hstack([doublets_da, both_da - doublets_da])
        reach_da = width_da + DOUBLET_PPM * 1e-6 * np.tile(doublets_da, 2)
        at_doublets = self._shortlists(prepared, centres_da - reach_da, centres_da + reach_da, _KEPT_FIRST)
        by_ms3 = self._by_ms3(unshifted)

        found = [self._chains(anywhere), self._chains(at_doublets)]
        firsts = _first_chains(self._pooled(found, by_ms3, centres_da, reach_da))
        wanted_da = np.full((self.rows.height, _KEPT_FIRST), np.nan)
        wanted_da[firsts["row"], firsts["rank"]] = firsts["mass_da"]
        wanted_da = both_da - wanted_da
        found.append(self._chains(self._shortlists(prepared, wanted_da - width_da, wanted_da + width_da)))
        chains = self._pooled(found, by_ms3, centres_da, reach_da)
        return self._best_pairs(self._fitting(firsts, chains), anywhere)

    @property
    def _both_da(self) -> F64:
        """(rows, 1): the mass of the two chains together."""
        return np.asarray(self.rows["total_da"].to_numpy()[:, None] - self.space.linker.mass_da)

    def _shortlists(
        self, prepared: PreparedBatch, low_da: F64, high_da: F64, keep: int = _KEPT_PARTNERS
    ) -> Shortlists:
        space, total_da = self.space, self.rows["total_da"].to_numpy()
        heaviest_da = self._both_da - space.lightest_da + self.rows["width_da"].to_numpy()[:, None]
        low_da, high_da = np.nan_to_num(low_da), np.minimum(np.nan_to_num(high_da), heaviest_da)
        return shifted_shortlists(
            space.over(self.index), prepared, space.kind, space.sites, total_da, low_da, high_da, keep
        )

    def _chains(self, lists: Shortlists) -> pl.DataFrame:
        row, rank = np.nonzero(lists.entry >= 0)
        at = row, rank
        return pl.DataFrame(
            {
                "row": row,
                **{name: getattr(lists, name)[at] for name in (*CHAIN_KEY, "cost")},
                "slots": pl.Series(lists.slots[at], dtype=pl.Array(pl.Int64, MAX_VARIABLE)),
                "mass_da": peptide_masses_da(self.space.proteome, self.index, lists, at),
                "bits": lists.net_bits[at] + lists.cost[at],
            }
        )

    def _by_ms3(self, unshifted: Spectra) -> pl.DataFrame:
        """The chains that the MS3 scans of each row show, with the `ms3_bits` that they give."""
        space, ions, stubs_da = self.space, ms3_as_precursors(unshifted), self.space.linker.stubs_da
        lists = blank_shortlists(0)
        if stubs_da and ions.precursors.height:
            ion_da = ions.precursors["mass_da"].to_numpy()
            chain_da = ion_da[:, None] - np.array(stubs_da)
            lists = shifted_shortlists(
                space.over(self.index),
                self.scorer.prepare(ions),
                ShiftKind(),
                space.sites,
                ion_da,
                chain_da - 0.5,
                chain_da + 0.5,
                _KEPT_BY_MS3,
            )
        chains = self._chains(lists).filter(pl.col("bits") > 0)
        chains = chains.hstack(ions.precursors.select(precursor="parent", scan="row")[chains["row"]])
        return (
            chains.sort("bits", descending=True, maintain_order=True)
            .unique(["precursor", "scan", *CHAIN_KEY], keep="first", maintain_order=True)
            .group_by("precursor", *CHAIN_KEY, maintain_order=True)
            .agg(pl.col("cost", "slots", "mass_da").first(), ms3_bits=pl.col("bits").cum_sum().last())
            .join(self.rows.select("precursor", row=pl.int_range(pl.len())), on="precursor")
            .drop("precursor")
        )

    def _pooled(
        self, found: list[pl.DataFrame], by_ms3: pl.DataFrame, centres_da: F64, reach_da: F64
    ) -> pl.DataFrame:
        """Each chain once, with all its `bits`, and the `split_odds` that doublets give to its mass."""
        key = ["row", *CHAIN_KEY]
        chains = (
            pl.concat([*found, by_ms3.drop("ms3_bits")], how="diagonal")
            .unique(key, keep="first", maintain_order=True)
            .join(by_ms3.select(*key, "ms3_bits"), on=key, how="left")
            .sort(key)
        )
        row = chains["row"].to_numpy()
        is_hit = np.abs(chains["mass_da"].to_numpy()[:, None] - centres_da[row]) <= reach_da[row]
        by_chance = np.minimum(CROWDING * 2 * np.nansum(reach_da, axis=1) / self._both_da[:, 0], 1.0)[row]
        prior = _DOUBLET_SHARE * (by_chance > 0)
        # A chain that no shortlist of the MS2 scans holds did no better there than the last of them.
        ms2_bits = pl.col("bits").fill_null(pl.col("bits").min().over("row")).fill_null(0)
        return chains.hstack(self.rows.select("precursor")[row]).with_columns(
            bits=ms2_bits + pl.col("ms3_bits").fill_null(0),
            has_doublet=is_hit[:, : is_hit.shape[1] // 2].any(axis=1),
            split_odds=1 - prior + prior * is_hit.any(axis=1) / np.maximum(by_chance, 1e-9),
        )

    def _fitting(self, firsts: pl.DataFrame, chains: pl.DataFrame) -> pl.DataFrame:
        """Each pair that fits its precursor's mass, once for each way round that the linker can lie."""
        own = (*CHAIN_KEY, "cost", "slots", "mass_da", "bits", "has_doublet")
        rows = self.rows.with_columns(row=pl.int_range(pl.len()), both_da=self._both_da[:, 0])
        key_a, key_b = (pl.concat_list(f"{name}_{end}" for name in CHAIN_KEY) for end in "ab")
        pairs = (
            firsts.select("row", "split_odds", pl.col(own).name.suffix("_a"))
            .join(chains.select("row", pl.col(own).name.suffix("_b")), on="row", maintain_order="left_right")
            .join(rows, on="row", maintain_order="left")
            .with_columns(error_da=pl.col("both_da") - pl.col("mass_da_a") - pl.col("mass_da_b"))
            .filter(pl.col("error_da").abs() <= pl.col("width_da"))
            .with_columns(
                either_way=pl.when(pl.col("entry_a") < pl.col("entry_b"))
                .then(key_a.list.concat(key_b))
                .otherwise(key_b.list.concat(key_a))
            )
            .unique(["row", "either_way"], keep="first", maintain_order=True)
            .drop("either_way")
        )
        ways = [(0, 0)] if self.space.linker.is_symmetric else [(0, 1), (1, 0)]
        return pairs.join(
            pl.DataFrame(ways, ["end_a", "end_b"], orient="row"), how="cross", maintain_order="left_right"
        )

    def _best_pairs(self, pairs: pl.DataFrame, anywhere: Shortlists) -> pl.DataFrame:
        space, row = self.space, pairs["row"].to_numpy()
        shared = (
            self._families(pairs["entry_a"])
            .list.set_intersection(self._families(pairs["entry_b"]))
            .list.min()
        )
        is_within = shared.is_not_null().to_numpy()
        class_odds = np.where(
            is_within, space.within_odds[shared.fill_null(0).to_numpy()], space.between_odds
        )
        # So many daltons of the mass axis hold candidates that fit the precursor as well as this pair does.
        error_da, width_da, scale_da = (
            pairs[name].to_numpy() for name in ("error_da", "width_da", "scale_da")
        )
        density = _T_PEAK_DENSITY / scale_da / (1 + (error_da / scale_da) ** 2 / 3) ** 2
        span_da = 1 / (
            density + np.where(np.isfinite(scale_da), _STRAY_PRECURSOR_SHARE, 1.0) / (2 * width_da)
        )

        trials, anywhere_trials = {}, {}
        for end in "ab":
            lists, at = shortlists_of(pairs, end)
            peptides = listed_peptides(space.over(self.index), lists, at)
            odds = space.position_odds(
                peptides, self.index.flags[lists.entry[at]], pairs[f"end_{end}"].to_numpy()
            )
            with np.errstate(divide="ignore"):
                anywhere_trials[end] = (
                    np.maximum(anywhere.weight[row], 1) * 2 ** lists.cost[at] / odds.sum(axis=1)
                )
            share = space.share_per_da(pairs[f"mass_da_{end}"].to_numpy(), self._both_da[row, 0]) * span_da
            trials[end] = anywhere_trials[end] * share / class_odds / pairs["prior"].to_numpy()
        # Either chain could be called the first, which halves the number of pairs.
        pair_trials = np.sqrt(anywhere_trials["a"] * trials["b"] * anywhere_trials["b"] * trials["a"]) / 2
        net_bits = pl.col("bits_a") + pl.col("bits_b") - pl.col("pair_trials").log(2)
        return (
            pairs.with_columns(
                is_within=is_within,
                trials_a=trials["a"],
                trials_b=trials["b"],
                pair_trials=pair_trials / pairs["split_odds"].to_numpy(),
                candidates=anywhere.tried[row],
            )
            .filter(net_bits.is_finite())
            .sort("precursor", -net_bits, maintain_order=True)
            .filter(
                pl.int_range(pl.len()).over("precursor") < _KEPT_PAIRS,
                net_bits >= net_bits.max().over("precursor") - _NEAR_PAIR_BITS,
            )
        )

    def _families(self, entries: pl.Series) -> pl.Series:
        starts, offsets = occurrences(self.index, entries.to_numpy())
        protein = np.searchsorted(self.space.proteome.offsets, starts) - 1
        return listed(pl.Series("families", self.space.family[protein]), offsets)


def _first_chains(chains: pl.DataFrame) -> pl.DataFrame:
    """The chains for which a partner is sought, with their `rank` in their row."""
    net_bits = pl.col("bits") - pl.col("cost") + pl.col("split_odds").log(2)
    return (
        chains.filter(
            net_bits >= net_bits.max().over("row") - _NEAR_BITS,
            net_bits >= net_bits.max().over("precursor") - _NEAR_ANY_BITS,
        )
        .sort("row", -net_bits, maintain_order=True)
        .with_columns(rank=pl.int_range(pl.len()).over("row"))
        .filter(pl.col("rank") < _KEPT_FIRST)
    )


def shortlists_of(chains: pl.DataFrame, end: str = "") -> tuple[Shortlists, tuple[I64, I64]]:
    """A shortlist of one for each row of a table, and the places of all. `end` picks chain a or b of pairs."""
    lists = blank_shortlists(chains.height, 1)
    for name in (*CHAIN_KEY, "cost", "slots"):
        getattr(lists, name)[:, 0] = chains[f"{name}_{end}" if end else name].to_numpy()
    return lists, (np.arange(chains.height), np.zeros(chains.height, np.int64))
