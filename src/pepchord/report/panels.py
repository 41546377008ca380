"""The scans of some matches in the order of a figure, each with the part of the peptide that it shows."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.published.levels import UNRELATED
from pepchord.published.pairs import SEARCHED_ALONE
from pepchord.report.notation import ISOLATED, MINUS, charge_text, isolated_loss_da, loss_text
from pepchord.spectra.scan import Activation


class Panel(NamedTuple):
    """One scan of a figure. It fragmented residues `start:stop`, less `loss_da`. An unscored scan has none."""

    match: int  # the peptide that is looked for; a cross-link has several for one precursor
    precursor: int
    row: int
    scan: int
    level: int
    parent_scan: int | None
    precursor_mz: float
    heading: str
    caption: str
    share: str
    start: int = 0
    stop: int = 0
    ion: str = "M"
    is_b_ion: bool = False
    loss_da: float = 0.0
    charge: int = 0  # of the isolated ion; 0 for an MS2


class Diagram(NamedTuple):
    """The residues over a figure, and their modifications. A `bridge` joins two of them, and has a name."""

    sequence: str
    tags: list[tuple[int, str]]
    bridge: tuple[int, int, str] | None = None


def panels_of(matches: pl.DataFrame, scans: pl.DataFrame) -> list[Panel]:
    """`matches` and `scans` are rows of one run's tables. Each MS3 follows its parent."""
    numbered = matches.select(
        "group",
        "charge",
        pl.col("^is_coisolated$"),
        match=pl.int_range(pl.len()),
        residues=pl.col("sequence").str.len_bytes(),
    )
    groups: dict[int, list[Panel]] = {}
    for scan in numbered.join(scans, on="group").sort("match", "row").iter_rows(named=True):
        if scan.get(
            "is_coisolated"
        ):  # scans.tsv has the bits and isolated ions of a group's first peptide only
            scan |= {"score": None, "isolated": None}
        groups.setdefault(scan["match"], []).append(_panel(scan))
    return [panel for group in groups.values() for panel in _by_descent(group)]


def residue_tags(peptide: Peptide) -> list[tuple[int, str]]:
    """The names of a peptide's modifications, by the residue over which they are written."""
    tags: dict[int, list[str]] = {}
    for index, modification in peptide.modifications:
        residue = min(max(index, 0), len(peptide.sequence) - 1)
        tags.setdefault(residue, []).append(modification.name.removeprefix("Glycan:"))
    return [(residue, ", ".join(names)) for residue, names in tags.items()]


def _by_descent(group: Sequence[Panel]) -> Iterator[Panel]:
    """Put each scan directly after its parent. This relies on parents being recorded before their children."""
    paths: dict[int | None, tuple[int, ...]] = {}
    ordered = []
    for panel in group:
        path = (*paths.get(panel.parent_scan, ()), panel.row)
        paths[panel.scan] = path
        ordered.append((path, panel))
    return (panel for _, panel in sorted(ordered))


def _panel(scan: dict[str, Any]) -> Panel:
    level, residues, bits, isolated = scan["level"], scan["residues"], scan["score"], scan["isolated"]
    origin = f"m/z {scan['precursor_mz']:.2f}"
    if level > 2 and scan["parent_scan"] is not None:
        origin += f" of scan {scan['parent_scan']}"
    panel = Panel(
        match=scan["match"],
        precursor=scan["match"],
        row=scan["row"],
        scan=scan["scan"],
        level=level,
        parent_scan=scan["parent_scan"] if level > 2 else None,
        precursor_mz=scan["precursor_mz"],
        heading=f"Scan {scan['scan']} · {f'MS{level} ' * (level > 2)}{Activation(scan['activation']).spelling}",
        caption=origin,
        share="" if bits is None else f"{bits:+.1f} bits".replace("-", MINUS),
    )
    if level == 2 and isolated != UNRELATED:
        return panel._replace(stop=residues)
    if isolated == SEARCHED_ALONE:
        return panel._replace(caption=f"{origin}; {isolated}", stop=residues, charge=scan["charge"])
    found = ISOLATED.fullmatch(isolated or "")
    if not found:
        verdict = f"taken as {isolated}" if isolated else "not scored"
        return panel._replace(caption=f"{origin}; {verdict}, and not annotated")
    length, charge = int(found["length"] or residues), int(found["charge"])
    loss_da = isolated_loss_da(found["loss"])
    start = residues - length if found["series"] == "y" else 0
    ion = found["series"] + found["length"] + loss_text(loss_da)
    return panel._replace(
        caption=f"{ion}{charge_text(charge)} isolated at {origin}",
        start=start,
        stop=start + length,
        ion=ion,
        is_b_ion=found["series"] == "b",
        loss_da=loss_da,
        charge=charge,
    )
