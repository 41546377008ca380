"""The stages from a design to the comparisons: in a search, from a stored result, or from another program's table."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from pepchord.errors import InputError
from pepchord.formats.designs.checks import checked_design
from pepchord.formats.designs.read import read_design
from pepchord.formats.designs.tables import read_msstats_annotation
from pepchord.formats.fasta import Proteins
from pepchord.formats.msstats import read_msstats
from pepchord.formats.spectra.load import run_names
from pepchord.kinds.registry import kinds_of
from pepchord.pipeline.declared import declared_tables
from pepchord.pipeline.stored_results import without_identifications
from pepchord.quantities.amount_tables import check_design, with_amounts, with_ion_amounts
from pepchord.quantities.measuring import Measured, channels_of, check_impurities, measure_ions
from pepchord.quantities.protein_groups import check_named, target_groups, with_protein_groups
from pepchord.results import RESULTS_VERSION, Results
from pepchord.results.amounts import MeasuredIons
from pepchord.results.design import Design
from pepchord.settings import Settings
from pepchord.tables.annotation import with_sample_counts
from pepchord.version import __version__


class AmountsPlan(NamedTuple):
    """A checked design with its notes. It is None if the user gave none: then each run or channel is a sample."""

    design: Design | None
    notes: Sequence[str]


_WITHOUT_DESIGN = AmountsPlan(None, ())


def planned_amounts(paths: Sequence[Path], proteins: Proteins, settings: Settings) -> AmountsPlan | None:
    """Before a search, refuse whatever would keep it from giving amounts. None if it is asked for none."""
    if not settings.quantify:
        return None
    runs = dict(zip(run_names(paths), paths, strict=True))
    if settings.join_runs and len(paths) > 1 and settings.design:
        raise InputError(
            "--design cannot be combined with --join-runs", "Give the fractions in the design instead."
        )
    check_named(settings.normalise_to, zip(proteins.accessions, proteins.descriptions, strict=True))
    plan = checked_plan(runs, channels_of(settings), settings, needs_all_runs=True)
    check_impurities(settings, plan.design)
    return plan


def checked_plan(
    runs: dict[str, Path], channels: Sequence[str], settings: Settings, needs_all_runs: bool
) -> AmountsPlan:
    """`runs` has the file of each run, by the run's name."""
    if settings.design is None:
        return AmountsPlan(None, _design_notes(Design.plain(list(runs), channels), settings))
    design, notes = read_design(Path(settings.design), runs, channels, needs_all_runs)
    return AmountsPlan(design, [*notes, *_design_notes(design, settings)])


def _design_notes(design: Design, settings: Settings) -> list[str]:
    return check_design(design, settings, declared_tables(settings).values())


def quantified(
    results: Results, plan: AmountsPlan = _WITHOUT_DESIGN, measured: Measured | None = None
) -> Results:
    """The results with all their amounts. The ions are measured now, unless a stored result has them `measured`."""
    kinds = kinds_of(results.settings)
    ions, described_runs, measuring_notes = measured or measure_ions(results, plan.design, kinds)
    ions = with_protein_groups(ions, target_groups(results.proteins))
    # A kit may have more channels than were used.
    channels = channels_of(results.settings)
    channels = tuple(filter(set(ions["channel"]).__contains__, channels)) or channels
    design = plan.design or Design.plain([run["name"] for run in results.summary["runs"]], channels)

    results = results.replacing(
        summary=results.summary | {"notes": [*results.summary["notes"], *measuring_notes]}
    )
    if plan.design:
        results = with_sample_counts(results, plan.design)
    results, amounts = with_amounts(results, MeasuredIons.of(ions), design, plan.notes)
    results = with_ion_amounts(results, ions, amounts)
    for kind in kinds:
        for declared, rows in kind.amount_tables(results, amounts):
            results = results.with_table(declared, rows)
    summary = results.summary["amounts"]
    summary["measuring_notes"] = measuring_notes
    for name, described in described_runs.items():
        summary["runs"][name] = described | summary["runs"].get(name, {})
    return results


def quantified_table(path: Path, settings: Settings) -> Results:
    """From an MSstats or MSstatsTMT table, whose own design holds unless the settings name another."""
    measured, annotation = read_msstats(path)
    entries, notes = read_msstats_annotation(path, annotation)
    runs = {row.get("run"): Path(row.get("run")) for row in annotation}
    channels = list(dict.fromkeys(filter(None, (row.get("channel") for row in annotation))))
    if settings.design:
        design, notes = read_design(Path(settings.design), runs, channels, needs_all_runs=False)
    else:
        design = checked_design(path, entries, runs, channels, needs_all_runs=False)
    notes += _design_notes(design, settings)

    groups = measured.ions.select(proteins="protein_group").drop_nulls().unique(maintain_order=True)
    check_named(settings.normalise_to, ((accession, "") for accession in groups["proteins"].explode()))
    summary = {
        "format_version": RESULTS_VERSION,
        "pepchord_version": __version__,
        "settings": settings.to_mapping(),
        "source": str(path.absolute()),
        "runs": [],
        "notes": [],
    }
    results = without_identifications(summary, settings)
    proteins = pl.concat([results.proteins, groups], how="diagonal").with_columns(is_decoy=False)
    results = results.replacing(proteins=proteins)
    return with_amounts(results, measured, design, notes)[0]
