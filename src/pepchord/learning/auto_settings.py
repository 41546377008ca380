"""The survey of settings: which enzyme, labels and modifications identify the most of a sample of the precursors.

It changes one thing at a time, and keeps a change only if its gain is both worth having and beyond chance.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA
from pepchord.chemistry.tolerance import Tolerance
from pepchord.database.proteome import joined_residues
from pepchord.formats.fasta import Proteins
from pepchord.kernels.arrays import Bool
from pepchord.learning.setting_proposals import (
    UNLIKE_TRYPSIN,
    count_modifications,
    likelier_digestions,
    unsearched_modifications,
    with_each_label,
)
from pepchord.learning.trial_searches import Gain, Trial, TrialSearches
from pepchord.models.ion_models import MassError, Models
from pepchord.search.windows import PrecursorWindow
from pepchord.settings import Settings
from pepchord.spectra.run import Run

SURVEYED = (
    "enzyme",
    "specificity",
    "missed_cleavages",
    "fixed",
    "variable",
    "max_variable",
    "isotope_errors",
)

_QUICK_SAMPLE, _THOROUGH_SAMPLE = 300, 800
# Guesses that either identify much or nothing are tried on only so many precursors.
_SCREENED = 120
# With less than this share identified, the enzyme or a label may be altogether wrong.
_POOR_SHARE = 0.05
_LEAST_MATCHES, _LEAST_STANDARD_ERRORS = 1.5, 2.0
# The least gain, as a share of the matches. A search without full specificity takes many times as long.
_LEAST_SHARE, _LEAST_SHARE_IF_RAGGED = 0.015, 0.05
_LEAST_SHARE_FOR_WINDOW = 0.3
_MOST_ROUNDS = 3
_LONGEST_WITHOUT_ENZYME = 22
_MOST_MODIFICATIONS_TRIED = 5
_ACCURATE = Tolerance(ppm=40), MassError(scale_da=0.0, scale_ppm=10.0)
_ION_TRAP = Tolerance(da=3.0), None
_FEWEST_TO_CALIBRATE = 10


@dataclass(frozen=True)
class SettingsSurvey:
    """The shares of the precursors that the trials identified `before` and `after` the changes."""

    given: Settings
    chosen: Settings
    sampled: int
    before: float
    after: float

    @property
    def changes(self) -> dict[str, Any]:
        return _changes(self.given, self.chosen)


def survey_settings(
    runs: Sequence[Run],
    proteins: Proteins,
    settings: Settings,
    models: Models,
    kept: Collection[str] = (),
    is_thorough: bool = False,
    window: PrecursorWindow | None = None,
    threads: int = 1,
    is_seen: Bool | None = None,
) -> SettingsSurvey:
    """Every run must have a scan to search. The settings named in `kept` are not changed.

    Without a `window`, one is found from the sample. With `is_seen`, other enzymes and modifications are looked for
    in those proteins alone, and then tested on all.
    """
    size = _THOROUGH_SAMPLE if is_thorough else _QUICK_SAMPLE
    trials = TrialSearches(runs, proteins, settings.charges, models, size, threads, is_seen)
    windows = [window] if window else _windows_for(settings, trials)
    surveyor = _Surveyor(trials, proteins, settings, windows, kept, is_thorough)
    surveyor.run()
    gain = surveyor.best.gain_over(surveyor.first)
    count = max(gain.precursors, 1)
    return SettingsSurvey(
        settings,
        surveyor.best.settings,
        trials.size,
        gain.before / count,
        (gain.before + gain.matches) / count,
    )


class _Surveyor:
    def __init__(
        self,
        trials: TrialSearches,
        proteins: Proteins,
        settings: Settings,
        windows: list[PrecursorWindow],
        kept: Collection[str],
        is_thorough: bool,
    ) -> None:
        self._trials, self._kept, self._is_thorough = trials, kept, is_thorough
        self._residues = joined_residues(proteins.sequences)
        self._screen = range(min(trials.size, _SCREENED))
        self._windows, self._window = windows, windows[0]
        self.first = self.best = trials.search(settings, self._window)

    def run(self) -> None:
        self._choose_window()
        for _ in range(_MOST_ROUNDS):
            start = self.best
            self._find_anything()
            self._calibrate()
            self._try_modifications()
            self._try_digestions()
            # With twice the matches, there may be more to see.
            gain = self.best.gain_over(start)
            if self.best.settings == start.settings or gain.matches < gain.before:
                break

    @property
    def _is_poor(self) -> bool:
        return self.best.identified_share < _POOR_SHARE

    def _choose_window(self) -> None:
        """Where no tolerance is given, few matches or scattered errors may mean that the other window suits."""
        if other := self._other_window():
            trial = self._trials.search(self.best.settings, other, self._screen)
            if _is_clear(trial.gain_over(self.best), _LEAST_SHARE_FOR_WINDOW):
                self._use(other)

    def _other_window(self) -> PrecursorWindow | None:
        if self._window not in self._windows or self._accurate_errors():
            return None
        return next((window for window in self._windows if window != self._window), None)

    def _use(self, window: PrecursorWindow) -> None:
        """Trials are comparable only within one window, so the first and the best are searched again."""
        is_first, self._window = self.best is self.first, window
        self.best = self._trials.search(self.best.settings, window)
        self.first = self.best if is_first else self._trials.search(self.first.settings, window)

    def _accurate_errors(self) -> MassError | None:
        """The precursors' errors in the best trial, if they are those of an accurate instrument."""
        matches = self.best.confident
        error_da = (
            matches["mass_da"] - matches["isotope_error"] * ISOTOPE_STEP_DA - matches["peptide_mass_da"]
        )
        error_ppm = (error_da / matches["mass_da"] * 1e6).to_numpy()
        if len(error_ppm) < _FEWEST_TO_CALIBRATE:
            return None
        shift_ppm = float(np.median(error_ppm))
        scale_ppm = max(1.5 * float(np.median(np.abs(error_ppm - shift_ppm))), 1.5)
        return MassError(0.0, scale_ppm, shift_ppm=shift_ppm) if scale_ppm < 8 else None

    def _calibrate(self) -> None:
        """A narrow window makes the later trials quicker and surer."""
        is_wide = self._window.tolerance.width_da(1e3) > 0.025 and self._window in self._windows
        if is_wide and (error := self._accurate_errors()):
            self._use(replace(self._window, tolerance=Tolerance(ppm=6 * error.scale_ppm + 3), error=error))

    def _find_anything(self) -> None:
        """Guess labels and enzymes until a fair share of the sample is identified."""
        if not self._is_poor:
            return
        start = self.best.settings
        labelled = list(with_each_label(start, self._trials.fragment_mz()))
        self._guess(labelled)
        if self.best.settings != start:
            self._choose_window()
        elif self._is_thorough and not self._guess_both(labelled) and (other := self._other_window()):
            before = self._window, self.first, self.best
            self._use(other)
            self._guess(labelled)
            if self.best.settings == start:
                self._window, self.first, self.best = before

    def _guess(self, labelled: Sequence[Settings]) -> None:
        self._take_best(labelled, self._screen)
        if self._is_poor:
            enzymes = ("trypsin", *UNLIKE_TRYPSIN)
            self._take_best([replace(self.best.settings, enzyme=name) for name in enzymes], self._screen)

    def _guess_both(self, labelled: Sequence[Settings]) -> bool:
        """Look for a label with no enzyme, and say whether that led to a label and an enzyme."""
        start = self.best
        for guess in self._allowed(labelled):
            seen = self._without_enzyme(guess)
            if seen.identified_share >= _POOR_SHARE:
                evident, possible = likelier_digestions(guess, seen.confident, self._residues)
                self._take_best([*evident, *possible], self._screen)
                break
        return self.best is not start

    def _try_modifications(self) -> None:
        """One trial lets each unexplained precursor have one of many modifications. Frequent ones are then tested."""
        is_accurate = self._window.tolerance.width_da(2000.0) < 0.1
        proposals = unsearched_modifications(self.best.settings, is_accurate)
        texts = tuple(text for text, ways in proposals.items() if self._allowed(ways))
        unexplained = sorted(set(self.best.searched) - set(self.best.confident["number"]))
        if not (texts and unexplained):
            return
        broad = replace(self.best.settings, variable=texts, max_variable=1, isotope_errors=(0,))
        seen = self._trials.search(broad, self._window, unexplained, explores=True)
        identified = self.best.confident.height * len(seen.searched) / len(unexplained)
        for text, count in count_modifications(seen.confident, texts).most_common(_MOST_MODIFICATIONS_TRIED):
            if count >= max(2, _LEAST_SHARE * identified):
                self._take_best(unsearched_modifications(self.best.settings, is_accurate).get(text, ()))

    def _try_digestions(self) -> None:
        """The ends of peptides that are found without an enzyme show which enzyme there was."""
        if {"enzyme", "specificity", "missed_cleavages"} <= set(self._kept):
            return
        # With a large database and a wide window, a trial with no enzyme has room for too few precursors.
        enough = min(self._trials.size, _SCREENED) // 2
        fewest = enough if self._is_thorough else 0 if self._is_poor else enough // 2
        seen = self._without_enzyme(self.best.settings, fewest=fewest)
        if self._is_thorough and len(seen.searched) < enough:
            seen = self._without_enzyme(self.best.settings, "semi")
        # Matches from beyond that trial's share of the sample would all agree with the current enzyme.
        own = self.best.confident.filter(pl.col("number").is_in(seen.searched.implode()))
        own = own if len(seen.searched) >= enough else self.best.confident
        matches = pl.concat([own, seen.confident]).unique("number", keep="first", maintain_order=True)
        evident, possible = likelier_digestions(self.best.settings, matches, self._residues)
        for proposal in self._allowed(evident):
            trial = self._trials.search(proposal, self._window)
            gain = trial.gain_over(self.best)
            # Another enzyme may be plain to see and yet gain little, as Lys-C does over trypsin.
            if gain.matches >= 0:
                self.best = trial
        for proposal in possible:
            self._take_best([proposal])

    def _without_enzyme(self, settings: Settings, specificity: str = "none", fewest: int = 0) -> Trial:
        common = tuple(text for text in settings.variable if text.startswith("Phospho"))
        anywhere = replace(
            settings, specificity=specificity, variable=common, max_variable=1, isotope_errors=(0,)
        )
        anywhere = replace(
            anywhere, max_length=max(min(settings.max_length, _LONGEST_WITHOUT_ENZYME), settings.min_length)
        )
        numbers = range(_QUICK_SAMPLE if self._is_thorough else _SCREENED)
        return self._trials.search(anywhere, self._window, numbers, explores=True, fewest=fewest)

    def _allowed(self, proposals: Iterable[Settings]) -> list[Settings]:
        """The proposals with all that must be kept put back, if they then still change what is searched."""
        current = self.best.settings
        kept = {name: getattr(current, name) for name in SURVEYED if name in self._kept}
        restored = dict.fromkeys(replace(proposal, **kept) for proposal in proposals)
        return [each for each in restored if _changes(current, each).keys() - {"max_variable"}]

    def _take_best(self, proposals: Iterable[Settings], numbers: Sequence[int] | None = None) -> None:
        """Of proposals that do equally well, the first is taken."""
        best = None
        for proposal in self._allowed(proposals):
            trial = self._trials.search(proposal, self._window, numbers)
            is_better = best is None or trial.gain_over(best).matches >= 1
            if is_better and _is_clear(trial.gain_over(self.best), self._least_share(proposal)):
                best = trial
        if best:
            is_whole = numbers is None or len(numbers) == self._trials.size
            self.best = best if is_whole else self._trials.search(best.settings, self._window)

    def _least_share(self, settings: Settings) -> float:
        is_wider = settings.specificity not in ("full", self.best.settings.specificity)
        return _LEAST_SHARE_IF_RAGGED if is_wider else _LEAST_SHARE


def _is_clear(gain: Gain, least_share: float) -> bool:
    # In a tiny run a few certain matches, where there were hardly any, are all the evidence there can be.
    is_real = (
        gain.matches >= _LEAST_STANDARD_ERRORS * gain.standard_error or gain.beyond_doubt > gain.before + 1
    )
    return is_real and gain.matches >= max(_LEAST_MATCHES, least_share * gain.before)


def _changes(old: Settings, new: Settings) -> dict[str, Any]:
    names = (field.name for field in fields(Settings))
    return {name: getattr(new, name) for name in names if getattr(new, name) != getattr(old, name)}


def _windows_for(settings: Settings, trials: TrialSearches) -> list[PrecursorWindow]:
    """The precursor windows that may suit, the likelier first. An ion trap seldom knows a precursor's charge."""
    if settings.tolerance:
        return [PrecursorWindow(settings.tolerance, settings.isotope_errors)]
    knows_charges = trials.sample.height < 1.5 * trials.size
    kinds = (_ACCURATE, _ION_TRAP) if knows_charges else (_ION_TRAP, _ACCURATE)
    return [PrecursorWindow(tolerance, settings.isotope_errors, error) for tolerance, error in kinds]
