"""The reporter ions of isobaric labels. Intensities are raw: not corrected for isotopic impurity."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.isobaric import KITS, Kit, kit_for
from pepchord.kernels.arrays import F64, I64, Bool
from pepchord.settings import Settings
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Activation, Skip
from pepchord.spectra.table import sample_of

_TOLERANCE_MZ, _LOW_RESOLUTION_TOLERANCE_MZ = 0.01, 0.3
_CLOSE_TOLERANCE_MZ = 0.003  # under half the 6.3 mDa between an N and a C channel
_LEAST_SPLIT_SHARE = 0.1  # of scans with both a plain channel and the deuterated one 2.9 mDa above it
_SIDE_LOBE_SHARE = 0.05  # an Orbitrap shows small false peaks beside a tall one
_BATCH_SCANS = 2048
_ALL_TMTPRO = KITS["tmtpro35"]


class _Calibration(NamedTuple):
    """What a sample of a run's scans shows of its reporters."""

    error_mz: float
    has_deuterated: bool


def reporter_kit(settings: Settings) -> Kit | None:
    rules = (*settings.fixed_rules, *settings.variable_rules)
    return kit_for(settings.reporters, (rule.modification.name for rule in rules))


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
        found, _ = _channel_peaks(run.peaks(rows[batch]), is_sharp[batch], present, calibration.error_mz)
        intensities[batch] = found[:, columns]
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
    """A note for each run in which the deuterated channels of TMTpro are not as the kit has them."""
    if kit is None or not _is_tmtpro(kit):
        return []
    is_expected = "127D" in kit.channels
    problem = (
        "no peaks of deuterated channels were seen apart from the others. Either the kit is not "
        f"{kit.name}, or the resolution is too low and each peak mixes two samples."
        if is_expected
        else "it has deuterated TMTpro channels, which are not reported. Give --reporters tmtpro32 or tmtpro35."
    )
    seen = (_calibrate(run, _sources(run.scans, kit), kit).has_deuterated for run in runs)
    return [
        f"{run.name}: {problem}" for run, is_seen in zip(runs, seen, strict=True) if is_seen != is_expected
    ]


def _is_tmtpro(kit: Kit) -> bool:
    return kit.name.startswith("tmtpro")


def _calibrate(run: Run, sources: pl.DataFrame, kit: Kit) -> _Calibration:
    peaks = run.peaks(sample_of(sources.filter("high_resolution")["row"].to_numpy()))
    is_sharp = np.ones(len(peaks.offsets) - 1, bool)
    _, errors_mz = _channel_peaks(peaks, is_sharp, kit, 0.0)
    # Of TMTpro's channels, only 126 and 127N have no deuterated one beside them.
    errors_mz = errors_mz[:, :2] if _is_tmtpro(kit) else errors_mz
    error_mz = 0.0 if np.isnan(errors_mz).all() else float(np.nanmedian(errors_mz))
    has_deuterated = _is_tmtpro(kit) and _has_deuterated(
        _channel_peaks(peaks, is_sharp, _ALL_TMTPRO, error_mz)[0]
    )
    return _Calibration(error_mz, has_deuterated)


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


def _channel_peaks(peaks: Peaks, is_sharp: Bool, kit: Kit, error_mz: float) -> tuple[F64, F64]:
    """The intensity and the m/z error (NaN for none) of each channel's peak: (scans, channels).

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
    shape = (len(is_sharp), len(channel_mz))
    intensities, errors_mz = np.zeros(shape), np.full(shape, np.nan)
    intensities[scan[best], channel[best]], errors_mz[scan[best], channel[best]] = (
        intensity[best],
        off_mz[best],
    )
    return intensities, errors_mz
