"""What a search returns: its tables, with the columns that docs/outputs.md describes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import polars as pl

from pepchord.results.matches import MATCH_SCHEMA
from pepchord.results.parts import PartedTable, parted
from pepchord.settings import Settings
from pepchord.spectra.run import Run

RESULTS_VERSION = 1

# The best match of each precursor, decoys included, best first. Lists are joined by ";" in text files.
PSM_SCHEMA: dict[str, pl.DataType] = {
    "run": pl.String(),
    "scan": pl.Int64(),
    "scans": pl.List(pl.Int64),
    "activations": pl.List(pl.String),
    "charge": pl.Int64(),
    "peptide": pl.String(),
    "proteins": pl.List(pl.String),
    "is_decoy": pl.Boolean(),
    "p_value": pl.Float64(),
    "e_value": pl.Float64(),
    "score": pl.Float64(),
    "q_value": pl.Float64(),
    "pep": pl.Float64(),
    "site_probability": pl.Float64(),
    "localised_peptide": pl.String(),  # ProForma with ambiguity groups; null where there is no site
    "sequence": pl.String(),
    "starts": pl.List(pl.Int64),  # in each of the proteins, from 1
    "flanks": pl.List(pl.String),  # in each of the proteins, the residue before and after; "-" at an end
    "later_proteins": pl.List(pl.String),  # where a protein holds the peptide again: that protein,
    "later_starts": pl.List(pl.Int64),  # and the start there
    "group": pl.Int64(),
    "ladder_score": pl.Float64(),  # bits
    "candidates": pl.Int64(),
    "precursor_mz": pl.Float64(),
    "peptide_mass_da": pl.Float64(),
    "isotope_error": pl.Int64(),
    "precursor_error_ppm": pl.Float64(),  # observed less calculated, after the isotope error, uncalibrated
    "missed_cleavages": pl.Int64(),
    "retention_time_s": pl.Float64(),
    "precursor_source": pl.String(),  # file, ms1 or window
    "precursor_purity": pl.Float64(),  # its share of the MS1 signal in the isolation window
    "spectrum_id": pl.String(),  # the file's own id or title for the group's first scan
}

# Every scan of level 2 or deeper, in file order.
SCANS_SCHEMA: dict[str, pl.DataType] = {
    "run": pl.String(),
    "scan": pl.Int64(),
    "level": pl.Int64(),
    "activation": pl.String(),
    "precursor_mz": pl.Float64(),
    "parent_scan": pl.Int64(),
    "group": pl.Int64(),
    "peptide": pl.String(),
    "score": pl.Float64(),  # this scan's share of the ladder score, in bits
    "isolated": pl.String(),  # y9^1, b4-H2O^1, M-H3PO4^2 or unrelated
    "skipped": pl.String(),
    "row": pl.Int64(),  # in the run's scan table
    "spectrum_id": pl.String(),
}

PEPTIDE_SCHEMA: dict[str, pl.DataType] = {
    "peptide": pl.String(),
    "sequence": pl.String(),
    "proteins": pl.List(pl.String),
    "is_decoy": pl.Boolean(),
    "matches": pl.Int64(),
    "run": pl.String(),  # of its best match
    "scan": pl.Int64(),
    "e_value": pl.Float64(),
    "score": pl.Float64(),
    "q_value": pl.Float64(),
    "pep": pl.Float64(),
}

PROTEIN_SCHEMA: dict[str, pl.DataType] = {
    "proteins": pl.List(pl.String),  # a group that the peptides cannot tell apart
    "description": pl.String(),
    "is_decoy": pl.Boolean(),
    "peptides": pl.Int64(),
    "unique_peptides": pl.Int64(),
    "matches": pl.Int64(),
    "single_peptide": pl.String(),  # confirmed, unconfirmed, or null where it rests on several
    "score": pl.Float64(),
    "q_value": pl.Float64(),
}

SITE_SCHEMA: dict[str, pl.DataType] = {
    "protein": pl.String(),
    "position": pl.Int64(),
    "residue": pl.String(),
    "modification": pl.String(),
    "is_decoy": pl.Boolean(),
    "probability": pl.Float64(),
    "false_localisation_rate": pl.Float64(),
    "q_value": pl.Float64(),
    "matches": pl.Int64(),
    "run": pl.String(),  # of its best match
    "scan": pl.Int64(),
    "peptide": pl.String(),
    "determining_ions": pl.List(pl.String),
}

GLYCAN_SITE_SCHEMA: dict[str, pl.DataType] = {
    "protein": pl.String(),
    "position": pl.Int64(),
    "glycan": pl.String(),
    "matches": pl.Int64(),
    "glycan_q_value": pl.Float64(),  # of the match with the likeliest glycan, as are the last four
    "site_probability": pl.Float64(),  # the highest of its matches
    "shared_with": pl.List(pl.String),  # the other proteins that hold the peptide
    "q_value": pl.Float64(),
    "run": pl.String(),
    "scan": pl.Int64(),
    "peptide": pl.String(),
}

# These two tables go on with a column of amounts for each run, under the run's name.
PEPTIDE_AMOUNT_SCHEMA: dict[str, pl.DataType] = {
    "peptide": pl.String(),
    "sequence": pl.String(),
    "proteins": pl.List(pl.String),
    "charges": pl.List(pl.Int64),
}
PROTEIN_AMOUNT_SCHEMA: dict[str, pl.DataType] = {
    "proteins": pl.List(pl.String),
    "description": pl.String(),
    "q_value": pl.Float64(),
    "measured_peptides": pl.Int64(),  # distinct sequences that no other group has
}

# Each MS1 feature behind those amounts.
ION_AMOUNT_SCHEMA: dict[str, pl.DataType] = {
    "peptide": pl.String(),
    "charge": pl.Int64(),
    "faims_cv": pl.Float64(),
    "protein_group": pl.List(pl.String),  # null if the peptide belongs to no one group
    "run": pl.String(),
    "mz": pl.Float64(),
    "apex_s": pl.Float64(),
    "area": pl.Float64(),
    "amount": pl.Float64(),  # the area over the run's loading factor
    "transfer_q_value": pl.Float64(),  # null if the run identified the ion itself
}


def every_start() -> list[pl.Expr]:
    """`proteins` and `starts` of a table of matches, with a protein's later places after the first of each."""
    return [pl.concat_list(name, pl.col(f"later_{name}").fill_null([])) for name in ("proteins", "starts")]


def _for_both_chains(**columns: pl.DataType) -> dict[str, pl.DataType]:
    return {f"{name}_{end}": kind for name, kind in columns.items() for end in "ab"}


# The tables of the first and of the further peptides of each group, each with its match table.
PSM_TABLES = {"psms": "matches", "chimeras": "chimera_matches"}


_LINK_ERROR_RATES: dict[str, pl.DataType] = {
    **_for_both_chains(is_decoy=pl.Boolean()),
    "is_decoy": pl.Boolean(),  # either chain
    "fdr_class": pl.String(),  # within or between
    "score": pl.Float64(),
    "q_value": pl.Float64(),
}
_LINKED_RESIDUES = _for_both_chains(proteins=pl.List(pl.String), residues=pl.List(pl.Int64))

# The best cross-link of each group that no single peptide explains better. Chain a is the better supported.
CROSSLINK_SCHEMA: dict[str, pl.DataType] = {
    **{name: PSM_SCHEMA[name] for name in ("run", "scan", "scans", "activations", "charge")},
    **_for_both_chains(peptide=pl.String(), link_position=pl.Int64()),
    **_LINKED_RESIDUES,
    **_LINK_ERROR_RATES,
    "e_value": pl.Float64(),
    **_for_both_chains(
        p_value=pl.Float64(),
        e_value=pl.Float64(),
        position_probability=pl.Float64(),
        has_doublet=pl.Boolean(),
        ms3_scans=pl.Int64(),
        starts=pl.List(pl.Int64),
        flanks=pl.List(pl.String),
    ),
    **{
        name: PSM_SCHEMA[name]
        for name in (
            "precursor_mz",
            "isotope_error",
            "precursor_error_ppm",
            "retention_time_s",
            "spectrum_id",
            "group",
        )
    },
}

_BEST_LINK = {"matches": pl.Int64(), **{name: PSM_SCHEMA[name] for name in ("run", "scan", "group")}}
_POSITIONS: dict[str, pl.DataType] = {
    "position_probability": pl.Float64(),  # of both ends
    "decoy_q_value": pl.Float64(),  # as if every position were right
}
LINK_SCHEMA = _LINKED_RESIDUES | _LINK_ERROR_RATES | _POSITIONS | _BEST_LINK
PROTEIN_PAIR_SCHEMA = _for_both_chains(proteins=pl.List(pl.String)) | _LINK_ERROR_RATES | _BEST_LINK


@dataclass(frozen=True)
class Results:
    """The outcome of a search.

    `matches` and `features` have the match table and the rescoring features of `psms`, row for row.
    `summary` is what summary.json holds.
    `protein_sequences` maps each accession in `psms` to its description and sequence; a generated decoy
    has the sequence of its target, with its peptides at the same places. `runs` gives the spectra,
    and `models` the JSON of the ion models that each was searched with. `chimeras` and `chimera_matches` are like
    `psms` and `matches`, for the further peptides of each group; they are None unless MS1 scans were used.
    `crosslinks`, `links` and `protein_pairs` are None without a cross-linker; `link_matches` has two rows for each
    of `crosslinks`.
    The three tables of amounts are None without `quantify`.

    A table may be given as a `PartedTable`, which is then loaded whole when its attribute is first used, as it is by
    `dataclasses.replace`. The methods below load nothing.
    """

    psms: pl.DataFrame
    scans: pl.DataFrame
    peptides: pl.DataFrame
    proteins: pl.DataFrame
    sites: pl.DataFrame
    features: pl.DataFrame
    summary: dict[str, Any]
    settings: Settings
    protein_sequences: dict[str, tuple[str, str]]
    runs: tuple[Run, ...]
    models: dict[str, str] = field(default_factory=dict)
    matches: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=MATCH_SCHEMA))
    chimeras: pl.DataFrame | None = None
    chimera_matches: pl.DataFrame | None = None
    crosslinks: pl.DataFrame | None = None
    links: pl.DataFrame | None = None
    protein_pairs: pl.DataFrame | None = None
    link_matches: pl.DataFrame | None = None
    shifts: pl.DataFrame | None = None  # with --open or --mass-offset
    glycan_sites: pl.DataFrame | None = None  # with N-glycans
    peptide_amounts: pl.DataFrame | None = None
    protein_amounts: pl.DataFrame | None = None
    ion_amounts: pl.DataFrame | None = None

    if not TYPE_CHECKING:  # a type checker would take any misspelt attribute for valid

        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            return value.whole if isinstance(value, PartedTable) else value

    def has(self, table: str) -> bool:
        return vars(self)[table] is not None

    def in_parts(self, table: str) -> PartedTable:
        return parted(vars(self)[table])

    def lazy(self, table: str) -> pl.LazyFrame:
        return self.in_parts(table).collect().lazy()

    def replacing(self, **changes: Any) -> "Results":
        return Results(**vars(self) | changes)


@dataclass(frozen=True)
class Sequenced:
    """`sequences` is denovo.tsv and `summary` is summary.json; docs/denovo.md describes both."""

    sequences: pl.DataFrame
    summary: dict[str, Any]
    runs: tuple[Run, ...]
