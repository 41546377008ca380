"""The measured ions as one table of ions by samples, whatever measured them.

Without labels, the repeats of a sample are averaged and its fractions are summed. With labels, only the channels of
one run can be compared, so an ion has a row for each run, and the roll-up combines fractions, repeats and plexes.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.kernels.arrays import F32, F64, I64, Bool
from pepchord.quantities.normalisation import linked_sets, loading_factors, most_complete
from pepchord.quantities.roll_up import IonRows
from pepchord.results.amounts import MeasuredIons
from pepchord.results.design import Design

# An ion that is spread over fractions tells where they were divided, and not how much of one was injected.
_SHARE_IN_ONE_FRACTION = 0.9


@dataclass(frozen=True)
class IonTable:
    """`ion` gives the ion of each of `rows`.

    For each row of the design, `loadings` has the factor by which its areas were divided, and `is_normalised` says
    whether enough shared ions stand behind that factor.
    """

    rows: IonRows
    ion: I64
    loadings: F64
    is_normalised: Bool

    @property
    def has_values(self) -> Bool:
        """For each sample."""
        areas, plex, samples = self.rows
        has_values, is_measured = np.zeros(samples.max() + 1, bool), np.isfinite(areas)
        for number, of_plex in enumerate(samples):
            has_values[of_plex[is_measured[plex == number].any(axis=0)]] = True
        return has_values

    def divided(self, factors: F64, design: Design) -> "IonTable":
        """With each sample's areas divided by its factor."""
        by_column = factors.astype(np.float32)[self.rows.samples]
        areas = self.rows.areas / (by_column[self.rows.plex] if design.channels else by_column)
        loadings = self.loadings * factors[sample_numbers(design)]
        return replace(self, rows=self.rows._replace(areas=areas), loadings=loadings)


class _Areas(NamedTuple):
    """What was measured in one run and channel."""

    ion: I64
    area: F32


def sample_numbers(design: Design) -> I64:
    """The sample of each row of the design."""
    return np.asarray(design.rows["sample"].cast(pl.Enum(design.samples)).to_physical().to_numpy(), np.int64)


def ion_table(measured: MeasuredIons, design: Design, normalises: Bool) -> IonTable:
    """`normalises` marks the ions by which runs and channels are normalised; with none, the areas stay raw."""
    parts = measured.values.partition_by("run", "channel", as_dict=True, include_key=False)
    # Another program's table may hold an ion twice: as two spectra with reporters, or as two readings of one peak.
    combined = pl.col("area").sum() if design.channels else pl.col("area").max()
    areas = []
    for run_and_channel in design.rows.select("run", "channel").iter_rows():
        part = parts.pop(run_and_channel, measured.values.clear())
        part = part.group_by("ion", maintain_order=True).agg(combined.cast(pl.Float32))
        areas.append(_Areas(part["ion"].to_numpy(), part["area"].to_numpy()))
    return (_labelled if design.channels else _label_free)(areas, design, normalises)


def _label_free(areas: list[_Areas], design: Design, normalises: Bool) -> IonTable:
    # For each sample, the design's rows of each of its fractions.
    samples: list[defaultdict[int, list[int]]] = [defaultdict(list) for _ in design.samples]
    for row, (sample, fraction) in enumerate(
        zip(sample_numbers(design), design.rows["fraction"], strict=True)
    ):
        samples[sample][fraction].append(row)
    loadings, is_normalised = _run_loadings(areas, samples, normalises)

    ions = np.arange(len(normalises))
    values = np.zeros((len(ions), len(samples)), np.float32)
    for sample, fractions in enumerate(samples):
        for rows in fractions.values():
            values[:, sample] += _mean_of_repeats([areas[row] for row in rows], loadings[rows], len(ions))
    values[values == 0] = np.nan
    table = IonRows(values, np.zeros_like(ions), np.arange(len(samples))[None])
    return IonTable(table, ions, loadings, is_normalised)


def _mean_of_repeats(repeats: list[_Areas], loadings: F64, ion_count: int) -> F64:
    """Each ion's geometric mean over the runs that have it, or 0."""
    sums, counts = np.zeros(ion_count), np.zeros(ion_count)
    for run, loading in zip(repeats, loadings, strict=True):
        sums[run.ion] += np.log(run.area / loading)
        counts[run.ion] += 1
    return np.where(counts > 0, np.exp(sums / counts.clip(1)), 0)


def _run_loadings(
    areas: list[_Areas], samples: list[defaultdict[int, list[int]]], normalises: Bool
) -> tuple[F64, Bool]:
    """Each run is normalised against the other runs of its fraction."""
    usable: defaultdict[int, dict[int, Bool]] = defaultdict(dict)  # by fraction and row of the design
    for fractions in samples:
        totals = {
            fraction: np.sum(
                [np.bincount(areas[row].ion, areas[row].area, len(normalises)) for row in rows], 0
            )
            for fraction, rows in fractions.items()
        }
        least = _SHARE_IN_ONE_FRACTION * sum(totals.values())
        for fraction, rows in fractions.items():
            is_usable = normalises & (totals[fraction] >= least)
            usable[fraction] |= {row: is_usable[areas[row].ion] for row in rows}

    loadings, is_normalised = np.ones(len(areas)), np.zeros(len(areas), bool)
    for runs in usable.values():
        counts = np.zeros(len(normalises), np.int64)
        for row, is_usable in runs.items():
            counts[areas[row].ion[is_usable]] += 1
        chosen = most_complete(counts)
        table = np.zeros((len(chosen), len(runs)), np.float32)
        for column, (row, is_usable) in enumerate(runs.items()):
            spread_out = np.full(len(normalises), np.nan, np.float32)
            spread_out[areas[row].ion[is_usable]] = areas[row].area[is_usable]
            table[:, column] = spread_out[chosen]
        loadings[list(runs)], is_normalised[list(runs)] = loading_factors(table), _are_linked(table)
    return loadings, is_normalised


def _are_linked(areas: F32) -> Bool:
    """Which columns are in the largest set that shared ions connect. One column alone is no such set."""
    sets = linked_sets(np.isfinite(areas))
    sizes = np.bincount(sets)
    return np.asarray((sets == sizes.argmax()) & (sizes.max() > 1))


def _labelled(areas: list[_Areas], design: Design, normalises: Bool) -> IonTable:
    rows_of_run: defaultdict[str, list[int]] = defaultdict(list)
    for row, run in enumerate(design.rows["run"]):
        rows_of_run[run].append(row)
    ions = [np.unique(np.concatenate([areas[row].ion for row in rows])) for rows in rows_of_run.values()]
    sizes = list(map(len, ions))
    ion = np.concatenate(ions).astype(np.int64)
    plex = np.repeat([design.plexes[run] for run in rows_of_run], sizes)
    plex_of_row = np.array([design.plexes[run] for run in design.rows["run"]])
    column_of_row = np.array([design.channels.index(channel) for channel in design.rows["channel"]])

    values = np.full((len(ion), len(design.channels)), np.nan, np.float32)
    for start, run_ions, rows in zip(np.cumsum([0, *sizes]), ions, rows_of_run.values(), strict=False):
        for row in rows:
            values[start + np.searchsorted(run_ions, areas[row].ion), column_of_row[row]] = areas[row].area
    # A channel that a plex leaves out has no values, so the sample that it names here is never used.
    samples = np.zeros((plex_of_row.max() + 1, len(design.channels)), np.int64)
    samples[plex_of_row, column_of_row] = sample_numbers(design)

    # The channels were mixed before any fractions were taken, so they have one loading in all runs of a plex.
    loadings, is_normalised = np.ones(samples.shape), np.zeros(samples.shape, bool)
    for number in range(len(samples)):
        in_plex = np.flatnonzero(plex == number)
        usable = values[in_plex[normalises[ion[in_plex]]]]
        loadings[number], is_normalised[number] = loading_factors(usable), _are_linked(usable)
        values[in_plex] /= loadings[number]
    of_rows = plex_of_row, column_of_row
    return IonTable(IonRows(values, plex, samples), ion, loadings[of_rows], is_normalised[of_rows])
