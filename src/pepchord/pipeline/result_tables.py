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
from pepchord.kinds.kind import Kind, Study
from pepchord.learning.rescoring_features import FEATURES
from pepchord.pipeline.declared import declared_tables
from pepchord.pipeline.plan import Plan
from pepchord.pipeline.searched import Searched
from pepchord.results import Results
from pepchord.results.lazy import height_of, split, stacked
from pepchord.results.matches import MATCH_SCHEMA, proforma_of
from pepchord.results.spill import in_rank_order, store_for
from pepchord.search.run_hypotheses import seeks_coisolated
from pepchord.tables.annotation import with_annotations
from pepchord.tables.notes import database_notes, run_notes, site_notes
from pepchord.tables.psms import (
    protein_sequences_of,
    psm_table,
    scans_of,
    with_reporters,
    with_scans_and_proteins,
    without_values,
)
from pepchord.tables.shifts import with_shifts_as_modifications
from pepchord.tables.spelling import respellings_of, respelt
from pepchord.tables.summary import summary_of

_IS_FIRST = pl.col("peptide_rank") == 1


class _Described(NamedTuple):
    """`psms` has the first and the further peptides of each group, best first, with all that any table shows."""

    psms: pl.LazyFrame
    scans: pl.LazyFrame
    site_candidates: pl.LazyFrame


def results_of(searched: Searched, proteome: Proteome, fasta: Sequence[Path], plan: Plan) -> Results:
    """`fasta` only names the database."""
    runs, learned, settings = searched.runs, searched.learned, plan.settings
    psms, scans, site_candidates = _described(searched, proteome, plan.kinds)
    columns = [*searched.columns, *dict.fromkeys(name for kind in plan.kinds for name in kind.psm_columns)]
    if any(run.scans["inverse_mobility"].count() for run in runs):
        columns.append("inverse_mobility")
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
    if any(seeks_coisolated(run, settings) for run in runs):
        counted["coisolated_matches"] = further
        large["chimeras"] = psm_table(without_values(further, reporters), [*columns, *reporters])
        large["chimera_matches"] = further.select(*MATCH_SCHEMA)
    results = Results(
        **large,
        proteins=proteins,
        sites=sites,
        declarations=declared_tables(settings),
        summary=summary_of(settings, fasta, runs, learned, counted, notes)
        | {"precursors": searched.precursor_count},
        settings=settings,
        protein_sequences=sequences,
        runs=tuple(runs),
        models={name: each.models for name, each in learned.items()},
    )
    for kind in plan.kinds:
        results = kind.add_tables(results, Study(psms, searched.chains, proteome))
    return with_annotations(results, proteome)


def _described(searched: Searched, proteome: Proteome, kinds: Sequence[Kind]) -> _Described:
    matches = searched.matches
    for kind in kinds:
        matches = kind.describe(matches)
    parts = searched.parts or [searched]
    heights = [height_of(part.matches) for part in parts]
    respellings, store = respellings_of(matches, proteome), store_for(sum(heights))
    scans, placed = [], []

    def each_part() -> Iterator[pl.DataFrame]:
        for part, psms in zip(parts, split(matches, heights), strict=True):
            psms = with_scans_and_proteins(respelt(psms, respellings), part.runs, proteome)
            psms = with_shifts_as_modifications(psms)
            psms = with_reporters(psms.with_columns(peptide=proforma_of(psms)), part.reporters.collect())
            scans.append(store.keep(scans_of(psms.lazy().filter(_IS_FIRST), part.runs)))
            placed.append(store.keep(in_proteins(psms, part.site_candidates.collect())))
            yield psms

    ranked = stacked(map(store.keep, in_rank_order(each_part(), range(sum(heights)))))
    return _Described(ranked, stacked(scans), stacked(placed))
