"""What the match table holds for a cross-link."""

from enum import StrEnum

import polars as pl

from pepchord.results.matches import MATCH_SCHEMA


class LinkClass(StrEnum):
    """The FDR classes of cross-links."""

    WITHIN = "within"  # within one protein, or between two copies of it
    BETWEEN = "between"
    FIRST_CHAIN = "first chain"  # a link's better chain, as the peptide of its group


# The chains of a cross-link. Each has the linker and the other chain as its shift, and an `e_value` that holds
# if the other chain is right.
LINK_MATCH_SCHEMA = MATCH_SCHEMA | {
    "position_probability": pl.Float64(),  # of `shift_position`
    "has_doublet": pl.Boolean(),  # the whole chain shows with each of two stubs
    "link_bits": pl.Float64(),  # the ladder scores of both chains, less the cost of the pair's prior
    "link_e_value": pl.Float64(),
}
