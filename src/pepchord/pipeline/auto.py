"""The survey of settings around a search: before it with `--auto`, and after it if little was identified."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from pepchord.chemistry.glycans import composition_of
from pepchord.chemistry.tolerance import Tolerance
from pepchord.formats.fasta import Proteins
from pepchord.kinds.glycans.oxonium import oxonium_share
from pepchord.learning.auto_settings import SURVEYED, SettingsSurvey, survey_settings
from pepchord.learning.seen_proteins import seen_proteins
from pepchord.models.ion_models import MassError, Models
from pepchord.progress import Progress
from pepchord.results import Results
from pepchord.scoring.precursors import Precursors
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings
from pepchord.spectra.run import Run
from pepchord.tables.summary import searchable_runs

# A search has identified little if it accepts less than this share of its precursors.
_LITTLE_SHARE = 1 / 3
_FEWEST_PRECURSORS = 20
_GLYCOPEPTIDE_SHARE = 0.2
_STAGE = "Surveying the settings"
_FLAGS = {"isotope_errors": "isotope-error"}


def choose_settings(
    runs: Sequence[Run],
    proteins: Proteins,
    settings: Settings,
    given: Collection[str],
    models: Models,
    progress: Progress,
    threads: int,
) -> SettingsSurvey:
    """The survey of `--auto`. The settings that the user has `given` are kept."""
    # The searches for shifts and cross-links would take far too long without an enzyme's specificity.
    kept = {*given, *["specificity"] * (not _is_closed(settings))}
    with progress.stage(_STAGE):
        return survey_settings(
            searchable_runs(runs),
            proteins,
            replace(settings, auto=False),
            models,
            kept,
            True,
            threads=threads,
        )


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
    results: Results, proteins: Proteins, models: Models, progress: Progress, threads: int
) -> None:
    """If the search identified little, add to its summary the settings that would identify more."""
    summary, settings = results.summary, results.settings
    precursors = summary["precursors"]
    is_little = (
        precursors >= _FEWEST_PRECURSORS and summary["identified"]["matches"] < _LITTLE_SHARE * precursors
    )
    is_surveyed = "auto" in summary and not summary["auto"]["kept"]
    if is_surveyed or not (is_little and settings.suggestions and _is_closed(settings)):
        return
    runs = searchable_runs(results.runs)
    # Glycopeptides give few matches at best, and a survey with many glycans takes longer than the search.
    if sum(composition_of(rule.modification.name) is not None for rule in settings.variable_rules) > 1:
        return
    share = max(oxonium_share(Precursors(run, settings.charges)) for run in runs)
    if share >= _GLYCOPEPTIDE_SHARE:
        advice = f"{share:.0%} of a run's scans show oxonium ions: try --preset n-glyco or --preset o-glyco."
        summary["notes"].append(advice)
        summary["advice"].append(advice)
    with progress.stage(_STAGE):
        window, is_seen = (
            _measured_window(summary, settings),
            seen_proteins(results.psms, precursors, proteins),
        )
        survey = survey_settings(
            runs, proteins, settings, models, window=window, threads=threads, is_seen=is_seen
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


def _is_closed(settings: Settings) -> bool:
    return not (settings.has_shifts or settings.linker or settings.glycans)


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
