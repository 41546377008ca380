"""Labels for the peaks that say nothing of the sequence: precursors, their losses and diagnostic ions."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from pepchord.chemistry.lability import Labile
from pepchord.chemistry.masses import HYDROGEN_DA, PROTON_DA
from pepchord.database.variants import MAX_VARIABLE
from pepchord.kernels.arrays import offsets_of
from pepchord.kinds.display import Marking
from pepchord.report.notation import DIAGNOSTIC, PRECURSOR, charge_text, loss_text
from pepchord.report.view import View
from pepchord.scoring.labile_sets import labile_sets_of

_LEAST_HEIGHT = 0.02  # of the base peak
_LEAST_MARKED_HEIGHT = 0.003  # The ions that a kind of search marks differ much more in height.
_WIDTH_MZ, _ACCURATE_WIDTH_MZ, _ACCURATE_WIDTH_PPM = 0.5, 0.01, 20.0
_SCHEMA = {"case": int, "by_mass": float, "offset_mz": float, "label": str, "series": str}

# by_mass, offset_mz, label and series. The peak is at by_mass * the precursor's mass + offset_mz.
_Expected = tuple[float, float, str, str]


def precursor_peaks(view: View, labiles: Sequence[Labile]) -> pl.DataFrame:
    """A row for each such peak, with the columns panel, peak, label and series."""
    scans, rows = view.prepared.scan_charges, view.scan_charge
    traits = scans.charge, scans.high_resolution, scans.electrons, scans.collisions
    kinds = np.sort(view.subsequences.labile)[:, -MAX_VARIABLE:]
    # Most panels expect the same peaks relative to their precursor, so each distinct case is worked out once.
    cases: dict[tuple[Any, ...], int] = {}
    case_of = []
    columns = scans.losses_da[rows].tolist(), kinds.tolist(), *(trait[rows].tolist() for trait in traits)
    for panel, losses_da, carried, *rest in zip(view.panels, *columns, strict=True):
        key = panel.ion, tuple(losses_da), tuple(filter(None, carried)), *rest
        case_of.append(cases.setdefault(key, len(cases)) if panel.stop else -1)
    peaks = [
        (number, *peak)
        for (name, losses_da, carried, *rest), number in cases.items()
        for peak in _expected(name, losses_da, tuple(labiles[kind - 1] for kind in carried), *rest)
    ]
    expected = (
        pl.DataFrame({"case": case_of, "mass_da": view.mass_da, "accurate": scans.high_resolution[rows]})
        .with_columns(panel=pl.int_range(pl.len()))
        .join(pl.DataFrame(peaks, _SCHEMA, orient="row"), on="case", maintain_order="left_right")
        .with_columns(mz=pl.col("by_mass") * pl.col("mass_da") + pl.col("offset_mz"))
    )
    return _tallest_near(expected, view).select("panel", "peak", "label", "series")


def marked_peaks(view: View, markings: Sequence[Marking]) -> pl.DataFrame:
    """As `precursor_peaks`, for the `ions` of each match's marking."""
    scans = view.prepared.scan_charges
    rows = [
        (number, bool(scans.high_resolution[row]), ion.mz, ion.name + charge_text(ion.charge))
        for number, (panel, row) in enumerate(zip(view.panels, view.scan_charge, strict=True))
        if scans.collisions[row] and view.prepared.is_ms2[row]
        for ion in markings[panel.match].ions
    ]
    expected = pl.DataFrame(rows, {"panel": int, "accurate": bool, "mz": float, "label": str}, orient="row")
    found = _tallest_near(expected, view, _LEAST_MARKED_HEIGHT)
    return found.select("panel", "peak", "label", series=pl.lit(DIAGNOSTIC))


def stub_peaks(view: View, forms: pl.DataFrame) -> pl.DataFrame:
    """As `precursor_peaks`, for whole chains with a stub in an MS2. `forms` has the form that each panel reads."""
    scans, rows = view.prepared.scan_charges, view.scan_charge
    expected = (
        forms.with_columns(
            mass_da=view.mass_da, accurate=scans.high_resolution[rows], most=scans.charge[rows]
        )
        .filter(pl.col("stub") != "", "collides", level=2)
        .with_columns(charge=pl.int_ranges(1, pl.col("most").clip(2)))
        .explode("charge")
    )
    charges = pl.Series([charge_text(charge) or "⁺" for charge in expected["charge"]], dtype=pl.String)
    expected = expected.with_columns(
        mz=pl.col("mass_da") / pl.col("charge") + PROTON_DA,
        label=pl.format("[{}{}]", "name", "stub") + charges,
    )
    return _tallest_near(expected, view).select("panel", "peak", "label", series=pl.lit(PRECURSOR))


def _expected(
    name: str,
    losses_da: tuple[float, ...],
    carried: tuple[Labile, ...],
    charge: int,
    high_resolution: bool,
    electrons: bool,
    collisions: bool,
) -> Iterator[_Expected]:
    """The precursor and diagnostic peaks that cleaning removes before scoring, the likeliest first."""
    for left in range(1 if electrons else charge, charge + 1):
        gained_da, ending = (charge - left) * HYDROGEN_DA, (charge_text(left) or "⁺") + "•" * (charge > left)
        for loss_da in (0.0, *filter(None, losses_da)):
            label = _bracket(name, loss_da) + ending
            yield 1 / left, (gained_da - loss_da) / left + PROTON_DA, label, PRECURSOR
    if collisions and carried:
        for loss_da in _labile_losses_da(carried):
            for left in range(1 if high_resolution else charge, charge + 1):
                label = _bracket(name, loss_da) + (charge_text(left) or "⁺")
                yield 1 / left, PROTON_DA - loss_da / left, label, PRECURSOR
        for mz in dict.fromkeys(mz for labile in carried for mz in labile.lability.diagnostic_mz):
            yield 0.0, mz, f"{mz:.2f}", DIAGNOSTIC


def _bracket(name: str, loss_da: float) -> str:
    text = name + loss_text(loss_da)
    return text if text == "M" else f"[{text}]"


@cache
def _labile_losses_da(carried: tuple[Labile, ...]) -> tuple[float, ...]:
    """The neutral losses of each labile modification alone, and of all of them together."""
    labile_sets, labile_set = labile_sets_of(carried, len(carried)), 0
    for kind in range(1, len(carried) + 1):
        labile_set = labile_sets.add[labile_set, kind]
    alone = (loss_da for labile in carried for loss_da in labile.lability.precursor_losses_da)
    together = labile_sets.lost_da[labile_set].tolist()
    return tuple(dict.fromkeys(round(loss_da, 4) for loss_da in (*alone, *together) if loss_da))


def _tallest_near(expected: pl.DataFrame, view: View, least_height: float = _LEAST_HEIGHT) -> pl.DataFrame:
    """The rows that have a peak worth a label within their window, with the tallest as `peak`."""
    panel, mz, accurate = (expected[name].to_numpy() for name in ("panel", "mz", "accurate"))
    width_mz = np.where(accurate, np.maximum(_ACCURATE_WIDTH_MZ, _ACCURATE_WIDTH_PPM * 1e-6 * mz), _WIDTH_MZ)
    first, stop = (view.first_peak_from(panel, mz + side * width_mz) for side in (-1, 1))
    row = np.repeat(np.arange(len(mz)), stop - first)
    peak = np.arange(len(row)) - offsets_of(stop - first)[row] + first[row]
    order = np.lexsort((-view.heights[peak], row))
    best = order[(np.diff(row[order], prepend=-1) > 0) & (view.heights[peak[order]] >= least_height)]
    return expected[row[best]].with_columns(peak=peak[best])
