"""What a chain of a cross-link may be, and how likely each is before any peak is seen."""

from copy import copy
from weakref import WeakKeyDictionary

import numpy as np

from pepchord.chemistry.masses import STANDARD_RESIDUES
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.chemistry.rules import ModificationRule, Position, Site
from pepchord.database.digest import AT_PROTEIN_C, AT_PROTEIN_N, Digestion
from pepchord.database.places import C_END, INNER, N_END, PROTEIN_C_END, PROTEIN_N_END
from pepchord.database.variants import Variants, end_rows
from pepchord.kernels.arrays import F64, I64, U8, Bool
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.shifts import NOWHERE, ShiftKind
from pepchord.search.shifted_candidates import ShiftSites
from pepchord.search.space import SearchSpace

Rules = tuple[ModificationRule, ...]

# Peptide masses crowd into about a third of the mass axis, and so does the mass that one chain leaves for the other.
CROWDING = 3.0
# The prior that a link lies within one protein, or between two copies of it.
_WITHIN_SHARE = 0.5
_USUAL_INNER_RESIDUES = 12
_SMOOTHING_DA = 25
# Of the collision fragments that hold a cleavable link. A third stub, such as DSSO's sulfenic acid, is a minor one.
_INTACT_SHARE, _STUB_SHARES = 0.5, (0.5, 0.5, 0.1)
_TERMINAL_ROWS = {
    Position.N_TERM: [N_END, PROTEIN_N_END],
    Position.PROTEIN_N_TERM: [PROTEIN_N_END],
    Position.C_TERM: [C_END, PROTEIN_C_END],
    Position.PROTEIN_C_TERM: [PROTEIN_C_END],
}
_MADE: WeakKeyDictionary[SearchSpace, dict[object, "ChainSpace"]] = WeakKeyDictionary()


class ChainSpace(SearchSpace):
    """The same proteins and index as the search for single peptides, without its mono-links and loop-links."""

    def __init__(self, space: SearchSpace, linker: Crosslinker, fixed: Rules) -> None:
        proteome, variants = copy(space.proteome), space.proteome.variants
        added = {rule.modification for rule in linker.single_peptide_rules}
        variable = [rule for rule in variants.variable if rule.modification not in added]
        proteome.variants = Variants(fixed, variable, variants.max_variable)
        super().__init__(proteome)
        self.linker = linker
        stubs = tuple(zip(linker.stubs_da, _STUB_SHARES, strict=False))
        self.kind = ShiftKind(_INTACT_SHARE, stubs) if stubs else ShiftKind()

        blocked = _cleavage_residues(proteome.digestion)
        odds = np.array([_site_odds(end, blocked) for end in linker.ends])
        inner = proteome.composition[1] / max(proteome.composition[1].sum(), 1)
        usual = _USUAL_INNER_RESIDUES * odds[:, INNER] @ inner
        self._odds = odds / np.where(usual > 0, usual, 1.0)[:, None, None]
        self.sites = _any_site(odds.sum(axis=0) > 0)

        names = [proteome.proteins.target_of(name) for name in proteome.proteins.accessions]
        # A protein and the FASTA file's own decoy of it count as one, as they do with generated decoys.
        self.family: I64 = np.unique(names, return_inverse=True)[1]
        lengths = np.bincount(self.family, np.diff(proteome.offsets))
        self.within_odds = 1 - _WITHIN_SHARE + _WITHIN_SHARE * lengths.sum() / lengths
        self.between_odds = 1 - _WITHIN_SHARE
        self._lighter = np.append(0, np.cumsum(proteome.count_by_da))
        self.lightest_da = float(np.flatnonzero(proteome.count_by_da)[0])

    @classmethod
    def of(cls, space: SearchSpace, linker: Crosslinker, fixed: Rules) -> "ChainSpace":
        """Made once in each process, since its null model takes a while to lay on the grid."""
        made = _MADE.setdefault(space, {})
        if (linker, fixed) not in made:
            made[linker, fixed] = cls(space, linker, fixed)
        return made[linker, fixed]

    def position_odds(self, peptides: PeptideBatch, flags: U8, end: I64) -> F64:
        """The odds of each position for that `end` of the linker. They sum to about 1 for a usual peptide."""
        rows, last = np.arange(len(flags)), peptides.length - 1
        ends = end_rows(flags & AT_PROTEIN_N > 0, flags & AT_PROTEIN_C > 0)
        odds = np.zeros((len(rows), MAX_PEPTIDE_LENGTH + 1))
        odds[:, :NOWHERE] = self._odds[end[:, None], INNER, peptides.codes]
        odds[:, 0] = self._odds[end, ends[:, 0], peptides.codes[:, 0]]
        odds[rows, last] = self._odds[end, ends[:, 1], peptides.codes[rows, last]]
        return odds

    def share_per_da(self, mass_da: F64, heaviest_da: F64) -> F64:
        """Of all the chains up to `heaviest_da`, the share in each dalton where they crowd near `mass_da`."""
        below, above, whole = (
            self._lighter[np.clip(edge_da, 0, len(self._lighter) - 1).astype(np.int64)]
            for edge_da in (mass_da - _SMOOTHING_DA, mass_da + _SMOOTHING_DA, heaviest_da)
        )
        return np.asarray(CROWDING * (above - below + 1) / (2 * _SMOOTHING_DA) / (whole + 1))


def _cleavage_residues(digestion: Digestion) -> Bool:
    """(rows of VariantTable, ASCII): the residues that an enzyme must have recognised to make each end of a peptide."""
    codes, is_recognised = list(STANDARD_RESIDUES.encode()), np.zeros((5, 128), np.bool_)
    if digestion.specific_ends == 2:
        is_recognised[C_END] = digestion.cuts[:, codes].mean(axis=1) > 0.5
        is_recognised[N_END] = digestion.cuts[codes].mean(axis=0) > 0.5
    return is_recognised


def _site_odds(end: tuple[tuple[Site, float], ...], blocked: Bool) -> F64:
    """(rows of VariantTable, ASCII). An enzyme does not recognise a linked residue, so those are `blocked`."""
    odds = np.zeros((5, 128))
    for site, site_odds in end:
        codes = list((site.residues or STANDARD_RESIDUES).encode())
        for row in _TERMINAL_ROWS.get(site.position, range(5)):
            odds[row, codes] += site_odds * ~(blocked[row, codes] & (site.position is Position.ANYWHERE))
    return odds


def _any_site(is_site: Bool) -> ShiftSites:
    inner, first, last = ("".join(map(chr, np.flatnonzero(is_site[row]))) for row in (INNER, N_END, C_END))
    at_protein_n, at_protein_c = (
        bool((is_site[row] & ~is_site[INNER]).any()) for row in (PROTEIN_N_END, PROTEIN_C_END)
    )
    return ShiftSites(inner, first, last, at_protein_n, at_protein_c)
