"""From the tables of one or more files to a run: inferred, linked and grouped."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from pepchord.spectra.dia import note_dia
from pepchord.spectra.faims import resolve_voltages
from pepchord.spectra.frames import INVERSE_MOBILITY_RANGE
from pepchord.spectra.grouping import acquisition_order, group_partners, merge_copies
from pepchord.spectra.identity import are_separate_acquisitions, check_joinable, number_parts
from pepchord.spectra.inference import resolve_activation_and_resolution
from pepchord.spectra.linking import infer_ms3_files, infer_neutral_loss_ms3, link_children
from pepchord.spectra.pasef import sum_frames
from pepchord.spectra.repeats import merge_repeats
from pepchord.spectra.run import SCAN_SCHEMA, Run
from pepchord.spectra.scan import Activation
from pepchord.spectra.single_counts import clean_frames
from pepchord.spectra.survey import survey_of, why_no_survey
from pepchord.spectra.table import ScanTable, charges_of


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The settings that bear on a run's scans."""

    activation: Activation | None = None
    high_resolution: bool | None = None
    ms1: bool = False
    ms3: bool = True
    infer_ms3: bool = False
    merge_repeats: bool = False


def assemble(name: str, paths: Sequence[Path], tables: Sequence[ScanTable], choices: Choices) -> Run:
    """One run from the table of each path. The tables share a store."""
    tables = [
        resolve_activation_and_resolution(
            clean_frames(sum_frames(merge_copies(number_parts(table)))),
            choices.activation,
            choices.high_resolution,
        )
        for table in tables
    ]
    table = note_dia(resolve_voltages(tables[0] if len(tables) == 1 else _joined(tables, paths)))
    if choices.infer_ms3:
        table = infer_neutral_loss_ms3(table)
    table = group_partners(link_children(table, choices.ms3))
    if choices.merge_repeats:
        table = merge_repeats(table)
    table = _with_singly_charged_peaks(table)
    run = Run(name, paths[0], _finished(table), table.peaks, table.ms1_count, table.notes, tuple(paths[1:]))
    if not choices.ms1:
        return run
    if len(tables) > 1 and are_separate_acquisitions(tables):
        return run.with_ms1_problem(
            "the joined files are separate acquisitions, whose MS1 scans cannot be traced as one (for fractions, "
            "leave out --join-runs and give them one sample in a --design)"
        )
    survey, notes = survey_of(table.ms1, table.store)
    if survey is None:
        return run.with_ms1_problem(why_no_survey(table.ms1))
    return replace(run, survey=survey, notes=(*run.notes, *notes))


def _joined(tables: Sequence[ScanTable], paths: Sequence[Path]) -> ScanTable:
    check_joinable(tables, paths)
    names = [path.name for path in paths]
    frame = pl.concat(table.frame.with_columns(file=pl.lit(i, pl.Int64)) for i, table in enumerate(tables))
    frame = frame.sort(*acquisition_order(frame), "level", maintain_order=True)
    notes = tuple(
        f"{name}: {note}" for name, table in zip(names, tables, strict=True) for note in table.notes
    )
    ms1_count = max(table.ms1_count for table in tables)
    ms1 = pl.concat(table.ms1 for table in tables)
    return infer_ms3_files(ScanTable(frame, tables[0].store, ms1_count, ms1, notes), names)


def _with_singly_charged_peaks(table: ScanTable) -> ScanTable:
    """Move deisotoped peaks to their 1+ m/z, except in the parents of MS3 scans.

    At low resolution the stated charges are wrong too often, and moving the peaks loses matches.
    """
    may_move = table.used & table.frame["high_resolution"].fill_null(False).to_numpy()
    parent_rows = table["parent_row"][table.used]
    may_move[parent_rows[parent_rows >= 0]] = False
    table = table.with_moved_peaks(may_move)
    count = table["singly_charged"].sum()
    note = (
        f"The peaks of {count:,} of its scans are deisotoped and have charges, and are read at their 1+ m/z."
    )
    return table.noting(note) if count else table


def _finished(table: ScanTable) -> pl.DataFrame:
    pick, parent_row, level, used = table["pick"].copy(), table["parent_row"], table["level"], table.used
    for depth in np.unique(level[level > 2]):
        children = used & (level == depth)
        pick[children] = pick[parent_row[children]]
    charge_bits, which = np.unique(table["charge_bits"], return_inverse=True)
    charges = pl.Series([charges_of(bits) for bits in charge_bits.tolist()], dtype=pl.List(pl.Int64))
    first_row = pl.when(pl.col("pick") >= 0).then(pl.col("row").min().over("pick"))
    is_inverse = pl.col("mobility").median().is_between(*INVERSE_MOBILITY_RANGE)
    return (
        table.frame.with_columns(pick=pick, row=pl.int_range(len(table)), charges=charges.gather(which))
        .with_columns(
            scan="number",
            inverse_mobility=pl.when(is_inverse).then("mobility"),
            isolation_low_mobility=pl.when(is_inverse).then("isolation_low_mobility"),
            isolation_high_mobility=pl.when(is_inverse).then("isolation_high_mobility"),
            group=first_row.rank("dense").cast(pl.Int64) - 1,
            parent_row=pl.when(pl.col("parent_row") >= 0).then("parent_row"),
        )
        .select(list(SCAN_SCHEMA))
    )
