"""The reporter ions of isobaric labels. Intensities are raw: not corrected for isotopic impurity."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from pepchord.arrays import F64, I64, Bool
from pepchord.chemistry.masses import ELECTRON_DA, ISOTOPE_STEP_DA, formula_mass_da
from pepchord.errors import unknown_name
from pepchord.settings import Settings
from pepchord.spectra.peaks import Peaks
from pepchord.spectra.run import Run
from pepchord.spectra.scan import Activation, Skip

_HEAVY_NITROGEN_STEP_DA = 0.9970348934  # 15N less 14N
_TOLERANCE_MZ, _LOW_RESOLUTION_TOLERANCE_MZ = 0.01, 0.3
_CLOSE_TOLERANCE_MZ = 0.003  # under half the 6.3 mDa between an N and a C channel
_BATCH_SCANS = 2048


@dataclass(frozen=True)
class Kit:
    name: str
    channels: tuple[str, ...]
    mz: tuple[float, ...]

    @property
    def has_close_channels(self) -> bool:
        return bool(np.diff(self.mz).min() < 0.5)


def _kit(name: str, formula: str, heavy_atoms: dict[str, tuple[int, int]]) -> Kit:
    """`heavy_atoms` gives each channel's counts of 13C and 15N."""
    light_mz = formula_mass_da(formula) - ELECTRON_DA
    mz = (light_mz + c * ISOTOPE_STEP_DA + n * _HEAVY_NITROGEN_STEP_DA for c, n in heavy_atoms.values())
    return Kit(name, tuple(heavy_atoms), tuple(mz))


def _tmt(name: str, steps: Iterable[int]) -> Kit:
    """The channels in order of mass are 126, 127N, 127C, 128N and so on; `steps` picks from them."""
    labels = {step: f"{126 + (step + 1) // 2}{'CN'[step % 2] if step else ''}" for step in steps}
    return _kit(name, "C8H16N", {label: divmod(step, 2) for step, label in labels.items()})


_ITRAQ_4 = {"114": (1, 0), "115": (1, 1), "116": (2, 1), "117": (3, 1)}
_ITRAQ_8 = {"113": (0, 0), **_ITRAQ_4, "118": (3, 2), "119": (4, 2), "121": (6, 2)}
KITS = {
    kit.name: kit
    for kit in (
        _tmt("tmt6", (0, 1, 4, 5, 8, 9)),
        _tmt("tmt10", range(10)),
        _tmt("tmt11", range(11)),
        _tmt("tmtpro16", range(16)),
        _tmt("tmtpro18", range(18)),
        _kit("itraq4", "C6H13N2", _ITRAQ_4),
        _kit("itraq8", "C6H13N2", _ITRAQ_8),
    )
}
# A label's mass does not tell how many channels were used, so it stands for its largest kit.
_KIT_OF_LABEL = {"TMT6plex": "tmt11", "TMTpro": "tmtpro18", "iTRAQ4plex": "itraq4", "iTRAQ8plex": "itraq8"}
_OTHER_NAMES = {"tmt": "tmt11", "tmtpro": "tmtpro18", "tmt16": "tmtpro16", "tmt18": "tmtpro18"}


def reporter_kit(settings: Settings) -> Kit | None:
    rules = (*settings.fixed_rules, *settings.variable_rules)
    return kit_for(settings.reporters, (rule.modification.name for rule in rules))


def kit_for(name: str | None, modification_names: Iterable[str]) -> Kit | None:
    """The kit of this name, or else of the first label among the modifications. `none` turns it off."""
    if name is None:
        labels = (label.partition(":")[0] for label in modification_names)
        return next((KITS[_KIT_OF_LABEL[label]] for label in labels if label in _KIT_OF_LABEL), None)
    key = "".join(filter(str.isalnum, name.lower())).removesuffix("plex")
    key = _OTHER_NAMES.get(key, key)
    if key not in (*KITS, "none"):
        raise unknown_name("reporter kit", name, (*KITS, "none"))
    return KITS.get(key)


def reporter_intensities(run: Run, kit: Kit) -> pl.DataFrame:
    """A row for each group: `group`, a column such as `reporter_127N` for each channel, and `reporter_scan`.

    A group is read from its reporter MS3 if it has one, else from its MS2; among several, from the one
    with the most reporter signal. An empty channel is 0. All are null where no scan can show them: it
    starts above them, is of too low a resolution to part N from C, or made other ions by ETD or ECD.
    """
    names = [f"reporter_{channel}" for channel in kit.channels]
    sources = _sources(run.scans, kit)
    rows, is_sharp = sources["row"].to_numpy(), sources["high_resolution"].to_numpy()
    intensities = np.zeros((len(rows), len(names)))
    for start in range(0, len(rows), _BATCH_SCANS):
        batch = slice(start, start + _BATCH_SCANS)
        intensities[batch] = _channel_intensities(run.peaks(rows[batch]), is_sharp[batch], kit)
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


def _channel_intensities(peaks: Peaks, is_sharp: Bool, kit: Kit) -> F64:
    """The tallest peak at each channel of each scan: (scans, channels)."""
    channel_mz = np.array(kit.mz)
    near = np.flatnonzero((peaks.mz > channel_mz[0] - 1) & (peaks.mz < channel_mz[-1] + 1))
    scan: I64 = np.searchsorted(peaks.offsets, near, "right") - 1
    channel = np.searchsorted((channel_mz[:-1] + channel_mz[1:]) / 2, peaks.mz[near])
    sharp_mz = _CLOSE_TOLERANCE_MZ if kit.has_close_channels else _TOLERANCE_MZ
    tolerance_mz = np.where(is_sharp[scan], sharp_mz, _LOW_RESOLUTION_TOLERANCE_MZ)
    inside = np.abs(peaks.mz[near] - channel_mz[channel]) <= tolerance_mz
    tallest = np.zeros((len(is_sharp), len(channel_mz)))
    np.maximum.at(tallest, (scan[inside], channel[inside]), peaks.intensity[near[inside]])
    return tallest
