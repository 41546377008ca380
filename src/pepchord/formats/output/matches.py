"""The matches and the searched modifications, in the form that all the exchange formats need."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import Peptide
from pepchord.chemistry.rules import Position
from pepchord.matches import peptides_in
from pepchord.results import Results
from pepchord.settings import Settings

THRESHOLD_Q_VALUE = 0.01


class SearchedSite(NamedTuple):
    """A modification at one residue, or at a terminus itself where `residue` is empty."""

    modification: Modification
    is_fixed: bool
    position: Position
    residue: str

    @property
    def terminus(self) -> str | None:
        """`N-term` or `C-term`, of the peptide or of the protein."""
        return None if self.position is Position.ANYWHERE else self.position.removeprefix("protein-")

    @property
    def is_protein_terminal(self) -> bool:
        return self.position.startswith("protein-")


def searched_sites(settings: Settings) -> Iterator[SearchedSite]:
    for is_fixed, rules in ((True, settings.fixed_rules), (False, settings.variable_rules)):
        for rule in rules:
            for site in rule.sites:
                for residue in site.residues or [""]:
                    yield SearchedSite(rule.modification, is_fixed, site.position, residue)


def matched_scans(results: Results) -> pl.DataFrame:
    """The rows of `results.scans` that support a match. `match` is that match's row in `results.psms`.

    A group's first scan is always included, even if it was scored as unrelated, since the match is listed
    under it. `file` is an index into `run.paths`, and `id_in_file` identifies the scan within that file.
    `native_id` is for formats with one file a run: there, the scans of joined files are given by number.
    """
    is_first = pl.col("row") == pl.col("row").min().over("run", "group")
    by_number = pl.format("scan={}", "scan")
    id_in_file = pl.when(pl.col("native_id") != "").then("native_id").otherwise(by_number)
    native_ids = pl.concat(
        run.scans.select(
            run=pl.lit(run.name),
            row=pl.int_range(pl.len()),
            native_id=by_number if run.joined_paths else id_in_file,
            file="file" if run.joined_paths else pl.lit(0, pl.Int64),
            id_in_file=id_in_file,
            retention_time_s="retention_time_s",
        )
        for run in results.runs
    )
    return (
        results.scans.select(
            "run", "group", "row", "scan", "level", "activation", "precursor_mz", "isolated", "score"
        )
        .filter(results.scans["skipped"].is_null())
        .filter(pl.col("isolated").ne_missing("unrelated") | is_first)
        .join(results.psms.select("run", "group", match=pl.int_range(pl.len())), on=["run", "group"])
        .join(native_ids, on=["run", "row"])
        .sort("match", "row")
    )


def psms_with_native_ids(results: Results) -> pl.DataFrame:
    """`results.psms` with the `native_id` of each group's first scan."""
    first = matched_scans(results).unique("match", keep="first").select("match", "native_id")
    numbered = results.psms.with_columns(match=pl.int_range(pl.len()))
    return numbered.join(first, on="match", how="left", maintain_order="left")


def shifts_da(peptide: Peptide) -> dict[int, float]:
    """The summed shift at each modified index, for formats that allow one mass a site."""
    shifts: dict[int, float] = {}
    for index, modification in peptide.modifications:
        shifts[index] = shifts.get(index, 0.0) + modification.mass_da
    return shifts


def flanked_peptides(results: Results, notation: Callable[[Peptide], str]) -> pl.Series:
    """Each match's peptide between its neighbours in its first protein, as in `K.PEPTIDER.A`."""
    pairs = zip(peptides_in(results.matches), results.psms["flanks"].list.first(), strict=True)
    return pl.Series([f"{ends[0]}.{notation(peptide)}.{ends[1]}" for peptide, ends in pairs], dtype=pl.String)
