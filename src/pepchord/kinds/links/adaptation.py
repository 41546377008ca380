"""Self-training for cross-links, whose fragments are heavier and more highly charged than those of one peptide.

A pilot search finds confident links. Each fold then gets the mass calibration and ion models that the links of the
other folds give. A run with too few keeps what its single peptides gave.
"""

from dataclasses import replace

import polars as pl

from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import Peptide
from pepchord.kinds.links.candidates import ChainWindow, LinkedPairs, best_links
from pepchord.kinds.links.crosslinkers import Crosslinker
from pepchord.kinds.links.space import ChainSpace
from pepchord.kinds.prepared_run import PreparedRun
from pepchord.learning.adaptation import FOLDS, calibrated_window
from pepchord.learning.model_fitting import ADAPTING, FEWEST_SCANS, fit_models
from pepchord.learning.training_psms import TrainingPsms
from pepchord.models.ion_models import MAX_IONS, IonModel, Models
from pepchord.results.matches import peptides_in
from pepchord.scoring.precursors import Precursors
from pepchord.search.jobs import JobRunner, jobs_by_fold
from pepchord.search.searcher import Searcher
from pepchord.spectra.folds import fold_of

_SAMPLE_SIZE = 500
_USUAL_DA = 3000.0
_CONFIDENT_E_VALUE = 0.002
_HIGHER_CHARGES = (("y", 4), ("b", 4), ("y", 5))


def link_searchers(run: PreparedRun, hypotheses: pl.DataFrame, linker: Crosslinker) -> list[Searcher]:
    """A searcher for each fold."""
    precursors, workers = run.precursors, run.workers
    starts = [_link_searcher(each, run, linker) for each in run.searchers]
    if not run.settings.self_training:
        return starts
    stride = max(hypotheses["group"].n_unique() // _SAMPLE_SIZE, 1)
    sample = hypotheses.filter(pl.col("group").rank("dense") % stride == 0)
    found = best_links(
        pl.concat(workers.search(jobs_by_fold(precursors, sample, starts), lambda _done: None))
    )
    confident = found.filter(
        pl.col("link_e_value") <= _CONFIDENT_E_VALUE, ~pl.col("is_decoy").any().over("group")
    ).with_columns(pair=pl.col("sequence").sort().str.join(" ").over("group"))
    in_fold = [fold_of(FOLDS) == fold for fold in range(FOLDS)]
    # Another charge of a pair may lie in another fold.
    training_sets = [confident.filter(~is_held_out.any().over("pair")) for is_held_out in in_fold]
    if min(chains.height for chains in training_sets) < FEWEST_SCANS:
        return starts
    return [
        _fitted(start, chains, precursors, workers)
        for start, chains in zip(starts, training_sets, strict=True)
    ]


def _link_searcher(start: Searcher, run: PreparedRun, linker: Crosslinker) -> Searcher:
    (tolerance, error), fixed = run.accuracy(start), run.settings.fixed_rules
    window = ChainWindow(tolerance, run.settings.isotope_errors, error)
    models = {
        kind: with_higher_charges(model) if kind.high_resolution else model
        for kind, model in start.scorer.models.items()
    }
    scorer = ChainSpace.of(run.workers.space, linker, fixed).scorer(models)
    return Searcher(scorer, window, start.networks, None, candidates=LinkedPairs(linker, fixed))


def with_higher_charges(model: IonModel) -> IonModel:
    """A fragment that holds the other chain may have 4 or 5 charges. Such ions start as copies of those with 3."""
    columns, ions = list(range(len(model.ions))), list(model.ions)
    for series, charge in _HIGHER_CHARGES:
        for column, ion in enumerate(model.ions):
            is_new = replace(ion, charge=charge) not in ions and len(ions) < MAX_IONS
            if (ion.series, ion.charge) == (series, 3) and not ion.shift and is_new:
                columns.append(column)
                ions.append(replace(ion, charge=charge))
    return replace(
        model,
        ions=tuple(ions),
        peak_weights=model.peak_weights[:, columns],
        presence_weights=model.presence_weights[:, columns],
        worth=model.worth[columns],
    )


def _fitted(start: Searcher, chains: pl.DataFrame, precursors: Precursors, workers: JobRunner) -> Searcher:
    """`chains` has the two rows of each training link."""
    pairs = start.candidates
    assert isinstance(pairs, LinkedPairs)
    whole = chains.filter(chain=0).with_columns(pl.col("peptide_mass_da") + pl.col("mass_shift_da"))
    window = calibrated_window(replace(start.window, error=None), whole, picks_tolerance=True)
    if window.tolerance.width_da(_USUAL_DA) > start.window.tolerance.width_da(_USUAL_DA):
        window = replace(window, tolerance=start.window.tolerance)
    space = ChainSpace.of(workers.space, pairs.linker, pairs.fixed)
    spectra = precursors.fetch(
        chains.with_columns(mass_da=pl.col("peptide_mass_da") + pl.col("mass_shift_da"))
    )
    spectra = replace(spectra, group_scans=spectra.group_scans.filter(level=2))
    known = TrainingPsms(spectra, _with_other_chain(chains), space.proteome.variants.variable)
    scorer, peptides = known.for_scoring(start.scorer.models)
    fitted: Models = fit_models(scorer, spectra, peptides, ADAPTING, precursors.run.name)
    if pairs.linker.stubs_da:
        # The fit would take fragments with a stub for noise, so only its mass errors are of use.
        fitted = {kind: replace(scorer.models[kind], error=model.error) for kind, model in fitted.items()}
    return replace(start, window=window, scorer=space.scorer({**scorer.models, **fitted}))


def _with_other_chain(chains: pl.DataFrame) -> tuple[Peptide, ...]:
    """Each chain, with the linker and the other chain as a stable modification."""
    return tuple(
        replace(each, modifications=(*each.modifications, (position - 1, Modification("link", shift_da))))
        for each, (position, shift_da) in zip(
            peptides_in(chains), chains.select("shift_position", "mass_shift_da").iter_rows(), strict=True
        )
    )
