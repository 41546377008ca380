"""The match table: what every kind of search returns, and what every later stage reads.

A match says that a group of scans, under one hypothesis about its precursor, shows a peptide. Each peptide
chain has a row: one for a linear peptide, and two, which differ in `chain`, for a cross-link. Later stages add
columns and choose rows. Modifications stay numbers throughout, and become ProForma text only for output.
"""

from collections.abc import Mapping, Sequence
from enum import StrEnum
from typing import Any

import polars as pl

from pepchord.chemistry.modifications import Modification
from pepchord.chemistry.peptides import Peptide
from pepchord.kernels.arrays import listed, offsets_of


class Source(StrEnum):
    """Where a precursor hypothesis came from."""

    FILE = "file"
    MS1 = "ms1"  # an envelope, or a lone peak, in the isolation window
    WINDOW = "window"  # any mass in the isolation window


class FdrClass(StrEnum):
    """Matches share an error rate only within their class. A kind of search may name more classes."""

    PRIMARY = "primary"
    COISOLATED = "co-isolated"


# `index` counts residues from 0. It is -1 for the N-terminus, and the peptide's length for the C-terminus.
MODIFICATION = pl.Struct({"index": pl.Int8, "mass_da": pl.Float64, "name": pl.String, "accession": pl.Int32})

# What the MS1 scans show of a precursor hypothesis. All are null where they show nothing.
MS1_SCHEMA: dict[str, pl.DataType] = {
    "feature": pl.Int64(),  # a row of `Run.features`
    "purity": pl.Float64(),  # its share of the signal in the isolation window
    "apex_distance": pl.Float64(),  # from the scan to the feature's apex, in half widths of the feature
    "inverse_mobility": pl.Float64(),  # 1/K0 of the feature, or else of the scan
    "isotope_heights": pl.List(pl.Float32),
    "window_da": pl.Float64(),  # for Source.WINDOW: how far from `mass_da` the peptide may lie
}

# A scan group, and one hypothesis about its precursor. A search is given a table of these.
PRECURSOR_SCHEMA: dict[str, pl.DataType] = {
    "run": pl.String(),
    "group": pl.Int64(),  # the scan group's number within its run
    "precursor_mz": pl.Float64(),  # as the file states it
    "retention_time_s": pl.Float64(),
    "fine_grid": pl.Boolean(),  # some scan of the group has accurate fragment masses
    "charge": pl.Int64(),
    "mass_da": pl.Float64(),  # neutral and uncalibrated
    "source": pl.String(),  # a Source
    "prior": pl.Float64(),  # the priors of a group's hypotheses sum to one
    "peptide_rank": pl.Int8(),  # 1 with all the peaks, 2 once a first peptide's peaks are gone, and so on
    **MS1_SCHEMA,
}

CHAIN_SCHEMA: dict[str, pl.DataType] = {
    "chain": pl.Int8(),  # from 0
    "sequence": pl.String(),
    "length": pl.Int64(),
    "modifications": pl.List(MODIFICATION),  # fixed and variable, from the N-terminus on
    "variable_count": pl.Int64(),
    "peptide_mass_da": pl.Float64(),
    "mass_shift_da": pl.Float64(),  # a further mass, or null; only tables/ add it to the two columns above
    "shift_position": pl.Int64(),  # the residue that carries it, from 1; null if it has fallen off
    "places": pl.List(pl.Int64),  # where it starts in `Proteome.residues`
    "at_protein_n": pl.Boolean(),  # in any of those places
    "at_protein_c": pl.Boolean(),
    "missed_cleavages": pl.Int64(),
    "is_ragged": pl.Boolean(),  # the enzyme does not explain one of its ends
    "is_swapped": pl.Boolean(),  # a decoy that pepchord made from the target at `places`
    "is_decoy": pl.Boolean(),  # that, or a peptide of the FASTA file's own decoys
}

# What scoring/match_features.py measures.
MATCH_FEATURES = (
    "exact_gain_bits",  # the score at exact masses, with no peak used twice, less the ladder's
    "expected_intensity",  # agreement with the intensities that the sequence predicts, as a z-score
    "intensity_cosine",
    "expected_but_missing",
    "explained_intensity",
    "explained_top_peaks",
    "bonds_seen",
    "longest_run",
    "bonds_seen_from_both_sides",
    "fragment_error",
    "electron_ions_at_proline",
    "bonds_seen_by_two_scans",
    "weakest_scan_bits",
    "has_expected_intensity",  # so that scans with no prediction are not compared with a zero
)

SCORE_SCHEMA: dict[str, pl.DataType] = {
    "fdr_class": pl.String(),  # an FdrClass, or a class of its kind
    "p_value": pl.Float64(),
    "e_value": pl.Float64(),
    "ladder_score": pl.Float64(),  # bits
    "lead_bits": pl.Float64(),  # over the best other candidate
    "prior_bits": pl.Float64(),  # how much likelier than the average candidate it was before scoring
    "candidates": pl.Int64(),
    "isotope_error": pl.Int64(),
    "precursor_error_scales": pl.Float64(),  # in units of the run's usual error
    "envelope_fit": pl.Float64(),  # the cosine of `isotope_heights` and those of the peptide's formula
    "peak_count": pl.Int64(),
    "scan_rows": pl.List(pl.Int64),  # for each scan of the group: its row in the run's scan table,
    "scan_bits": pl.List(pl.Float64),  # its share of the ladder score,
    "scan_isolated": pl.List(pl.String),  # and the ion that it isolated, such as y9^1, or "unrelated"
    **dict.fromkeys(MATCH_FEATURES, pl.Float32()),
}

# What learning/match_checks.py adds to the matches that could be accepted. All are null for the others.
CHECK_SCHEMA: dict[str, pl.DataType] = {
    "path_gap_bits": pl.Float32(),  # how far the best de novo path of the peptide's mass is ahead of it, or 0
    "differing_bonds": pl.Float32(),  # the bonds of that path which the peptide lacks
    "better_sequence": pl.String(),  # that path in ProForma, if it is clearly ahead
    "confirmed_e_value": pl.Float64(),  # of the best MS2 alone, and somewhat less, if the other scans agree with it
}

MATCH_SCHEMA = PRECURSOR_SCHEMA | CHAIN_SCHEMA | SCORE_SCHEMA | CHECK_SCHEMA
# Matches that agree in these columns explain the same peaks, so only the best of them is reported.
MATCH_KEY = ("run", "group", "peptide_rank")


def as_match_table(matches: pl.DataFrame) -> pl.DataFrame:
    """The declared columns, in their order and types, for matches that are not yet checked.

    Any other column that is missing is an error.
    """
    matches = matches.with_columns(**dict.fromkeys(CHECK_SCHEMA))
    return matches.select(pl.col(name).cast(dtype) for name, dtype in MATCH_SCHEMA.items())


def modification_table(placed: Sequence[tuple[int, Modification]]) -> pl.DataFrame:
    """A row with the fields of MODIFICATION for each index and modification."""
    rows = [(index, each.mass_da, each.name, each.accession) for index, each in placed]
    return pl.DataFrame(rows, MODIFICATION.to_schema(), orient="row")


def chains_of(peptides: Sequence[Peptide]) -> list[pl.Series]:
    """The columns `sequence` and `modifications`, for peptides that come from outside a search."""
    table = modification_table([placed for peptide in peptides for placed in peptide.modifications])
    offsets = offsets_of([len(peptide.modifications) for peptide in peptides])
    sequences = pl.Series("sequence", [peptide.sequence for peptide in peptides], pl.String)
    return [sequences, listed(table.to_struct("modifications"), offsets)]


def peptides_in(matches: pl.DataFrame) -> list[Peptide]:
    """The peptide of each row."""
    flat = matches["modifications"].explode().drop_nulls().struct.unnest()
    placed = [
        (index, Modification(name, mass_da, unimod)) for index, mass_da, name, unimod in flat.iter_rows()
    ]
    bounds = offsets_of(matches["modifications"].list.len().to_numpy()).tolist()
    return [
        Peptide(sequence, tuple(placed[start:stop]))
        for sequence, start, stop in zip(matches["sequence"], bounds, bounds[1:], strict=False)
    ]


def peptide_of(match: Mapping[str, Any], suffix: str = "") -> Peptide:
    """The peptide of one row, whose columns may have a suffix. A stored result has only the text."""
    if (placed := match.get(f"modifications{suffix}")) is None:
        return Peptide.parse(match[f"peptide{suffix}"])
    modifications = [
        (each["index"], Modification(each["name"], each["mass_da"], each["accession"])) for each in placed
    ]
    return Peptide(match[f"sequence{suffix}"], tuple(modifications))


def proforma_of(matches: pl.DataFrame) -> pl.Series:
    """The peptide of each row as text. Most have no modification, and their sequence is all of it."""
    modified = (matches["modifications"].list.len() > 0).arg_true()
    texts = pl.Series([str(each) for each in peptides_in(matches[modified])], dtype=pl.String)
    return matches["sequence"].clone().scatter(modified, texts)


def modification_names() -> pl.Expr:
    """For each row, the list of its modifications' names."""
    return pl.col("modifications").list.eval(pl.element().struct.field("name"))
