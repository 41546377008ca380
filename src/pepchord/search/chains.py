"""From shortlisted candidates to the chain columns of the match table."""

import numpy as np
import polars as pl

from pepchord.database.digest import AT_PROTEIN_C, AT_PROTEIN_N, IS_DECOY, RAGGED, UNITS_PER_DA, Peptides
from pepchord.database.index import occurrences
from pepchord.database.places import C_END, N_END
from pepchord.database.proteome import Proteome
from pepchord.database.variants import end_rows
from pepchord.kernels.arrays import F64, I64, listed
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.search.shortlists import Shortlists


def peptide_masses_da(proteome: Proteome, index: Peptides, lists: Shortlists, at: tuple[I64, I64]) -> F64:
    """`at` picks candidates from the shortlists, by precursor and rank."""
    added_da = proteome.variants.table.combination_da[lists.combination[at]]
    return np.asarray(index.mass_units[lists.entry[at]] / UNITS_PER_DA + added_da)


def chain_columns(
    proteome: Proteome, index: Peptides, lists: Shortlists, at: tuple[I64, I64], peptides: PeptideBatch
) -> list[pl.Series]:
    """The columns of CHAIN_SCHEMA for the candidates `at`, whose residues are in `peptides`."""
    variants, entry, combination = proteome.variants, lists.entry[at], lists.combination[at]
    flags, is_swapped = index.flags[entry], lists.is_swapped[at] == 1
    rules, sizes = variants.table.combination_rules[combination], variants.table.combination_size[combination]
    slots = np.where(np.arange(rules.shape[1]) < sizes[:, None], lists.slots[at], -1)
    ends = end_rows(flags & AT_PROTEIN_N > 0, flags & AT_PROTEIN_C > 0)
    sequences = peptides.codes.view(f"S{peptides.codes.shape[1]}").ravel().tolist()
    return [
        pl.Series("chain", np.zeros(len(entry), np.int8)),
        pl.Series("sequence", sequences, pl.Binary).cast(pl.String),
        pl.Series("length", peptides.length),
        variants.modifications(peptides.codes, ends, rules, slots),
        pl.Series("variable_count", variants.table.combination_count[combination]),
        pl.Series("peptide_mass_da", peptide_masses_da(proteome, index, lists, at)),
        pl.repeat(None, len(entry), dtype=pl.Float64, eager=True).alias("mass_shift_da"),
        pl.repeat(None, len(entry), dtype=pl.Int64, eager=True).alias("shift_position"),
        *_place_columns(proteome, occurrences(index, entry), peptides, rules, slots),
        pl.Series("missed_cleavages", index.missed[entry]),
        pl.Series("is_ragged", flags & RAGGED > 0),
        pl.Series("is_swapped", is_swapped),
        pl.Series("is_decoy", is_swapped | (flags & IS_DECOY > 0)),
    ]


def _place_columns(
    proteome: Proteome, copies: tuple[I64, I64], peptides: PeptideBatch, rules: I64, slots: I64
) -> list[pl.Series]:
    """Where each peptide occurs. One with the modification of a protein's end occurs only at such ends."""
    (starts, offsets), length, rows = copies, peptides.length, np.arange(len(slots))
    first, last = peptides.codes[:, 0], peptides.codes[rows, length - 1]
    needs_n = proteome.variants.needs_protein_end(N_END, first, rules, slots == 0)
    needs_c = proteome.variants.needs_protein_end(C_END, last, rules, slots == length[:, None] + 1)
    owner = np.repeat(rows, np.diff(offsets))
    at_n, at_c = proteome.at_ends(starts, length[owner])
    fits = (at_n | ~needs_n[owner]) & (at_c | ~needs_c[owner])
    # The index pools the ends of all copies of a peptide, so it can happen that no one copy has both.
    fits |= ~np.isin(owner, owner[fits])
    return [
        listed(pl.Series("places", starts[fits]), np.searchsorted(owner[fits], np.arange(len(rows) + 1))),
        pl.Series("at_protein_n", np.isin(rows, owner[fits & at_n])),
        pl.Series("at_protein_c", np.isin(rows, owner[fits & at_c])),
    ]
