"""What each scan of a group may be, with a prior for each possibility.

A scan may show the whole peptide, one of its b or y ions, or something unrelated. The priors of a scan sum
to one and depend on no candidate, which is what lets a p-value pay for the choice among them.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.masses import AMMONIA_DA, PROTON_DA, WATER_DA
from pepchord.kernels.arrays import F64, I64, Bool, offsets_of
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.spectra.peaks import Spectra

WHOLE, B_ION, Y_ION = 0, 1, 2

# The relative odds of an MS3's hypotheses. They are scaled to sum to the prior that the scan is related.
_ION_ODDS = {Y_ION: 1.0, B_ION: 0.35}
_WATER_OR_AMMONIA_ODDS = 0.08
_LABILE_LOSS_ODDS = 0.2
_PRECURSOR_LOSS_ODDS = 5.0
# An ion may lie this far from the m/z that an MS3 states. More is allowed below, for a picked second isotope.
_BELOW_MZ, _ABOVE_MZ = 0.8, 0.5
_MAX_ION_CHARGE = 4
_PRIOR_SCANS = 20
_LIMITS = (0.02, 0.98)


class Unrelated(NamedTuple):
    """The prior that a scan says nothing of its group's peptide. For a lone MS2 it is 0."""

    partner: float = 0.03
    ms3: float = 0.3
    deeper: float = 0.85  # a fragment of a fragment is usually an internal ion

    def learned(self, group_scans: pl.DataFrame, is_unrelated: Bool) -> "Unrelated":
        """These priors, moved towards the shares of unrelated scans in groups whose peptides are known."""
        role = _roles(group_scans)
        seen, count = (np.bincount(role, each, len(self) + 1)[1:] for each in (is_unrelated, None))
        return Unrelated(
            *((seen + _PRIOR_SCANS * np.array(self)) / (count + _PRIOR_SCANS)).clip(*_LIMITS).tolist()
        )


class Hypotheses(NamedTuple):
    """Precursors have scans, and scans have hypotheses. The fields after `offsets` are by hypothesis."""

    scan_offsets: I64  # by precursor
    scan_charge_offsets: I64  # by precursor
    unrelated_prior: F64  # by scan
    unrelated_cost: I64  # -log2 of the prior, in ladder units
    offsets: I64  # by scan
    scan_charge: I64
    ion: I64  # WHOLE, B_ION or Y_ION
    low_da: F64  # the range of the ion's residue mass, before the loss
    high_da: F64
    loss_da: F64
    loss_is_labile: Bool
    prior: F64
    cost: I64


def plan_scan_charges(spectra: Spectra) -> pl.DataFrame:
    """A row for each scan charge: its scan's columns, group_scan, charge, mass_da, precursor_charge, precursor_da.

    An MS2 is read once. An MS3 is read at every charge that its ion could have.
    """
    group_scans = spectra.group_scans
    precursor = group_scans["precursor"].to_numpy()
    precursor_charge, precursor_da = (
        spectra.precursors[name].to_numpy()[precursor] for name in ("charge", "mass_da")
    )
    is_ms2, unit_da = group_scans["level"].to_numpy() == 2, group_scans["precursor_mz"].to_numpy() - PROTON_DA
    # Merged repeats may differ from the group's first scan in charge.
    own_charge = np.maximum(np.rint(precursor_da / unit_da), 1).astype(np.int64)
    most = np.clip(np.floor(precursor_da / unit_da), 1, np.minimum(precursor_charge, _MAX_ION_CHARGE))
    counts = np.where(is_ms2, 1, most).astype(np.int64)
    group_scan = np.repeat(np.arange(group_scans.height), counts)
    charge = np.where(
        is_ms2[group_scan],
        own_charge[group_scan],
        np.arange(len(group_scan)) - offsets_of(counts)[group_scan] + 1,
    )
    return group_scans[group_scan].with_columns(
        group_scan=group_scan,
        charge=charge,
        mass_da=np.where(is_ms2[group_scan], precursor_da[group_scan], unit_da[group_scan] * charge),
        precursor_charge=precursor_charge[group_scan],
        precursor_da=precursor_da[group_scan],
    )


def hypotheses_for(
    spectra: Spectra, scan_charges: pl.DataFrame, labile_losses_da: F64, priors: Unrelated
) -> Hypotheses:
    losses_da = np.concatenate([[0.0, WATER_DA, AMMONIA_DA], labile_losses_da])
    scan_charge, ion, loss = (axis.ravel() for axis in np.indices((scan_charges.height, 3, len(losses_da))))
    column = {
        name: scan_charges[name].to_numpy()[scan_charge]
        for name in ("level", "charge", "mass_da", "precursor_da")
    }
    centre_da = column["mass_da"] + losses_da[loss] - np.where(ion == B_ION, 0.0, WATER_DA)
    low_da, high_da = centre_da - _BELOW_MZ * column["charge"], centre_da + _ABOVE_MZ * column["charge"]

    whole_da = column["precursor_da"] - WATER_DA
    # The precursor itself may have been picked at its second isotope.
    is_precursor = (low_da <= whole_da) & (whole_da <= high_da + 1)
    loss_odds = np.concatenate(
        [[1.0], [_WATER_OR_AMMONIA_ODDS] * 2, [_LABILE_LOSS_ODDS] * len(labile_losses_da)]
    )
    fragment_odds = np.where(ion == Y_ION, _ION_ODDS[Y_ION], _ION_ODDS[B_ION]) * loss_odds[loss]
    odds = np.where(
        ion == WHOLE, _PRECURSOR_LOSS_ODDS * is_precursor, fragment_odds * (low_da < whole_da - 50)
    )
    odds = np.where(column["level"] == 2, (ion == WHOLE) & (loss == 0), odds)

    kept = np.flatnonzero(odds)
    group_scan, group_scans = scan_charges["group_scan"].to_numpy()[scan_charge[kept]], spectra.group_scans
    unrelated = np.array([0.0, *priors])[_roles(group_scans)]
    prior = odds[kept] / np.bincount(group_scan, odds[kept])[group_scan] * (1 - unrelated[group_scan])
    counts = np.bincount(group_scan, minlength=group_scans.height)
    unrelated[counts == 0] = 1.0
    return Hypotheses(
        offsets_of(np.bincount(group_scans["precursor"].to_numpy())),
        offsets_of(np.bincount(scan_charges["precursor"].to_numpy())),
        unrelated,
        _cost(unrelated),
        offsets_of(counts),
        scan_charge[kept],
        ion[kept],
        low_da[kept],
        high_da[kept],
        losses_da[loss[kept]],
        loss[kept] > 2,
        prior,
        _cost(prior),
    )


def _roles(group_scans: pl.DataFrame) -> I64:
    """0 for a lone MS2, else the place of the scan's kind in `Unrelated`, from 1."""
    precursor, level = group_scans["precursor"].to_numpy(), group_scans["level"].to_numpy()
    has_partner = np.bincount(precursor, level == 2)[precursor] > 1
    return np.select([level == 2, level == 3], [has_partner.astype(np.int64), 2], 3)


def _cost(prior: F64) -> I64:
    return np.asarray(np.rint(-np.log2(np.maximum(prior, 1e-300)) * UNITS_PER_BIT), np.int64)
