"""Training from labelled runs: choosing the training PSMs, fitting the models, and counting the ions seen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.kernels.arrays import offsets_of, take_ragged
from pepchord.learning.examples import examples_of, ms2_scan_charges
from pepchord.learning.ion_discovery import discover_ions, discover_losses
from pepchord.learning.model_fitting import FEWEST_SCANS, FROM_SCRATCH, fit_models, ion_labels, peak_chances
from pepchord.learning.training_psms import TrainingPsms, training_psms_of
from pepchord.models.ion_models import CHARGE_CLASSES, KINDS, IonModel, Models, ScanKind, shipped_models
from pepchord.scoring.ion_matches import OUT_OF_RANGE
from pepchord.scoring.peptide_batch import PeptideBatch
from pepchord.scoring.scorer import PreparedBatch, Scorer
from pepchord.spectra.peaks import Peaks, Spectra
from pepchord.spectra.run import Run

# The models are small and gain nothing from more, while the fit holds every peak in memory.
MOST_PRECURSORS = 5000
DEEPEST_RANK = 100
_KIND_COLUMNS = ("activation", "high_resolution")


@dataclass(frozen=True)
class Training:
    """Each table has a `kind` column, such as `etd-low`; its `charge` is the precursor's, with 4 for more too.

    `ions` has the `probability` that a bond shows an ion type, and the `spectra` behind it. `ranks` has the
    probability that the peak of a `rank` is of that type. `losses` has each `loss_da` found on the precursor.
    """

    models: Models
    ions: pl.DataFrame
    ranks: pl.DataFrame
    losses: pl.DataFrame
    notes: tuple[str, ...]


def train_on(runs: Sequence[Run], source: str, notes: Sequence[str] = ()) -> Training:
    """Models for the kinds of MS2 that the runs have labels for. `source` says in the model what they were."""
    training_psms, notes = _training_psms(runs, [*notes])
    scorer, peptides = training_psms.for_scoring(shipped_models())
    prepared = scorer.prepare(training_psms.spectra)
    fitted = fit_models(scorer, training_psms.spectra, peptides, FROM_SCRATCH, source)
    models = {}
    for kind in KINDS:
        count = len(ms2_scan_charges(prepared, kind)[0])
        # A fit that discovers nothing keeps the ion types that it started with, and has learned only noise.
        if kind in fitted and discover_ions(prepared, peptides, kind):
            models[kind] = fitted[kind]
        elif count:
            fault = (
                "no ion type stands out in" if kind in fitted else f"it takes {FEWEST_SCANS}, and there are"
            )
            notes.append(f"No model for {kind}: {fault} {count} spectra.")
    if not models:
        raise InputError(
            " ".join(notes), "Give more spectra, and check that their peptides are right.", runs[0].path
        )

    learned = Scorer({**scorer.models, **models}, scorer.labiles, scorer.most).prepare(training_psms.spectra)
    ions, ranks = zip(*(_frequencies(learned, peptides, *pair) for pair in models.items()), strict=True)
    losses = [(str(kind), loss_da) for kind in models for loss_da in discover_losses(prepared, kind)]
    loss_table = pl.DataFrame(losses, {"kind": pl.String, "loss_da": pl.Float64}, orient="row")
    return Training(models, pl.concat(ions), pl.concat(ranks), loss_table, tuple(notes))


def _training_psms(runs: Sequence[Run], notes: list[str]) -> tuple[TrainingPsms, list[str]]:
    """One precursor for each peptide, charge and scan kind, so that a few abundant peptides do not dominate."""
    regrouped = [_regrouped(run) for run in runs]
    labelled = pl.concat(
        run.scans.filter(pl.col("group").is_not_null())
        .group_by("group", maintain_order=True)
        .agg(
            pl.col("charges").first(),
            peptide=pl.col("label").first(),
            kinds=pl.concat_str(_KIND_COLUMNS).unique().sort().str.join(),
        )
        .with_columns(run=number)
        for number, run in enumerate(regrouped)
    )
    distinct = labelled.unique(["peptide", "charges", "kinds"], keep="first", maintain_order=True)
    chosen = distinct.gather_every(max(-(-distinct.height // MOST_PRECURSORS), 1))
    training_sets = [
        training_psms_of(regrouped[number], labels)
        for (number,), labels in chosen.group_by("run", maintain_order=True)
    ]
    usable = sum(len(training_psms.peptides) for training_psms in training_sets)
    left_out = {
        "repeat a peptide at the same charge": labelled.height - distinct.height,
        f"are more than the {MOST_PRECURSORS:,} that a fit takes": distinct.height - chosen.height,
        "have a peptide that does not fit their mass, or is too long or short": chosen.height - usable,
    }
    notes += [f"Left out: {count:,} precursors that {reason}." for reason, count in left_out.items() if count]
    if not usable:
        remedy = "Check that the peptides are written with all their modifications."
        raise InputError(" ".join([*notes, "No spectrum is left to learn from"]), remedy, runs[0].path)
    return _joined([training_psms for training_psms in training_sets if training_psms.peptides]), notes


def _regrouped(run: Run) -> Run:
    """Only labelled MS2 scans and their partners. Scans that were grouped but differ in label are parted."""
    label, is_used = pl.col("label"), pl.col("group").is_not_null() & (pl.col("level") == 2)
    agreed = pl.when(label.drop_nulls().n_unique() == 1).then(label.drop_nulls().first()).over("group")
    scans = run.scans.with_columns(label=pl.when(is_used).then(pl.coalesce(label, agreed)))
    first_row = pl.col("row").min().over("group", "label")
    scans = scans.with_columns(row=pl.int_range(pl.len())).with_columns(
        group=pl.when(label.is_not_null()).then(first_row).rank("dense").cast(pl.Int64) - 1
    )
    return replace(run, scans=scans.drop("row"))


def _joined(training_sets: Sequence[TrainingPsms]) -> TrainingPsms:
    parts = [training_psms.spectra for training_psms in training_sets]
    first_precursors = offsets_of([part.precursors.height for part in parts])
    first_scans = offsets_of([len(part.peaks.offsets) - 1 for part in parts])
    group_scans = pl.concat(
        part.group_scans.with_columns(
            pl.col("precursor") + first_precursors[number], pl.col("peaks") + first_scans[number]
        )
        for number, part in enumerate(parts)
    )
    peaks = Peaks(
        np.concatenate([part.peaks.mz for part in parts]),
        np.concatenate([part.peaks.intensity for part in parts]),
        offsets_of(np.concatenate([np.diff(part.peaks.offsets) for part in parts])),
    )
    spectra = Spectra(pl.concat(part.precursors for part in parts), group_scans, peaks)
    return TrainingPsms(
        spectra, tuple(peptide for training_psms in training_sets for peptide in training_psms.peptides)
    )


def _frequencies(
    prepared: PreparedBatch, peptides: PeptideBatch, kind: ScanKind, model: IonModel
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """How often each ion type is seen, by bond and by peak rank. A match counts for its chance of being real."""
    examples, names = examples_of(prepared, peptides, kind), [str(ion) for ion in model.ions]
    chance = peak_chances(examples, model)
    labels = (ion_labels(examples, chance) * (chance > 0)).astype(np.float64)
    charge, peak = np.minimum(examples.charge, CHARGE_CLASSES), examples.bonds.peak
    shown = np.where(peak >= 0, labels[np.maximum(peak, 0), np.arange(len(names))], 0.0)
    by_bond = (
        pl.DataFrame(np.where(peak == OUT_OF_RANGE, np.nan, shown), names, orient="row", nan_to_null=True)
        .with_columns(scan=examples.bond_scan, charge=charge[examples.bond_scan])
        .group_by("charge")
        .agg(pl.col(names).mean().fill_null(0.0), spectra=pl.col("scan").n_unique())
    )
    evidence = prepared.arrays.evidence
    intensity = evidence.intensity[take_ragged(evidence.offsets, examples.scan_charges)[0]]
    by_rank = (
        pl.DataFrame(labels, names, orient="row")
        .with_columns(scan=examples.peak_scan, charge=charge[examples.peak_scan], intensity=intensity)
        # Equal peaks are ranked at random, not by m/z.
        .with_columns(rank=pl.col("intensity").rank("random", descending=True, seed=0).over("scan"))
        .filter(pl.col("rank") <= DEEPEST_RANK)
        .group_by("charge", "rank")
        .agg(pl.col(names).mean(), spectra=pl.len())
    )

    def by_ion(table: pl.DataFrame, *keys: str) -> pl.DataFrame:
        long = table.sort(keys).unpivot(
            names, index=[*keys, "spectra"], variable_name="ion", value_name="probability"
        )
        return long.select(
            pl.lit(str(kind)).alias("kind"), "ion", *keys, pl.col("probability").round(4), "spectra"
        )

    return by_ion(by_bond, "charge"), by_ion(by_rank, "charge", "rank")
