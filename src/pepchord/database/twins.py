"""Peptides that proteins spell differently, with I in one where another has L."""

import numpy as np
import polars as pl

from pepchord.database.proteome import Proteome

SUPPORTING_Q_VALUE = 0.05


def with_likeliest_spelling(matches: pl.DataFrame, proteome: Proteome) -> pl.DataFrame:
    """Write each such peptide as the protein with the most accepted peptides has it, and put that place first.

    Where a match has a modification that only one of I and L can take, places with the other are left out.
    """
    places = (
        matches.select("places", "sequence", "length", "q_value", "is_swapped")
        .with_row_index("match")
        .filter(~pl.col("is_swapped"))
        .explode("places")
    )
    places = places.with_columns(protein=np.searchsorted(proteome.offsets, places["places"].to_numpy()) - 1)
    accepted = pl.col("sequence").filter(pl.col("q_value") <= SUPPORTING_Q_VALUE)
    shared = places.with_columns(support=accepted.n_unique().over("protein")).filter(
        pl.len().over("match") > 1, pl.col("sequence").str.contains("[IJL]")
    )
    text = proteome.residues.data
    spellings = [
        bytes(text[start : start + length]).decode() for start, length in shared["places", "length"].rows()
    ]
    twins = shared.with_columns(spelling=pl.Series(spellings, dtype=pl.String))
    twins = twins.filter(pl.col("spelling").n_unique().over("match") > 1)
    if twins.is_empty():
        return matches
    if proteome.modifiable_leucines.any():
        twins = twins.filter(_take_modifications(twins, matches, proteome))
    chosen = (
        twins.sort("support", descending=True, maintain_order=True)
        .group_by("match")
        .agg(pl.col("spelling").first(), reordered="places")
    )
    return matches.with_columns(
        matches.select("sequence", "places")
        .with_row_index("match")
        .join(chosen, on="match", how="left", maintain_order="left")
        .select(sequence=pl.coalesce("spelling", "sequence"), places=pl.coalesce("reordered", "places"))
    )


def _take_modifications(twins: pl.DataFrame, matches: pl.DataFrame, proteome: Proteome) -> pl.Series:
    modifications = matches["modifications"].gather(twins["match"]).to_list()
    return pl.Series(
        all(
            sequence[index] == spelling[index] or not proteome.modifiable_leucines[ord(sequence[index])]
            for index in (each["index"] for each in placed)
            if 0 <= index < len(sequence)
        )
        for (sequence, spelling), placed in zip(
            twins["sequence", "spelling"].rows(), modifications, strict=True
        )
    )
