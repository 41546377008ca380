"""The scans of some matches in the order of a figure, each with the part of the peptide that it shows."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import polars as pl

from pepchord.chemistry.peptides import Peptide
from pepchord.kinds.display import IsolatedChain, Marking
from pepchord.published.levels import UNRELATED
from pepchord.published.pairs import SEARCHED_ALONE
from pepchord.report.notation import ISOLATED, MINUS, charge_text, isolated_loss_da, loss_text
from pepchord.spectra.scan import Activation

_GAP = "  "  # between the chains of a diagram


class Panel(NamedTuple):
    """One scan of a figure. It fragmented residues `start:stop`, less `loss_da`. An unscored scan has none."""

    match: int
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
    form: int = -1  # the one form that the scan can show, or -1 if it may show all the match's forms


class Form(NamedTuple):
    """A chain with what its residue `site` carries: its whole shift, or a stub."""

    peptide: Peptide
    site: int
    added_da: float
    name: str
    stub: str  # empty for the whole shift
    first: int  # where the chain begins in the diagram


class Diagram(NamedTuple):
    """The residues over a figure, and their modifications. A `bridge` joins two of them, and has a name."""

    sequence: str
    tags: list[tuple[int, str]]
    bridge: tuple[int, int, str] | None
    key: str


def forms_of(marking: Marking) -> list[Form]:
    forms, first = [], 0
    for peptide, name, site, shift_da, stubs_da in marking.chains:
        forms.append(Form(peptide, site, shift_da, name, "", first))
        forms += [Form(peptide, site, stub_da, name, f"{stub_da:+.0f}", first) for stub_da in stubs_da]
        first += len(peptide.sequence + _GAP)
    return forms


def diagram_of(marking: Marking) -> Diagram:
    """The chains stand side by side."""
    chains = [form for form in forms_of(marking) if not form.stub]
    tags: dict[int, list[str]] = {}
    for chain in chains:
        for index, modification in chain.peptide.modifications:
            residue = chain.first + min(max(index, 0), len(chain.peptide.sequence) - 1)
            tags.setdefault(residue, []).append(modification.short_name)
    bridge = None
    if marking.bridge:
        a, b = chains
        bridge = a.first + a.site, b.first + b.site, f"{a.name} · {marking.bridge} · {b.name}"
    sequence = _GAP.join(chain.peptide.sequence for chain in chains)
    return Diagram(
        sequence, [(residue, ", ".join(names)) for residue, names in tags.items()], bridge, marking.key
    )


def panels_of(matches: pl.DataFrame, markings: Sequence[Marking], scans: pl.DataFrame) -> list[Panel]:
    """`matches` and `scans` are rows of one run's tables. Each MS3 follows its parent."""
    numbered = matches.select("group", "charge", pl.col("^is_coisolated$"), match=pl.int_range(pl.len()))
    groups: dict[int, list[Panel]] = {}
    for scan in numbered.join(scans, on="group").sort("match", "row").iter_rows(named=True):
        # scans.tsv has the bits and the isolated ions of a group's first peptide only.
        if scan.get("is_coisolated"):
            scan |= {"score": None, "isolated": None}
        groups.setdefault(scan["match"], []).append(_panel(scan, markings[scan["match"]]))
    return [panel for group in groups.values() for panel in _by_descent(group)]


def readings_of(panel: Panel, forms: Sequence[Form], first_form: int) -> list[Panel]:
    """A copy of the panel for each of its match's forms that it may show, with residues counted within the form.

    The copies number the forms of all matches, among which this match's begin at `first_form`.
    """
    if len(forms) == 1 or not panel.stop:
        return [panel._replace(form=first_form)]
    numbers = range(len(forms)) if panel.form < 0 else [panel.form]
    return [
        panel._replace(form=first_form + number, start=0, stop=len(forms[number].peptide.sequence))
        for number in numbers
    ]


def _by_descent(group: Sequence[Panel]) -> Iterator[Panel]:
    """Put each scan directly after its parent. This relies on parents being recorded before their children."""
    paths: dict[int | None, tuple[int, ...]] = {}
    ordered = []
    for panel in group:
        path = (*paths.get(panel.parent_scan, ()), panel.row)
        paths[panel.scan] = path
        ordered.append((path, panel))
    return (panel for _, panel in sorted(ordered))


def _panel(scan: dict[str, Any], marking: Marking) -> Panel:
    level, bits, isolated = scan["level"], scan["score"], scan["isolated"]
    residues = len(_GAP.join(chain.peptide.sequence for chain in marking.chains))
    origin = f"m/z {scan['precursor_mz']:.2f}"
    if level > 2 and scan["parent_scan"] is not None:
        origin += f" of scan {scan['parent_scan']}"
    panel = Panel(
        match=scan["match"],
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
    if isolated in marking.isolated:
        return _of_chain(panel, marking, marking.isolated[isolated])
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


def _of_chain(panel: Panel, marking: Marking, isolated: IsolatedChain) -> Panel:
    """The panel of an MS3 that isolated a whole chain with a stub."""
    forms, wanted = forms_of(marking), (marking.chains[isolated.chain].name, isolated.stub_da)
    number = [(form.name, form.added_da) for form in forms].index(wanted)
    form = forms[number]
    ion = form.name + form.stub
    return panel._replace(
        caption=f"[{ion}]{charge_text(isolated.charge)} isolated at {panel.caption}",
        start=form.first,
        stop=form.first + len(form.peptide.sequence),
        ion=ion,
        charge=isolated.charge,
        form=number,
    )
