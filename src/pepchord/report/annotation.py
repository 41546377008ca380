"""Annotated spectra, as the report and `pepchord plot` both draw them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.kinds.glycans.figure import glycan_peaks, glycan_rule, n_glycan_of
from pepchord.models.ion_models import Models
from pepchord.report.fragment_peaks import fragment_peaks
from pepchord.report.panels import Panel, panels_of
from pepchord.report.precursor_peaks import precursor_peaks
from pepchord.report.view import View
from pepchord.results.matches import peptides_in
from pepchord.scoring.peptide_batch import batch_of, labiles_in
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.spectra.peaks import Spectra
from pepchord.spectra.run import Run

_MAIN_ION_WEIGHT = 3
_GLYCANS_AT_ONCE = 8
# Where a precursor or a marker dwarfs the fragments, the axis ends at a multiple of the tallest of them.
_DWARFED, _HEADROOM, _LOWEST_CEILING = 0.25, 2.0, 0.05


def annotate(
    matches: pl.DataFrame,
    scans: pl.DataFrame,
    run: Run,
    models: Models,
    settings: Settings,
    most_peaks: int | None = None,
) -> pl.DataFrame:
    """A row for each scan of each of one run's matches, in the order of its figure.

    `matches` are rows of psms.tsv, with the match table's `modifications`.
    The columns are the fields of `Panel`, `high_resolution`, `peak_count`, `ceiling` (the top of the axis) and
    four lists: `mz` and `height` (the base peak has 1) of the `most_peaks` tallest peaks; `ions`, the labelled
    peaks, most important first; and `ticks`, the bonds that those support.
    """
    glycans = [n_glycan_of(peptide, settings) for peptide in peptides_in(matches)]
    # Each glycan is a labile kind, and the scorer's tables grow fast with the number of kinds.
    part_of = {each: number // _GLYCANS_AT_ONCE for number, each in enumerate(dict.fromkeys(glycans))}
    part, tables = np.array([part_of[each] for each in glycans]), []
    for rows in (np.flatnonzero(part == number) for number in np.unique(part)):
        view, labelled = _labelled(
            matches[rows], [glycans[row] for row in rows], scans, run, models, settings
        )
        table = panel_table(view, labelled, most_peaks)
        tables.append(
            table.with_columns(
                pl.Series(name, rows[table[name].to_numpy()]) for name in ("match", "precursor")
            )
        )
    return pl.concat(tables).sort("match", maintain_order=True)


def _labelled(
    matches: pl.DataFrame,
    glycans: Sequence[Modification | None],
    scans: pl.DataFrame,
    run: Run,
    models: Models,
    settings: Settings,
) -> tuple[View, pl.DataFrame]:
    panels, peptides = panels_of(matches, scans), peptides_in(matches)
    rules = *settings.variable_rules, *(glycan_rule(each) for each in dict.fromkeys(glycans) if each)
    labiles = labiles_in(peptides, rules)
    batch = batch_of(peptides, np.arange(len(peptides)), labiles, MAX_PEPTIDE_LENGTH, rules)
    scorer = Scorer(models, labiles, int((batch.labile > 0).sum(axis=1).max()))
    view = View.of(panels, scorer.prepare(spectra_of(matches, scans, run)), batch)
    parts = [
        glycan_peaks(view, peptides, glycans),
        fragment_peaks(view, models),
        precursor_peaks(view, labiles),
    ]
    return view, pl.concat(parts, how="diagonal")


def panel_table(view: View, labelled: pl.DataFrame, most_peaks: int | None) -> pl.DataFrame:
    """The table that `annotate` describes. Where a peak has several labels, the first holds."""
    table = pl.DataFrame(view.panels, Panel._fields, schema_overrides={"parent_scan": pl.Int64}, orient="row")
    table = table.with_columns(
        panel=pl.int_range(pl.len()),
        high_resolution=view.prepared.scan_charges.high_resolution[view.scan_charge],
        peak_count=np.diff(view.peaks.offsets),
    )
    ions = _ions(labelled, view)
    for part in (_tallest(view, most_peaks), _labels(ions), _ticks(ions)):
        table = table.join(part, on="panel", how="left", maintain_order="left")
    return table.drop("panel").with_columns(
        pl.col("mz", "height", "ions", "ticks").fill_null([]), pl.col("ceiling").fill_null(1.0)
    )


def spectra_of(matches: pl.DataFrame, scans: pl.DataFrame, run: Run) -> Spectra:
    """The spectra of the matches, grouped as in scans.tsv, since a published method may have regrouped the run."""
    # The other groups are left out, so that one match of a large run is drawn quickly.
    groups = scans.select(pl.when(pl.col("group").is_in(matches["group"].implode())).then("group"))
    precursors = Precursors(replace(run, scans=run.scans.with_columns(groups)), (1,))
    table = precursors.table.drop("charge", "precursor_mz").unique("group")
    chosen = matches.select("group", "charge", "precursor_mz").join(table, on="group", maintain_order="left")
    return precursors.fetch(
        chosen.with_columns(mass_da=(pl.col("precursor_mz") - PROTON_DA) * pl.col("charge"))
    )


def _ions(labelled: pl.DataFrame, view: View) -> pl.DataFrame:
    """The first label of each peak. Tall peaks and main ions come first, as they are given space first."""
    ions = labelled.unique("peak", keep="first", maintain_order=True)
    peak = ions["peak"].to_numpy()
    weight = pl.when("is_main").then(_MAIN_ION_WEIGHT).otherwise(1)
    ions = ions.with_columns(mz=view.peaks.mz[peak], height=view.heights[peak])
    return ions.sort(pl.col("height") * weight, "peak", descending=True)


def _labels(ions: pl.DataFrame) -> pl.DataFrame:
    tallest = pl.when(pl.col("bond").is_not_null()).then("height").max()
    return ions.group_by("panel").agg(
        ions=pl.struct("mz", "height", "label", "series", "is_main", "error_mz"),
        ceiling=pl.when(tallest < _DWARFED).then(
            (_HEADROOM * tallest).clip(_LOWEST_CEILING).round_sig_figs(1)
        ),
    )


def _ticks(ions: pl.DataFrame) -> pl.DataFrame:
    """The best ion on each side of each bond."""
    return (
        ions.filter(pl.col("bond").is_not_null())
        .sort("is_main", descending=True, maintain_order=True)
        .unique(["panel", "bond", "is_prefix"], keep="first", maintain_order=True)
        .group_by("panel")
        .agg(ticks=pl.struct("bond", "is_prefix", "series", "is_main"))
    )


def _tallest(view: View, most: int | None) -> pl.DataFrame:
    offsets, is_kept = view.peaks.offsets, np.ones(len(view.heights), np.bool_)
    if most is not None:
        for panel in np.flatnonzero(np.diff(offsets) > most):
            first, stop = offsets[panel : panel + 2]
            is_kept[first + np.argpartition(view.heights[first:stop], -most)[:-most]] = False
    kept = pl.DataFrame({"panel": view.panel_of_peak, "mz": view.peaks.mz, "height": view.heights}).filter(
        is_kept
    )
    return kept.set_sorted("panel").group_by("panel").agg("mz", "height")
