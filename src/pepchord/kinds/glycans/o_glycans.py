"""The search for peptides with several small glycans, which are variable modifications, such as O-glycans.

Scoring every placement of every set of glycans on every peptide takes too long. So all the glycans of a peptide
first count as one labile shift, which collisions remove. Only the best few peptides then get every placement of every
set, which is where an electron scan tells the sites apart. The E-value still counts all the candidates.
"""

from dataclasses import dataclass

import numpy as np

from pepchord.chemistry.glycans import composition_of
from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.digest import HAS_DECOY, IS_REPEAT, UNITS_PER_DA, Peptides
from pepchord.database.places import INNER
from pepchord.database.variants import VARIABLE_BITS, Variants, VariantTable
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.kernels.jit import lean
from pepchord.kinds.glycans.oxonium import may_be_glycopeptide
from pepchord.scoring.scorer import PreparedBatch
from pepchord.scoring.shifts import ShiftKind
from pepchord.search.candidates import (
    ISOTOPE_WEIGHT,
    SHORTLIST,
    Shortlists,
    Space,
    Windows,
    entry_weight,
    error_weight,
    first_entry,
    has_sites,
)
from pepchord.search.searcher import Searcher
from pepchord.search.shifted_candidates import ShiftSites, shifted_shortlists
from pepchord.search.space import SearchSpace

# No collision fragment keeps any of the glycans: all carry a remnant of 0 Da.
_KIND = ShiftKind(intact=0.0, remnants=((0.0, 1.0),))
_SCORED_IN_FULL = 24
# With fewer glycan rules than this, the closed search is fast enough.
_FEWEST_GLYCANS = 3


def glycan_rules(variants: Variants) -> Bool:
    """Which variable rules count as a shift: those that put a glycan with HexNAc on a residue, if there are enough."""
    allowed = np.bitwise_or.reduce(variants.table.allowed, axis=1)
    is_glycan = np.zeros(max(len(variants.variable), 1), np.bool_)
    for number, rule in enumerate(variants.variable):
        is_inner_only = np.array_equal(np.flatnonzero(allowed >> number & 1), [INNER])
        is_glycan[number] = is_inner_only and "HexNAc" in (composition_of(rule.modification.name) or ())
    return is_glycan if is_glycan.sum() >= _FEWEST_GLYCANS else np.zeros_like(is_glycan)


@dataclass(frozen=True)
class OGlycanSearcher(Searcher):
    def shortlists(self, space: SearchSpace, index: Peptides, prepared: PreparedBatch) -> Shortlists:
        """The best candidates with and without glycans, in one shortlist for each precursor."""
        # Split the combinations of variable modifications into those with a glycan and those without.
        candidates, is_glycan = space.over(index), glycan_rules(space.proteome.variants)
        table = candidates.variants
        is_used = np.arange(table.combination_rules.shape[1]) < table.combination_size[:, None]
        glycan_da = np.where(is_used, (table.rule_da * is_glycan)[table.combination_rules], 0.0).sum(axis=1)
        plain, sugared = np.flatnonzero(glycan_da == 0), np.flatnonzero(glycan_da)
        without, with_glycans = (
            candidates._replace(variants=_only(table, each)) for each in (plain, sugared)
        )
        windows = self.window.around(prepared.spectra.precursors["mass_da"].to_numpy())
        is_wanted = may_be_glycopeptide(prepared.spectra)

        # Find the best peptides roughly, at the precursor's mass less each sum of glycans and isotope error.
        removed_da = np.unique(glycan_da[sugared].round(5))[:, None] + windows.isotopes * ISOTOPE_STEP_DA
        peptide_da, width_da = (
            windows.centre_da[:, None] - removed_da.ravel(),
            (windows.width_da * is_wanted)[:, None],
        )
        rule_mask = (is_glycan << np.arange(len(is_glycan))).sum()
        residues = "".join(map(chr, np.flatnonzero(table.allowed[INNER] & rule_mask)))
        rough = shifted_shortlists(
            without,
            prepared,
            _KIND,
            ShiftSites(inner=residues, first=residues, last=residues),
            windows.centre_da,
            peptide_da - width_da,
            peptide_da + width_da,
            _SCORED_IN_FULL,
        )

        # Score every placement on those few peptides, and the candidates without glycans as usual.
        entries = [np.unique(own[own >= 0]) for own in rough.entry]
        glyco_lists, plain_lists = (
            self.scored(with_glycans, prepared, entries),
            self.scored(without, prepared),
        )
        glyco_lists.combination[:], plain_lists.combination[:] = (
            sugared[glyco_lists.combination],
            plain[plain_lists.combination],
        )

        # The E-value must count the glycopeptides that were not scored, too.
        counted, tried = np.zeros(len(is_wanted)), np.zeros(len(is_wanted), np.int64)
        marker_weight = 2 ** prepared.marker_bits[:, _labile_sets(with_glycans.variants, prepared)]
        _count(with_glycans, windows, is_wanted, marker_weight, counted, tried)

        # Merge the fields that are by candidate. The last two, `weight` and `tried`, are by precursor.
        order = np.argsort(-np.hstack([plain_lists.net_bits, glyco_lists.net_bits]), axis=1, kind="stable")[
            :, :SHORTLIST
        ]
        rows = np.arange(len(order))[:, None]
        merged = (
            np.hstack(pair)[rows, order] for pair in zip(plain_lists[:-2], glyco_lists[:-2], strict=True)
        )
        # The count includes the scored glycopeptides, so the larger of the two is taken, and not their sum.
        weight = plain_lists.weight + np.maximum(counted, glyco_lists.weight)
        return Shortlists._make([*merged, weight, plain_lists.tried + np.maximum(tried, glyco_lists.tried)])


def _only(table: VariantTable, combinations: I64) -> VariantTable:
    return table._replace(
        combination_rules=table.combination_rules[combinations],
        combination_size=table.combination_size[combinations],
        combination_da=table.combination_da[combinations],
    )


def _labile_sets(table: VariantTable, prepared: PreparedBatch) -> I64:
    """The labile set of each combination. A rule whose lability depends on its residue takes its last labile kind."""
    labile_set = np.zeros(len(table.combination_size), np.int64)
    for column, rules in enumerate(table.combination_rules.T):
        kind = table.labile_kind.max(axis=1)[rules] * (column < table.combination_size)
        labile_set = prepared.arrays.labile_sets.add[labile_set, kind]
    return labile_set


@lean
def _count(
    space: Space, windows: Windows, is_wanted: Bool, marker_weight: F64, weight: F64, tried: I64
) -> None:
    """Add up the prior weight of each precursor's candidates, as the closed search does, but score none."""
    peptides, sizes = space.peptides, space.variants.combination_size
    for precursor, centre_da in enumerate(windows.centre_da):
        width_da = windows.width_da[precursor] * is_wanted[precursor]
        for isotope in windows.isotopes:
            for combination, added_da in enumerate(space.variants.combination_da):
                wanted_da, total = centre_da - isotope * ISOTOPE_STEP_DA - added_da, 0.0
                start = first_entry(peptides.mass_units, wanted_da - width_da)
                for entry in range(start, first_entry(peptides.mass_units, wanted_da + width_da)):
                    if not peptides.flags[entry] & IS_REPEAT and has_sites(space, entry, combination):
                        copies = 2 if peptides.flags[entry] & HAS_DECOY else 1
                        error_da = peptides.mass_units[entry] / UNITS_PER_DA - wanted_da
                        own = error_weight(error_da / windows.scale_da[precursor]) * entry_weight(
                            peptides, entry
                        )
                        total, tried[precursor] = total + copies * own, tried[precursor] + copies
                shared = ISOTOPE_WEIGHT ** abs(isotope) * 2 ** (-VARIABLE_BITS * sizes[combination])
                weight[precursor] += total * shared * marker_weight[precursor, combination]
