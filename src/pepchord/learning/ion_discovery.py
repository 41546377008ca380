"""Finding ion types and precursor losses from offset frequencies (Dancik et al. 1999; Kim et al. 2010).

An ion type shows as an offset, from the peptide's prefix or suffix masses, at which peaks lie far more
often than at the offsets around it. The stated activation plays no part.
"""

import numpy as np

from pepchord.chemistry.ions import IonType
from pepchord.chemistry.masses import HYDROGEN_DA, PROTON_DA
from pepchord.kernels.arrays import F64, I64, take_ragged
from pepchord.learning.examples import labelled_scan_charges, ms2_scan_charges
from pepchord.models.ion_models import MAX_IONS, MAX_LOSSES, ScanKind
from pepchord.models.peak_features import PEAK_FEATURES, peak_features
from pepchord.scoring.grid import NOMINAL
from pepchord.scoring.peptide_batch import PeptideBatch, whole_residues_da
from pepchord.scoring.scorer import PreparedBatch

_REACH_DA = 50  # less than any residue, so the next bond's main ion is not counted
_LEAST_ION_SHARE = 0.05
_LEAST_LOSS_SHARE = 0.2
_TALLER_NEIGHBOURS = 6  # the paper keeps the six tallest peaks in 100 Da
_NAMED = ("b", "y", "c", "z", "a", "b-H2O", "b-NH3", "y-H2O", "y-NH3", "z+H", "c-H", "a+H", "a-NH3", "a-H2O")


def discover_ions(prepared: PreparedBatch, peptides: PeptideBatch, kind: ScanKind) -> dict[IonType, float]:
    """Ion types with the share of bonds that show each beyond chance, commonest first."""
    scan_charges, known = labelled_scan_charges(prepared, peptides, kind)
    evidence, labile_sets = prepared.arrays.evidence, prepared.arrays.labile_sets
    local_rank = peak_features(prepared.fragments, prepared.scan_charges)[
        :, PEAK_FEATURES.index("local rank")
    ]
    tall = np.flatnonzero(local_rank < np.log(_TALLER_NEIGHBOURS + 0.5) - 1)
    tall_offsets = np.searchsorted(tall, evidence.offsets)

    prefix_da = whole_residues_da(known, labile_sets).cumsum(axis=1)
    scan, bond = np.nonzero(np.arange(prefix_da.shape[1]) < known.length[:, None] - 1)
    peaks, pair_offsets = take_ragged(tall_offsets, scan_charges[scan])
    pair_bond = np.repeat(np.arange(len(scan)), np.diff(pair_offsets))

    shares: dict[IonType, float] = {}
    for series, fragment_da in (
        ("b", prefix_da[scan, bond]),
        ("y", prefix_da[scan, -1] - prefix_da[scan, bond]),
    ):
        for charge in (1, 2, 3):
            possible = prepared.scan_charges.charge[scan_charges[scan]] >= (charge + 1 if charge > 1 else 1)
            offset_da = (evidence.mz[tall[peaks]] - PROTON_DA) * charge - fragment_da[pair_bond]
            found = _frequent(offset_da[possible[pair_bond]], int(possible.sum()), _LEAST_ION_SHARE)
            for nominal, (exact_da, share) in found.items():
                follows_commoner = found.get(nominal - 1, (0, 0))[1] > 1.5 * share
                precedes_commoner = found.get(nominal + 1, (0, 0))[1] > share
                ion = _named(series, exact_da, charge, kind.high_resolution)
                is_isotope = follows_commoner and str(ion) not in ("z+H", "c")
                # At a higher charge an ion spills into the offsets on both sides.
                if not is_isotope and (charge == 1 or (str(ion)[:-2] in _NAMED and not precedes_commoner)):
                    shares[ion] = share
    return dict(sorted(shares.items(), key=lambda pair: -pair[1])[:MAX_IONS])


def discover_losses(prepared: PreparedBatch, kind: ScanKind) -> tuple[float, ...]:
    """Neutral losses of the precursor or of its charge-reduced forms, commonest first."""
    scan_charges, _ = ms2_scan_charges(prepared, kind)
    peaks = prepared.spectra.peaks
    positions, offsets = take_ragged(peaks.offsets, prepared.scan_charges.peaks[scan_charges])
    scan = np.repeat(np.arange(len(scan_charges)), np.diff(offsets))
    by_height = np.lexsort((-peaks.intensity[positions], scan))
    tall = by_height[np.arange(len(scan)) - offsets[scan] < 30]
    mz, scan = peaks.mz[positions[tall]], scan[tall]
    charge, mass_da = (
        prepared.scan_charges.charge[scan_charges][scan],
        prepared.scan_charges.mass_da[scan_charges][scan],
    )

    shares: dict[int, tuple[float, float]] = {}
    for electrons in range(3):
        loss_da = mass_da + electrons * HYDROGEN_DA - (mz - PROTON_DA) * (charge - electrons)
        possible = charge > electrons
        # Shifted, so that the window of offsets covers losses of up to twice its reach.
        found = _frequent(loss_da[possible] - _REACH_DA, len(np.unique(scan[possible])), _LEAST_LOSS_SHARE)
        for nominal, (exact_da, share) in found.items():
            if exact_da + _REACH_DA > 14 and share > shares.get(nominal, (0, 0))[1]:
                shares[nominal] = (exact_da + _REACH_DA, share)
    return tuple(loss_da for loss_da, _ in sorted(shares.values(), key=lambda pair: -pair[1])[:MAX_LOSSES])


def _frequent(offset_da: F64, trials: int, least_share: float) -> dict[int, tuple[float, float]]:
    """By nominal offset, the median exact offset and the share of trials beyond the background."""
    offset_da = offset_da[np.abs(offset_da) < _REACH_DA]
    nominal: I64 = np.rint(offset_da * NOMINAL.cells_per_da).astype(np.int64)
    counts = np.bincount(nominal + _REACH_DA, minlength=2 * _REACH_DA + 1)
    background = np.median(counts)
    excess = counts - background
    frequent = (excess > least_share * trials) & (excess > 5 * np.sqrt(background + 2))
    return {
        int(offset): (
            float(np.median(offset_da[nominal == offset])),
            float(excess[offset + _REACH_DA] / trials),
        )
        for offset in np.flatnonzero(frequent) - _REACH_DA
    }


def _named(series: str, offset_da: float, charge: int, high_resolution: bool) -> IonType:
    """The known ion type at an offset from b's or y's residues, or else one named by its shift."""
    plain = IonType(series, "", charge)
    for known in map(IonType.parse, _NAMED):
        if known.is_prefix == plain.is_prefix and abs(known.offset_da - offset_da) < (
            0.02 if high_resolution else 0.4
        ):
            return IonType(known.series, known.shift, charge)
    return IonType(series, f"{offset_da - plain.offset_da:+.3f}", charge)
