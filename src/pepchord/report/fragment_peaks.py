"""Labels for backbone fragments, from the matcher that the search itself uses."""

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA, WATER_DA
from pepchord.kernels.arrays import F64, I64, offsets_of
from pepchord.learning.examples import Bonds, _match_all
from pepchord.models.ion_models import KINDS, MAX_IONS, Models
from pepchord.report.notation import charge_text, loss_text, shift_text
from pepchord.report.view import SAME_LOSS_DA, View
from pepchord.scoring.evidence import COLLISION, PREFIX
from pepchord.scoring.ion_matches import blank_matches

# A label needs the peak to be at least as likely that ion as a chance match.
_LEAST_ODDS = 1.0


def fragment_peaks(view: View, models: Models) -> pl.DataFrame:
    """Each pairing of a peak and an ion that adds to the score, the likeliest first.

    Columns panel, peak, label, series, bond, is_prefix, error_mz, and is_main, which is false for a ions
    and for satellites such as a water loss.
    """
    panel, place, split_da, bonds = _match(view)
    evidence, table = view.prepared.arrays.evidence, view.prepared.arrays.table
    kind = evidence.kind[view.scan_charge[panel]]
    row, ion = np.nonzero((bonds.peak >= 0) & (np.arange(MAX_IONS) < table.ion_count[kind, None]))
    panel, place, split_da, kind = panel[row], place[row], split_da[row], kind[row]
    peak, error_mz, fragment_da = bonds.peak[row, ion], bonds.error_mz[row, ion], bonds.fragment_da[row, ion]
    charge, is_prefix = table.ion_charge[kind, ion], table.ion_side[kind, ion] == PREFIX

    expected_mz = evidence.mz[peak] - error_mz
    shed_da = fragment_da + table.ion_offset_da[kind, ion] - (expected_mz - PROTON_DA) * charge
    # If the isolated ion had lost part of a modification, a fragment with all its modifications lacks that too.
    before = (view.subsequences.labile > 0).cumsum(axis=1)
    has_all = before[panel, place] == np.where(is_prefix, before[panel, -1], 0)
    regained = view.lost_labile[panel] & has_all & (shed_da < view.loss_da[panel] - SAME_LOSS_DA)
    regained &= table.ion_channel[kind, ion] == COLLISION

    measured_mz = view.prepared.fragments.mz[peak]
    found = pl.DataFrame(
        {
            "panel": panel,
            "peak": view.first_peak_from(panel, measured_mz),
            "bond": view.start[panel] + place,
            "is_prefix": is_prefix,
            "error_mz": measured_mz - expected_mz,
            "odds": bonds.ratio[row, ion] * evidence.ion_chance[peak, ion] * ~regained,
            "type": kind * MAX_IONS + ion,
            "length": np.where(is_prefix, place + 1, view.subsequences.length[panel] - 1 - place),
            "lost_da": np.abs(shed_da + split_da).round(3),
        }
    )
    likely = found.filter(pl.col("odds") >= _LEAST_ODDS).sort("odds", descending=True, maintain_order=True)
    return _named(likely.drop("odds"), models)


def _match(view: View) -> tuple[I64, I64, F64, Bonds]:
    """Every bond of every panel, with its panel, its index in the subsequence, and the loss assumed for it.

    Water or ammonia that an isolated ion had lost may have left either side of a bond, so both are tried.
    """
    shown = np.flatnonzero(view.subsequences.length > 1)
    twice = shown[((view.loss_da > 0) & ~view.lost_labile)[shown]]
    panel, loss_da = np.append(shown, twice), np.append(np.zeros(len(shown)), view.loss_da[twice])
    subsequences = view.subsequences.take(panel)
    # Every prefix holds the first residue and no suffix does; the other way round for the last.
    subsequences.residue_da[:, 0] -= loss_da
    last = subsequences.length - 1
    subsequences.residue_da[np.arange(len(panel)), last] -= loss_da + WATER_DA * view.is_b_ion[panel]
    offsets = offsets_of(last)
    shape = (offsets[-1], MAX_IONS)
    bonds = Bonds(np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape), np.zeros(shape))
    _match_all(view.prepared.arrays, view.scan_charge[panel], subsequences, blank_matches(), bonds)
    owner = np.repeat(np.arange(len(panel)), np.diff(offsets))
    return panel[owner], np.arange(len(owner)) - offsets[owner], loss_da[owner], bonds


def _named(found: pl.DataFrame, models: Models) -> pl.DataFrame:
    types = pl.DataFrame(
        [
            (number * MAX_IONS + column, ion.series, shift_text(ion.shift), charge_text(ion.charge))
            for number, kind in enumerate(KINDS)
            for column, ion in enumerate(models[kind].ions)
        ],
        ["type", "series", "shift", "charge"],
        orient="row",
    )
    losses = {loss_da: loss_text(loss_da) for loss_da in (0.0, *found["lost_da"].unique())}
    loss = pl.col("lost_da").replace_strict(losses, return_dtype=pl.String)
    return (
        found.join(types, on="type", maintain_order="left")
        .with_columns(
            label=pl.concat_str("series", "length", loss, "shift", "charge"),
            is_main=(pl.col("shift") == "") & (pl.col("series") != "a"),
        )
        .drop("type", "length", "lost_da", "shift", "charge")
    )
