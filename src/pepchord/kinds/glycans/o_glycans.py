"""The search for peptides with several small glycans, which are variable modifications, such as O-glycans.

Scoring every placement of every set of glycans on every peptide takes too long. So all the glycans of a peptide
first count as one labile shift, which collisions remove. Only the best few peptides then get every placement of every
set, which is where an electron scan tells the sites apart. The E-value still counts all the candidates.
"""

from functools import partial

import numpy as np

from pepchord.chemistry.glycans import composition_of
from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.database.places import INNER
from pepchord.database.variants import Variants
from pepchord.kernels.arrays import Bool
from pepchord.kinds.glycans.oxonium import may_be_glycopeptide
from pepchord.scoring.scorer import PreparedBatch
from pepchord.scoring.shifts import ShiftKind
from pepchord.search.candidates import Preselection, exact_shortlists
from pepchord.search.shifted_candidates import ShiftSites, shifted_shortlists
from pepchord.search.shortlists import Shortlists, Space, distinct_entries
from pepchord.search.unshifted import Unshifted
from pepchord.search.windows import PrecursorWindow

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


def o_glycan_candidates(variants: Variants) -> Unshifted:
    """The candidates of a closed search with these modifications, whether or not they include glycans."""
    is_glycan = glycan_rules(variants)
    return Unshifted(partial(_shortlists, is_glycan)) if is_glycan.any() else Unshifted()


def _shortlists(
    is_glycan: Bool, space: Space, prepared: PreparedBatch, window: PrecursorWindow
) -> Shortlists:
    """The best candidates with and without glycans, in one shortlist for each precursor."""
    table = space.variants
    is_used = np.arange(table.combination_rules.shape[1]) < table.combination_size[:, None]
    glycan_da = np.where(is_used, (table.rule_da * is_glycan)[table.combination_rules], 0.0).sum(axis=1)
    has_glycan, is_sought = glycan_da != 0, may_be_glycopeptide(prepared.spectra)
    without_glycans = table._replace(
        combination_rules=table.combination_rules[~has_glycan],
        combination_size=table.combination_size[~has_glycan],
        combination_da=table.combination_da[~has_glycan],
        combination_count=table.combination_count[~has_glycan],
    )

    # Find the best peptides roughly, at the precursor's mass less each sum of glycans and isotope error.
    windows = window.around(prepared.spectra.precursors["mass_da"].to_numpy())
    removed_da = np.unique(glycan_da[has_glycan].round(5))[:, None] + windows.isotopes * ISOTOPE_STEP_DA
    peptide_da, width_da = (
        windows.centre_da[:, None] - removed_da.ravel(),
        (windows.width_da * is_sought)[:, None],
    )
    rule_mask = (is_glycan << np.arange(len(is_glycan))).sum()
    residues = "".join(map(chr, np.flatnonzero(table.allowed[INNER] & rule_mask)))
    rough = shifted_shortlists(
        space._replace(variants=without_glycans),
        prepared,
        _KIND,
        ShiftSites(inner=residues, first=residues, last=residues),
        windows.centre_da,
        peptide_da - width_da,
        peptide_da + width_da,
        _SCORED_IN_FULL,
    )
    return exact_shortlists(
        space, prepared, window, Preselection(has_glycan, is_sought, distinct_entries(rough))
    )
