"""From the matches of all the runs to the tables of a result. Nothing here needs a peak.

The matches are first described run by run, and put in order of score. Every other table is then made from
a few columns of that one.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from pepchord.confidence.proteins import infer_proteins
from pepchord.confidence.sites import in_proteins, sites_of
from pepchord.confidence.tables import peptides_of
from pepchord.database.proteome import Proteome
from pepchord.kinds.glycans.declarations import GLYCAN_SITES
from pepchord.kinds.glycans.tables import (
    glycan_sites_of,
    glycan_summary,
    with_glycan_q_values,
    with_glycans,
)
from pepchord.kinds.links.tables import with_link_tables
from pepchord.kinds.open.declarations import SHIFTS
from pepchord.kinds.open.tables import with_shift_peaks
from pepchord.learning.rescoring_features import FEATURES
from pepchord.pipeline.declared import declared_tables
from pepchord.pipeline.searched import Searched
from pepchord.progress import Progress
from pepchord.quantities.label_free import with_amounts
from pepchord.results import Results
from pepchord.results.identifications import PSMS
from pepchord.results.lazy import height_of, split, stacked
from pepchord.results.matches import MATCH_SCHEMA, proforma_of
from pepchord.results.spill import in_rank_order, store_for
from pepchord.settings import Settings
from pepchord.tables.notes import database_notes, run_notes, site_notes
from pepchord.tables.psms import (
    protein_sequences_of,
    psm_table,
    scans_of,
    with_reporters,
    with_scans_and_proteins,
    without_values,
)
from pepchord.tables.spelling import respellings_of, respelt
from pepchord.tables.summary import summary_of

_IS_FIRST = pl.col("peptide_rank") == 1


class _Described(NamedTuple):
    """`psms` has the first and the further peptides of each group, best first, with all that any table shows."""

    psms: pl.LazyFrame
    scans: pl.LazyFrame
    site_candidates: pl.LazyFrame
    shifts: pl.DataFrame | None


def results_of(
    searched: Searched, proteome: Proteome, fasta: Sequence[Path], settings: Settings, progress: Progress
) -> Results:
    """`fasta` only names the database."""
    runs, learned, columns, own_summary = searched.runs, searched.learned, searched.columns, searched.summary
    psms, scans, site_candidates, shifts = _described(searched, proteome, settings)
    declarations = declared_tables(settings)
    if settings.has_shifts or settings.glycans:
        columns = [name for name in declarations["psms"].columns if name not in PSMS.columns]
    if settings.glycans:
        own_summary = {"glycopeptides": glycan_summary(psms)}
    sites = sites_of(site_candidates, psms)
    peptides, sequences = peptides_of(psms), protein_sequences_of(psms, proteome)
    proteins = infer_proteins(psms, peptides, sequences, proteome.proteins.target_of)

    notes = [
        *database_notes(proteome),
        *run_notes(runs, {name: each.note for name, each in learned.items()}),
        *searched.reporter_notes,
        *searched.method_notes,
        *site_notes(psms, settings),
    ]
    first, further = psms.filter(_IS_FIRST), psms.filter(~_IS_FIRST)
    reporters = [name for name in searched.reporters.collect_schema() if name not in ("run", "group")]
    counted = {"matches": first, "peptides": peptides, "proteins": proteins.lazy(), "sites": sites.lazy()}
    large: dict[str, Any] = {
        "psms": psm_table(first, [*columns, *reporters]),
        "matches": first.select(*MATCH_SCHEMA),
        "features": first.select(**FEATURES),
        "scans": scans,
        "peptides": peptides,
    }
    if settings.seeks_coisolated and any(run.isolated is not None for run in runs):
        counted["coisolated_matches"] = further
        large["chimeras"] = psm_table(without_values(further, reporters), [*columns, *reporters])
        large["chimera_matches"] = further.select(*MATCH_SCHEMA)
    results = Results(
        **large,
        proteins=proteins,
        sites=sites,
        declarations=declarations,
        summary=summary_of(settings, fasta, runs, learned, counted, notes) | dict(own_summary),
        settings=settings,
        protein_sequences=sequences,
        runs=tuple(runs),
        models={name: each.models for name, each in learned.items()},
    )
    if shifts is not None:
        results = results.with_table(SHIFTS, shifts)
    if settings.glycans:
        results = results.with_table(GLYCAN_SITES, glycan_sites_of(first))
    if settings.linker:
        results = with_link_tables(results, searched.chains.collect(), proteome)
    if not settings.quantify:
        return results
    with progress.stage("Measuring amounts"):
        return with_amounts(results)


def _described(searched: Searched, proteome: Proteome, settings: Settings) -> _Described:
    matches = with_glycan_q_values(searched.matches) if settings.glycans else searched.matches
    parts = searched.parts or [searched]
    heights = [height_of(part.matches) for part in parts]
    respellings, store = respellings_of(matches, proteome), store_for(sum(heights))
    scans, placed, shifts = [], [], None

    def each_part() -> Iterator[pl.DataFrame]:
        nonlocal shifts
        for part, psms in zip(parts, split(matches, heights), strict=True):
            psms = with_scans_and_proteins(respelt(psms, respellings), part.runs, proteome)
            if settings.has_shifts:  # such a search takes all its runs together, so this is its only part
                psms, shifts = with_shift_peaks(psms, proteome)
            if settings.glycans:
                psms = with_glycans(psms)
            psms = with_reporters(psms.with_columns(peptide=proforma_of(psms)), part.reporters.collect())
            scans.append(store.keep(scans_of(psms.lazy().filter(_IS_FIRST), part.runs)))
            placed.append(store.keep(in_proteins(psms, part.site_candidates.collect())))
            yield psms

    ranked = stacked(map(store.keep, in_rank_order(each_part(), range(sum(heights)))))
    return _Described(ranked, stacked(scans), stacked(placed), shifts)
