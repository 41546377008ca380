"""Annotated spectra, as the report and `pepchord plot` both draw them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH
from pepchord.kernels.arrays import offsets_of
from pepchord.kinds.display import Marking
from pepchord.kinds.registry import variable_rules_of
from pepchord.models.ion_models import Models
from pepchord.report.fragment_peaks import fragment_peaks
from pepchord.report.notation import SECOND_PREFIX, SECOND_SUFFIX
from pepchord.report.panels import Form, Panel, forms_of, panels_of, readings_of
from pepchord.report.precursor_peaks import marked_peaks, precursor_peaks, stub_peaks
from pepchord.report.view import View
from pepchord.scoring.peptide_batch import batch_of, labiles_in
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.spectra.peaks import Spectra
from pepchord.spectra.run import Run

_MAIN_ION_WEIGHT = 3
# Each rule adds a kind of labile modification, and the scorer's tables grow fast with the number of kinds.
_RULES_AT_ONCE = 8
# Where a precursor or a marker dwarfs the fragments, the axis ends at a multiple of the tallest of them.
_DWARFED, _HEADROOM, _LOWEST_CEILING = 0.25, 2.0, 0.05


def annotate(
    matches: pl.DataFrame,
    markings: Sequence[Marking],
    scans: pl.DataFrame,
    run: Run,
    models: Models,
    settings: Settings,
    most_peaks: int | None = None,
) -> pl.DataFrame:
    """A row for each scan of each of one run's matches, in the order of its figure.

    `matches` are rows of psms.tsv, and `markings` say what to mark for each.
    The columns are the fields of `Panel`, `high_resolution`, `peak_count`, `ceiling` (the top of the axis) and
    four lists: `mz` and `height` (the base peak has 1) of the `most_peaks` tallest peaks; `ions`, the labelled
    peaks, most important first; and `ticks`, the bonds that those support.
    """
    number_of = {rules: number for number, rules in enumerate(dict.fromkeys(each.rules for each in markings))}
    parts = defaultdict(list)
    for row, marking in enumerate(markings):
        parts[marking.with_more_ions, number_of[marking.rules] // _RULES_AT_ONCE].append(row)
    tables = []
    for (with_more_ions, _), rows in parts.items():
        own_models = with_more_ions(models) if with_more_ions else models
        view, labelled = _labelled(
            matches[rows], [markings[row] for row in rows], scans, run, own_models, settings
        )
        table = _panel_table(view, labelled, most_peaks)
        tables.append(table.with_columns(match=pl.Series(rows)[table["match"]]))
    return pl.concat(tables).sort("match", maintain_order=True)


def _labelled(
    matches: pl.DataFrame,
    markings: Sequence[Marking],
    scans: pl.DataFrame,
    run: Run,
    models: Models,
    settings: Settings,
) -> tuple[View, pl.DataFrame]:
    """The panels as they are drawn, and the labels of their peaks.

    A scan may show several forms of a match's chains. Each such reading is matched on its own, and its labels then
    move to the one panel of that scan.
    """
    forms = [forms_of(marking) for marking in markings]
    all_forms = [form for own in forms for form in own]
    peptides, rows = [form.peptide for form in all_forms], np.arange(len(all_forms))
    rules = *variable_rules_of(settings), *dict.fromkeys(rule for each in markings for rule in each.rules)
    labiles = labiles_in(peptides, rules)
    batch = batch_of(peptides, rows, labiles, MAX_PEPTIDE_LENGTH, rules)
    batch.residue_da[rows, [form.site for form in all_forms]] += [form.added_da for form in all_forms]
    scorer = Scorer(models, labiles, int((batch.labile > 0).sum(axis=1).max()))
    prepared = scorer.prepare(_spectra_of(matches, scans, run))

    panels, first_form = panels_of(matches, markings, scans), offsets_of([len(own) for own in forms])
    readings = [readings_of(panel, forms[panel.match], first_form[panel.match]) for panel in panels]
    by_reading = View.of([each for own in readings for each in own], prepared, batch)
    # A scan's first reading is the ion that it isolated.
    view = View.of([own[0] for own in readings], prepared, batch)
    owner = np.repeat(np.arange(len(panels)), [len(own) for own in readings])
    table = pl.DataFrame(
        [(*all_forms[each.form][1:], each.level) for each in by_reading.panels],
        [*Form._fields[1:], "level"],
        orient="row",
    ).with_columns(
        panel=pl.int_range(pl.len()), collides=prepared.scan_charges.collisions[by_reading.scan_charge]
    )
    found = pl.concat([_fragments(by_reading, models, table), stub_peaks(by_reading, table)], how="diagonal")
    reading = found["panel"].to_numpy()
    place = found["peak"].to_numpy() - by_reading.peaks.offsets[reading]
    found = found.with_columns(panel=owner[reading], peak=view.peaks.offsets[owner[reading]] + place)
    labelled = [marked_peaks(view, markings), found, precursor_peaks(view, labiles)]
    return replace(view, panels=panels), pl.concat(labelled, how="diagonal")


def _fragments(view: View, models: Models, forms: pl.DataFrame) -> pl.DataFrame:
    """Backbone fragments, named by their chain and stub. In an MS2, only collisions leave a stub."""
    holds_site = pl.col("is_prefix") == (pl.col("bond") >= pl.col("site"))
    second_series = pl.when("is_prefix").then(pl.lit(SECOND_PREFIX)).otherwise(pl.lit(SECOND_SUFFIX))
    found = fragment_peaks(view, models)
    return (
        found.join(forms, on="panel", maintain_order="left")
        .filter((pl.col("stub") == "") | (pl.col("level") > 2) | holds_site & pl.col("collides"))
        .with_columns(
            label=pl.concat_str("name", "label", pl.when(holds_site).then("stub"), ignore_nulls=True),
            series=pl.when(pl.col("first") > 0).then(second_series).otherwise("series"),
            bond=pl.col("bond") + pl.col("first"),
        )
        .select(found.columns)
    )


def _panel_table(view: View, labelled: pl.DataFrame, most_peaks: int | None) -> pl.DataFrame:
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


def _spectra_of(matches: pl.DataFrame, scans: pl.DataFrame, run: Run) -> Spectra:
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
