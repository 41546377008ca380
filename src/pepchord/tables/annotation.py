"""What a reader would otherwise have to look up: genes, contaminants, coverage, and the residues around a site."""

from collections.abc import Iterable

import polars as pl

from pepchord.formats.fasta import Proteins
from pepchord.formats.protein_headers import gene_of
from pepchord.results import Results, every_start
from pepchord.results.design import Design
from pepchord.results.identifications import PSM_TABLES

# The window of a site has so many residues on each side, as in PhosphoSitePlus and the tools for kinase motifs.
_FLANK = 7
_BEYOND_THE_END = "_"


def with_annotations(results: Results, database: Proteins) -> Results:
    """Add their genes and the mark of a contaminant to proteins and sites, with their coverage and their window."""
    decoys = set(results.proteins.filter("is_decoy")["proteins"].explode()) | set(
        results.sites.filter("is_decoy")["protein"]
    )
    named = {*results.proteins["proteins"].explode().drop_nulls(), *results.sites["protein"]}
    known = _described(named, decoys, results, database)
    proteins = _with_genes(results.proteins, pl.col("proteins"), known)
    sites = _with_genes(results.sites, pl.concat_list("protein"), known)
    return results.replacing(
        proteins=proteins.with_columns(coverage=_coverage(results, known)).select(
            results.declarations["proteins"].columns
        ),
        sites=sites.with_columns(sequence_window=_windows(sites, known)).select(
            results.declarations["sites"].columns
        ),
    )


def with_sample_counts(results: Results, design: Design) -> Results:
    """Add to each protein group its accepted matches and peptides in the runs of each sample."""
    samples = design.rows.select("run", "sample").unique().lazy()
    groups = results.proteins.select(proteins=pl.col("proteins").list.first()).with_row_index("row")
    counts = (
        _accepted(results)
        .group_by("run", "sequence")
        .agg(pl.col("proteins").first(), matches=pl.len().cast(pl.Int64))
        .explode("proteins")
        .join(groups.lazy(), on="proteins")
        .join(samples, on="run")
        .group_by("sample", "row")
        .agg(pl.col("matches").sum(), peptides=pl.col("sequence").n_unique().cast(pl.Int64))
        .collect()
    )
    by_sample, columns = counts.partition_by("sample", as_dict=True), {}
    for counted in ("matches", "peptides"):
        for sample in design.samples:
            found = by_sample.get((sample,), counts.clear())
            column = pl.zeros(groups.height, pl.Int64, eager=True)
            columns[f"{counted}_{sample}"] = column.scatter(found["row"], found[counted])
    # A result that is given another design still has the columns of its first one.
    earlier = pl.selectors.starts_with("matches_", "peptides_")
    return results.replacing(proteins=results.proteins.drop(earlier).hstack(pl.DataFrame(columns)))


def _accepted(results: Results) -> pl.LazyFrame:
    """The matches within the search's FDR, co-isolated ones included."""
    columns = "run", "sequence", "proteins", "starts", "later_proteins", "later_starts"
    is_accepted = pl.col("q_value") <= results.settings.fdr
    return pl.concat(
        results.lazy(name).filter(is_accepted).select(columns) for name in PSM_TABLES if results.has(name)
    )


def _described(
    accessions: Iterable[str], decoys: set[str], results: Results, database: Proteins
) -> pl.DataFrame:
    """A row for each protein. A decoy is a contaminant if its target is, so that a filter takes both alike."""
    rows = []
    for accession in accessions:
        description, sequence = results.protein_sequences[accession]
        is_decoy = accession in decoys
        is_contaminant = database.is_contaminant(database.target_of(accession) if is_decoy else accession)
        rows.append(
            (accession, None if is_decoy else gene_of(accession, description), is_contaminant, sequence)
        )
    schema = {"accession": pl.String, "gene": pl.String, "is_contaminant": pl.Boolean, "residues": pl.String}
    return pl.DataFrame(rows, schema, orient="row")


def _with_genes(rows: pl.DataFrame, accessions: pl.Expr, known: pl.DataFrame) -> pl.DataFrame:
    """`genes` and `is_contaminant`, from the list of `accessions` of each row."""
    found = (
        rows.select(accession=accessions)
        .with_row_index("row")
        .explode("accession")
        .join(known.drop("residues"), on="accession", how="left", maintain_order="left")
        .group_by("row", maintain_order=True)
        .agg(pl.col("is_contaminant").any(), genes=pl.col("gene").drop_nulls().unique(maintain_order=True))
    )
    return rows.with_columns(found.drop("row"))


def _coverage(results: Results, known: pl.DataFrame) -> pl.Series:
    """The share of the residues of each group's first protein that lie in an accepted peptide."""
    start = pl.col("starts")
    stop = start + pl.col("sequence").str.len_bytes().cast(pl.Int64)
    # The peptides come in the order of their starts, so each adds what lies beyond all the earlier ones.
    newly_covered = (stop - pl.max_horizontal(start, stop.cum_max().shift(fill_value=0))).clip(0)
    covered = (
        _accepted(results)
        .select("sequence", *every_start())
        .unique()
        .collect()
        .explode("proteins", "starts")
        .sort("starts")
        .group_by(accession="proteins")
        .agg(covered=newly_covered.sum())
    )
    return (
        results.proteins.select(accession=pl.col("proteins").list.first())
        .join(
            known.join(covered, on="accession", how="left"), on="accession", how="left", maintain_order="left"
        )
        .select(pl.col("covered").fill_null(0) / pl.col("residues").str.len_bytes())
        .to_series()
    )


def _windows(sites: pl.DataFrame, known: pl.DataFrame) -> pl.Series:
    """The residues around each site. A decoy has none, since its peptides are shuffled only as they are searched."""
    padding = _BEYOND_THE_END * _FLANK
    padded = known.select(protein="accession", residues=padding + pl.col("residues") + padding)
    window = pl.col("residues").str.slice(pl.col("position") - 1, 2 * _FLANK + 1)
    placed = sites.join(padded, on="protein", how="left", maintain_order="left")
    return placed.select(pl.when(~pl.col("is_decoy")).then(window)).to_series()
