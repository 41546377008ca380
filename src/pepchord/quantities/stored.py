"""What a stored result keeps of its measuring, so that its amounts can be made again with another design."""

import polars as pl

from pepchord.quantities.declarations import COMPARISONS, ION_AMOUNTS, SITE_COMPARISONS
from pepchord.quantities.measuring import Measured
from pepchord.results import Results
from pepchord.results.analytes import ION_COLUMNS, analyte_keys

_OF_THE_DESIGN = ("loading", "channel_loadings")


def stored_ions(stored: Results) -> Measured | None:
    """None if the search measured nothing."""
    if not stored.has(ION_AMOUNTS.name):
        return None
    ions = stored.table(ION_AMOUNTS.name).drop("sample", "amount")
    if "ion" not in ions.columns:  # release 601700a wrote no keys, and described each peptide only once
        peptides = stored.table("peptide_amounts").select("peptide", "sequence", "proteins")
        ions = ions.join(peptides, on="peptide", maintain_order="left")
        ions = ions.with_columns(is_comparable=True, adduct=pl.lit(None, pl.String))
    # A spreadsheet would have rounded the keys, which have 19 digits, so they are not relied on to part the ions.
    ion = pl.struct(ION_COLUMNS).rank("dense").cast(pl.Int64)
    ions = ions.with_columns(analyte_keys(ions["peptide"])).with_columns(ion=ion)
    summary = stored.summary.get("amounts", {})
    runs = {
        name: {key: value for key, value in run.items() if key not in _OF_THE_DESIGN}
        for name, run in summary.get("runs", {}).items()
    }
    return Measured(ions, runs, summary.get("measuring_notes", []))


def without_amounts(stored: Results) -> Results:
    """Without the notes and the tables that the new amounts might not replace."""
    earlier = stored.summary.get("amounts", {})
    stale = {*earlier.get("notes", ()), *earlier.get("measuring_notes", ())}
    comparisons = (COMPARISONS.name, SITE_COMPARISONS.name)
    return stored.replacing(
        summary=stored.summary | {"notes": [note for note in stored.summary["notes"] if note not in stale]},
        further_tables={
            name: table for name, table in stored.further_tables.items() if name not in comparisons
        },
    )
