"""How much of each ion there is in each sample and fraction of a study."""

import numpy as np

from pepchord.kernels.arrays import F64, I64
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.study import Injection, StudySample, injections

_RATIOS = (0.25, 0.5, 2.0, 4.0)
# Standard deviations of natural logarithms: of a protein between samples, and of a whole sample's amount.
_PROTEIN_SCATTER, _MIXING_SCATTER = 0.12, 0.15
# In fractions: how widely a peptide spreads over them, and how far its centre moves between samples.
_FRACTION_SPREAD, _FRACTION_JITTER = 0.4, 0.1
_LEAST_FRACTION_SHARE = 0.02


class SampleAmounts:
    """Amounts are relative to those of the first condition. `peptide` and `protein` number those of each ion."""

    def __init__(self, experiment: Experiment, peptide: I64, protein: I64, rng: np.random.Generator) -> None:
        self._experiment, count = experiment, len(peptide)
        changes = [_changes(experiment, count, rng)[protein] for _ in range(experiment.conditions - 1)]
        self.condition_ratios = np.column_stack([np.ones(count), *changes])

        [rng], runs = rng.spawn(1), injections(experiment)
        samples = list(dict.fromkeys(sample for run in runs for sample in run.samples.values()))
        self._amounts: dict[StudySample, F64] = {}
        for sample in (sample for sample in samples if sample.condition is not None):
            scatter = rng.lognormal(0, _PROTEIN_SCATTER, count)[protein] * rng.lognormal(0, _MIXING_SCATTER)
            # Without a study, the runs are injections of one sample of each condition.
            self._amounts[sample] = self._ratio(sample) * (scatter if experiment.samples else 1.0)
        self._bridge = np.mean(list(self._amounts.values()), axis=0)

        centre = rng.uniform(-0.5, experiment.fractions - 0.5, count)
        self._centres = {
            mixture: (centre + rng.normal(0, _FRACTION_JITTER, count))[peptide]
            for mixture in dict.fromkeys(tuple(run.samples.values()) for run in runs)
        }

    def of(self, run: Injection) -> F64:
        """(ions, channels). A channel that holds no sample is 0."""
        columns = [self._amount(sample) for sample in self._by_channel(run)]
        return np.asarray(np.column_stack(columns) * self._fraction_share(run)[:, None])

    def ratios(self, run: Injection) -> F64:
        """As `of`, with the effect of the conditions alone."""
        return np.column_stack([self._ratio(sample) for sample in self._by_channel(run)])

    def _by_channel(self, run: Injection) -> list[StudySample | None]:
        return [run.samples.get(channel) for channel in self._experiment.channels or [None]]

    def _amount(self, sample: StudySample | None) -> F64:
        if sample is None:
            return np.zeros(len(self._bridge))
        return self._bridge if sample.condition is None else self._amounts[sample]

    def _ratio(self, sample: StudySample | None) -> F64:
        if sample is None:
            return np.zeros(len(self.condition_ratios))
        if sample.condition is None:
            return np.asarray(self.condition_ratios.mean(axis=1))
        return self.condition_ratios[:, sample.condition]

    def _fraction_share(self, run: Injection) -> F64:
        distance = self._centres[tuple(run.samples.values())][:, None] - np.arange(self._experiment.fractions)
        weight = np.exp(-0.5 * (distance / _FRACTION_SPREAD) ** 2)
        share = weight[:, run.fraction] / weight.sum(axis=1)
        return np.where(share >= _LEAST_FRACTION_SHARE, share, 0.0)


def _changes(experiment: Experiment, count: int, rng: np.random.Generator) -> F64:
    """For so many proteins, the amount in one condition over that in the first."""
    lot = rng.random(count)
    ratio = np.where(lot < experiment.changed_share, rng.choice(_RATIOS, count), 1.0)
    return np.where(lot > 1 - experiment.vanished_share, 0.0, ratio)
