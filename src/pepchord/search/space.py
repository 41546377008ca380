"""What a search may find: its labile modifications, and the random peptides that it is measured against."""

from collections import Counter

import numpy as np

from pepchord.chemistry.masses import STANDARD_RESIDUES
from pepchord.database.digest import Peptides
from pepchord.database.places import C_END, INNER, N_END, PROTEIN_C_END, PROTEIN_N_END
from pepchord.database.proteome import Proteome
from pepchord.database.variants import VARIABLE_BITS
from pepchord.models.ion_models import Models
from pepchord.scoring.scan_hypotheses import Unrelated
from pepchord.scoring.scorer import Scorer
from pepchord.search.shortlists import Space
from pepchord.significance.null_model import Alphabet, NullModel

# Every standard residue is possible anywhere, however small the database.
_LEAST_SHARE = 1e-3
_PROTEIN_END_SHARE = 0.02


class SearchSpace:
    def __init__(self, proteome: Proteome) -> None:
        self.proteome = proteome
        ends: tuple[dict[int, float], ...] = (
            {N_END: 1.0, PROTEIN_N_END: _PROTEIN_END_SHARE},
            {},
            {C_END: 1.0, PROTEIN_C_END: _PROTEIN_END_SHARE},
        )
        self.null = NullModel(*(self._alphabet(place, rows) for place, rows in enumerate(ends)))

    def scorer(self, models: Models, unrelated: Unrelated | None = None) -> Scorer:
        variants = self.proteome.variants
        return Scorer(models, variants.labiles, int(variants.table.combination_count.max()), unrelated)

    def over(self, index: Peptides) -> Space:
        table = self.proteome.variants.table
        elsewhere = table.allowed.copy()
        elsewhere[INNER, ord("M")] = 0
        has_other_sites = np.bitwise_or.reduce(elsewhere, axis=None) >> np.arange(len(table.rule_da)) & 1
        return Space(self.proteome.residues, index, table, 1 - has_other_sites)

    def _alphabet(self, place: int, end_shares: dict[int, float]) -> Alphabet:
        """Residues at the database's frequencies, and their modified forms at their prior weight."""
        table, counts = self.proteome.variants.table, self.proteome.composition[place]
        shares = counts / max(counts.sum(), 1) + _LEAST_SHARE * np.isin(
            np.arange(128), list(STANDARD_RESIDUES.encode())
        )
        alphabet: Counter[float] = Counter()
        for code in np.flatnonzero(shares * np.isfinite(table.fixed_da[INNER])).tolist():
            ends = [
                (mass_da, share * weight)
                for row, share in end_shares.items()
                for mass_da, weight in self._forms(row, code)
            ]
            for residue_da, weight in self._forms(INNER, code):
                for end_da, end_weight in ends or [(0.0, 1.0)]:
                    alphabet[residue_da + end_da] += shares[code] * weight * end_weight
        return alphabet

    def _forms(self, row: int, code: int) -> list[tuple[float, float]]:
        """The masses that one slot can have, with their weights. Labile modifications are not on the grid."""
        table = self.proteome.variants.table
        return [(table.fixed_da[row, code], 1.0)] + [
            (table.fixed_da[row, code] + rule_da, 2**-VARIABLE_BITS)
            for bit, rule_da in enumerate(table.rule_da)
            if table.allowed[row, code] >> bit & 1 and not (row == INNER and table.labile_kind[bit, code])
        ]
