"""Every scan in use gets an activation and a resolution: the user's, the file's, or what its peaks show.

An analyzer that is named only for the whole instrument is checked against the peaks, because hybrids have several.
From the peaks:
- Resolution is high if strong peaks lie within 0.01 of an isotope, loss or residue spacing over twice as often as
  chance. With too few peaks, it is taken as low.
- ETD shows as charge-reduced precursors, as z ions where the partner has y ions, or as complementary c and z ions
  throughout the file.
- Any other scan is HCD if it has high resolution or ions below an ion trap's cut-off, and CID if not.
"""

from collections import Counter

import numpy as np
import polars as pl

from pepchord.kernels.arrays import I64, Bool
from pepchord.spectra.electrons import find_electron_transfer
from pepchord.spectra.resolution import find_high_resolution
from pepchord.spectra.scan import Activation, Analyzer
from pepchord.spectra.table import ScanTable, sample_of

_TRAP_CUT_OFF = 0.22  # a trap holds nothing below 0.25 to 0.33 of the m/z that it excites


def resolve_activation_and_resolution(
    table: ScanTable, activation: Activation | None, high_resolution: bool | None
) -> ScanTable:
    if activation:
        table = _impose_activation(table, activation)
    if high_resolution is not None:
        table = table.with_columns(high_resolution=pl.lit(high_resolution))
    return _infer_collisions(_infer_resolution(_infer_electron_transfer(_replace_unmodelled(table))))


def _replace_unmodelled(table: ScanTable) -> ScanTable:
    """An activation such as UVPD makes b and y ions among others, so the model of HCD stands in for it."""
    for name in sorted(table.frame["unmodelled_activation"].filter(table.used).drop_nulls().unique()):
        rows = table.used & (table.frame["unmodelled_activation"] == name).fill_null(False).to_numpy()
        table = table.with_value("activation", rows & _lacking(table, "activation"), Activation.HCD.value)
        used = " or ".join(Activation(value).spelling for value in sorted(set(table["activation"][rows])))
        table = table.noting(
            f"The file states {name} for {rows.sum():,} of its scans. There is no ion model for it, so they are "
            f"scored as {used}, which may miss some of their ions; --activation overrides that."
        )
    return table


def _impose_activation(table: ScanTable, activation: Activation) -> ScanTable:
    """Apply the user's activation. In a file that states several, it only fills the gaps."""
    is_ms2 = table["level"] == 2
    unstated = table.frame["activation"].is_null().to_numpy()
    stated = sorted(table.frame["activation"].filter(is_ms2 & ~unstated).unique())
    if len(stated) > 1:
        table = table.noting(
            f"The file states several activations ({', '.join(stated).upper()}), which are kept; "
            f"{activation.upper()} applies only to scans that state none."
        )
    return table.with_value("activation", unstated | (is_ms2 & (len(stated) < 2)), activation.value)


def _infer_electron_transfer(table: ScanTable) -> ScanTable:
    rows = np.flatnonzero(_lacking(table, "activation") & (table["level"] == 2))
    if not len(rows):
        return table
    is_electron, evidence = find_electron_transfer(table, rows)
    table = table.with_value("activation", _mask(table, rows[is_electron]), Activation.ETD.value)
    return _noting(table, Counter({("ETD", f"inferred from {evidence}"): is_electron.sum()}), "--activation")


def _infer_resolution(table: ScanTable) -> ScanTable:
    """Fill in the resolution. An analyzer named only for the whole instrument is checked against the peaks,
    since a hybrid instrument often names just its best one.
    """
    singly_charged = table.with_moved_peaks(
        table.used
    )  # deisotoped peaks show their spacings only at one charge
    guesses: Counter[tuple[str, str]] = Counter()
    for rows in _alike_rows(table, "high_resolution", ("activation", "analyzer")):
        analyzer = table.frame["analyzer"][int(rows[0])]
        named = Analyzer(analyzer).has_high_resolution if analyzer in tuple(Analyzer) else None
        found = find_high_resolution(singly_charged, rows)
        reason = "too few peaks to tell" if found is None else "inferred from the spacing of peaks"
        for high in (True, False):
            part = rows[(np.full(len(rows), bool(named)) if found is None else found) == high]
            table = table.with_value("high_resolution", _mask(table, part), high)
            if high != named:
                table = table.with_value("analyzer", _mask(table, part), None)
                guesses[f"{'High' if high else 'Low'} fragment resolution", reason] += len(part)
    return _noting(table, guesses, "--fragment-resolution")


def _infer_collisions(table: ScanTable) -> ScanTable:
    guesses: Counter[tuple[str, str]] = Counter()
    for rows in _alike_rows(table, "activation", ("high_resolution", "analyzer")):
        if table.frame["high_resolution"][int(rows[0])]:
            activation, reason = Activation.HCD, "high resolution"
        elif _has_low_mass_ions(table, sample_of(rows)):
            activation, reason = Activation.HCD, "ions below a trap's cut-off"
        else:
            activation, reason = Activation.CID, "low resolution and no ions below a trap's cut-off"
        table = table.with_value("activation", _mask(table, rows), activation.value)
        guesses[activation.upper(), f"inferred from {reason}"] += len(rows)
    return _noting(table, guesses, "--activation")


def _has_low_mass_ions(table: ScanTable, rows: I64) -> bool:
    peaks = table.peaks(rows)
    cut_off_mz = np.repeat(_TRAP_CUT_OFF * table["precursor_mz"][rows], np.diff(peaks.offsets))
    return bool(np.mean(np.add.reduceat(peaks.mz < cut_off_mz, peaks.offsets[:-1]) > 1) > 0.3)


def _lacking(table: ScanTable, column: str) -> Bool:
    return (table.frame["skipped"].is_null() & table.frame[column].is_null()).to_numpy()


def _alike_rows(table: ScanTable, column: str, by: tuple[str, ...]) -> list[I64]:
    """The used rows that lack a value in one column, split into sets that agree in some others and in being MS2."""
    frame = table.frame.select(*by, is_ms2=pl.col("level") == 2, row=pl.int_range(pl.len()))
    return [
        part["row"].to_numpy() for part in frame.filter(_lacking(table, column)).partition_by(*by, "is_ms2")
    ]


def _mask(table: ScanTable, rows: I64) -> Bool:
    mask = np.zeros(len(table), bool)
    mask[rows] = True
    return mask


def _noting(table: ScanTable, guesses: Counter[tuple[str, str]], option: str) -> ScanTable:
    for (what, reason), count in (+guesses).items():
        scans = f"{count:,} scan{'s' * int(count > 1)}"
        table = table.noting(f"{what} is taken for {scans} ({reason}); {option} overrides that.")
    return table
