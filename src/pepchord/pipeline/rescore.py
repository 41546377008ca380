"""Another engine's candidates, scored again with all the scans of their precursors."""

import polars as pl

from pepchord.confidence.given_matches import best_with_error_rates, decoy_notes
from pepchord.models.ion_models import Models
from pepchord.published.given_matches import score_given
from pepchord.published.levels import down_to
from pepchord.published.ms3_methods import ms3_notes
from pepchord.search.given_candidates import scorer_and_null, usable_candidates
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.rescored import Rescoring, rescoring_of

RESCORING_METHODS = ("joint", "olsen-mann", "linked")


def rescore_run(identifications: pl.DataFrame, run: Run, settings: Settings, models: Models) -> Rescoring:
    """`identifications` have IDENTIFICATION_SCHEMA and `row`, their scan's row in the run."""
    is_joint = settings.method == "joint"
    run = run if is_joint else down_to(run, 3)
    candidates, left_out = usable_candidates(identifications, run, uses_ms3=settings.method == "linked")
    matches, basis = score_given(candidates, run, settings, *scorer_and_null(candidates, models))
    best = best_with_error_rates(matches, has_decoys=identifications["is_decoy"].any())
    notes = [*run.notes, basis, *(() if is_joint else ms3_notes([run], best)), *decoy_notes(best)]
    counts = {"read": identifications.height, "used": candidates.height, "left_out": left_out}
    return rescoring_of(best, run, settings, counts, notes)
