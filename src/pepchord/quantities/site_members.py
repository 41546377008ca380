"""The measured peptides that carry each modified site."""

from collections.abc import Collection

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.errors import InputError
from pepchord.results import PSM_TABLES, Results, every_start

SITE_KEY = ("protein", "position", "residue", "modification")
_LOCALISED = 0.75  # the usual least probability of a "class I" site
_PLACE = pl.List(pl.Struct({"index": pl.Int64, "modification": pl.String}))


def site_members(results: Results, analytes: pl.DataFrame) -> pl.DataFrame:
    """The target rows of sites.tsv, each once for every `analyte` that counts towards it.

    `analytes` has `analyte`, `peptide` and `sequence`. A peptide whose sites are uncertain may really be its isomer,
    so it counts only towards a site that has no better one.
    """
    sites = results.sites.filter(~pl.col("is_decoy"))
    names = set(sites["modification"])
    matches = pl.concat(
        results.lazy(name)
        .filter(~pl.col("is_decoy"), pl.col("sequence").is_in(analytes["sequence"].drop_nulls().implode()))
        .select("peptide", "sequence", "site_probability", "q_value", *every_start())
        for name in PSM_TABLES
        if results.has(name)
    ).collect()
    accepted = pl.col("site_probability").filter(pl.col("q_value") <= 0.01)
    # The matches name a peptide with its isotope label, and the analytes without, so they meet by their sites.
    forms = (
        _with_places(matches.group_by("peptide").agg(pl.col("sequence").first(), accepted.max()), names)
        .group_by("sequence", "places")
        .agg(is_localised=(pl.col("site_probability") >= _LOCALISED).any())
    )
    starts = matches.unique("sequence", keep="first").select("sequence", protein="proteins", start="starts")
    index, length = pl.col("index"), pl.col("sequence").str.len_bytes().cast(pl.Int64)
    members = (
        _with_places(analytes.drop_nulls("sequence"), names)
        .join(forms, on=["sequence", "places"], how="left")
        .join(starts.explode("protein", "start"), on="sequence")
        .explode("places")
        .unnest("places")
        .with_columns(
            pl.col("is_localised").fill_null(False),
            position=pl.col("start") + index.clip(0, length - 1),
            residue=pl.when(index < 0)
            .then(pl.lit("N-term"))
            .when(index >= length)
            .then(pl.lit("C-term"))
            .otherwise(pl.col("sequence").str.slice(index, 1)),
        )
        .filter(pl.col("is_localised") == pl.col("is_localised").any().over(SITE_KEY))
    )
    return sites.join(members.select(*SITE_KEY, "analyte"), on=SITE_KEY, maintain_order="left")


def _with_places(peptides: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
    """Those that carry one of the named modifications, with the `places` of these.

    A stored result has its modifications only as text, so they are read from `peptide`.
    """

    def places(proforma: str) -> list[dict[str, int | str]]:
        try:
            modifications = Peptide.parse(proforma).modifications
        except InputError:  # a shift without a position
            return []
        return [{"index": at, "modification": each.name} for at, each in modifications if each.name in names]

    modified = peptides.filter(pl.col("peptide").str.contains_any([f"[{name}]" for name in names]))
    modified = modified.with_columns(places=pl.Series(list(map(places, modified["peptide"])), dtype=_PLACE))
    return modified.filter(pl.col("places").list.len() > 0)
