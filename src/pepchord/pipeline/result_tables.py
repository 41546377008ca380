"""From the matches of all the runs to the tables of a result. Nothing here needs a peak."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from pepchord.confidence.proteins import infer_proteins
from pepchord.confidence.sites import sites_of
from pepchord.confidence.tables import peptides_of
from pepchord.database.proteome import Proteome
from pepchord.learning.rescoring_features import features_of
from pepchord.matches import MATCH_SCHEMA, proforma_of
from pepchord.pipeline.run_search import Searched
from pepchord.progress import Progress
from pepchord.quantities.label_free import with_amounts
from pepchord.results import Results
from pepchord.settings import Settings
from pepchord.tables.glycans import GLYCAN_COLUMNS, glycan_sites_of, glycan_summary, with_glycans
from pepchord.tables.links import with_link_tables
from pepchord.tables.notes import database_notes, run_notes, site_notes
from pepchord.tables.psms import (
    chimeras_like,
    protein_sequences_of,
    psm_table,
    scans_of,
    with_reporters,
    with_scans_and_proteins,
)
from pepchord.tables.shifts import SHIFT_COLUMNS, with_shift_peaks
from pepchord.tables.summary import summary_of


def results_of(
    searched: Searched, proteome: Proteome, fasta: Sequence[Path], settings: Settings, progress: Progress
) -> Results:
    """`searched.matches` is left empty, so that it is never in memory twice. `fasta` only names the database."""
    runs, learned, columns, own_summary = searched.runs, searched.learned, searched.columns, searched.summary
    psms, shifts = with_scans_and_proteins(searched.matches, runs, proteome), None
    for name in searched.matches.columns:
        searched.matches.drop_in_place(name)
    if settings.has_shifts:
        (psms, shifts), columns = with_shift_peaks(psms, proteome), SHIFT_COLUMNS
    if settings.glycans:
        psms, columns = with_glycans(psms), GLYCAN_COLUMNS
        own_summary = {"glycopeptides": glycan_summary(psms)}
    psms = psms.with_columns(peptide=proforma_of(psms))
    sites = sites_of(psms, searched.site_candidates)
    peptides, sequences = peptides_of(psms), protein_sequences_of(psms, proteome)
    proteins = infer_proteins(psms, peptides, sequences, proteome.proteins.target_of)

    notes = [
        *database_notes(proteome),
        *run_notes(runs, {name: each.note for name, each in learned.items()}),
        *searched.reporter_notes,
        *searched.method_notes,
        *site_notes(psms, settings),
    ]
    psms, further = _first_and_further(psms)
    has_ms1 = settings.seeks_coisolated and any(run.isolated is not None for run in runs)
    table = with_reporters(psm_table(psms, columns), searched.reporters)
    tables = {"matches": psms, "peptides": peptides, "proteins": proteins, "sites": sites}
    tables |= {"coisolated_matches": further} if has_ms1 else {}
    results = Results(
        psms=table,
        chimeras=chimeras_like(table, psm_table(further, columns)) if has_ms1 else None,
        chimera_matches=further.select(*MATCH_SCHEMA) if has_ms1 else None,
        scans=scans_of(psms, runs),
        peptides=peptides,
        proteins=proteins,
        sites=sites,
        shifts=shifts,
        glycan_sites=glycan_sites_of(psms) if settings.glycans else None,
        features=features_of(psms),
        summary=summary_of(settings, fasta, runs, learned, tables, notes) | dict(own_summary),
        settings=settings,
        protein_sequences=sequences,
        runs=runs,
        models={name: each.models for name, each in learned.items()},
        matches=psms.select(*MATCH_SCHEMA),
    )
    if settings.linker:
        results = with_link_tables(results, searched.chains, proteome)
    if not settings.quantify:
        return results
    with progress.stage("Measuring amounts"):
        return with_amounts(results)


def _first_and_further(psms: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The first peptide of each group, and the others. `psms` is emptied, one column at a time."""
    is_first, first, further = psms["peptide_rank"] == 1, [], []
    for column in map(psms.drop_in_place, psms.columns):
        first.append(column.filter(is_first))
        further.append(column.filter(~is_first))
    return pl.DataFrame(first), pl.DataFrame(further)
