"""The few proteins that give most of a search's matches. Modified and ragged peptides come mostly from them too."""

from collections import Counter

import numpy as np
import polars as pl

from pepchord.formats.fasta import Proteins
from pepchord.kernels.arrays import Bool

_MOST_RESIDUES = 500_000
_CONFIDENT_E_VALUE = 0.01
# With fewer precursors identified, the matches may be of contaminants, and the sample itself still unseen.
_LEAST_IDENTIFIED_SHARE = 0.1
_LEAST_COVERAGE = 0.5


def seen_proteins(psms: pl.DataFrame, precursors: int, proteins: Proteins) -> Bool | None:
    """The proteins with most matches, and then others at random, up to a fixed number of residues.

    None if they cannot stand for the database. A decoy counts as its target, and is chosen with it.
    """
    lengths = np.array([len(sequence) for sequence in proteins.sequences])
    confident = psms.filter(pl.col("e_value") <= _CONFIDENT_E_VALUE)
    if lengths.sum() <= _MOST_RESIDUES or confident.height < _LEAST_IDENTIFIED_SHARE * precursors:
        return None
    matches: Counter[str] = Counter()
    for name, is_decoy, count in confident.group_by(pl.col("proteins").list.first(), "is_decoy").len().rows():
        matches[proteins.target_of(name) if is_decoy else name] += count
    targets = [
        proteins.target_of(name) if is_decoy else name
        for name, is_decoy in zip(proteins.accessions, proteins.is_decoy.tolist(), strict=True)
    ]
    names, which = np.unique(targets, return_inverse=True)
    counts = np.array([matches[name] for name in names.tolist()])
    order = np.lexsort((np.random.default_rng(0).random(len(names)), -counts))
    chosen = order[np.bincount(which, lengths)[order].cumsum() <= _MOST_RESIDUES]
    # A protein's only match would not have led to it, so this estimates the share of further matches (Good-Turing).
    coverage = counts[chosen][counts[chosen] > 1].sum() / max(confident.height, 1)
    return np.isin(which, chosen) if coverage >= _LEAST_COVERAGE else None
