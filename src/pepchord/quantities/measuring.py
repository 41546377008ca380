"""From a search's accepted matches to one value for each ion, run and channel, with or without labels."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.isobaric import Kit
from pepchord.errors import InputError
from pepchord.formats.impurities import read_impurities
from pepchord.kernels.arrays import F64
from pepchord.quantities.accepted import NamesAnalytes, accepted_matches
from pepchord.quantities.cut_peaks import is_comparable, is_cut
from pepchord.quantities.ions import TracedRun, ion_areas
from pepchord.quantities.reporter_ions import reporter_ions
from pepchord.results import Results
from pepchord.results.design import Design
from pepchord.settings import Settings
from pepchord.spectra.run import Run

_FIRST = (
    *("peptide", "charge", "faims_cv", "run", "channel", "area", "is_comparable"),
    *("sequence", "proteins", "analyte", "ion", "adduct"),
)
_OF_AREAS = ("mz", "apex_s", "transfer_q_value", "is_cut")
# A note tells of a filter that leaves out more than the first share, and of a channel that fewer than the second have.
_NOTABLE_SHARE, _RARE_SHARE = 0.5, 0.1
_HEAVY_ATOMS = re.compile(r"(2H|13C|15N|18O)\(")  # as in the name Label:13C(6)


class Measured(NamedTuple):
    """`ions` has a row for each ion, run and channel with a value, which is not normalised. `runs` is by name."""

    ions: pl.DataFrame
    runs: dict[str, dict[str, Any]]
    notes: list[str]


def channels_of(settings: Settings) -> tuple[str, ...]:
    """Empty in a label-free study."""
    labels = settings.measured_kit or settings.isotope_labels
    return labels.channels if labels else ()


def check_impurities(settings: Settings, design: Design | None = None) -> None:
    """Read the table before the search, so that a fault in it does not wait for the spectra."""
    if kit := settings.measured_kit:
        _impurities(settings, kit, design)


def check_measurable(runs: Sequence[Run], settings: Settings) -> None:
    """Refuse if the amounts are to come from MS1 features, and no run has any."""
    if not settings.measured_kit and all(run.features is None for run in runs):
        # A run that has MS1 scans has more to tell than one that has none.
        run = max(runs, key=lambda run: run.ms1_count > 0)
        problem = f"--quantify needs MS1 scans that can be traced, and no run has any: {_ms1_problem(run)}"
        raise InputError(problem, "Give runs that have such scans, or leave out --quantify.", run.path)


def _ms1_problem(run: Run) -> str:
    return run.ms1_problem or "it has no MS1 scans"


def measure_ions(
    results: Results, design: Design | None = None, kinds: Sequence[NamesAnalytes] = ()
) -> Measured:
    """Only what is accepted at 1% FDR is measured. Reporters need no run, so a stored result can give them."""
    matches, kit = accepted_matches(results, kinds), results.settings.measured_kit
    found, runs, notes = (
        _from_reporters(results, matches, design, kit) if kit else _from_features(results, matches, design)
    )
    analytes = matches.select("analyte", "peptide", "sequence", "proteins").unique("analyte", keep="first")
    ions = found.join(analytes, on="analyte", maintain_order="left")
    ions = ions.sort("peptide", "charge", "adduct", "faims_cv", maintain_order=True)
    return Measured(ions.select(*_FIRST, pl.exclude(_FIRST)), runs, notes)


def _impurities(settings: Settings, kit: Kit, design: Design | None) -> F64 | None:
    if settings.impurities is None:
        return None
    used = [channel for channel in (design.channels if design else ()) if channel in kit.channels]
    return read_impurities(Path(settings.impurities), kit, used)


def _from_reporters(results: Results, matches: pl.DataFrame, design: Design | None, kit: Kit) -> Measured:
    settings = results.settings
    channels = [channel for channel in kit.channels if design is None or channel in design.channels]
    found, runs = reporter_ions(results, matches, kit, channels, _impurities(settings, kit, design))
    notes = []
    if found.is_empty():
        notes.append("No match at 1% FDR has reporter ions that pass the filters, so there are no amounts.")
    elif settings.impurities is None:
        notes.append(
            "The reporters are not corrected for isotopic impurities. Give the lot's table with --impurities."
        )
    impure = [
        name
        for name, run in runs.items()
        if run["impure_matches"]
        > _NOTABLE_SHARE * (run["impure_matches"] + run["used_matches"] + run["faint_matches"])
    ]
    if impure:
        notes.append(
            f"In these runs most matches are below --min-purity, and give no amounts: {', '.join(impure)}."
        )
    if unknown := [
        name for name, run in runs.items() if run["median_purity"] is None and settings.min_purity
    ]:
        notes.append(
            "No MS1 scans show how pure the precursors of these runs were, so co-isolated peptides may have "
            f"compressed their ratios: {', '.join(unknown)}."
        )
    return Measured(found.with_columns(is_comparable=True).sort("run", maintain_order=True), runs, notes)


def _from_features(results: Results, matches: pl.DataFrame, design: Design | None) -> Measured:
    channels = channels_of(results.settings)
    traced = [run for run in results.runs if run.features is not None]
    spans = pl.concat(
        _ms1_spans(run).with_columns(run=pl.lit(number, pl.Int64)) for number, run in enumerate(traced)
    )
    cycles_s = dict(spans.select("run", "cycle_s").iter_rows())
    rows = matches.with_row_index("row").group_by("run").agg("row").rows_by_key("run", unique=True)
    runs = [
        TracedRun(
            partial(_with_separations, matches, rows.get(run.name, [[]])[0], run),
            partial(getattr, run, "features"),
            cycles_s[number],
            design.fractions.get(run.name, 1) if design else 1,
        )
        for number, run in enumerate(traced)
    ]
    found, facts = ion_areas(runs, results.settings.transfer_fdr, channels)
    names, cycle_s = pl.Series([run.name for run in traced]), pl.col("cycle_s")
    found = (
        found.join(spans, on=["run", "faims_cv"], how="left", nulls_equal=True, maintain_order="left")
        .with_columns(is_cut=is_cut(pl.col("first_s"), pl.col("last_s"), cycle_s), run=names[found["run"]])
        # The labelled forms of an ion are cut alike, so their ratio holds. A lone run is compared with nothing.
        .with_columns(is_comparable=pl.lit(True) if channels or len(runs) == 1 else is_comparable(cycle_s))
    )
    cut = dict(found.group_by("run").agg(pl.col("is_cut").sum()).iter_rows())
    described = {name: own | {"cut_peaks": cut.get(name, 0)} for name, own in zip(names, facts, strict=True)}
    is_used = {"inverse_mobility": found["inverse_mobility"].count() > 0, "is_partner": bool(channels)}
    optional = [name for name in is_used if is_used[name]]
    kept = [name for name in (*_FIRST, *_OF_AREAS, *optional) if name in found.columns]
    return Measured(found.select(kept), described, _feature_notes(results, found, described))


def _ms1_spans(run: Run) -> pl.DataFrame:
    """For each FAIMS voltage, the times of the first and the last MS1 scan, and the usual time between two."""
    assert run.survey
    time_s = pl.col("retention_time_s")
    return run.survey.scans.group_by("faims_cv", maintain_order=True).agg(
        first_s=time_s.min(), last_s=time_s.max(), cycle_s=time_s.diff().median().fill_null(0)
    )


def _with_separations(matches: pl.DataFrame, rows: list[int], run: Run) -> pl.DataFrame:
    """Some matches, with the FAIMS voltage and the mobility of their scans."""
    scans = run.scans.select("group", "faims_cv", "inverse_mobility").unique("group", keep="first")
    return matches[np.array(rows, np.int64)].join(scans, on="group", maintain_order="left")


def _feature_notes(results: Results, found: pl.DataFrame, described: dict[str, dict[str, Any]]) -> list[str]:
    if found.is_empty():
        return ["No peptide at 1% FDR has an MS1 feature, so there are no amounts."]
    untraced = [run for run in results.runs if run.name not in described]
    notes = [f"{run.name} has no amounts, because {_ms1_problem(run)}." for run in untraced]
    # A run has a time error only if it could be aligned.
    unaligned = [name for name, run in described.items() if "time_error_s" not in run]
    if unaligned and len(described) > 1 and results.settings.transfer_fdr:
        notes.append(
            "These runs share too few identified ions with the others to be aligned, so they got no transfers: "
            f"{', '.join(unaligned)}."
        )
    if left_out := (~found["is_comparable"]).sum():
        notes.append(
            f"The start or end of a run cuts {left_out:,} of the {found.height:,} elution peaks short. They are in "
            "ion_amounts.tsv, but in no other amount."
        )
    for channel in channels_of(results.settings):
        if (found["channel"] == channel).sum() < _RARE_SHARE * found["ion"].n_unique():
            notes.append(
                f"Few ions have a {channel} form. If that is unexpected, check the labels that were searched."
            )
    notes += [
        f"{name} is a variable modification, so its forms are summed and not compared. Give it with --heavy instead."
        for name in dict.fromkeys(rule.modification.name for rule in results.settings.variable_rules)
        if _HEAVY_ATOMS.search(name)
    ]
    return notes
