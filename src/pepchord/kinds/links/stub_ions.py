"""What a cleavable linker adds: whole chains with a stub, seen as doublets in an MS2 and isolated for an MS3."""

from dataclasses import replace

import numpy as np
import polars as pl

from pepchord.chemistry.masses import ISOTOPE_STEP_DA, PROTON_DA
from pepchord.kernels.arrays import F32, F64
from pepchord.scoring.ladders import UNITS_PER_BIT
from pepchord.scoring.scan_hypotheses import WHOLE, Hypotheses, plan_scan_charges
from pepchord.scoring.scorer import PreparedBatch, Scorer
from pepchord.spectra.peaks import Spectra

MOST_DOUBLETS = 12
DOUBLET_PPM = 15.0
_LEAST_WIDTH_MZ = 0.005
_MOST_CHARGES = 4
# An MS3's precursor may be a later isotope of its chain, and its m/z may be an ion trap's.
_MS3_WIDTH_MZ, _MS3_ISOTOPE_SLACK_DA = 0.4, 2


def doublet_masses_da(prepared: PreparedBatch, stubs_da: tuple[float, ...], lightest_da: float) -> F64:
    """(precursors, MOST_DOUBLETS): chain masses that show as a doublet, the tallest first.

    The doublet is of the first two of `stubs_da`, such as DSSO's alkene and thiol.
    Unused places hold NaN. Only collision scans with accurate masses count, since an ion trap has a pair of peaks
    at any distance.
    """
    scans, fragments, mz = prepared.scan_charges, prepared.fragments, prepared.arrays.evidence.mz
    firsts = prepared.arrays.hypotheses.scan_charge_offsets
    masses_da = np.full((len(firsts) - 1, MOST_DOUBLETS), np.nan)
    is_usable = prepared.is_ms2 & scans.high_resolution & scans.collisions & (len(stubs_da) > 1)
    for precursor in range(len(masses_da)):
        found = [np.zeros((2, 0))]
        for scan in firsts[precursor] + np.flatnonzero(is_usable[firsts[precursor] : firsts[precursor + 1]]):
            span = slice(fragments.offsets[scan], fragments.offsets[scan + 1])
            for charge in range(1, min(scans.charge[scan], _MOST_CHARGES + 1)):
                # A peak's charge is 0 where it is not known.
                fits = (fragments.charge[span] == 0) | (fragments.charge[span] == charge)
                found.append(_doublets(mz[span][fits], fragments.intensity[span][fits], charge, stubs_da))
        chain_da, height = np.hstack(found)
        best = chain_da[np.argsort(-height, kind="stable")]
        best = best[best >= lightest_da][:MOST_DOUBLETS]
        masses_da[precursor, : len(best)] = best
    return masses_da


def _doublets(mz: F64, intensity: F32, charge: int, stubs_da: tuple[float, ...]) -> F64:
    """The chain's mass, and the height of the lesser peak, for each doublet among peaks of one charge."""
    wanted_mz = mz + (stubs_da[1] - stubs_da[0]) / charge
    width_mz = np.maximum(DOUBLET_PPM * 1e-6 * wanted_mz, _LEAST_WIDTH_MZ)
    other = np.searchsorted(mz, wanted_mz - width_mz)
    first = np.flatnonzero(other < np.searchsorted(mz, wanted_mz + width_mz))
    chain_da = (mz[first] - PROTON_DA) * charge - stubs_da[0]
    return np.array([chain_da, np.minimum(intensity[first], intensity[other[first]])])


def ms3_as_precursors(spectra: Spectra) -> Spectra:
    """Each MS3 as a spectrum of its own, at each charge and at two isotopes, in order of mass.

    `parent` is its precursor in `spectra`. The grid is the nominal one, as the isolated mass may be rough.
    """
    # The plan has a row for each scan and each charge that it may have. A chain that is isolated at its third
    # isotope is too rare to search for here, though `prepare_chains` accepts it once the chain is known.
    scans = plan_scan_charges(spectra).filter(pl.col("level") == 3)
    scans = pl.concat(scans.with_columns(pl.col("mass_da") - isotope * ISOTOPE_STEP_DA) for isotope in (0, 1))
    scans = scans.sort("mass_da", maintain_order=True)
    # Each MS3 poses as an MS2 without a parent, so that it is scored as a whole peptide.
    return Spectra(
        scans.select("charge", "mass_da", "row", parent="precursor", fine_grid=False),
        scans.select(spectra.group_scans.columns).with_columns(
            precursor=pl.int_range(pl.len()), level=2, parent_peaks=-1
        ),
        spectra.peaks,
    )


def prepare_chains(
    scorer: Scorer, spectra: Spectra, chain_da: F64, shift_da: F64, stubs_da: tuple[float, ...]
) -> PreparedBatch:
    """A batch in which each chain has its MS2 scans, and the MS3 scans that isolated it with a stub.

    `spectra` has a precursor for each chain, and chains 2i and 2i + 1 are a pair. An MS3 that fits both goes to the
    nearer. Which scans a chain gets depends on its mass alone, so the p-value of its sequence stays exact.
    `shift_da` is what each chain carries in the precursor: the other chain and the linker.
    """
    plan = plan_scan_charges(spectra)
    chain, charge = plan["precursor"].to_numpy(), pl.col("charge")
    ions = (
        plan.with_columns(chain_da=chain_da[chain])
        .filter(pl.col("level") == 3)
        .join(pl.DataFrame({"stub_da": stubs_da}, {"stub_da": pl.Float64}), how="cross")
        .with_columns(error_da=pl.col("mass_da") - pl.col("chain_da") - pl.col("stub_da"))
        .filter(
            pl.col("error_da").is_between(
                -_MS3_WIDTH_MZ * charge, _MS3_WIDTH_MZ * charge + _MS3_ISOTOPE_SLACK_DA
            )
        )
        .with_columns(pair=pl.col("precursor") // 2)
        .sort(pl.col("error_da").abs(), "precursor", "charge", "stub_da")
        .unique(["pair", "row"], keep="first")
        .select("precursor", "row", "stub_da", ion_charge="charge")
    )
    scans = spectra.group_scans.join(ions, on=["precursor", "row"], how="left", maintain_order="left")
    scans = scans.filter((pl.col("level") == 2) | pl.col("stub_da").is_not_null())
    prepared = scorer.prepare(replace(spectra, group_scans=scans))
    return replace(
        prepared, arrays=prepared.arrays._replace(hypotheses=_hypotheses(prepared, scorer, shift_da))
    )


def _hypotheses(prepared: PreparedBatch, scorer: Scorer, shift_da: F64) -> Hypotheses:
    """One scan hypothesis for each scan: that it shows the whole chain.

    An MS3 isolated the chain after it had lost its shift but for the stub. That is described as a labile loss,
    which makes the scorer seek fragments with the stub alone. An MS2 has no stub, and so no loss.
    """
    plan = plan_scan_charges(prepared.spectra).with_columns(scan_charge=pl.int_range(pl.len()))
    plan = plan.filter(pl.col("charge") == pl.col("ion_charge").fill_null(pl.col("charge")))
    usual, is_ms3, nothing = (
        prepared.arrays.hypotheses,
        (plan["level"] == 3).to_numpy(),
        np.zeros(plan.height),
    )
    unrelated = np.where(is_ms3, scorer.unrelated.ms3, usual.unrelated_prior)
    unrelated_cost, cost = (
        np.rint(-np.log2(np.maximum(prior, 1e-300)) * UNITS_PER_BIT).astype(np.int64)
        for prior in (unrelated, 1 - unrelated)
    )
    return usual._replace(
        unrelated_prior=unrelated,
        unrelated_cost=unrelated_cost,
        offsets=np.arange(plan.height + 1),
        scan_charge=plan["scan_charge"].to_numpy().copy(),
        ion=np.full(plan.height, WHOLE),
        low_da=nothing,  # only a b or y ion has a mass range
        high_da=nothing,
        loss_da=np.nan_to_num(shift_da[plan["precursor"].to_numpy()] - plan["stub_da"].to_numpy()),
        loss_is_labile=is_ms3.copy(),
        prior=1 - unrelated,
        cost=cost,
    )
