"""FAIMS compensation voltages that a file states wrongly, or for only one level of its scans."""

from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.spectra.ms1_scans import Unusable
from pepchord.spectra.table import ScanTable

_VOLTAGE = pl.col("faims_cv")
_LEAST_AGREEING = 0.9


def resolve_voltages(table: ScanTable) -> ScanTable:
    """A voltage of 0 is none: some converters write it for every scan of a run without FAIMS.

    If only the MS1 scans state voltages, each other scan takes that of its MS1 scan, and the other way round.
    """
    msn, ms1 = (scans.with_columns(_VOLTAGE.replace(0.0, None)) for scans in (table.frame, table.ms1))
    in_msn, in_ms1 = msn["faims_cv"].count() > 0, ms1["faims_cv"].count() > 0
    if in_msn != in_ms1 and ms1.height and msn.height:
        parent = _ms1_rows(msn, ms1)
        if in_ms1:
            msn = msn.with_columns(faims_cv=ms1["faims_cv"].gather(parent))
        else:
            ms1 = ms1.with_columns(faims_cv=_from_children(parent, msn["faims_cv"], ms1.height))
            no_voltage = pl.when(_VOLTAGE.is_null()).then(pl.lit(Unusable.NO_VOLTAGE.value))
            ms1 = ms1.with_columns(unusable=pl.coalesce("unusable", no_voltage))
    return replace(table, frame=msn, ms1=ms1)


def _ms1_rows(msn: pl.DataFrame, ms1: pl.DataFrame) -> pl.Series:
    """For each scan, the MS1 scan that it names, or that its parent names, or else the latest before it."""
    clock = (
        "position" if any(each["retention_time_s"].has_nulls() for each in (msn, ms1)) else "retention_time_s"
    )
    order = ms1[clock].arg_sort().to_numpy()
    latest = order[
        (np.searchsorted(ms1[clock].to_numpy()[order], msn[clock].to_numpy(), "right") - 1).clip(0)
    ]
    rows = dict(zip(ms1["number"], range(ms1.height), strict=True))
    found = []
    for number, parent, fallback in zip(msn["number"], msn["parent_number"], latest.tolist(), strict=True):
        found.append(rows.get(parent, fallback))
        rows.setdefault(number, found[-1])
    return pl.Series(found, dtype=pl.Int64)


def _from_children(parent: pl.Series, voltages: pl.Series, ms1_count: int) -> pl.Series:
    """The voltage of each MS1 scan. One from which nothing was picked has it from its turn in the method's cycle."""
    usual = _VOLTAGE.drop_nulls().mode().min()
    stated = pl.DataFrame({"row": parent, "faims_cv": voltages}).group_by("row").agg(usual)
    rows = pl.DataFrame({"row": np.arange(ms1_count)}).join(stated, "row", "left", maintain_order="left")
    by_turn = usual.over(pl.col("row") % voltages.drop_nulls().n_unique())
    is_cyclic = (by_turn == _VOLTAGE).mean() >= _LEAST_AGREEING
    return rows.select(pl.coalesce(_VOLTAGE, pl.when(is_cyclic).then(by_turn))).to_series()
