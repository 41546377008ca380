"""The units of a search: one for each group of scans and each charge that it may have."""

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.kernels.arrays import offsets_of, take_ragged
from pepchord.results.matches import MS1_SCHEMA, PRECURSOR_SCHEMA, Source
from pepchord.spectra.grouping import FARTHEST_PARTNER_MZ, SAME_WINDOW_MZ
from pepchord.spectra.peaks import Spectra
from pepchord.spectra.run import Run

_SCAN_COLUMNS = (
    "row",
    "group",
    "level",
    "activation",
    "high_resolution",
    "precursor_mz",
    "low_mz",
    "high_mz",
)
_CORRECTION_MZ = 0.1


class Precursors:
    """`table` has PRECURSOR_SCHEMA. Where the file states no charge, each of `unknown_charges` has a row."""

    def __init__(self, run: Run, unknown_charges: tuple[int, ...]) -> None:
        self.run = run
        # Masses beyond those of `table` that later passes will search, so that one index can serve them all.
        self.later_masses_da = np.zeros(0)
        used = run.scans.with_row_index("row").filter(pl.col("group").is_not_null()).sort("group", "row")
        used = used.with_columns(pl.col("row").cast(pl.Int64))
        self._scans = used.select(*_SCAN_COLUMNS, pl.col("parent_row").fill_null(-1))
        self._offsets = offsets_of(np.bincount(used["group"].to_numpy()))
        stated = pl.col("charges")
        self.table = (
            _first_scans(used.with_columns(fine_grid=pl.col("high_resolution").any().over("group")))
            .with_columns(charge=pl.when(stated.list.len() > 0).then(stated).otherwise(list(unknown_charges)))
            .with_columns(prior=1 / pl.col("charge").list.len())
            .select(
                "group",
                "precursor_mz",
                "retention_time_s",
                "inverse_mobility",
                "fine_grid",
                "charge",
                "prior",
            )
            .explode("charge")
            .with_columns(mass_da=(pl.col("precursor_mz") - PROTON_DA) * pl.col("charge"))
            .with_columns(
                run=pl.lit(run.name), source=pl.lit(Source.FILE.value), peptide_rank=pl.lit(1, pl.Int8)
            )
            .with_columns(
                pl.lit(None, dtype).alias(name)
                for name, dtype in MS1_SCHEMA.items()
                if name != "inverse_mobility"
            )
            .select(*PRECURSOR_SCHEMA)
        )

    def fetch(self, precursors: pl.DataFrame) -> Spectra:
        """Read the peaks for rows that have the columns of `table`."""
        positions, offsets = take_ragged(self._offsets, precursors["group"].to_numpy())
        group_scans = self._scans[positions]
        rows, parents = group_scans["row"].to_numpy(), group_scans["parent_row"].to_numpy()
        parents = np.where(group_scans["level"].to_numpy() > 2, parents, -1)
        needed = np.union1d(rows, parents[parents >= 0])
        group_scans = group_scans.with_columns(
            precursor=np.repeat(np.arange(precursors.height), np.diff(offsets)),
            peaks=np.searchsorted(needed, rows),
            parent_peaks=np.where(parents >= 0, np.searchsorted(needed, parents), -1),
        )
        return Spectra(precursors, group_scans, self.run.peaks(needed))


def _first_scans(scans: pl.DataFrame) -> pl.DataFrame:
    """Each group's first scan, corrected by the group's other MS2 scans.

    Some converters move only one scan of a pair to the monoisotopic peak, or give the scans different charges.
    The group then takes the corrected m/z, and is searched at every charge that any of its scans states.
    """
    firsts = scans.unique("group", keep="first", maintain_order=True)
    mz, target_mz, first_mz = pl.col("precursor_mz"), pl.col("isolation_mz"), pl.col("precursor_mz_first")
    partners = scans.filter(pl.col("level") == 2, ~pl.col("group").is_first_distinct()).join(
        firsts.select("group", "precursor_mz", "isolation_mz"),
        on="group",
        suffix="_first",
        maintain_order="left",
    )
    is_corrected = (
        ((target_mz - pl.col("isolation_mz_first")).abs() < SAME_WINDOW_MZ)
        & ((first_mz - target_mz).abs() < _CORRECTION_MZ)
        & (first_mz - mz > _CORRECTION_MZ)
    )
    # With --merge-repeats a group also holds other charge states, whose m/z says nothing about this one.
    known = (
        partners.filter((mz - first_mz).abs() < FARTHEST_PARTNER_MZ)
        .group_by("group")
        .agg(corrected_mz=mz.filter(is_corrected).first(), more=pl.col("charges").explode().drop_nulls())
    )
    return firsts.join(known, on="group", how="left", maintain_order="left").with_columns(
        precursor_mz=pl.coalesce("corrected_mz", mz),
        charges=pl.concat_list("charges", pl.col("more").fill_null([])).list.unique(maintain_order=True),
    )
