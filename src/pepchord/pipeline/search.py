"""A database search, stage by stage."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from pepchord.confidence.proteins import infer_proteins
from pepchord.confidence.sites import sites_of
from pepchord.confidence.tables import peptides_of
from pepchord.execution.workers import Workers
from pepchord.learning.rescoring_features import features_of
from pepchord.localisation.localise import localise
from pepchord.matches import MATCH_SCHEMA, proforma_of
from pepchord.models.ion_models import models_for, models_to_json
from pepchord.pipeline.crosslinks import with_crosslinks
from pepchord.pipeline.methods import METHODS, Request
from pepchord.pipeline.ms1 import trace_features, with_coisolated
from pepchord.progress import Progress
from pepchord.quantities.label_free import check_quantifiable, with_amounts
from pepchord.quantities.reporters import reporter_kit, reporter_notes
from pepchord.results import Results
from pepchord.settings import METHODS_WITH_MS1, Settings
from pepchord.spectra.run import Run
from pepchord.tables.glycans import GLYCAN_COLUMNS, glycan_sites_of, glycan_summary, with_glycans
from pepchord.tables.links import with_link_tables
from pepchord.tables.notes import database_notes, run_notes, site_notes
from pepchord.tables.psms import (
    chimeras_like,
    protein_sequences_of,
    psm_table,
    psms_of,
    scans_of,
    with_reporters,
)
from pepchord.tables.shifts import SHIFT_COLUMNS, with_shift_peaks
from pepchord.tables.summary import searchable_runs, summary_of


def search_runs(
    runs: Sequence[Run], fasta: Sequence[Path], settings: Settings, workers: Workers, progress: Progress
) -> Results:
    """Search runs that are loaded already. `fasta` only names the database in the summary."""
    proteome, kit = workers.space.proteome, reporter_kit(settings)
    if settings.ms1 and settings.method in METHODS_WITH_MS1:
        runs = trace_features(runs, workers.threads, progress)
    if settings.quantify:
        check_quantifiable(runs)
    request = Request(searchable_runs(runs), settings, models_for(settings.model), workers, progress)
    scored = METHODS[settings.method](request)

    # A published method may have regrouped the scans.
    as_searched = {run.name: run for run in scored.runs}
    runs = [as_searched.get(run.name, run) for run in runs]
    adaptations = dict(zip(as_searched, scored.adaptations, strict=True))
    scorers = {name: [each.scorer for each in adapted.searchers] for name, adapted in adaptations.items()}

    matches, peaks_by_rank = with_coisolated(scored, request)
    if settings.linker:
        matches, chains = with_crosslinks(matches, scored, request)
    psms = psms_of(matches, runs, proteome)
    psms, site_candidates = localise(psms, peaks_by_rank, scorers, proteome.variants, workers.threads)
    shifts = None
    if settings.has_shifts:
        psms, shifts = with_shift_peaks(psms, proteome)
        scored = replace(scored, columns=SHIFT_COLUMNS)
    if settings.glycans:
        psms = with_glycans(psms)
        scored = replace(scored, columns=GLYCAN_COLUMNS, summary={"glycopeptides": glycan_summary(psms)})
    psms = psms.with_columns(peptide=proforma_of(psms))
    sites = sites_of(psms, site_candidates)
    peptides, sequences = peptides_of(psms), protein_sequences_of(psms, proteome)
    proteins = infer_proteins(psms, peptides, sequences, proteome.proteins.target_of)

    notes = [
        *database_notes(proteome),
        *run_notes(runs, adaptations),
        *reporter_notes(runs, kit),
        *scored.notes,
        *site_notes(psms, settings),
    ]
    psms, further = psms.filter(peptide_rank=1), psms.filter(pl.col("peptide_rank") > 1)
    has_ms1 = settings.seeks_coisolated and any(run.isolated is not None for run in runs)
    table = with_reporters(psm_table(psms, scored.columns), runs, kit)
    tables = {"matches": psms, "peptides": peptides, "proteins": proteins, "sites": sites}
    tables |= {"coisolated_matches": further} if has_ms1 else {}
    results = Results(
        psms=table,
        chimeras=chimeras_like(table, psm_table(further, scored.columns)) if has_ms1 else None,
        chimera_matches=further.select(*MATCH_SCHEMA) if has_ms1 else None,
        scans=scans_of(psms, runs),
        peptides=peptides,
        proteins=proteins,
        sites=sites,
        shifts=shifts,
        glycan_sites=glycan_sites_of(psms) if settings.glycans else None,
        features=features_of(psms),
        summary=summary_of(settings, fasta, runs, adaptations, tables, notes) | dict(scored.summary),
        settings=settings,
        protein_sequences=sequences,
        runs=tuple(runs),
        models={name: models_to_json(by_fold[0].models) for name, by_fold in scorers.items()},
        matches=psms.select(*MATCH_SCHEMA),
    )
    if settings.linker:
        results = with_link_tables(results, chains, proteome)
    if not settings.quantify:
        return results
    with progress.stage("Measuring amounts"):
        return with_amounts(results)
