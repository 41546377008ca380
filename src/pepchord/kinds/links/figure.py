"""Annotated spectra of cross-links. The two chains stand side by side in one diagram, and each peak has one label."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pepchord.chemistry.masses import PROTON_DA
from pepchord.chemistry.peptides import MAX_PEPTIDE_LENGTH, Peptide
from pepchord.kinds.links.adaptation import with_higher_charges
from pepchord.models.ion_models import Models
from pepchord.report.annotation import panel_table, spectra_of
from pepchord.report.fragment_peaks import fragment_peaks
from pepchord.report.notation import PRECURSOR, charge_text
from pepchord.report.panels import Diagram, Panel, panels_of, residue_tags
from pepchord.report.precursor_peaks import precursor_peaks, tallest_near
from pepchord.report.view import View
from pepchord.scoring.peptide_batch import batch_of
from pepchord.scoring.scorer import Scorer
from pepchord.settings import Settings
from pepchord.spectra.run import Run

_NAMES = ("\N{GREEK SMALL LETTER ALPHA}", "\N{GREEK SMALL LETTER BETA}")
_GAP = "  "
# The column `isolated` of scans.tsv, such as b+54.01^2.
_STUB_ION = re.compile(r"([ab])([+-][\d.]+)\^(\d+)")


class _Form(NamedTuple):
    """A chain with what its linked residue carries: the linker and the other chain, or a stub."""

    peptide: Peptide
    site: int  # from 0
    added_da: float
    name: str
    stub: str  # empty for the whole link
    first: int  # where the chain begins in the diagram


def link_diagram(link: dict[str, Any], linker_name: str) -> Diagram:
    """`link` is a row of crosslinks.tsv."""
    a, b = (Peptide.parse(link[f"peptide_{end}"]) for end in "ab")
    first = len(a.sequence + _GAP)
    tags = [*residue_tags(a), *((first + residue, name) for residue, name in residue_tags(b))]
    bridge = (
        link["link_position_a"] - 1,
        first + link["link_position_b"] - 1,
        f"{_NAMES[0]} · {linker_name} · {_NAMES[1]}",
    )
    return Diagram(a.sequence + _GAP + b.sequence, tags, bridge)


def annotate_links(
    links: pl.DataFrame,
    scans: pl.DataFrame,
    run: Run,
    models: Models,
    settings: Settings,
    most_peaks: int | None = None,
) -> pl.DataFrame:
    """As `annotate`, for one run's rows of crosslinks.tsv. Each form of each chain is matched on its own."""
    assert settings.linker
    stubs_da = settings.linker.stubs_da
    models = {
        kind: with_higher_charges(each) if kind.high_resolution else each for kind, each in models.items()
    }
    forms = [
        form
        for link in links.iter_rows(named=True)
        for form in _forms(link, settings.linker.mass_da, stubs_da)
    ]
    batch = batch_of([form.peptide for form in forms], np.arange(len(forms)), (), MAX_PEPTIDE_LENGTH)
    batch.residue_da[np.arange(len(forms)), [form.site for form in forms]] += [
        form.added_da for form in forms
    ]
    prepared = Scorer(models).prepare(spectra_of(links, scans, run))

    diagrams = [link_diagram(link, "").sequence for link in links.iter_rows(named=True)]
    scored = scans.with_columns(isolated=pl.when(pl.col("level") > 2).then("isolated"))
    shown: list[Panel] = []
    matched, owner = [], []
    for panel in panels_of(links.with_columns(sequence=pl.Series(diagrams)), scored):
        as_shown, by_form = _by_form(panel, scored["isolated"][panel.row], forms, 1 + len(stubs_da))
        owner += [len(shown)] * len(by_form)
        shown.append(as_shown)
        matched += by_form
    # A scan's first form is the ion that it isolated.
    view = View.of([matched[first] for first in np.searchsorted(owner, range(len(shown)))], prepared, batch)
    by_forms = View.of(matched, prepared, batch)
    table = pl.DataFrame(
        [(*forms[panel.match][1:], panel.level) for panel in matched],
        [*_Form._fields[1:], "level"],
        orient="row",
    ).with_columns(
        panel=pl.int_range(pl.len()),
        owner=np.array(owner),
        moved=view.peaks.offsets[owner] - by_forms.peaks.offsets[:-1],
        collides=prepared.scan_charges.collisions[by_forms.scan_charge],
    )
    named = pl.concat([_fragments(by_forms, models, table), _stub_ions(by_forms, table)], how="diagonal")
    named = named.join(table.select("panel", "owner", "moved"), on="panel", maintain_order="left")
    named = named.with_columns(panel="owner", peak=pl.col("peak") + pl.col("moved")).drop("owner", "moved")
    labelled = pl.concat([named, precursor_peaks(view, ())], how="diagonal")
    return panel_table(replace(view, panels=shown), labelled, most_peaks)


def _forms(link: dict[str, Any], linker_da: float, stubs_da: tuple[float, ...]) -> Iterator[_Form]:
    a, b = (Peptide.parse(link[f"peptide_{end}"]) for end in "ab")
    for end, name, chain, other, first in zip(
        "ab", _NAMES, (a, b), (b, a), (0, len(a.sequence + _GAP)), strict=True
    ):
        site = link[f"link_position_{end}"] - 1
        yield _Form(chain, site, linker_da + other.mass_da, name, "", first)
        yield from (_Form(chain, site, stub_da, name, f"{stub_da:+.0f}", first) for stub_da in stubs_da)


def _by_form(
    panel: Panel, isolated: str | None, forms: list[_Form], per_chain: int
) -> tuple[Panel, list[Panel]]:
    """The panel as it is drawn, and a copy for each form that its scan may show."""
    own = range(2 * per_chain * panel.match, 2 * per_chain * (panel.match + 1))
    if panel.level == 2:
        return panel, [panel._replace(match=row, stop=len(forms[row].peptide.sequence)) for row in own]
    found = _STUB_ION.fullmatch(isolated or "")
    if not found:
        return panel, [panel._replace(match=own[0], start=0, stop=0)]
    stubs = own[per_chain * (found[1] == "b") :][1:per_chain]
    row = min(stubs, key=lambda each: abs(forms[each].added_da - float(found[2])))
    form, charge = forms[row], int(found[3])
    ion, length = form.name + form.stub, len(form.peptide.sequence)
    caption = f"[{ion}]{charge_text(charge)} isolated at {panel.caption.partition(';')[0]}"
    as_shown = panel._replace(caption=caption, start=form.first, stop=form.first + length)
    return as_shown, [panel._replace(match=row, stop=length, ion=ion, charge=charge)]


def _fragments(view: View, models: Models, forms: pl.DataFrame) -> pl.DataFrame:
    """Backbone fragments, named by their chain and stub. In an MS2, only collisions leave a stub."""
    holds_link = pl.col("is_prefix") == (pl.col("bond") >= pl.col("site"))
    found = fragment_peaks(view, models)
    return (
        found.join(forms, on="panel", maintain_order="left")
        .filter((pl.col("stub") == "") | (pl.col("level") > 2) | holds_link & pl.col("collides"))
        .with_columns(
            label=pl.concat_str("name", "label", pl.when(holds_link).then("stub"), ignore_nulls=True),
            bond=pl.col("bond") + pl.col("first"),
        )
        .select(found.columns)
    )


def _stub_ions(view: View, forms: pl.DataFrame) -> pl.DataFrame:
    """Whole chains with a stub, in an MS2."""
    scans = view.prepared.scan_charges
    expected = (
        forms.with_columns(
            mass_da=view.mass_da,
            accurate=scans.high_resolution[view.scan_charge],
            most=scans.charge[view.scan_charge],
        )
        .filter(pl.col("stub") != "", "collides", level=2)
        .with_columns(charge=pl.int_ranges(1, pl.col("most").clip(2)))
        .explode("charge")
    )
    charges = pl.Series([charge_text(charge) or "⁺" for charge in expected["charge"]], dtype=pl.String)
    expected = expected.with_columns(
        mz=pl.col("mass_da") / pl.col("charge") + PROTON_DA,
        label=pl.format("[{}{}]", "name", "stub") + charges,
        series=pl.lit(PRECURSOR),
    )
    return tallest_near(expected, view).select("panel", "peak", "label", "series")
