"""From the chains of cross-links to crosslinks.tsv, links.tsv and protein_pairs.tsv."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.database.proteome import Proteome
from pepchord.kinds.kind import Study
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.kinds.links.declarations import CROSSLINKS, LINKS, PROTEIN_PAIRS
from pepchord.kinds.links.error_rates import LINK_LEVELS, best_pairs, residue_pairs, with_link_q_values
from pepchord.kinds.links.matches import LINK_MATCH_SCHEMA, LinkClass
from pepchord.kinds.links.rescoring import with_learned_scores
from pepchord.results import Results, every_start
from pepchord.results.lazy import split, stacked, values_of
from pepchord.results.matches import modification_names, proforma_of
from pepchord.results.spill import store_for
from pepchord.spectra.run import Run
from pepchord.tables.psms import protein_sequences_of, with_scans_and_proteins
from pepchord.tables.spelling import respellings_of, respelt

_BY_CHAIN = (
    *(
        "peptide",
        "sequence",
        "link_position",
        "position_probability",
        "proteins",
        "residues",
        "starts",
        "flanks",
    ),
    *("is_decoy", "p_value", "e_value", "has_doublet", "ms3_scans"),
)
_OF_THE_LINK = (
    *("run", "group", "scan", "scans", "spectrum_id", "activations", "retention_time_s"),
    *("charge", "precursor_mz", "isotope_error", "precursor_error_ppm", "fdr_class", "link_e_value", "score"),
    "crosslinker",
)
# A link that chance would match as well is never accepted, though a list of good links could absorb it.
_WORST_E_VALUE = 0.5


def with_link_tables(results: Results, study: Study) -> Results:
    """The study's `chains` have two adjacent rows of LINK_MATCH_SCHEMA for each link, with its `score`."""
    chains = with_learned_scores(study.chains) if results.settings.rescoring else study.chains
    chains = _described(chains, results.runs, study.proteome).sort(
        "score", descending=True, maintain_order=True
    )
    listed = chains.select("chain", *_BY_CHAIN, *_OF_THE_LINK).collect()
    a, b = (listed.filter(chain=number) for number in range(2))
    matches = pl.concat(
        [
            a.drop(_BY_CHAIN),
            *(each.select(pl.col(_BY_CHAIN).name.suffix(f"_{end}")) for each, end in ((a, "a"), (b, "b"))),
        ],
        how="horizontal",
    ).with_columns(is_decoy=pl.col("is_decoy_a") | pl.col("is_decoy_b"), e_value="link_e_value")
    matches = matches.with_columns(
        position_probability=pl.col("position_probability_a") * pl.col("position_probability_b")
    )
    is_shown = pl.col("e_value") <= _WORST_E_VALUE
    shown = with_link_q_values(matches.filter(is_shown), matches)
    matches = matches.join(
        shown.select("run", "group", "q_value"), on=["run", "group"], how="left", maintain_order="left"
    )
    by_protein = shown.with_columns(pl.col("proteins_a", "proteins_b").list.unique(maintain_order=True))
    tables = {
        "crosslinks": matches.with_columns(pl.col("q_value").fill_null(1.0)).select(*CROSSLINKS.columns),
        "links": residue_pairs(shown, matches).select(*LINKS.columns),
        "protein_pairs": best_pairs(by_protein, ("is_decoy", "proteins"), matches).select(
            *PROTEIN_PAIRS.columns
        ),
    }
    limit = results.summary["identified"]["q_value"]
    counts = {
        LINK_LEVELS[name]: table.filter(~pl.col("is_decoy"), pl.col("q_value") <= limit).height
        for name, table in tables.items()
    }
    linked = study.psms.filter(pl.col("chain_count") > 1).select("run", "group")
    for table in (CROSSLINKS, LINKS, PROTEIN_PAIRS):
        results = results.with_table(table, tables[table.name])
    return results.with_table("link_matches", chains.select(*LINK_MATCH_SCHEMA)).replacing(
        scans=_with_chains(results.lazy("scans"), chains, linked),
        protein_sequences=results.protein_sequences | protein_sequences_of(chains, study.proteome),
        summary=results.summary | {"identified": results.summary["identified"] | counts},
    )


def _described(chains: pl.LazyFrame, runs: Sequence[Run], proteome: Proteome) -> pl.LazyFrame:
    """The chains with their scans and proteins. Those of a large study stay on disk."""
    # The E-value stands in for the q-value, by which a peptide's I or L is chosen among its proteins.
    respellings = respellings_of(chains.with_columns(q_value="link_e_value"), proteome)
    heights = Counter(dict(values_of(chains, "run").value_counts().iter_rows()))
    store, parts = store_for(heights.total()), split(chains, (heights[run.name] for run in runs))
    return stacked(
        store.keep(_with_link_columns(with_scans_and_proteins(respelt(part, respellings), [run], proteome)))
        for run, part in zip(runs, parts, strict=True)
    )


def _with_link_columns(chains: pl.DataFrame) -> pl.DataFrame:
    # A generated decoy has the halves of its inner residues swapped. Its site is counted where the residue came
    # from, so that decoy residue pairs merge over matches just as target ones do.
    index, inner = pl.col("shift_position") - 1, pl.col("length") - 2
    is_moved = pl.col("is_swapped") & index.is_between(1, inner)
    offset = pl.when(is_moved).then((index - 1 + inner // 2) % inner + 1).otherwise(index)
    is_own_ms3 = pl.col("scan_isolated").list.eval(pl.element().str.contains("^", literal=True)).list.sum()
    # Where a protein holds a chain twice, the link may be at either place, so the protein is listed for each.
    chains = chains.with_columns(*every_start(), flanks=pl.concat_list("flanks", "later_flanks"))
    return chains.with_columns(
        peptide=proforma_of(chains),
        precursor_mz=pl.col("mass_da") / pl.col("charge") + PROTON_DA,
        link_position="shift_position",
        residues=pl.col("starts") + offset,
        ms3_scans=is_own_ms3.cast(pl.Int64),
    )


def with_link_types(matches: pl.LazyFrame, linkers: Sequence[Crosslinker]) -> pl.LazyFrame:
    """Add `link_type`. A bridge with no second site to reach is a mono-link that lost water."""

    def carries(names: list[str]) -> pl.Expr:
        return modification_names().list.eval(pl.element().is_in(names)).list.any()

    def is_loop(linker: Crosslinker) -> pl.Expr:
        residues = "".join(site.residues for site, _ in linker.ends[1])
        has_two_sites = pl.col("sequence").str.count_matches(f"[{residues} ]") + pl.col("at_protein_n") >= 2
        return carries([linker.bridge.name]) & has_two_sites

    link_type = (
        pl.when(pl.col("fdr_class") == LinkClass.FIRST_CHAIN.value)
        .then(pl.lit("cross-link"))
        .when(pl.any_horizontal(map(is_loop, linkers)))
        .then(pl.lit("loop-link"))
        .when(carries([each.name for linker in linkers for each in (linker.bridge, *linker.mono_links)]))
        .then(pl.lit("mono-link"))
        .otherwise(pl.lit("linear"))
    )
    return matches.with_columns(link_type=link_type)


def _with_chains(scans: pl.LazyFrame, chains: pl.LazyFrame, linked: pl.LazyFrame) -> pl.LazyFrame:
    """In scans.tsv an MS2 of a link scores for both chains, and an MS3 names the chain that it isolated.

    `linked` has the `run` and `group` of each match that is a link.
    """
    by_scan = (
        chains.join(linked, on=["run", "group"], how="semi", maintain_order="left")
        .select("run", "peptide", row="scan_rows", score="scan_bits", isolated="scan_isolated")
        .explode("row", "score", "isolated")
        .group_by("run", "row")
        .agg(
            pl.col("peptide").first(),
            pl.col("score").sum(),
            pl.col("isolated").min(),
            is_seen=pl.col("isolated").is_null().any(),
        )
        .with_columns(isolated=pl.when(~pl.col("is_seen")).then("isolated"))
        .drop("is_seen")
    )
    neither = scans.join(linked, on=["run", "group"], how="semi").join(by_scan, on=["run", "row"], how="anti")
    by_scan = pl.concat([by_scan, neither.select("run", "row", isolated=pl.lit("unrelated"))], how="diagonal")
    return scans.update(by_scan, on=["run", "row"], include_nulls=True)
