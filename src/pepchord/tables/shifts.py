"""A match's mass shift, as a modification of its peptide."""

import polars as pl

from pepchord.results.matches import MODIFICATION, proforma_of

_POSITION, _MASS_DA = pl.col("shift_position"), pl.col("shift_modification_da")


def with_shifts_as_modifications(psms: pl.DataFrame) -> pl.DataFrame:
    """Add to the modifications and the mass of each match the placed shift that its kind has described.

    A kind does that with `shift_modification_da`, and with a `shift_name` unless the mass is to be the name.
    A shift that has no position is only put before `localised_peptide`, as in ProForma's `[+197.0441]?PEPTIDE`.
    """
    if "shift_modification_da" not in psms:
        return psms
    masses = [f"{each or 0:+.4f}".rstrip("0").rstrip(".") for each in psms["shift_modification_da"]]
    name = pl.coalesce(psms.get_column("shift_name", default=None), pl.Series(masses, dtype=pl.String))
    shift = pl.struct(index=_POSITION - 1, mass_da=_MASS_DA, name=name, accession=None).cast(MODIFICATION)
    joined = pl.concat_list("modifications", shift).list.eval(
        pl.element().sort_by(pl.element().struct.field("index"), maintain_order=True)
    )
    is_placed = _POSITION.is_not_null() & _MASS_DA.is_not_null()
    unplaced = pl.format("[{}]?{}", name, pl.coalesce("localised_peptide", proforma_of(psms)))
    return psms.with_columns(
        localised_peptide=pl.when(_POSITION.is_null() & _MASS_DA.is_not_null())
        .then(unplaced)
        .otherwise("localised_peptide"),
        modifications=pl.when(is_placed).then(joined).otherwise("modifications"),
        peptide_mass_da=pl.col("peptide_mass_da") + pl.when(is_placed).then(_MASS_DA).otherwise(0.0),
    )
