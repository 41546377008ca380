"""The ion models and mass errors of a run, learned from sequences that a first quick pass was fairly sure of."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, WATER_DA
from pepchord.denovo.beam import Paths
from pepchord.denovo.blocks import Alphabet
from pepchord.denovo.candidates import Proposer
from pepchord.denovo.joint import batches_of
from pepchord.denovo.mass_check import mass_probability, wrong_share_of
from pepchord.denovo.precursor_masses import PrecursorModel, default_tolerance
from pepchord.denovo.sequencer import Sequencer
from pepchord.learning.examples import Examples, examples_of, ms2_scan_charges
from pepchord.learning.model_fitting import ADAPTING, FEWEST_SCANS, fit_models, ion_labels, peak_chances
from pepchord.models.ion_models import KINDS, IonModel, MassError
from pepchord.models.mass_errors import fit_mass_error
from pepchord.scoring.precursors import Precursors
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.spectra.folds import outside_fold
from pepchord.spectra.peaks import Spectra

# Measured mass errors are widened by these factors, because they come from the best spectra. A sequence is also
# decided by its faintest peaks, whose errors are several times those of the tall ones.
_MARGIN, _FAINT_PEAK_MARGIN = 1.3, 2.0
# Files that hold calculated precursors must not make the scale vanish.
_LEAST_PRECURSOR_SCALE_PPM = 1.0


_FOLDS = 2
_PILOT_GROUPS, _PILOT_BEAM, _PILOT_KEPT = 128, 16, 6
# Even a sequence that is this unlikely to be whole has most of its bonds right.
_LEAST_PILOT_PROBABILITY = 0.15


def sequencers_for(
    precursors: Precursors, alphabet: Alphabet, scorer: Scorer, settings: Settings, top: int
) -> list[Sequencer]:
    """A sequencer for each fold of a run, or one for the whole run if nothing is to be learned from it."""
    stated_da = precursors.table.filter(pl.col("prior") == 1)["mass_da"].to_numpy()
    precursor = PrecursorModel(settings.tolerance or default_tolerance(stated_da), settings.isotope_errors)
    start = Sequencer(Proposer(alphabet, scorer, precursor), top)
    return calibrate(precursors, start) if settings.self_training else [start]


def calibrate(precursors: Precursors, start: Sequencer) -> list[Sequencer]:
    """A sequencer for each fold, with the ion models and mass errors of the other folds."""
    table = precursors.table
    return [_trained(precursors, outside_fold(table, table, fold, _FOLDS), start) for fold in range(_FOLDS)]


def _trained(precursors: Precursors, table: pl.DataFrame, start: Sequencer) -> Sequencer:
    if table.height < FEWEST_SCANS:
        return start
    precursor = start.proposer.precursor
    # All errors within the tolerance must look nearly alike, or the pilot would find the ones that it expects.
    loose = replace(precursor, error=MassError(precursor.tolerance.da / 2, precursor.tolerance.ppm / 2))
    pilot = replace(start.proposer, precursor=loose, beam_width=_PILOT_BEAM, kept=_PILOT_KEPT)
    rows, found = [], []
    for batch in _samples(table):
        candidates = pilot.propose(precursors.fetch(batch))
        if len(candidates.paths.length):
            ranking, probability = start.rank(candidates)
            best, probability = ranking.path[ranking.rank == 1], probability[ranking.rank == 1]
            # From wrong masses the models would learn shifted ion types, which would then confirm those masses.
            log_ratio, _ = start.check_masses(candidates, best)
            probability *= mass_probability(log_ratio, wrong_share_of(log_ratio, probability))
            found.append(candidates.paths.take(best[probability >= _LEAST_PILOT_PROBABILITY]))
            rows.append(batch[found[-1].precursor])
        if sum(map(len, rows)) >= 3 * FEWEST_SCANS:
            break
    if sum(map(len, rows)) < FEWEST_SCANS:
        return start
    paths = Paths(*map(np.concatenate, zip(*found, strict=True)))
    spectra = precursors.fetch(pl.concat(rows))
    proposer = adapted(start.proposer, spectra, paths, precursors.run.name)
    return replace(start, proposer=recalibrated(proposer, spectra, paths))


def _samples(table: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """A few samples, each spread over the whole run. A small run cannot afford many."""
    stride = table["group"].n_unique() // _PILOT_GROUPS + 1
    for offset in range(min(stride, 2 + stride // 10, 8)):
        yield from batches_of(table.filter(pl.col("group").rle_id() % stride == offset))


def adapted(proposer: Proposer, spectra: Spectra, paths: Paths, source: str) -> Proposer:
    """With ion models drawn towards the run. `paths` has one sequence for each precursor of the spectra."""
    scorer = proposer.scorer
    peptides = proposer.alphabet.batch(np.arange(len(paths.length)), paths.length, paths.blocks)
    models = dict(scorer.models)
    for kind, model in fit_models(scorer, spectra, peptides, ADAPTING, source).items():
        # The mass errors stay as they are, because `recalibrated` measures them.
        models[kind] = replace(model, error=models[kind].error)
    return replace(proposer, scorer=Scorer(models, scorer.labiles, scorer.most))


def recalibrated(proposer: Proposer, spectra: Spectra, paths: Paths) -> Proposer:
    """With the mass errors of the run. `paths` is as for `adapted`."""
    scorer, count = proposer.scorer, len(paths.length)
    prepared, models = scorer.prepare(spectra), dict(scorer.models)
    peptides = proposer.alphabet.batch(np.arange(count), paths.length, paths.blocks)
    for kind in KINDS:
        if len(ms2_scan_charges(prepared, kind)[0]) >= FEWEST_SCANS:
            margin = _FAINT_PEAK_MARGIN if kind.high_resolution else _MARGIN
            error = _fragment_error(examples_of(prepared, peptides, kind), models[kind])
            models[kind] = replace(models[kind], error=_widened(error, margin))
    proposer = replace(proposer, scorer=Scorer(models, scorer.labiles, scorer.most))
    if not proposer.precursor.is_accurate:
        return proposer

    is_residue = np.arange(paths.blocks.shape[1]) < paths.length[:, None]
    peptide_da = (proposer.alphabet.table.mass_da[paths.blocks] * is_residue).sum(axis=1) + WATER_DA
    error_da = spectra.precursors["mass_da"].to_numpy() - paths.isotope * ISOTOPE_STEP_DA - peptide_da
    error = fit_mass_error(error_da, peptide_da, np.ones(count), proposer.precursor.expected_error)
    error = _widened(error, _MARGIN)
    error = replace(error, scale_ppm=max(error.scale_ppm, _LEAST_PRECURSOR_SCALE_PPM))
    return replace(proposer, precursor=replace(proposer.precursor, error=error))


def _fragment_error(examples: Examples, model: IonModel) -> MassError:
    bond, ion = np.nonzero(examples.bonds.peak >= 0)
    peak = examples.bonds.peak[bond, ion]
    trust = ion_labels(examples, peak_chances(examples, model))[peak, ion].astype(np.float64)
    return fit_mass_error(examples.bonds.error_mz[bond, ion], examples.mz[peak], trust, model.error)


def _widened(error: MassError, margin: float) -> MassError:
    return replace(error, scale_da=margin * error.scale_da, scale_ppm=margin * error.scale_ppm)
