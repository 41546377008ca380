"""The places that a modification can have in a peptide, as rows of the tables of a search."""

from collections.abc import Sequence

from pepchord.chemistry.masses import RESIDUE_DA
from pepchord.chemistry.rules import Position, Site

# A protein's terminus is also its peptide's.
INNER, N_END, PROTEIN_N_END, C_END, PROTEIN_C_END = range(5)
_ROWS = {
    Position.ANYWHERE: [INNER],
    Position.N_TERM: [N_END, PROTEIN_N_END],
    Position.PROTEIN_N_TERM: [PROTEIN_N_END],
    Position.C_TERM: [C_END, PROTEIN_C_END],
    Position.PROTEIN_C_TERM: [PROTEIN_C_END],
}

Place = tuple[int, str]  # a row and a residue


def places_of(sites: Sequence[Site]) -> list[Place]:
    return sorted(
        {
            (row, residue)
            for site in sites
            for row in _ROWS[site.position]
            for residue in site.residues or RESIDUE_DA
        }
    )
