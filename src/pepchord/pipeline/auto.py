"""The survey of settings around a search: before it with `--auto`, and after it if little was identified."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from pepchord.chemistry.tolerance import Tolerance
from pepchord.execution.memory import reading_processes
from pepchord.formats.fasta import Proteins
from pepchord.formats.spectra.load import load_runs
from pepchord.kinds.registry import KINDS
from pepchord.learning.auto_settings import SURVEYED, SettingsSurvey, survey_settings
from pepchord.learning.seen_proteins import seen_proteins
from pepchord.models.ion_models import MassError
from pepchord.pipeline.plan import Plan, Request
from pepchord.progress import Progress
from pepchord.results import Results
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings
from pepchord.tables.summary import searchable_runs

Item = TypeVar("Item")

# A search has identified little if it accepts less than this share of its precursors. An ion trap takes many more
# poor scans, so the lower share holds for it, which spares its ordinary runs the time of a survey.
_LITTLE_SHARE, _LITTLE_SHARE_IN_ION_TRAP = 1 / 3, 0.15
_FEWEST_PRECURSORS = 20
_MOST_SURVEYED_RUNS = 8
_STAGE = "Surveying the settings"
_FLAGS = {"isotope_errors": "isotope-error"}


def choose_settings(request: Request, proteins: Proteins, progress: Progress) -> SettingsSurvey | None:
    """The survey of `--auto`, if that was asked for. The settings that the user has given are kept."""
    settings, threads = request.plan.settings, request.threads
    if not settings.auto:
        return None
    paths = request.runs if settings.join_runs else _surveyed(request.runs)
    processes = reading_processes(threads, request.resources.limit_bytes)
    runs = searchable_runs(
        load_runs(paths, settings, progress, threads, ms1=settings.ms1, processes=processes)
    )
    # A search for shifts would take far too long without an enzyme's specificity.
    kept = {*request.given, *["specificity"] * request.plan.has_shifts}
    with progress.stage(_STAGE):
        start = replace(settings, auto=False)
        return survey_settings(runs, proteins, start, request.plan.models, kept, True, threads=threads)


def _surveyed(runs: Sequence[Item]) -> Sequence[Item]:
    """A few runs from all over a study, which are enough to tell its settings."""
    return runs[:: (len(runs) - 1) // _MOST_SURVEYED_RUNS + 1]


def record_choice(summary: dict[str, Any], survey: SettingsSurvey, given: Collection[str]) -> None:
    summary["auto"] = {**_described(survey, summary), "kept": [name for name in SURVEYED if name in given]}
    outcome = (
        f"chose {_flags_of(survey.changes)}"
        if survey.changes
        else "found no better settings, and changed none"
    )
    summary["notes"].insert(
        0, f"--auto {outcome}. To search with the same again, give --config with this summary.json."
    )


def suggest_settings(
    results: Results, proteins: Proteins, plan: Plan, threads: int, progress: Progress
) -> None:
    """If the search identified little, add to its summary the settings that would identify more."""
    summary, settings = results.summary, results.settings
    precursors = summary["precursors"]
    is_accurate = any(run.scans["high_resolution"].any() for run in results.runs)
    little_share = _LITTLE_SHARE if is_accurate else _LITTLE_SHARE_IN_ION_TRAP
    is_little = (
        precursors >= _FEWEST_PRECURSORS and summary["identified"]["matches"] < little_share * precursors
    )
    is_surveyed = "auto" in summary and not summary["auto"]["kept"]
    # The other kinds give few matches at best, and their survey would take longer than the search.
    is_plain = len(plan.kinds) == 1
    if is_surveyed or not (is_little and settings.suggestions and is_plain):
        return
    runs = _surveyed(searchable_runs(results.runs))
    for hint in filter(None, (kind(settings).hint(runs) for kind in KINDS)):
        summary["notes"].append(hint)
        summary["advice"].append(hint)
    with progress.stage(_STAGE):
        psms = results.lazy("psms").select("e_value", "proteins", "is_decoy").collect()
        window, is_seen = _measured_window(summary, settings), seen_proteins(psms, precursors, proteins)
        survey = survey_settings(
            runs, proteins, settings, plan.models, window=window, threads=threads, is_seen=is_seen
        )
    summary["suggested"] = described = _described(survey, summary)
    if survey.changes:
        advice = (
            f"Search again with {described['flags']}, for about {described['more_matches']:,} more matches: on a "
            f"sample, that identified {survey.after:.0%} of the precursors in place of {survey.before:.0%}."
        )
    else:
        advice = "On a sample, no other common enzyme, label or modification identified more."
    summary["notes"].append(advice)
    summary["advice"].append(advice)


def _measured_window(summary: Mapping[str, Any], settings: Settings) -> PrecursorWindow | None:
    """The precursor window that a search of one run learned from it."""
    first, *others = summary["runs"]
    if others or not (first.get("learned_from") and first["precursor_error"]):
        return None
    tolerance = Tolerance.parse(first["precursor_tolerance"])
    return PrecursorWindow(tolerance, settings.isotope_errors, MassError(**first["precursor_error"]))


def _described(survey: SettingsSurvey, summary: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "settings": survey.changes,
        "flags": _flags_of(survey.changes),
        "sampled_precursors": survey.sampled,
        "identified_share": {"before": round(survey.before, 4), "after": round(survey.after, 4)},
        "more_matches": int(float(f"{(survey.after - survey.before) * summary['precursors']:.2g}") + 0.5),
    }


def _flags_of(changes: Mapping[str, Any]) -> str:
    """The changes as a command line. A list is given whole, since its flag replaces the default."""
    words = []
    for name, value in changes.items():
        for item in (value or ("none",)) if isinstance(value, tuple) else (value,):
            words += [f"--{_FLAGS.get(name, name.replace('_', '-'))}", shlex.quote(str(item))]
    # Windows knows only double quotes, and no name here holds a character that they fail to protect.
    return " ".join(words).replace("'", '"')
