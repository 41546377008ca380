"""How much of each protein the confident matches cover."""

from collections.abc import Mapping

import polars as pl

from pepchord.results import every_start


def with_coverage(
    proteins: pl.DataFrame,
    confident: pl.LazyFrame,
    known: Mapping[str, tuple[str, str]],
    most_residues: float,
) -> pl.DataFrame:
    """Add to each protein group, for its first protein, `residues`, `coverage` (a share) and `spans`.

    A span is a peptide's start from 1, its length, and the `id` of its best match in `confident`.
    `known` has descriptions and sequences by accession. Only the first `most_residues` are kept in `residues`.
    """
    accessions = proteins["proteins"].list.first().rename("accession")
    sequences = pl.DataFrame(
        [(name, known[name][1]) for name in accessions.unique(maintain_order=True) if name in known],
        {"accession": pl.String, "residues": pl.String},
        orient="row",
    )
    start, length = pl.col("starts"), pl.col("sequence").str.len_bytes().cast(pl.Int64)
    there = pl.col("residues").str.slice(start - 1, length)
    placed = confident.filter(start.is_not_null()).select("id", "sequence", *every_start())
    places = (
        placed.group_by("sequence")
        .agg(pl.col("id").min(), pl.col("proteins", "starts").first())
        .collect()
        .explode("proteins", "starts")
        .join(sequences, left_on="proteins", right_on="accession")
        .sort("proteins", "starts", "id")
        .with_columns(fits=there.str.replace_all("[IJ]", "L") == pl.col("sequence").str.replace_all("I", "L"))
    )
    stop = start + length
    newly_covered = (stop - pl.max_horizontal(start, stop.cum_max().shift(fill_value=0))).clip(0)
    covered = places.group_by(accession="proteins").agg(
        pl.col("fits").all(), covered=newly_covered.sum(), spans=pl.concat_list(start, length, "id")
    )
    # If a peptide is not where the search found it, the FASTA file has changed since, and nothing is shown.
    sequences = sequences.join(covered, on="accession", how="left").filter(pl.col("fits").fill_null(True))
    size = pl.col("residues").str.len_bytes()
    is_kept = size.cast(pl.Int64).cum_sum() <= most_residues
    return (
        proteins.with_columns(accessions)
        .join(sequences, on="accession", how="left", maintain_order="left")
        .with_columns(
            pl.when(is_kept).then(pl.col("residues", "spans")),
            coverage=(pl.col("covered").fill_null(0) / size).round(3),
        )
    )
