"""Runs with MS1 scans. Each cycle is an MS1 scan, followed by the MS2 scans of the ions picked from it."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.kernels.arrays import F64
from pepchord.simulate.acquisition import MEDIAN_IONS, TRUTH_SCHEMA, Instrument, IsolatedIon, Simulation
from pepchord.simulate.detector import INTENSITY_PER_ION, Detector
from pepchord.simulate.elution import MARGIN_S, Elution, elutions
from pepchord.simulate.experiment import Experiment
from pepchord.simulate.labelling import with_reporters
from pepchord.simulate.molecules import Molecule
from pepchord.simulate.sample import Sample
from pepchord.simulate.study import condition_name, injections
from pepchord.spectra.scan import Scan

MS1_TRUTH_SCHEMA: dict[str, pl.DataType] = TRUTH_SCHEMA | {
    "run": pl.String(),
    "purity": pl.Float64(),  # the picked ion's share of the ions in the window
    "coisolated": pl.List(pl.String),  # the other peptides in the window, the most abundant first
    "coisolated_charges": pl.List(pl.Int64),
    "coisolated_shares": pl.List(pl.Float64),
}

_CYCLE_S = 1.0
_RANGE_MZ = (200.0, 2000.0)
_BAD_OFFSET_PPM, _BAD_PICKS = 7.0, 0.5  # a bad run's mass error, and its share of the usual picks
_LEAST_SHARE = 0.01  # of a window's ions; the fragments of anything fainter are lost in the noise


@dataclass(frozen=True)
class SimulatedRun(Simulation):
    """`truth` has MS1_TRUTH_SCHEMA. `ions` has a row for each ion of the sample, picked or not.

    `ratios` is the same in all runs. It has each protein's true amount in each condition over that in the first.
    """

    name: str
    ions: pl.DataFrame
    ratios: pl.DataFrame


def acquire_runs(experiment: Experiment, proteins: Mapping[str, str] | None = None) -> Iterator[SimulatedRun]:
    """Simulate the runs of a study, one at a time."""
    names = [run.name for run in injections(experiment)]
    if (experiment.bad_run or 0) > len(names):
        raise InputError(f"bad_run is {experiment.bad_run}", f"There are only {len(names)} runs.")
    sample_rng, elution_rng, *run_rngs = np.random.default_rng(experiment.seed).spawn(2 + len(names))
    # Each fraction is as crowded as an unfractionated run, and so is a run with several forms of each peptide.
    ion_count = max(experiment.sample_ions * experiment.fractions // len(experiment.forms), 1)
    pool = replace(experiment, precursors=ion_count, gradient_s=experiment.gradient_length_s)
    sample = Sample(pool, proteins, sample_rng)
    for index, elution in enumerate(elutions(sample.ions(), experiment, elution_rng)):
        name, plan = names[index], _spoilt(experiment) if index + 1 == experiment.bad_run else experiment
        recorder = _Recorder(plan, sample, elution, run_rngs[index])
        truth = pl.DataFrame([row | {"run": name} for row in recorder.record()], MS1_TRUTH_SCHEMA)
        tables = _ion_table(name, elution), _ratio_table(elution)
        yield SimulatedRun(recorder.instrument.scans, truth, sample.proteins, name, *tables)


def _spoilt(experiment: Experiment) -> Experiment:
    """The instrument during a bad run: it is out of calibration, picks fewer ions, and gets fewer of each."""
    return replace(
        experiment,
        precursors=max(round(experiment.precursors * _BAD_PICKS), 1),
        gradient_s=experiment.gradient_length_s,
        signal=max(experiment.signal / 2, 0.001),
        precursor_offset_ppm=experiment.precursor_offset_ppm + _BAD_OFFSET_PPM,
    )


def _ratio_table(elution: Elution) -> pl.DataFrame:
    protein = pl.Series("protein", [ion.protein for ion in elution.ions], pl.String)
    ratios = {condition_name(number): column for number, column in enumerate(elution.condition_ratios.T)}
    table = pl.DataFrame(ratios).with_columns(protein).drop_nulls("protein").unique("protein", keep="first")
    return table.sort("protein").unpivot(index="protein", variable_name="condition", value_name="ratio")


def _ion_table(run: str, elution: Elution) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "run": run,
            "peptide": [str(ion.peptide) for ion in elution.ions],
            "charge": [ion.charge for ion in elution.ions],
            "protein": pl.Series([ion.protein for ion in elution.ions], dtype=pl.String),
            "mz": elution.mz[:, 0],
            "apex_s": elution.apex_s,
            "area": elution.area * INTENSITY_PER_ION,
            "ratio": elution.ratio,
        }
    )


class _Recorder:
    def __init__(
        self, experiment: Experiment, sample: Sample, elution: Elution, rng: np.random.Generator
    ) -> None:
        self._experiment, self._elution, self._rng = experiment, elution, rng
        self.instrument = Instrument(experiment, sample, rng)
        self._usual_apex_ions = float(np.median(elution.apex_ions[elution.apex_ions > 0]))

    def record(self) -> Iterator[dict[str, Any]]:
        """Record every cycle, and yield the truth about each pick."""
        experiment, picks = self._experiment, self._picks()
        most_scans = len(experiment.activations) + experiment.ms3_children
        for cycle in range(int((experiment.gradient_length_s + 2 * MARGIN_S) / _CYCLE_S) + 1):
            self._record_ms1(cycle * _CYCLE_S)
            self.instrument.clock_s = cycle * _CYCLE_S
            self.instrument.scan_time_s = _CYCLE_S / (most_scans * len(picks[cycle]) + 1)
            yield from map(self._record_pick, picks[cycle])

    def _picks(self) -> dict[int, list[int]]:
        """By cycle, the ions that are picked. Tall ions are the likeliest, and most are picked as they rise."""
        elution, rng, count = self._elution, self._rng, self._experiment.precursors
        present = np.flatnonzero(elution.apex_ions > 0)
        odds = elution.apex_ions[present] * rng.lognormal(0, 1.5, len(present))
        # Only a short list of given peptides has fewer ions than picks; those are picked again.
        picked = np.resize(present[np.argsort(-odds, kind="stable")], count)
        time_s = elution.apex_s[picked] + elution.width_s[picked] * rng.normal(-0.5, 0.7, count).clip(-2, 2)
        picks = defaultdict(list)
        for ion, cycle in zip(picked.tolist(), (time_s / _CYCLE_S).astype(int).tolist(), strict=True):
            picks[cycle].append(ion)
        return picks

    def _record_ms1(self, time_s: float) -> None:
        eluting, counts = self._elution.counts_at(time_s)
        detector = Detector(high_resolution=True, offset_ppm=self._experiment.precursor_offset_ppm)
        mz, intensity = detector.record_ms1(
            self._elution.mz[eluting].ravel(),
            counts.ravel(),
            self._experiment.precursor_error_ppm,
            _RANGE_MZ,
            self._rng,
        )
        number = len(self.instrument.scans) + 1
        scan = Scan(
            number,
            mz,
            intensity,
            level=1,
            native_id=f"scan={number}",
            retention_time_s=time_s,
            analyzer="orbitrap",
            high_resolution=True,
            scan_range_mz=_RANGE_MZ,
        )
        self.instrument.scans.append(scan)

    def _record_pick(self, picked: int) -> dict[str, Any]:
        experiment, elution = self._experiment, self._elution
        precursor = elution.ions[picked]
        mz, isotope_error = self.instrument.stated_mz(precursor.peptide.mass_da, precursor.charge)
        eluting, counts = elution.counts_at(self.instrument.clock_s)
        half_width_mz = experiment.isolation_width_mz / 2
        passed = (counts * (np.abs(elution.mz[eluting] - mz) <= half_width_mz)).sum(axis=1)
        # The picked ion comes first, since the scan states its charge.
        order = np.lexsort((-passed, eluting != picked))
        shares = passed[order] / max(passed.sum(), 1e-9)
        shares = shares[: 1 + np.count_nonzero(shares[1:] >= _LEAST_SHARE)]
        isolated = eluting[order[: len(shares)]]
        ions = [elution.ions[ion] for ion in isolated]
        # Automatic gain control evens out most of the sample's range.
        total = 1.5 * MEDIAN_IONS * experiment.signal * (passed.sum() / self._usual_apex_ions) ** 0.4
        total *= self._rng.lognormal(0, 0.7)
        window = [
            IsolatedIon(Molecule.of(ion.peptide, ion.charge), total * share)
            for ion, share in zip(ions, shares, strict=True)
        ]
        truth = self.instrument.fragment(precursor, window, mz, isotope_error)
        self._add_reporters(truth["scan"], total * shares @ elution.channel_shares[isolated])
        return truth | {
            "purity": round(shares[0], 4),
            "coisolated": [str(ion.peptide) for ion in ions[1:]],
            "coisolated_charges": [ion.charge for ion in ions[1:]],
            "coisolated_shares": shares[1:].round(4).tolist(),
        }

    def _add_reporters(self, first_scan: int, ions: F64) -> None:
        """Give a pick's MS2 scans the reporters of all that its window passed. `ions` are by channel."""
        kit, scans = self._experiment.kit, self.instrument.scans
        for row, kind in enumerate(self._experiment.scan_types, first_scan - 1):
            if kit and kind.shows_reporters:
                scans[row] = with_reporters(scans[row], kit, ions, self._rng)
