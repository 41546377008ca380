"""Runs that were searched one by one become one study, with one rescoring and one FDR."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.confidence.tables import best_of
from pepchord.learning.rescoring import RESCORED_COLUMNS, Rescored, raw_score, rescore
from pepchord.matches import FdrClass
from pepchord.pipeline.run_search import Searched
from pepchord.progress import Progress
from pepchord.settings import Settings


def pool(each_run: Iterable[Searched], settings: Settings, progress: Progress) -> Searched:
    """Each group keeps the peptides that its own run chose. Only their scores and error rates change."""
    study = _joined(list(each_run))
    if len(study.learned) < 2 or study.matches.is_empty():
        return study
    columns, notes = study.matches.to_dict(), study.method_notes
    study = replace(study, matches=pl.DataFrame())
    for name, column in columns.items():
        columns[name] = column.rechunk()
    if settings.rescoring:
        with progress.stage("Rescoring all the runs"):
            score, note = _rescored(pl.DataFrame(columns))
        columns["score"], notes = pl.Series(score), [note] if note else []
    few = pl.DataFrame({name: columns[name] for name in ("fdr_class", "score", "is_decoy")})
    ranked = best_of(few.with_row_index("match"), ["match"])
    # One column is sorted at a time, so that the whole table is never in memory twice.
    for name in columns:
        columns[name] = ranked[name] if name in ranked else columns[name].gather(ranked["match"])
    candidates = study.site_candidates
    if candidates.height:
        new_row = ranked["match"].arg_sort().cast(pl.Int64)
        candidates = candidates.with_columns(match=new_row.gather(candidates["match"]))
    return replace(study, matches=pl.DataFrame(columns), site_candidates=candidates, method_notes=notes)


def _joined(parts: list[Searched]) -> Searched:
    def stacked(tables: Iterable[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(
            [table for table in tables if table.width] or [pl.DataFrame()], how="diagonal_relaxed"
        )

    first_rows = np.cumsum([0, *(part.matches.height for part in parts)]).tolist()
    return replace(
        next((part for part in parts if part.learned), parts[0]),
        runs=tuple(run for part in parts for run in part.runs),
        matches=stacked(part.matches for part in parts),
        site_candidates=stacked(
            part.site_candidates.with_columns(pl.col("match") + first_row)
            for part, first_row in zip(parts, first_rows, strict=False)
            if part.site_candidates.height
        ),
        chains=stacked(part.chains for part in parts),
        reporters=stacked(part.reporters for part in parts),
        learned={name: learned for part in parts for name, learned in part.learned.items()},
        reporter_notes=[note for part in parts for note in part.reporter_notes],
    )


def _rescored(matches: pl.DataFrame) -> Rescored:
    """The scores that the runs learn together, which a small run has too few matches to learn alone.

    A cross-link keeps its score. The further peptides of a group are rescored beside the first ones, as in one run.
    """
    score = matches["score"].to_numpy(writable=True)
    is_linear = (matches["fdr_class"] != FdrClass.FIRST_CHAIN.value).to_numpy()
    is_further = (matches["peptide_rank"] > 1).to_numpy()
    is_first = is_linear & ~is_further
    matches = matches.select(*RESCORED_COLUMNS, precursor=pl.int_range(pl.len()))
    score[is_first], note = rescore(matches.filter(is_first))
    if is_further.any():
        linear = matches.filter(is_linear)
        score[is_further] = (raw_score(linear) if note else rescore(linear).score)[is_further[is_linear]]
    return Rescored(score, note)
