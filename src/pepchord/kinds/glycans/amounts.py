"""The adduct of a glycopeptide's ion, and glycoform_amounts.tsv."""

import polars as pl

from pepchord.chemistry.modifications import find_modification
from pepchord.chemistry.peptides import Peptide
from pepchord.kinds.glycans.ions import ADDUCTS
from pepchord.quantities.accepted import IS_ACCEPTED, with_analytes
from pepchord.quantities.sample_amounts import SampleAmounts
from pepchord.results import PSM_TABLES, Results, every_start

_SITE = ("protein", "position", "glycan")


def with_adducts(matches: pl.LazyFrame) -> pl.LazyFrame:
    """An adduct makes an ion of its own, which is heavier than the protonated one."""
    masses_da = {name: mass_da for name, (mass_da, _) in ADDUCTS.items()}
    adduct_da = pl.col("glycan_adduct").replace_strict(masses_da, default=0.0, return_dtype=pl.Float64)
    return matches.with_columns(adduct="glycan_adduct", ion_mass_da=pl.col("ion_mass_da") + adduct_da)


def glycoform_amounts(results: Results, amounts: SampleAmounts) -> pl.DataFrame:
    """The amount of each row of glycan_sites.tsv, from all the peptides that have that glycan on that site."""
    names = [name for name in PSM_TABLES if results.has(name)]
    shown = (
        pl.concat(
            results.lazy(name).filter(IS_ACCEPTED).select("peptide", "glycan", *every_start())
            for name in names
        )
        .drop_nulls("glycan")
        .unique("peptide", keep="first", maintain_order=True)
        .collect()
    )
    offsets = [_glycan_index(*each) for each in shown.select("peptide", "glycan").iter_rows()]
    placed = (
        with_analytes(shown, results.settings.isotope_labels)
        .with_columns(offset=pl.Series(offsets, dtype=pl.Int64))
        .explode("proteins", "starts")
        .select("analyte", "glycan", protein="proteins", position=pl.col("starts") + pl.col("offset"))
    )
    sites = results.table("glycan_sites").select(*_SITE, "glycan_q_value", "shared_with")
    return amounts.rolled_up(sites.join(placed, on=_SITE, maintain_order="left_right"))


def _glycan_index(proforma: str, glycan: str) -> int:
    """The text is read, because a stored result holds the glycan's place in no other form."""
    peptide, name = Peptide.parse(proforma), find_modification(f"Glycan:{glycan}").name
    return next(index for index, modification in peptide.modifications if modification.name == name)
