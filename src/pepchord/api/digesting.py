"""Proteins cut into the peptides that a search would try."""

import os
import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from pepchord.api.arguments import Paths, paths_of
from pepchord.database.digest import UNITS_PER_DA
from pepchord.database.proteome import digested
from pepchord.formats.fasta import read_fasta
from pepchord.settings import Settings


def digest(
    proteins: Paths,
    *,
    enzyme: str = Settings.enzyme,
    specificity: str = Settings.specificity,
    missed_cleavages: int = Settings.missed_cleavages,
    min_length: int = Settings.min_length,
    max_length: int = Settings.max_length,
    fixed: Sequence[str] = Settings.fixed,
) -> pl.DataFrame:
    """The peptides of one sequence, or of the targets in FASTA files, in the order of their places.

    The columns are `sequence`, `protein`, `start` (from 1), `missed_cleavages`, and `mass_da`, which is neutral and
    includes the `fixed` modifications.
    """
    settings = Settings(
        enzyme=enzyme,
        specificity=specificity,
        missed_cleavages=missed_cleavages,
        min_length=min_length,
        max_length=max_length,
        fixed=(fixed,) if isinstance(fixed, str) else tuple(fixed),
    )
    accessions, sequences = _named_sequences(proteins)
    peptides, offsets = digested(sequences, settings)
    protein = np.searchsorted(offsets, peptides.start) - 1
    places = pl.DataFrame(
        {"protein": protein, "start": peptides.start - offsets[protein], "length": peptides.length}
    )
    return places.select(
        sequence=pl.lit(pl.Series(sequences, dtype=pl.String))
        .gather(pl.col("protein"))
        .str.slice(pl.col("start") - 1, "length"),
        protein=pl.lit(pl.Series(accessions, dtype=pl.String)).gather(pl.col("protein")),
        start="start",
        missed_cleavages=peptides.missed.astype(np.int64),
        mass_da=peptides.mass_units / UNITS_PER_DA,
    )


def _named_sequences(proteins: Paths) -> tuple[list[str | None], list[str]]:
    """A text of letters alone is a sequence, unless a file has that name. It has no accession."""
    is_letters = isinstance(proteins, str) and re.fullmatch(r"[A-Za-z\s]+\*?\s*", proteins)
    # Path.is_file would raise for a sequence that is too long to be a file's name.
    if is_letters and not os.path.isfile(str(proteins)):  # noqa: PTH113
        return [None], ["".join(str(proteins).split()).upper().rstrip("*")]
    read = read_fasta(paths_of(proteins, "FASTA file"))
    targets = np.flatnonzero(~read.is_decoy)
    return [read.accessions[target] for target in targets], [read.sequences[target] for target in targets]
