"""Settings that a user gave, but that have no effect in this search. Each gets a note that says why."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import polars as pl

from pepchord.published.ms3_methods import MS3_METHODS
from pepchord.settings import METHODS_WITH_MS1, Settings
from pepchord.spectra.run import Run

# Whether it holds, the settings that are then idle, and how a note ends.
_Case = tuple[bool, Sequence[str], str]

# Where a flag is not simply the setting's name.
_FLAGS = {"charges": "--charge"}
_OF_REPORTERS = ("impurities", "min_purity", "min_reporter_signal")


def idle_by_settings(settings: Settings) -> dict[str, str]:
    """The settings that another one makes idle, each with the reason."""
    has_no_enzyme, has_no_specificity = settings.protease.name == "none", settings.specificity == "none"
    method = settings.method
    return _reasons(
        (not settings.open, ["min_shift", "max_shift"], "without --open"),
        (bool(settings.measured_kit), ["transfer_fdr"], "on reporter ions"),
        (not settings.measured_kit, _OF_REPORTERS, "without a TMT or iTRAQ label"),
        (
            not settings.quantify,
            ["transfer_fdr", "normalise", "normalise_to", *_OF_REPORTERS],
            "without --quantify",
        ),
        (not settings.design, ["compare"], "without --design"),
        (method != "linked", ["iterate_link"], "without --method linked"),
        (method not in METHODS_WITH_MS1, ["ms1"], f"with --method {method}, which uses no MS1 scans"),
        (method in MS3_METHODS, ["rescoring"] * (not settings.as_published), f"with --method {method}"),
        (not settings.ms3, ["infer_ms3"], "with --no-ms3"),
        (has_no_enzyme and not has_no_specificity, ["specificity"], "with --enzyme none"),
        (has_no_specificity and not has_no_enzyme, ["enzyme"], "with --specificity none"),
        (has_no_enzyme or has_no_specificity, ["missed_cleavages"], "without an enzyme's specificity"),
        (not settings.max_variable and bool(settings.variable_rules), ["variable"], "with --max-variable 0"),
        (not settings.variable_rules, ["max_variable"] * (not settings.crosslinker), "with --variable none"),
    )


def idle_by_runs(settings: Settings, file_count: int, runs: Sequence[Run]) -> dict[str, str]:
    """The settings for which the searched runs gave no occasion."""
    lacks_charge = (
        (pl.col("level") == 2) & pl.col("group").is_not_null() & (pl.col("charges").list.len() == 0)
    )
    found = pl.concat(
        run.scans.select(lacks_charge=lacks_charge.any(), has_ms3=(pl.col("level") > 2).any()) for run in runs
    )
    return _reasons(
        (file_count == 1, ["join_runs"], "on one file"),
        (len(runs) == 1 and settings.quantify, ["transfer_fdr"], "on one run"),
        (
            not found["lacks_charge"].any(),
            ["charges"],
            "where every scan states its charge; it leaves out none",
        ),
        (
            not found["has_ms3"].any(),
            ["ms3", "infer_ms3"] if settings.ms3 else ["ms3"],
            "here, since no MS3 scan was found",
        ),
        (
            not any(run.ms1_count or run.scans["high_resolution"].any() for run in runs),
            ["ms1"],
            "on files that have no MS1 scans and no accurate fragments",
        ),
    )


def idle_notes(settings: Settings, given: Collection[str], reasons: Mapping[str, str]) -> Iterator[str]:
    """A setting that is given its usual value gets no note, since a summary.json gives them all."""
    usual = Settings()
    for name, reason in reasons.items():
        value = getattr(settings, name)
        if name in given and value != getattr(usual, name):
            flag = _FLAGS.get(name, f"--{'no-' * (value is False)}{name.replace('_', '-')}")
            yield f"{flag} has no effect {reason}."


def _reasons(*cases: _Case) -> dict[str, str]:
    return {name: reason for holds, names, reason in cases if holds for name in names}
