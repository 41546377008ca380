"""The measured peptides that carry each modified site."""

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.quantities.accepted import IS_ACCEPTED, with_analytes
from pepchord.results import PSM_TABLES, Results, every_start

_SITE = ("protein", "position", "residue", "modification")
_LOCALISED = 0.75  # the usual least probability of a "class I" site
_PLACES = pl.List(pl.Struct({"index": pl.Int64, "modification": pl.String}))


def site_members(results: Results, analytes: pl.Series) -> pl.DataFrame:
    """The target rows of sites.tsv, each once for every `analyte` of the measured ones that counts towards it.

    A peptide whose sites are uncertain may really be its isomer, so it counts only for a site that has no better one.
    """
    sites = results.sites.filter(~pl.col("is_decoy"))
    names = set(sites["modification"])
    tags = pl.lit([f"[{name}]" for name in names], pl.List(pl.String))
    matches = pl.concat(
        results.lazy(name)
        .filter(IS_ACCEPTED, pl.col("peptide").str.contains_any(tags))
        .select("peptide", "sequence", "site_probability", *every_start())
        for name in PSM_TABLES
        if results.has(name)
    )
    peptides = matches.group_by("peptide").agg(
        pl.col("sequence", "proteins", "starts").first(),
        is_localised=(pl.col("site_probability") >= _LOCALISED).any(),
    )
    measured = with_analytes(peptides.collect(), results.settings.isotope_labels).filter(
        pl.col("analyte").is_in(analytes.implode())
    )
    # A stored result has its modifications only as text.
    places = [
        [{"index": index, "modification": each.name} for index, each in Peptide.parse(text).modifications]
        for text in measured["peptide"]
    ]
    index, length = pl.col("index"), pl.col("sequence").str.len_bytes().cast(pl.Int64)
    members = (
        measured.with_columns(places=pl.Series(places, dtype=_PLACES))
        .explode("proteins", "starts")
        .explode("places")
        .unnest("places")
        .with_columns(
            protein="proteins",
            position=pl.col("starts") + index.clip(0, length - 1),
            residue=pl.when(index < 0)
            .then(pl.lit("N-term"))
            .when(index >= length)
            .then(pl.lit("C-term"))
            .otherwise(pl.col("sequence").str.slice(index, 1)),
        )
        .filter(pl.col("is_localised") == pl.col("is_localised").any().over(_SITE))
    )
    return sites.join(members.select(*_SITE, "analyte"), on=_SITE, maintain_order="left")
