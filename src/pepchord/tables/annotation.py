"""What a reader would otherwise have to look up: genes, contaminants, coverage, and the residues around a site."""

from collections.abc import Callable, Mapping

import polars as pl

from pepchord.database.proteome import Proteome
from pepchord.formats.fasta import Proteins
from pepchord.formats.protein_headers import gene_of
from pepchord.results import Results, every_start
from pepchord.results.design import Design
from pepchord.results.identifications import PSM_TABLES
from pepchord.results.lazy import batches, reduced

# A kind may leave a table of this name, with peptides that count for coverage although they have no row in psms.tsv.
# It has `sequence`, `q_value`, `proteins` and `starts`.
FURTHER_CHAINS = "further_chains"
# The window of a site has so many residues on each side, as in PhosphoSitePlus and the tools for kinase motifs.
_FLANK = 7
_BEYOND_THE_END = "_"


def with_annotations(results: Results, proteome: Proteome) -> Results:
    """Add the columns of `results.annotations`, where each run is a sample, and the database's size to the summary."""
    sequences = {accession: sequence for accession, (_, sequence) in results.protein_sequences.items()}
    database = proteome.proteins
    describe = _describer(results, database)
    of_group, of_site = describe(pl.col("proteins")), describe(pl.concat_list("protein"))
    counts = {
        "targets": int((~proteome.is_decoy).sum()),
        "own_decoys": int(proteome.is_decoy.sum()),
        "listed_contaminants": len(database.listed_contaminants),
    }
    results = results.replacing(
        summary=results.summary | {"database": counts},
        peptides=results.lazy("peptides").with_columns(of_group),
        proteins=results.proteins.with_columns(*of_group, coverage=_coverage(results, sequences)),
        sites=results.sites.with_columns(*of_site, sequence_window=_windows(results.sites, sequences)),
    )
    targets = results.proteins.filter(~pl.col("is_decoy"))
    if "xlsx" in results.settings.formats and targets.height and not targets["genes"].list.len().sum():
        note = "The FASTA headers name no genes, so the column `genes` is empty. UniProt's headers have them as GN=."
        results.summary["notes"].append(note)
    return with_sample_counts(results, Design.plain([run.name for run in results.runs]))


def with_sample_counts(results: Results, design: Design) -> Results:
    """Add to each protein group its accepted matches and peptides in the runs of each sample."""
    samples = design.rows.select("run", "sample").unique()
    groups = results.proteins.select(proteins=pl.col("proteins").list.first()).with_row_index("row")
    # Only numbers are kept of each match, since the text of a large study's would not fit into the memory.
    accepted = _accepted(results).select("run", "proteins", pl.col("sequence").hash())
    numbered = pl.col("sample").cast(pl.Enum(design.samples))
    counts = (
        pl.concat(
            batch.explode("proteins")
            .join(groups, on="proteins")
            .join(samples, on="run")
            .select(numbered, "row", "sequence")
            for batch in batches(accepted)
        )
        .group_by("sample", "row")
        .agg(matches=pl.len().cast(pl.Int64), peptides=pl.col("sequence").n_unique().cast(pl.Int64))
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


def _describer(results: Results, database: Proteins) -> Callable[[pl.Expr], list[pl.Expr]]:
    """A function that makes `genes` and `is_contaminant` from a column with lists of accessions.

    A decoy has no gene. It is a contaminant if its target is, so that a filter removes targets and decoys alike.
    """
    described = results.protein_sequences.items()
    genes = {name: gene for name, (description, _) in described if (gene := gene_of(name, description))}
    contaminants = [name for name, _ in described if database.is_contaminant(database.target_of(name))]
    its_gene = pl.element().replace_strict(genes, default=None, return_dtype=pl.String)
    is_contaminant = pl.element().is_in(pl.Series(contaminants, dtype=pl.String).implode())

    def describe(accessions: pl.Expr) -> list[pl.Expr]:
        named = accessions.list.eval(its_gene).list.drop_nulls().list.unique(maintain_order=True)
        return [
            pl.when("is_decoy").then(named.list.head(0)).otherwise(named).alias("genes"),
            accessions.list.eval(is_contaminant).list.any().alias("is_contaminant"),
        ]

    return describe


def _coverage(results: Results, sequences: Mapping[str, str]) -> pl.Series:
    """The share of the residues of each group's first protein that lie in an accepted peptide."""
    peptides = [_accepted(results).select("sequence", *every_start())]
    if results.has(FURTHER_CHAINS):
        peptides.append(
            results.lazy(FURTHER_CHAINS).filter(pl.col("q_value") <= results.settings.fdr).drop("q_value")
        )
    places = reduced(pl.concat(peptides).explode("proteins", "starts"), pl.DataFrame.unique)
    start = pl.col("starts")
    stop = start + pl.col("sequence").str.len_bytes().cast(pl.Int64)
    # The peptides come in the order of their starts, so each adds what lies beyond all the earlier ones.
    newly_covered = (stop - pl.max_horizontal(start, stop.cum_max().shift(fill_value=0))).clip(0)
    covered = dict(places.sort("starts").group_by("proteins").agg(newly_covered.sum()).iter_rows())
    firsts = results.proteins["proteins"].list.first()
    return pl.Series([covered.get(name, 0) / len(sequences[name]) for name in firsts], dtype=pl.Float64)


def _windows(sites: pl.DataFrame, sequences: Mapping[str, str]) -> pl.Series:
    """The residues around each site. A decoy has none, since its peptides are shuffled only as they are searched."""
    padding = _BEYOND_THE_END * _FLANK
    padded = {name: padding + sequences[name] + padding for name in sites["protein"].unique()}
    windows = [
        None if is_decoy else padded[protein][position - 1 : position + 2 * _FLANK]
        for protein, position, is_decoy in sites.select("protein", "position", "is_decoy").iter_rows()
    ]
    return pl.Series(windows, dtype=pl.String)
