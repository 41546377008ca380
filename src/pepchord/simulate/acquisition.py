"""A data-dependent run: the scans of each precursor, and the truth about them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.masses import CO_DA, ISOTOPE_STEP_DA, mz_of
from pepchord.simulate.collisions import collide
from pepchord.simulate.detector import Detector, Recording
from pepchord.simulate.electrons import react
from pepchord.simulate.experiment import Experiment, ScanType
from pepchord.simulate.molecules import LOSS_DA, Molecule, Origin, Products
from pepchord.simulate.sample import Precursor, Sample
from pepchord.spectra.scan import Activation, Scan

TRUTH_SCHEMA: dict[str, pl.DataType] = {
    "scan": pl.Int64(),
    "scans": pl.List(pl.Int64),  # MS2 and MS3
    "peptide": pl.String(),
    "charge": pl.Int64(),
    "protein": pl.String(),
    "in_database": pl.Boolean(),
    "ms3_scans": pl.List(pl.Int64),
    "isolated": pl.List(pl.String),  # for each of ms3_scans
    "isotope_error": pl.Int64(),
    "retention_time_s": pl.Float64(),
    "ions": pl.Int64(),  # how many were isolated for each MS2
}
UNRELATED = "unrelated"

MEDIAN_IONS = 240.0
_MEDIAN_CO_ISOLATED_IONS = 90.0
_ELECTRON_GAIN = 1.5  # a longer fill makes up for some of the charge that electrons take away
_MS3_GAIN = 4.0  # a longer fill also makes up for the small share of the ions that one fragment has
_SCAN_TIME_S = 0.1
_TRAP_CUT_OFF = 0.27  # of the parent's m/z
_ISOLATION_HALF_WIDTH_MZ = 1.0
_TRIGGER_RANKS = 5
_LOSS_NAMES = LOSS_DA | {"CO": CO_DA}


@dataclass(frozen=True)
class Simulation:
    """`truth` has TRUTH_SCHEMA and a row for each precursor. `proteins` is the database, by accession."""

    scans: list[Scan]
    truth: pl.DataFrame
    proteins: dict[str, str]


def acquire(experiment: Experiment, proteins: Mapping[str, str] | None = None) -> Simulation:
    """Simulate a run without MS1 scans in memory, from random proteins or from the given ones."""
    sample_rng, instrument_rng = np.random.default_rng(experiment.seed).spawn(2)
    sample = Sample(experiment, proteins, sample_rng)
    instrument = Instrument(experiment, sample, instrument_rng)
    rows = [instrument.measure(precursor) for precursor in sample.precursors()]
    return Simulation(instrument.scans, pl.DataFrame(rows, TRUTH_SCHEMA), sample.proteins)


class IsolatedIon(NamedTuple):
    """One kind of ion in an isolation window."""

    molecule: Molecule
    ions: float


class RecordedScan(NamedTuple):
    """A recorded scan, with the product ions of each kind of ion that it isolated."""

    scan: Scan
    kind: ScanType
    recording: Recording
    isolates: list[IsolatedIon]
    products: list[Products]


class Instrument:
    """Records MS2 and MS3 scans, and keeps them in `scans`."""

    def __init__(self, experiment: Experiment, sample: Sample, rng: np.random.Generator) -> None:
        self._experiment, self._sample, self._rng = experiment, sample, rng
        self._kinds = experiment.scan_types
        self.clock_s, self.scan_time_s = 0.0, _SCAN_TIME_S
        self.scans: list[Scan] = []

    def measure(self, precursor: Precursor) -> dict[str, Any]:
        """Record all the scans of one precursor, and return its row of the truth."""
        experiment, rng = self._experiment, self._rng
        self.clock_s = max(self.clock_s, precursor.retention_time_s)
        molecule = Molecule.of(precursor.peptide, precursor.charge)
        mz, isotope_error = self.stated_mz(molecule.mass_da, molecule.charge)
        spread = 0.3 if experiment.coverage else 1.0
        ions = MEDIAN_IONS * experiment.signal * (precursor.abundance * rng.lognormal(0, 1.15)) ** spread
        # Partner scans share one isolation window, and so their interference.
        window = [IsolatedIon(molecule, ions)]
        for _ in range(rng.poisson(0.8)):
            # A much taller neighbour would itself have been the pick.
            window.append(self._foreign(mz, min(_MEDIAN_CO_ISOLATED_IONS * rng.lognormal(0, 0.9), ions)))
        return self.fragment(precursor, window, mz, isotope_error)

    def stated_mz(self, mass_da: float, charge: int) -> tuple[float, int]:
        """The precursor m/z that the file will state, and the isotope that was picked."""
        experiment, rng = self._experiment, self._rng
        # The heavier the peptide, the fainter its first isotope, and the more often it is overlooked.
        isotope_error = int(rng.random() < experiment.isotope_pick_share * mass_da / 1600)
        error_ppm = rng.normal(experiment.precursor_offset_ppm, experiment.precursor_error_ppm)
        mz = mz_of(mass_da + isotope_error * ISOTOPE_STEP_DA, charge)
        return mz * (1 + 1e-6 * error_ppm), isotope_error

    def fragment(
        self, precursor: Precursor, window: list[IsolatedIon], mz: float, isotope_error: int
    ) -> dict[str, Any]:
        """Record the scans of a window whose first ion is the precursor, and return its row of the truth."""
        experiment, first = self._experiment, len(self.scans)
        background = self._rng.lognormal(0, 0.4)
        parents = [self._scan(kind, window, mz, background) for kind in self._kinds]
        isolated = self._descend(parents) if experiment.ms3 != "none" else []
        numbers = [scan.number for scan in self.scans[first:]]
        return {
            "scan": numbers[0],
            "scans": numbers,
            "peptide": str(precursor.peptide),
            "charge": precursor.charge,
            "protein": precursor.protein,
            "in_database": precursor.protein is not None,
            "ms3_scans": numbers[len(parents) :],
            "isolated": isolated,
            "isotope_error": isotope_error,
            "retention_time_s": self.scans[first].retention_time_s,
            "ions": round(window[0].ions),
        }

    def _foreign(self, mz: float, ions: float) -> IsolatedIon:
        charge = 3 if mz < 420 or self._rng.random() < 0.3 else 2
        return IsolatedIon(Molecule.of(self._sample.foreign_near(mz, charge), charge), ions)

    def _scan(
        self,
        kind: ScanType,
        window: list[IsolatedIon],
        mz: float,
        background: float,
        parent: Scan | None = None,
    ) -> RecordedScan:
        experiment, rng = self._experiment, self._rng
        gain = rng.lognormal(0, 0.35) * (_ELECTRON_GAIN if kind.activation.uses_electrons else 1.0)
        products = []
        for molecule, ions in window:
            made = self._products(molecule, kind)
            products.append(made._replace(share=made.share * ions * gain))
        low_mz = _TRAP_CUT_OFF * mz if kind.activation is Activation.CID else 100.0
        range_mz = (float(round(low_mz)), 2000.0)
        detector = Detector(
            kind.high_resolution, experiment.fragment_error_da, experiment.fragment_offset_ppm
        )
        recording = detector.record(Products.joined(products), background, mz, range_mz, rng)
        self.clock_s += self.scan_time_s
        number = len(self.scans) + 1
        scan = Scan(
            number,
            recording.mz,
            recording.intensity,
            level=3 if parent else 2,
            native_id=f"scan={number}",
            precursor_mz=mz,
            charges=() if parent else (window[0].molecule.charge,),
            retention_time_s=round(self.clock_s, 3),
            activation=kind.activation,
            analyzer="orbitrap" if kind.high_resolution else "ion trap",
            high_resolution=kind.high_resolution,
            scan_range_mz=range_mz,
            parent_number=parent.number if parent else None,
        )
        if experiment.has_ms1 and not parent:
            half_mz = experiment.isolation_width_mz / 2
            scan = replace(
                scan, isolation_mz=mz, isolation_low_mz=mz - half_mz, isolation_high_mz=mz + half_mz
            )
        self.scans.append(scan)
        return RecordedScan(scan, kind, recording, window, products)

    def _products(self, molecule: Molecule, kind: ScanType) -> Products:
        return _fragment(molecule, kind, self._rng)

    def _descend(self, parents: list[RecordedScan]) -> list[str]:
        """Record the MS3 scans of the first collisional MS2, and name what each isolated."""
        parent = next(parent for parent in parents if not parent.kind.activation.uses_electrons)
        names = []
        for mz, source in self._triggers(parent):
            name, isolate = _isolate(parent, source)
            if isolate is None:
                isolate = self._foreign(mz, _MEDIAN_CO_ISOLATED_IONS * self._rng.lognormal(-1, 0.9))
            self._scan(parent.kind._replace(coverage=None), [isolate], mz, 0.15, parent.scan)
            names.append(name)
        return names

    def _triggers(self, parent: RecordedScan) -> Iterator[tuple[float, int | None]]:
        """The m/z of each MS3, and the index of the product ion there; None for a false trigger."""
        experiment, (mz, intensity, source) = self._experiment, parent.recording
        parent_mz = parent.scan.precursor_mz or 0.0
        false_trigger = self._rng.random() < experiment.false_trigger_share
        ranked = np.argsort(-intensity, kind="stable")
        if experiment.ms3 == "neutral-loss":
            loss_mz = parent_mz - LOSS_DA["H3PO4"] / parent.scan.charges[0]
            hits = [peak for peak in ranked[:_TRIGGER_RANKS] if abs(mz[peak] - loss_mz) < 0.7]
            if hits:
                yield float(mz[hits[0]]), int(source[hits[0]])
            elif false_trigger:
                yield loss_mz + self._rng.uniform(-0.3, 0.3), None
            return
        # Small fragments, and the parent less water or ammonia, would tell nothing new.
        ranked = ranked[(mz[ranked] > 300) & ((mz[ranked] < parent_mz - 20) | (mz[ranked] > parent_mz + 3))]
        for child in range(experiment.ms3_children):
            if len(ranked):
                peak = ranked[0]
                yield float(mz[peak]), None if false_trigger and not child else int(source[peak])
                ranked = ranked[np.abs(mz[ranked] - mz[peak]) > 3 * _ISOLATION_HALF_WIDTH_MZ]


def _fragment(molecule: Molecule, kind: ScanType, rng: np.random.Generator) -> Products:
    activation = kind.activation
    if not activation.uses_electrons:
        return collide(molecule, activation is Activation.HCD, rng, kind.coverage)
    supplemental = activation in (Activation.ETHCD, Activation.ETCID)
    products = react(molecule, supplemental, rng, kind.coverage)
    if activation is Activation.ETHCD:
        return Products.mixture([(products, 0.65), (collide(molecule, True, rng, kind.coverage), 0.35)])
    return products


def _isolate(parent: RecordedScan, source: int | None) -> tuple[str, IsolatedIon | None]:
    """The name of the product ion that an MS3 isolates, and that ion if it is a chain that can fragment."""
    if source is None or source < 0:
        return UNRELATED, None
    sizes = [len(products.mz) for products in parent.products]
    owner = int(np.searchsorted(np.cumsum(sizes), source, side="right"))
    _, share, charge, origin, length, loss_da = (
        v[source - sum(sizes[:owner])] for v in parent.products[owner]
    )
    if origin == Origin.OTHER or length < 3:
        return UNRELATED, None
    molecule = parent.isolates[owner].molecule.product(Origin(int(origin)), int(length), int(charge), loss_da)
    stem = "M" if origin == Origin.PRECURSOR else f"{Origin(int(origin)).name.lower()}{length:.0f}"
    name = f"{stem}{_loss_name(loss_da)}^{charge:.0f}"
    return UNRELATED if owner else name, IsolatedIon(molecule, share * _MS3_GAIN)


def _loss_name(loss_da: float) -> str:
    if not loss_da:
        return ""
    known = (name for name, mass_da in _LOSS_NAMES.items() if abs(mass_da - loss_da) < 1e-3)
    return "-" + next(known, f"{loss_da:.3f}")
