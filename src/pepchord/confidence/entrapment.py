"""The false discovery proportion, measured with proteins that cannot be in the sample.

This is the combined estimate of Wen, Freestone, Riffle, MacCoss, Noble and Keich (2025): each trapped match
is wrong, and stands for 1 / r more among the sample's own proteins, where r is the ratio of the two
databases' sizes. It is an upper bound on average.
"""

from collections.abc import Set

import numpy as np
import polars as pl

from pepchord.errors import InputError
from pepchord.formats.fasta import Proteins
from pepchord.kinds.links.error_rates import LINK_LEVELS
from pepchord.results import Results
from pepchord.results.lazy import Frame
from pepchord.results.matches import FdrClass

_CLAIMS = (0.01, 0.05)
# The tables of `Results` that have an error rate of their own, and their names in the summary.
_LEVELS = {
    "psms": "matches",
    "chimeras": "coisolated_matches",
    "peptides": "peptides",
    "proteins": "proteins",
}
_SHIFT_CLASSES = {
    FdrClass.PRIMARY: "unshifted_matches",
    FdrClass.COMMON_SHIFT: "common_shifts",
    FdrClass.RARE_SHIFT: "rare_shifts",
}


def is_entrapment(traps: Set[str], column: str = "proteins") -> pl.Expr:
    """A peptide that the sample's proteins also hold is not trapped."""
    return pl.col(column).list.eval(pl.element().is_in(list(traps))).list.all()


def measure_entrapment(table: Frame, size_ratio: float) -> list[dict[str, float]]:
    """For a table with `is_entrapment`, at each claimed q-value."""
    rows = []
    targets = table.lazy().filter(~pl.col("is_decoy"), pl.col("q_value") <= max(_CLAIMS))
    marks = targets.select("q_value", "is_entrapment").collect()
    for claimed in _CLAIMS:
        accepted = marks.filter(pl.col("q_value") <= claimed)
        trapped = int(accepted["is_entrapment"].sum())
        measured = min(trapped * (1 + 1 / size_ratio) / max(accepted.height, 1), 1.0)
        rows.append(
            {"claimed": claimed, "accepted": accepted.height, "trapped": trapped, "measured": measured}
        )
    return rows


def with_entrapment(results: Results, proteins: Proteins, first_trap_file: int) -> Results:
    """Mark what only the entrapment files explain, and put the measured error rates in the summary."""
    is_trap, lengths = (
        proteins.source >= first_trap_file,
        np.array([len(text) for text in proteins.sequences]),
    )
    trap_size, sample_size = (lengths[which & ~proteins.is_decoy].sum() for which in (is_trap, ~is_trap))
    if not trap_size:
        raise InputError("The entrapment FASTA adds no protein of its own", "Give one of another organism.")
    traps = {proteins.accessions[number] for number in np.flatnonzero(is_trap)}
    trapped = is_entrapment(traps)
    ratio = float(trap_size / sample_size)
    marked = {
        field: results.lazy(field).with_columns(is_entrapment=trapped)
        for field in _LEVELS
        if results.has(field)
    }
    measured = {_LEVELS[field]: measure_entrapment(table, ratio) for field, table in marked.items()}
    if results.shifts is not None:
        for fdr_class, name in _SHIFT_CLASSES.items():
            of_class = marked["psms"].filter(pl.col("fdr_class") == fdr_class.value)
            measured[name] = measure_entrapment(of_class, ratio)
    for field, name in LINK_LEVELS.items():
        if results.has(field):
            is_trapped = is_entrapment(traps, "proteins_a") | is_entrapment(traps, "proteins_b")
            marked[field] = results.lazy(field).with_columns(is_entrapment=is_trapped)
            # A wrong link within a protein mostly has one right chain, and so cannot be trapped.
            between = marked[field].filter(pl.col("fdr_class") == FdrClass.BETWEEN.value)
            measured[f"{name}_between"] = measure_entrapment(between, ratio)
    summary = results.summary | {"entrapment": {"size_ratio": ratio, **measured}}
    return results.replacing(summary=summary, **marked)
