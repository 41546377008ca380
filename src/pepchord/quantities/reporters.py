"""The reporter ions of isobaric labels. Their intensities are read raw, for each group of scans."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.isobaric import KITS, Kit
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.quantities.reporter_errors import LARGEST_ERROR_MZ, ReporterError, reporter_error
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Activation, Skip
from pepchord.spectra.table import sample_of

_TOLERANCE_MZ, _LOW_RESOLUTION_TOLERANCE_MZ = 0.01, 0.3
_CLOSE_TOLERANCE_MZ = 0.003  # under half the 6.3 mDa between an N and a C channel
_LEAST_SPLIT_SHARE = 0.1  # of scans with both a plain channel and the deuterated one 2.9 mDa above it
_SIDE_LOBE_SHARE = 0.05  # an Orbitrap shows small false peaks beside a tall one
_BATCH_SCANS = 1024  # each batch is calibrated anew, since the error may drift
_ALL_TMTPRO = KITS["tmtpro35"]


class _Calibration(NamedTuple):
    """What a sample of a run's scans shows of its reporters."""

    error: ReporterError | None
    has_deuterated: bool

    @property
    def error_mz(self) -> float:
        return self.error.mz if self.error else 0.0


def reporter_intensities(run: Run, kit: Kit) -> pl.DataFrame:
    """A row for each group: `group`, a column such as `reporter_127N` for each channel, and `reporter_scan`.

    A group is read from its reporter MS3 if it has one, else from its MS2; among several, from the one
    with the most reporter signal. An empty channel is 0. All are null where no scan can show them: it
    starts above them, is of too low a resolution to part N from C, or made other ions by ETD or ECD.
    """
    names = [f"reporter_{channel}" for channel in kit.channels]
    sources = _sources(run.scans, kit)
    rows, is_sharp = sources["row"].to_numpy(), sources["high_resolution"].to_numpy()
    calibration = _calibrate(run, sources, kit)
    # A peak of a channel that is not reported must not pass for that of its neighbour.
    present = _ALL_TMTPRO if calibration.has_deuterated else kit
    columns = [present.channels.index(channel) for channel in kit.channels]
    intensities = np.zeros((len(rows), len(names)))
    for start in range(0, len(rows), _BATCH_SCANS):
        batch = slice(start, start + _BATCH_SCANS)
        peaks = run.peaks(rows[batch])
        own = reporter_error(peaks, _pattern(kit), calibration.error_mz) if is_sharp[batch].all() else None
        error_mz = own.mz if own else calibration.error_mz
        intensities[batch] = _channel_heights(peaks, is_sharp[batch], present, error_mz)[:, columns]
    best = (
        sources.with_columns(
            pl.Series(name, column) for name, column in zip(names, intensities.T, strict=True)
        )
        .sort(-pl.lit(intensities.sum(axis=1)), "row")
        .unique("group", keep="first")
        .select("group", *names, reporter_scan="scan")
    )
    groups = run.scans.select("group").drop_nulls().unique()
    return groups.join(best, on="group", how="left").sort("group")


def reporter_notes(runs: Sequence[Run], kit: Kit | None) -> list[str]:
    """A note for each run whose reporters are missing, far from their m/z, or not those of the kit."""
    return [f"{run.name}: {problem}" for run in runs for problem in _problems(run, kit)] if kit else []


def _problems(run: Run, kit: Kit) -> Iterator[str]:
    sources = _sources(run.scans, kit)
    if sources.is_empty():
        yield (
            f"no scan can show the reporters of {kit.name}. The scans start above them, are ETD or ECD, or have too "
            "low a resolution to part N from C channels; for six channels, give --reporters tmt6."
        )
        return
    error, has_deuterated = _calibrate(run, sources, kit)
    if error is None and sources["high_resolution"].any():
        yield (
            f"few scans have reporters of {kit.name} within {LARGEST_ERROR_MZ * 1000:.0f} mDa of their m/z. "
            "Check the label, and the calibration of the instrument."
        )
    if error is None:
        return
    # Where the pattern leaves a doubt, an instrument that is well calibrated settles it.
    if abs(error.mz) > _CLOSE_TOLERANCE_MZ / (2 if error.is_ambiguous else 1):
        doubt = (
            " Another error fits as well, so N and C channels may be swapped." if error.is_ambiguous else ""
        )
        yield f"its reporters are {error.mz * 1000:+.1f} mDa off, which was corrected.{doubt}"
    if has_deuterated and "127D" not in kit.channels:
        yield "it has deuterated TMTpro channels, which are not reported. Give --reporters tmtpro32 or tmtpro35."
    if "127D" in kit.channels and not has_deuterated:
        yield (
            "no peaks of deuterated channels were seen apart from the others. Either the kit is not "
            f"{kit.name}, or the resolution is too low and each peak mixes two samples."
        )


def _pattern(kit: Kit) -> Kit:
    """All the channels that the kit's label can give. The user may have named fewer than the scans have."""
    if kit.label == _ALL_TMTPRO.label:
        return _ALL_TMTPRO
    return KITS["tmt11"] if kit.name == "tmt10" else kit


def _calibrate(run: Run, sources: pl.DataFrame, kit: Kit) -> _Calibration:
    peaks = run.peaks(sample_of(sources.filter("high_resolution")["row"].to_numpy()))
    error = reporter_error(peaks, _pattern(kit))
    if error is None or kit.label != _ALL_TMTPRO.label:
        return _Calibration(error, False)
    is_sharp = np.ones(len(peaks.offsets) - 1, bool)
    return _Calibration(error, _has_deuterated(_channel_heights(peaks, is_sharp, _ALL_TMTPRO, error.mz)))


def _has_deuterated(intensities: F64) -> bool:
    """From the intensities of all 35 channels: whether deuterated ones stand beside plain ones, or alone."""
    heavy = np.flatnonzero([channel.endswith("D") for channel in _ALL_TMTPRO.channels])
    plain, deuterated = intensities[:, heavy - 1], intensities[:, heavy]
    # An ND channel lies between an N and a C channel, so a C peak that is measured low could pass for it.
    is_between = np.diff(_ALL_TMTPRO.mz, append=np.inf)[heavy] < _TOLERANCE_MZ
    is_split = (plain > 0) & (deuterated > _SIDE_LOBE_SHARE * plain)
    is_split[:, is_between] &= intensities[:, heavy[is_between] + 1] > 0
    is_beside = is_split.any(axis=1).sum() > _LEAST_SPLIT_SHARE * intensities.any(axis=1).sum()
    return bool(is_beside or np.count_nonzero(deuterated) > 10 * np.count_nonzero(plain))


def _sources(scans: pl.DataFrame, kit: Kit) -> pl.DataFrame:
    """The scans from which each group's reporters could be read."""
    is_ms3 = pl.col("skipped").eq_missing(Skip.REPORTERS.value)
    electrons_only = [Activation.ETD.value, Activation.ECD.value, Activation.ETCID.value]
    return (
        scans.with_columns(
            row=pl.int_range(pl.len()),
            group=pl.when(is_ms3).then(pl.col("group").gather(pl.col("parent_row"))).otherwise("group"),
            high_resolution=pl.col("high_resolution").fill_null(False),
        )
        .filter(pl.col("group").is_not_null(), is_ms3 | (pl.col("level") == 2))
        .filter(is_ms3 | ~is_ms3.any().over("group"))
        .filter(
            ~pl.col("activation").is_in(electrons_only).fill_null(False),
            pl.col("high_resolution") | (not kit.has_close_channels),
            pl.col("low_mz") <= kit.mz[-1] + _LOW_RESOLUTION_TOLERANCE_MZ,
        )
    )


def _channel_heights(peaks: Peaks, is_sharp: Bool, kit: Kit, error_mz: float) -> F64:
    """The intensity of each channel's peak, or 0: (scans, channels).

    A peak belongs to the nearest channel, and a channel takes its nearest peak. In an ion trap the m/z is
    too rough for that, and a channel takes its tallest.
    """
    channel_mz = np.array(kit.mz)
    near = np.flatnonzero((peaks.mz > channel_mz[0] - 1) & (peaks.mz < channel_mz[-1] + 1))
    scan: I64 = np.searchsorted(peaks.offsets, near, "right") - 1
    mz, intensity = peaks.mz[near] - error_mz * is_sharp[scan], peaks.intensity[near]
    channel = np.searchsorted((channel_mz[:-1] + channel_mz[1:]) / 2, mz)
    off_mz = mz - channel_mz[channel]
    sharp_mz = _CLOSE_TOLERANCE_MZ if kit.has_close_channels else _TOLERANCE_MZ
    order = np.argsort(np.where(is_sharp[scan], np.abs(off_mz), -intensity), kind="stable")
    order = order[(np.abs(off_mz) <= np.where(is_sharp[scan], sharp_mz, _LOW_RESOLUTION_TOLERANCE_MZ))[order]]
    best = order[np.unique((scan * len(channel_mz) + channel)[order], return_index=True)[1]]
    intensities = np.zeros((len(is_sharp), len(channel_mz)))
    intensities[scan[best], channel[best]] = intensity[best]
    return intensities
