"""The cross-link search of one batch: score the best pairs exactly, and give each chain a p-value of its own."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.digest import Peptides
from pepchord.kernels.arrays import F64, I64, listed, take_ragged
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.kinds.links.neighbours import marginal_bits, spanning_bits
from pepchord.kinds.links.pairs import PairFinder, shortlists_of
from pepchord.kinds.links.shared_peaks import share_peaks
from pepchord.kinds.links.space import ChainSpace, Rules
from pepchord.kinds.links.stub_ions import prepare_chains, spectra_of
from pepchord.results.matches import LINK_MATCH_SCHEMA, MATCH_FEATURES, FdrClass
from pepchord.scoring.isolated_ions import describe_scans
from pepchord.scoring.match_features import match_features
from pepchord.scoring.paths import UNRELATED
from pepchord.scoring.scorer import Explanations, PreparedBatch, explain
from pepchord.scoring.shifts import place_shifts, with_shift
from pepchord.search.chains import chain_columns
from pepchord.search.searcher import Searcher, best_rows, quick_p_values
from pepchord.search.shifted_candidates import shifted_peptides
from pepchord.search.space import SearchSpace
from pepchord.search.windows import PrecursorWindow
from pepchord.spectra.peaks import Spectra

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


@dataclass(frozen=True, kw_only=True)
class LinkSearcher(Searcher):
    """Its `window` is a ChainWindow, and its `scorer` comes from the ChainSpace."""

    linker: Crosslinker
    fixed: Rules

    def search(self, space: SearchSpace, index: Peptides, spectra: Spectra) -> pl.DataFrame:
        """Two rows of LINK_MATCH_SCHEMA for each precursor that a pair fits. Chain 0 is the better supported."""
        chain_space, mass_da = (
            ChainSpace.of(space, self.linker, self.fixed),
            spectra.precursors["mass_da"].to_numpy(),
        )
        found = [pl.DataFrame(schema=LINK_MATCH_SCHEMA)]
        for first in range(0, len(mass_da), _PRECURSORS_AT_ONCE):
            rows = np.arange(first, min(first + _PRECURSORS_AT_ONCE, len(mass_da)))
            part = spectra_of(spectra, rows, mass_da[rows])
            isotopes = self._isotope_rows(part.precursors)
            at_isotopes = spectra_of(part, isotopes["precursor"].to_numpy(), isotopes["total_da"].to_numpy())
            pairs = PairFinder(chain_space, index, self.scorer, isotopes, at_isotopes).pairs(part)
            if pairs.height:
                found.append(self._best_links(chain_space, index, part, pairs))
        return pl.concat(found)

    def _isotope_rows(self, precursors: pl.DataFrame) -> pl.DataFrame:
        centre_da, width_da, scale_da, isotopes = self.window.around(precursors["mass_da"].to_numpy())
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

    def _best_links(
        self, space: ChainSpace, index: Peptides, spectra: Spectra, pairs: pl.DataFrame
    ) -> pl.DataFrame:
        chains = _chains_of(pairs)
        lists, at = shortlists_of(chains)
        peptides = shifted_peptides(space.over(index), lists, at)
        chain_da, precursor = chains["mass_da"].to_numpy(), chains["precursor"].to_numpy()
        shift_da = chain_da[np.arange(chains.height) ^ 1] + self.linker.mass_da
        own_spectra = spectra_of(spectra, precursor, chain_da + shift_da)
        prepared = prepare_chains(self.scorer, own_spectra, chain_da, shift_da, self.linker.stubs_da)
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
            return pl.DataFrame(schema=LINK_MATCH_SCHEMA)
        best, lead_bits, way_share = best[is_pair], lead_bits[is_pair], way_share[is_pair]
        rows = np.column_stack([stronger[best], stronger[best] ^ 1]).ravel()

        chains, placed, at = chains[rows], placed.take(rows), (rows, at[1][rows])
        # In a small database the precursor's mass alone may single out a chain. Even so it must show its own ions.
        trials = np.maximum(chains["trials"].to_numpy(), 1.0)
        p_value = quick_p_values(prepared, placed.peptides, space, placed.bits, trials / placed.prior)
        p_value = np.minimum(p_value / placed.prior, 1.0)
        explained = explain(prepared, placed.peptides)
        features = match_features(prepared, self.scorer.models, placed.peptides, explained, self.networks)
        first_peaks = prepared.fragments.offsets[prepared.arrays.hypotheses.scan_charge_offsets]
        matches: pl.DataFrame = spectra.precursors[precursor[rows]].with_columns(
            *chain_columns(space.proteome, index, lists, at, peptides.take(rows)),
            *describe_scans(prepared, placed.peptides, explained)[:2],
            _isolated_chains(prepared, rows, explained),
            *pl.DataFrame(features, MATCH_FEATURES, orient="row"),
            *chains.select(
                "isotope_error",
                "candidates",
                "has_doublet",
                prior_bits=(pl.col("candidates") / pl.col("pair_trials")).log(2),
                precursor_error_scales=pl.col("error_da").abs()
                / pl.min_horizontal("scale_da", pl.col("width_da") / 2),
                fdr_class=pl.when("is_within")
                .then(pl.lit(FdrClass.WITHIN.value))
                .otherwise(pl.lit(FdrClass.BETWEEN.value)),
            ),
            p_value=p_value,
            e_value=p_value * trials,
            ladder_score=placed.bits,
            lead_bits=lead_bits.repeat(2),
            peak_count=np.diff(first_peaks)[rows],
            envelope_fit=None,
            position_probability=placed.probability.max(axis=1) * way_share.repeat(2),
            link_bits=link_bits[best].repeat(2),
            link_e_value=link_e_values(p_value, trials, pairs["pair_trials"].to_numpy()[best]).repeat(2),
        )
        matches = matches.with_columns(*placed.columns(), chain=np.arange(len(rows)) % 2)
        return matches.select(pl.col(name).cast(dtype) for name, dtype in LINK_MATCH_SCHEMA.items())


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
