"""Cross-links as rows of the report's tables."""

import polars as pl

from pepchord.results import Results

_TIMES = " \N{MULTIPLICATION SIGN} "


def with_link_rows(tables: dict[str, pl.DataFrame], results: Results) -> dict[str, pl.DataFrame]:
    """Among the matches, each link takes the place of its first chain. Links also get tables of their own."""
    if results.crosslinks is None or results.links is None:
        return tables
    chains = (pl.format("{} ({})", f"peptide_{end}", f"link_position_{end}") for end in "ab")
    crosslinks = results.crosslinks.with_columns(
        peptide=pl.concat_str(chains, separator=_TIMES),
        proteins=pl.concat_list("proteins_a", "proteins_b").list.unique(maintain_order=True),
        site_probability=pl.min_horizontal("position_probability_a", "position_probability_b"),
        sequence=pl.lit(""),
        modifications=pl.lit([], tables["matches"].schema["modifications"]),
    )
    singles = tables["matches"].filter(pl.col("link_type").ne_missing("cross-link"))
    matches = pl.concat([singles, crosslinks], how="diagonal_relaxed")
    ends = (
        pl.format("{} {}", pl.col(f"proteins_{end}").list.first(), pl.col(f"residues_{end}").list.first())
        for end in "ab"
    )
    links = results.links.with_columns(
        protein=pl.concat_str(ends, separator=_TIMES), probability="position_probability"
    ).join(
        crosslinks.select("run", "group", "peptide"),
        on=["run", "group"],
        maintain_order="left",
    )
    ranked = matches.sort("score", descending=True, maintain_order=True)
    return {**tables, "matches": ranked, "crosslinks": crosslinks, "links": links}


def is_link(matches: pl.DataFrame) -> pl.Expr:
    return pl.col("peptide_b").is_not_null() if "peptide_b" in matches.columns else pl.repeat(False, pl.len())
