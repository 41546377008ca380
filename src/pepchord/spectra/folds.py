"""Cross-validation folds: whatever is learned from one part of the precursors scores only the other parts.

All the spectra of one peptide must share a fold, or a model would favour the peptides that it was fitted on.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.kernels.arrays import I64

# The folds repeat this often while the m/z doubles. Since 2 ** (19 / 12) is 2.997, they also come round to the
# same place when it triples. So a mass has the same fold at charges 1, 2, 3, 4 and 6.
_CYCLES_PER_DOUBLING = 12
# This covers isotope errors, and the precursor errors of an ion trap.
_MARGIN_DA = 3.0

# An arbitrary number for each residue's ASCII code. Padding counts as nothing, and I as L.
_RESIDUE_KEYS = np.arange(256) ** 3 * 7919 % 10007
_RESIDUE_KEYS[[ord("I"), ord("J")]] = _RESIDUE_KEYS[ord("L")]


def fold_of(fold_count: int) -> pl.Expr:
    """Each group's fold before its peptide is known, from `precursor_mz`. All its hypotheses share it."""
    cycles = (pl.col("precursor_mz") - PROTON_DA).clip(1.0).log(2) * _CYCLES_PER_DOUBLING
    return (cycles * fold_count).floor().cast(pl.Int64) % fold_count


def fold_among(learned: Sequence[object]) -> pl.Expr:
    """Which of the things that were learned, one for each fold, serves each group.

    Where nothing was learned they are all one object, and the first serves every group, which makes fewer batches.
    """
    return fold_of(1 if all(each is learned[0] for each in learned) else len(learned))


def outside_fold(
    rows: pl.DataFrame, hypotheses: pl.DataFrame, fold: int, fold_count: int, margin_da: float = _MARGIN_DA
) -> pl.DataFrame:
    """The rows on which a model for `fold` may be fitted. Both tables have `precursor_mz` and `mass_da`.

    A row of another fold is left out too if its mass is near that of one of this fold's precursor `hypotheses`,
    since they may be one peptide. That happens at the edge of a fold, and at charges 5 and 7.
    """
    held_out_da = np.sort(hypotheses.filter(fold_of(fold_count) == fold)["mass_da"].to_numpy())
    others = rows.filter(fold_of(fold_count) != fold)
    mass_da = others["mass_da"].to_numpy()
    below, above = (np.searchsorted(held_out_da, mass_da + step) for step in (-margin_da, margin_da))
    return others.filter(pl.Series(below == above, dtype=pl.Boolean))


def sequence_folds(sequences: pl.Series, fold_count: int) -> I64:
    """The fold of each sequence. It goes by composition, so a target and its decoy share one."""
    codes = sequences.to_numpy().astype(np.bytes_)
    residues = codes.view(np.uint8).reshape(len(codes), codes.itemsize)
    keys = sum((_RESIDUE_KEYS[column] for column in residues.T), np.zeros(len(codes), np.int64))
    return np.asarray(keys % fold_count)
