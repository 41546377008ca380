"""The ions that elute in each run of a study: their isotope envelopes, amounts and times."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pepchord.chemistry.masses import RESIDUE_FORMULAS, atom_counts, mz_of
from pepchord.chemistry.peptides import Peptide
from pepchord.kernels.arrays import F64, I64
from pepchord.simulate.amounts import SampleAmounts
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.labelling import labelled
from pepchord.simulate.sample import Precursor
from pepchord.simulate.study import injections

_ISOTOPES = 8
_ISOTOPE_SPACING_DA = 1.0029
# The natural abundances of each element's isotopes, in steps of one neutron.
_ABUNDANCES = {
    "C": (0.9893, 0.0107),
    "H": (0.999885, 0.000115),
    "N": (0.99636, 0.00364),
    "O": (0.99757, 0.00038, 0.00205),
    "S": (0.9499, 0.0075, 0.0425, 0.0, 0.0001),
}
_FOURIER_POINTS = 32
_CARBONS_PER_DA = 0.0445  # of an average peptide; it stands in for the formula of a modification
_MEDIAN_APEX_IONS = 600.0
_MEDIAN_WIDTH_S = 3.0  # the standard deviation of the rising side of an elution peak
_TAILING = 1.5  # how much wider the falling side is
MARGIN_S = 30.0  # recorded before and after the gradient
_BAD_SIGNAL, _BAD_BROADENING = 0.25, 2.0  # of a bad run's areas, and of its peak widths
_JITTER_S = 1.0
_AMOUNT_SCATTER, _LOADING_SCATTER = 0.08, 0.3  # standard deviations of natural logarithms


@dataclass(frozen=True)
class Elution:
    """The arrays have a row for each of `ions`. Those of two dimensions have a column for each isotope."""

    ions: list[Precursor]
    mz: F64
    envelope: F64
    apex_s: F64
    width_s: F64
    apex_ions: F64  # how many an MS1 scan at the apex counts, over all isotopes
    ratio: F64  # the protein's amount in this run over that in the first condition, apart from scatter
    channel_shares: F64  # (ions, channels): how the peptide's amount divides among the run's samples
    condition_ratios: F64  # (ions, conditions): as `ratio`, for each condition

    def counts_at(self, time_s: float) -> tuple[I64, F64]:
        """The ions that are eluting at a time, and the expected count of each of their isotopes."""
        widths = (time_s - self.apex_s) / self.width_s
        widths = np.where(widths > 0, widths / _TAILING, widths)
        eluting = np.flatnonzero((np.abs(widths) < 5) & (self.apex_ions > 0))
        height = self.apex_ions[eluting] * np.exp(-0.5 * widths[eluting] ** 2)
        return eluting, height[:, None] * self.envelope[eluting]

    @property
    def area(self) -> F64:
        """In ions times seconds."""
        return np.asarray(self.apex_ions * self.width_s * np.sqrt(np.pi / 2) * (1 + _TAILING))


def elutions(ions: list[Precursor], experiment: Experiment, rng: np.random.Generator) -> Iterator[Elution]:
    """One for each run. It has a row for each of the ions in its first labelled form, then in its second."""
    peptide = np.unique([str(ion.peptide) for ion in ions], return_inverse=True)[1]
    protein = np.unique([ion.protein or ion.peptide.sequence for ion in ions], return_inverse=True)[1]
    # `abundance` is what automatic gain control leaves of the sample's range, and an MS1 scan sees all of it.
    amount = np.array([ion.abundance for ion in ions]) ** 2.5 * rng.lognormal(0, 0.8, len(ions))
    width_s = _MEDIAN_WIDTH_S * rng.lognormal(0, 0.2, len(ions))[peptide]
    apex_s = MARGIN_S + np.array([ion.retention_time_s for ion in ions])
    amounts = SampleAmounts(experiment, peptide, protein, rng)

    forms = [replace(ion, peptide=labelled(ion.peptide, rules)) for rules in experiment.forms for ion in ions]
    source = np.arange(len(forms)) % len(ions)
    charge = np.array([[ion.charge] for ion in forms])
    mz = np.array([[mz_of(ion.peptide.mass_da, ion.charge)] for ion in forms])
    envelope = np.array([_envelope(ion.peptide) for ion in forms])
    for number, run in enumerate(injections(experiment), 1):
        scatter = rng.lognormal(0, _AMOUNT_SCATTER, len(ions)) * rng.lognormal(0, _LOADING_SCATTER)
        drift_s = _drift_s(apex_s, experiment.gradient_length_s, rng)
        own_apex_s = apex_s + drift_s + rng.normal(0, _JITTER_S, len(ions))[peptide]
        signal, broadening = (_BAD_SIGNAL, _BAD_BROADENING) if number == experiment.bad_run else (1.0, 1.0)
        by_channel, ratios = amounts.of(run) * signal / broadening, amounts.ratios(run)
        total = by_channel.sum(axis=1, keepdims=True)
        by_form = total if experiment.kit else by_channel
        yield Elution(
            ions=forms,
            mz=mz + np.arange(_ISOTOPES) * _ISOTOPE_SPACING_DA / charge,
            envelope=envelope,
            apex_s=own_apex_s[source],
            width_s=width_s[source] * broadening,
            apex_ions=(_MEDIAN_APEX_IONS * amount * by_form.T * scatter).ravel(),
            ratio=ratios.mean(axis=1) if experiment.kit else ratios.T.ravel(),
            channel_shares=(by_channel / total.clip(1e-12))[source],
            condition_ratios=amounts.condition_ratios[source],
        )


def _drift_s(time_s: F64, gradient_s: float, rng: np.random.Generator) -> F64:
    """A shift and a slow wave, each of up to 3% of the gradient. The wave is zero at both ends."""
    shift_s, wave_s = rng.uniform(-0.03, 0.03, 2) * gradient_s
    wave = np.sin(2 * np.pi * (time_s - MARGIN_S) / gradient_s)
    return np.asarray(np.clip(shift_s, -MARGIN_S / 2, MARGIN_S / 2) + wave_s * wave)


def _envelope(peptide: Peptide) -> F64:
    """The convolution of the isotope distributions of all its atoms, as a product of Fourier transforms."""
    transform = np.prod([_transform(RESIDUE_FORMULAS.get(letter, "")) for letter in peptide.sequence], axis=0)
    carbons = round(_CARBONS_PER_DA * sum(max(change.mass_da, 0) for _, change in peptide.modifications))
    return np.fft.irfft(transform * _transform("H2O") * _transform("C") ** carbons)[:_ISOTOPES].clip(0)


@cache
def _transform(formula: str) -> NDArray[np.complex128]:
    transform = np.ones(_FOURIER_POINTS // 2 + 1, complex)
    for atom, count in atom_counts(formula):
        transform *= np.fft.rfft(_ABUNDANCES.get(atom, (1.0,)), _FOURIER_POINTS) ** count
    return transform
