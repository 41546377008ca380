"""The protein groups that get amounts, and the analytes that count towards each."""

from collections.abc import Iterable, Sequence

import polars as pl

from pepchord.errors import InputError
from pepchord.formats.protein_headers import gene_of, is_contaminant_accession


def target_groups(proteins: pl.DataFrame) -> pl.DataFrame:
    """The targets of proteins.tsv, each with its number as `protein`.

    Another program's table, or a result of an earlier release, has no genes and marks, so its names must give them.
    """
    groups = proteins.filter(~pl.col("is_decoy")).with_columns(protein=pl.int_range(pl.len()))
    if "is_contaminant" in groups.columns and not groups["is_contaminant"].has_nulls():
        return groups
    named = groups.select("proteins", "description").rows()
    genes = [
        list(filter(None, [gene_of(accessions[0], description or "")])) for accessions, description in named
    ]
    marks = [any(map(is_contaminant_accession, accessions)) for accessions, _ in named]
    return groups.with_columns(
        genes=pl.Series(genes, dtype=pl.List(pl.String)), is_contaminant=pl.Series(marks, dtype=pl.Boolean)
    )


def with_protein_groups(ions: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """With the `protein_group` of each ion. It is null where the ion's `proteins` are in several groups or in none."""
    members = groups.select("proteins", "protein").explode("proteins")
    analytes = ions.select("analyte", "proteins").unique("analyte").explode("proteins")
    owners = analytes.join(members, on="proteins").select("analyte", "protein").unique()
    owners = owners.unique("analyte", keep="none").join(groups, on="protein")
    return ions.drop("protein_group", strict=False).join(
        owners.select("analyte", protein_group="proteins"), on="analyte", how="left", maintain_order="left"
    )


def _names_of(accession: str) -> set[str]:
    """The ways in which a user may name a protein: sp|P02768|ALBU_HUMAN is also P02768 and ALBU_HUMAN."""
    return {name.casefold() for name in (accession, *accession.split("|"))} - {"sp", "tr", ""}


def check_named(names: Sequence[str], proteins: Iterable[tuple[str, str]]) -> None:
    """Refuse a name for --normalise-to that is none of these (accession, description)."""
    unknown = {name.casefold(): name for name in names}
    for accession, description in proteins if names else ():
        for name in _names_of(accession) | _names_of(gene_of(accession, description or "") or ""):
            unknown.pop(name, None)
    for name in unknown.values():
        raise InputError(f"There is no protein {name!r} to normalise to", "Give an accession or a gene.")


def named_groups(groups: pl.DataFrame, names: Sequence[str]) -> dict[str, list[int]]:
    """The numbers of the groups that each name stands for, as an accession or as a gene."""
    found: dict[str, list[int]] = {name: [] for name in names}
    folded = {name.casefold(): name for name in names}
    for number, accessions, genes in (
        groups.select("protein", "proteins", "genes").iter_rows() if names else ()
    ):
        for name in folded.keys() & set().union(*map(_names_of, [*accessions, *(genes or ())])):
            found[folded[name]].append(number)
    return found
