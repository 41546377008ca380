"""The candidates of a cross-link search: the two chains of each precursor's best pair, each with a p-value to come."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.kernels.arrays import F64, I64, listed, take_ragged
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.kinds.links.matches import LINK_MATCH_SCHEMA, LinkClass
from pepchord.kinds.links.neighbours import marginal_bits, spanning_bits
from pepchord.kinds.links.pairs import PairFinder, shortlists_of
from pepchord.kinds.links.shared_peaks import share_peaks
from pepchord.kinds.links.space import ChainSpace, Rules
from pepchord.kinds.links.stub_ions import prepare_chains
from pepchord.scoring.paths import UNRELATED
from pepchord.scoring.scorer import Explanations, PreparedBatch, explain
from pepchord.scoring.shifts import place_shifts, with_shift
from pepchord.search.shortlists import listed_peptides
from pepchord.search.sources import Batch, CandidateSource, Shortlisted
from pepchord.search.tail import best_rows
from pepchord.search.windows import PrecursorWindow

# Each precursor grows into dozens of candidates with peaks of their own, so a batch is searched in parts.
_PRECURSORS_AT_ONCE = 48
# Each isotope error is this much less likely than the one before: as the file states it, and from an MS1 envelope.
_ISOTOPE_ODDS, _ENVELOPE_ISOTOPE_ODDS = 0.6, 0.2
_NO_RIVAL_BITS = 25.0
# Decoys cannot show a mono-link that passes for two neighbours, so such a pair must be a hundred times likelier.
_BEYOND_MONO_LINK_BITS = 6.6


@dataclass(frozen=True)
class ChainWindow(PrecursorWindow):
    """A chain may be any peptide that is lighter than its precursor."""

    def span_da(self, mass_da: F64) -> tuple[F64, F64]:
        return np.zeros(len(mass_da)), super().span_da(mass_da)[1]


@dataclass(frozen=True)
class LinkedPairs(CandidateSource):
    """It needs a searcher whose window is a ChainWindow, and whose scorer comes from the ChainSpace."""

    linker: Crosslinker
    fixed: Rules

    def shortlisted(self, batch: Batch) -> Iterator[Shortlisted]:
        space = ChainSpace.of(batch.space, self.linker, self.fixed)
        mass_da = batch.spectra.precursors["mass_da"].to_numpy()
        for first in range(0, len(mass_da), _PRECURSORS_AT_ONCE):
            rows = np.arange(first, min(first + _PRECURSORS_AT_ONCE, len(mass_da)))
            part = batch.spectra.at_masses(rows, mass_da[rows])
            isotopes = _isotope_rows(batch.window, part.precursors)
            at_isotopes = part.at_masses(isotopes["precursor"].to_numpy(), isotopes["total_da"].to_numpy())
            pairs = PairFinder(space, batch.index, batch.scorer, isotopes, at_isotopes).pairs(part)
            if pairs.height and (found := self._best_chains(replace(batch, spectra=part), space, pairs)):
                yield found

    def joined(self, matches: list[pl.DataFrame]) -> pl.DataFrame:
        """Two rows of LINK_MATCH_SCHEMA for each precursor that a pair fits. Chain 0 is the better supported."""
        if not matches:
            return pl.DataFrame(schema=LINK_MATCH_SCHEMA)
        chains = pl.concat(matches)
        p_value, trials, pair_trials = (
            chains[name].to_numpy() for name in ("p_value", "trials", "pair_trials")
        )
        chains = chains.with_columns(link_e_value=link_e_values(p_value, trials, pair_trials[::2]).repeat(2))
        return chains.select(pl.col(name).cast(dtype) for name, dtype in LINK_MATCH_SCHEMA.items())

    def _best_chains(self, batch: Batch, space: ChainSpace, pairs: pl.DataFrame) -> Shortlisted | None:
        """Score the pairs exactly. Each chain is a precursor of its own, since the two may not share a peak."""
        index, spectra = batch.index, batch.spectra
        chains = _chains_of(pairs)
        lists, at = shortlists_of(chains)
        lists.tried[:] = chains["candidates"].to_numpy()
        peptides = listed_peptides(space.over(index), lists, at)
        chain_da, precursor = chains["mass_da"].to_numpy(), chains["precursor"].to_numpy()
        shift_da = chain_da[np.arange(chains.height) ^ 1] + self.linker.mass_da
        own_spectra = spectra.at_masses(precursor, chain_da + shift_da)
        prepared = prepare_chains(batch.scorer, own_spectra, chain_da, shift_da, self.linker.stubs_da)
        prepared = with_shift(prepared, space.kind)
        odds = space.position_odds(peptides, index.flags[lists.entry[at]], chains["end"].to_numpy())
        prior = odds / odds.sum(axis=1, keepdims=True)

        placed = place_shifts(prepared, peptides, shift_da, prior)
        stronger = np.arange(0, chains.height, 2) + placed.bits.reshape(-1, 2).argmax(axis=1)
        single_bits = spanning_bits(space, index, prepared, peptides, lists.entry[at])
        prepared = share_peaks(prepared, placed, stronger, self.linker.stubs_da)
        placed = place_shifts(prepared, peptides, shift_da, prior)
        both_bits = marginal_bits(placed).reshape(-1, 2).sum(axis=1)
        link_bits = both_bits - np.log2(pairs["pair_trials"].to_numpy())
        best = best_rows(pairs["precursor"].to_numpy(), link_bits)
        lead_bits, way_share = _against_others(pairs, link_bits, best)
        is_pair = both_bits[best] > single_bits[best] + _BEYOND_MONO_LINK_BITS
        if not is_pair.any():
            return None
        best, lead_bits, way_share = best[is_pair], lead_bits[is_pair], way_share[is_pair]
        rows = np.column_stack([stronger[best], stronger[best] ^ 1]).ravel()

        chains, placed, at = chains[rows], placed.take(rows), (rows, at[1][rows])
        # In a small database the precursor's mass alone may single out a chain. Even so it must show its own ions.
        trials = np.maximum(chains["trials"].to_numpy(), 1.0)
        columns = chains.select(
            *placed.columns(),
            *("isotope_error", "has_doublet", "pair_trials"),
            _isolated_chains(prepared, rows, explain(prepared, placed.peptides)),
            chain=np.arange(len(rows)) % 2,
            trials=trials,
            mass_da=spectra.precursors["mass_da"].gather(precursor[rows]),
            prior_bits=(pl.col("candidates") / pl.col("pair_trials")).log(2),
            precursor_error_scales=pl.col("error_da").abs()
            / pl.min_horizontal("scale_da", pl.col("width_da") / 2),
            fdr_class=pl.when("is_within")
            .then(pl.lit(LinkClass.WITHIN.value))
            .otherwise(pl.lit(LinkClass.BETWEEN.value)),
            lead_bits=lead_bits.repeat(2),
            envelope_fit=None,
            position_probability=placed.probability.max(axis=1) * way_share.repeat(2),
            link_bits=link_bits[best].repeat(2),
        )
        return Shortlisted(
            prepared,
            space,
            index,
            lists,
            at,
            placed.peptides,
            placed.bits,
            placed.bits,
            trials,
            placed.prior,
            columns,
        )


def _isotope_rows(window: PrecursorWindow, precursors: pl.DataFrame) -> pl.DataFrame:
    centre_da, width_da, scale_da, isotopes = window.around(precursors["mass_da"].to_numpy())
    step = np.where(precursors["feature"].is_null(), _ISOTOPE_ODDS, _ENVELOPE_ISOTOPE_ODDS)
    odds = step[:, None] ** np.abs(isotopes)
    precursor, which = (axis.ravel() for axis in np.indices(odds.shape))
    return pl.DataFrame(
        {
            "precursor": precursor,
            "isotope_error": isotopes[which],
            "prior": (odds * (precursors["prior"].to_numpy() / odds.sum(axis=1))[:, None]).ravel(),
            "total_da": centre_da[precursor] - isotopes[which] * ISOTOPE_STEP_DA,
            "width_da": width_da[precursor],
            "scale_da": scale_da[precursor],
        }
    )


def link_e_values(p_value: F64, trials: F64, pair_trials: F64) -> F64:
    """How many wrong pairs are expected to match as well. The first two arrays have two values for each pair.

    A wrong pair has the right first chain, or the right second one, or neither. So however strong one chain is,
    the E-value never falls below that of the other. The last case takes Fisher's product of the two p-values.
    """
    product = np.maximum(p_value.reshape(-1, 2).prod(axis=1), 1e-300)
    return np.asarray(
        (p_value * trials).reshape(-1, 2).sum(axis=1) + product * (1 - np.log(product)) * pair_trials
    )


def _chains_of(pairs: pl.DataFrame) -> pl.DataFrame:
    """Two rows for each pair, in which the columns of its chains lose their suffixes."""
    own = [name.removesuffix("_a") for name in pairs.columns if name.endswith("_a")]
    shared = pl.exclude("^.*_[ab]$")
    by_end = [pairs.select(shared, **{name: f"{name}_{end}" for name in own}) for end in "ab"]
    return pl.concat(by_end)[np.arange(2 * pairs.height).reshape(2, -1).T.ravel()]


def _against_others(pairs: pl.DataFrame, link_bits: F64, best: I64) -> tuple[F64, F64]:
    """Each best pair's lead over other peptides, and its share against itself with the linker turned round."""
    own = best[np.unique(pairs["precursor"].to_numpy(), return_inverse=True)[1]]
    peptides = np.sort(
        pairs.select(pl.col(f"entry_{end}") * 2 + pl.col(f"is_swapped_{end}") for end in "ab"), axis=1
    )
    is_same, behind_bits = (peptides == peptides[own]).all(axis=1), link_bits[own] - link_bits
    lead_bits = np.full(pairs.height, _NO_RIVAL_BITS)
    np.minimum.at(lead_bits, own[~is_same], behind_bits[~is_same])
    is_turned = is_same & (pairs["end_a"].to_numpy() != pairs["end_a"].to_numpy()[own])
    return lead_bits[best], 1 / (1 + np.bincount(own, is_turned * 2**-behind_bits, pairs.height)[best])


def _isolated_chains(prepared: PreparedBatch, rows: I64, explained: Explanations) -> pl.Series:
    """scan_isolated. An MS3 is named by its chain, stub and charge, such as b+54.01^2."""
    positions, offsets = take_ragged(prepared.arrays.hypotheses.scan_offsets, rows)
    owner = np.repeat(np.arange(len(rows)), np.diff(offsets))
    choices = explained.choice[owner, np.arange(len(owner)) - offsets[owner]]
    ions = prepared.spectra.group_scans[positions].select("stub_da", "ion_charge").iter_rows()
    names = [
        "unrelated" if choice == UNRELATED else charge and f"{'ab'[chain % 2]}{stub_da:+.2f}^{charge}"
        for chain, choice, (stub_da, charge) in zip(owner.tolist(), choices.tolist(), ions, strict=True)
    ]
    return listed(pl.Series("scan_isolated", names, pl.String), offsets)


def best_links(chains: pl.DataFrame) -> pl.DataFrame:
    """Of the links of all a group's precursor hypotheses, the best. The two rows of a link stay adjacent."""
    best = pl.col("link").get(pl.col("link_bits").arg_max()).over("run", "group")
    return chains.with_columns(link=pl.int_range(pl.len()) // 2).filter(pl.col("link") == best).drop("link")
