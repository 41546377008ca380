"""The glycans of a search's matches, their error rate, and glycan_sites.tsv."""

import numpy as np
import polars as pl

from pepchord.chemistry.modifications import find_modification
from pepchord.confidence.sites import false_localisation_rates
from pepchord.kinds.glycans.compositions import DECOY_SHIFTS_DA
from pepchord.kinds.glycans.declarations import GLYCAN_SITES
from pepchord.kinds.glycans.matches import GLYCOPEPTIDE_CLASS
from pepchord.results import every_start
from pepchord.results.lazy import beside, height_of, reduced, values_of

_Q_VALUE = 0.01
_IS_ACCEPTED = ~pl.col("is_decoy") & (pl.col("q_value") <= _Q_VALUE)
_IS_FOUND = pl.col("fdr_class") == GLYCOPEPTIDE_CLASS
_SITE = ("protein", "position", "glycan")


def with_named_glycans(matches: pl.LazyFrame) -> pl.LazyFrame:
    """Describe each glycan as a modification. One that is not listed is written as its mass."""
    glycan = pl.col("glycan")
    names = values_of(matches, glycan.drop_nulls().unique())
    masses_da = {name: find_modification(f"Glycan:{name}").mass_da for name in names}
    listed_da = glycan.replace_strict(masses_da, default=None, return_dtype=pl.Float64)
    return matches.with_columns(
        shift_modification_da=pl.when(_IS_FOUND).then(
            pl.coalesce(listed_da, pl.col("mass_shift_da").round(4))
        ),
        shift_name="Glycan:" + glycan,
        has_free_mass=_IS_FOUND & glycan.is_null(),
        site_probability=pl.when(_IS_FOUND).then("shift_probability").otherwise("site_probability"),
    )


def glycan_sites_of(psms: pl.LazyFrame) -> pl.DataFrame:
    """A row for each composition on each site of each protein, from the accepted matches that name a glycan."""
    listed = ("glycan", "glycan_q_value", "site_probability", "q_value", "run", "scan", "peptide")
    accepted = psms.filter(_IS_ACCEPTED, pl.col("glycan").is_not_null()).select(
        *listed,
        *every_start(),
        "glycan_probability",
        "score",
        "shift_position",
        shared_with=pl.col("proteins"),
    )
    placed = accepted.explode("proteins", "starts").with_columns(
        protein="proteins",
        position=pl.col("starts") + pl.col("shift_position") - 1,
        matches=pl.lit(1, pl.Int64),
    )
    return (
        reduced(placed, _best_of_each_site)
        .with_columns(pl.col("shared_with").list.set_difference(pl.concat_list("protein")).list.sort())
        .sort("protein", "position", -pl.col("matches"), "glycan")
        .select(*GLYCAN_SITES.columns)
    )


def _best_of_each_site(placed: pl.DataFrame) -> pl.DataFrame:
    return (
        placed.sort("glycan_q_value", -pl.col("glycan_probability"), -pl.col("score"), maintain_order=True)
        .with_columns(pl.col("site_probability").max().over(_SITE), pl.col("matches").sum().over(_SITE))
        .unique(_SITE, keep="first", maintain_order=True)
    )


def glycan_summary(psms: pl.LazyFrame) -> dict[str, int]:
    """Counts of the glycopeptide matches whose peptide is accepted."""
    accepted = psms.filter(_IS_ACCEPTED, _IS_FOUND)
    return {
        "matches": height_of(accepted),
        "with_accepted_glycan": height_of(accepted.filter(pl.col("glycan_q_value") <= _Q_VALUE)),
        "with_unlisted_glycan": height_of(accepted.filter(pl.col("glycan").is_null())),
    }


def with_glycan_q_values(psms: pl.LazyFrame) -> pl.LazyFrame:
    """Add the share of wrong glycans among the accepted matches whose glycan is at least as probable.

    As for sites, it is counted from decoys, and is never put below what the probabilities themselves expect.
    """
    found = psms.filter(_IS_FOUND)
    accepted = found.filter(_IS_ACCEPTED)
    accepted = accepted if values_of(accepted, pl.col("glycan").is_not_null()).any() else found
    decoys = values_of(accepted, "decoy_probabilities").explode().drop_nulls().to_numpy()
    called, probability = (values_of(each, "glycan_probability") for each in (accepted, psms))
    rate = false_localisation_rates(
        probability.drop_nulls().to_numpy(),
        called.drop_nulls().to_numpy(),
        decoys,
        np.full(len(decoys), 1 / len(DECOY_SHIFTS_DA)),
    )
    q_value = np.full(len(probability), np.nan)
    q_value[probability.is_not_null().to_numpy()] = rate
    return beside(psms, pl.Series("glycan_q_value", q_value, nan_to_null=True).to_frame())
